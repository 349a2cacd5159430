"""Forecasting the end of a recording from what precedes it."""

from dataclasses import replace
from typing import Self

import numpy as np
from torch import Tensor

from training.studies.learners import NetworkRegressor
from training.studies.splits import Fold, Split
from training.studies.steps import Part
from training.studies.windows import Windows

TESTED_S = 30


def past_and_future(windows: Windows, ahead_points: int) -> tuple[Windows, np.ndarray]:
    """Each window less its last points, and those points. Each recording is scaled to 0-1 by its untested part."""
    scaled = windows.values.copy()
    for source in windows.sources:
        known = source.values[:, : -round(TESTED_S * source.rate_hz)]
        rows = windows.recording == source.name
        if rows.any():
            scaled[rows] = (scaled[rows] - known.min(1, keepdims=True)) / (np.ptp(known, 1, keepdims=True) + 1e-6)
    return replace(windows, values=scaled[..., :-ahead_points]), scaled[..., -ahead_points:]


def last_seconds(people: Split | None = None) -> Split:
    """Tests the forecasts that fall in a recording's last 30 s, and trains on windows that end before those.

    With `people`, that split's folds are narrowed in the same way.
    """

    def divide(windows: Windows) -> list[Fold]:
        lengths_s = {source.name: len(source.activity) / source.rate_hz for source in windows.sources}
        tested_from_s = np.array([lengths_s[name] for name in windows.recording]) - TESTED_S
        is_early = windows.start_s + windows.seconds <= tested_from_s + 1e-6
        is_late = windows.start_s + windows.values.shape[2] / windows.rate_hz >= tested_from_s - 1e-6
        everyone = np.arange(len(windows))
        folds = people.folds(windows) if people else [(everyone, everyone)]
        return [(train[is_early[train]], test[is_late[test]]) for train, test in folds]

    return Split(f"last {TESTED_S} s" + (f", {people.name}" if people else ""), divide)


class Repeat(Part):
    """The baseline: repeats the mean of the last so many points, or of all that it is shown."""

    points: int | None = None

    def fit(self, windows: Windows, target: np.ndarray) -> Self:
        self.ahead_ = target.shape[2]
        return self

    def predict(self, windows: Windows) -> np.ndarray:
        return np.asarray(windows.values[..., -(self.points or 0) :].mean(2, keepdims=True).repeat(self.ahead_, 2))


class Forecaster(NetworkRegressor):
    """Reads `stride` points at a step. It predicts the change from the mean of as many past points as it forecasts."""

    stride: int = 1

    def fit(self, inputs: Windows, target: np.ndarray) -> Self:
        return super().fit(inputs, target - inputs.values[..., -target.shape[2] :].mean(2, keepdims=True))

    def forward(self, values: Tensor) -> Tensor:
        recent = values[..., -self.shape_[1] :].mean(2, keepdim=True)
        return (super().forward(values).reshape(-1, *self.shape_) + recent).flatten(1)

    def _standardised(self, values: Tensor) -> Tensor:
        _, channels, points = map(int, values.shape)
        steps = super()._standardised(values)[..., points % self.stride :]
        steps = steps.reshape(-1, channels, points // self.stride, self.stride)
        return steps.transpose(2, 3).flatten(1, 2)
