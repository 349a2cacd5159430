"""The whole network: raw windows in, activity and cadence out."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor, nn

from training.networks.cadence import CadenceHead, rates_per_minute
from training.networks.channels import FACTS, PLANES, InvariantChannels
from training.networks.spectrum import LEVELS, Spectrum
from training.networks.sway import SWAY_LEVELS, Sway
from training.networks.trunks import TRUNKS

_SUMMARY_SIZE = 128
# The trunks give a step for every eight points, and the second being judged lies this many steps from the end.
_JUDGED_STEPS = slice(-9, -6)


@dataclass(frozen=True)
class Shape:
    """What it takes to build a network again from its weights."""

    trunk: str = "tcn"
    width: int = 40
    window_points: int = 128
    uses_gyro: bool = True


class Heads(NamedTuple):
    """Logits of the activities (n, classes), of stepping and pedalling (n, 2), and of their rates (n, 2, bins)."""

    activity: Tensor
    is_active: Tensor
    rates: Tensor


class Network(nn.Module):
    def __init__(self, shape: Shape, classes: int) -> None:
        super().__init__()
        self.shape = shape
        self.channels = InvariantChannels()
        self.spectrum = Spectrum(shape.window_points)
        self.sway = Sway(shape.window_points)
        self.trunk = TRUNKS[shape.trunk](PLANES, shape.width)
        self.summary = nn.Sequential(
            nn.Linear(2 * shape.width + LEVELS + SWAY_LEVELS + FACTS, _SUMMARY_SIZE),
            nn.BatchNorm1d(_SUMMARY_SIZE),
            nn.ReLU(),
        )
        self.dropout = nn.Dropout(0.1)
        self.activity = nn.Linear(_SUMMARY_SIZE, classes)
        self.is_active = nn.Linear(_SUMMARY_SIZE, 2)
        self.cadence = CadenceHead(_SUMMARY_SIZE)

    def heads(self, windows: Tensor) -> Heads:
        if not self.shape.uses_gyro:
            windows = torch.cat((windows[:, :3], windows[:, 3:] * torch.nan), 1)
        signals, planes, facts, motion, gravity = self.channels(windows)
        peaks, levels = self.spectrum(signals)
        sway = self.sway(motion, gravity)
        sequence = self.trunk(planes)
        summary = self.summary(
            torch.cat((sequence.mean(2), sequence[:, :, _JUDGED_STEPS].mean(2), levels, sway, facts), 1)
        )
        return Heads(self.activity(self.dropout(summary)), self.is_active(summary), self.cadence(peaks, summary))

    def forward(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        """A bundle's two outputs: probabilities, and rhythms as spm, stepping, rpm, pedalling."""
        activity, is_active, rates = self.heads(windows)
        return activity.softmax(1), torch.stack((rates_per_minute(rates), is_active.sigmoid()), 2).flatten(1)
