"""Networks as scikit-learn estimators."""

import math
from typing import Any, Self

import numpy as np
import torch
from sklearn.base import RegressorMixin
from torch import Tensor, nn

from training.studies.architectures import Architecture
from training.studies.steps import Classifier, Part, as_tensor, in_batches

# With any fewer, as on a very small data set, a network is left half trained.
_FEWEST_STEPS = 30


class Network(Part):
    """Standardises each channel, then trains with AdamW on a one-cycle schedule.

    A table of features is read as a sequence with one channel.
    """

    architecture: Architecture
    epochs: int = 20
    batch: int = 64
    learning_rate: float = 1e-2
    weight_decay: float = 0.01
    seed: int = 0

    def _train(self, inputs: Any, targets: Tensor, outputs: int, loss: nn.Module) -> None:
        values = as_tensor(inputs)
        self.spread_, self.mean_ = torch.std_mean(values, (0, 2) if values.ndim == 3 else 0, keepdim=True, correction=0)
        self.spread_[self.spread_ < 1e-6] = 1.0
        batches = math.ceil(len(values) / self.batch)
        epochs = max(self.epochs, math.ceil(_FEWEST_STEPS / batches))
        with torch.random.fork_rng():
            torch.manual_seed(self.seed)
            _, channels, points = self._standardised(values[:1]).shape
            self.module_ = self.architecture.build(channels, points, outputs)
            optimiser = torch.optim.AdamW(self.module_.parameters(), weight_decay=self.weight_decay, fused=True)
            schedule = torch.optim.lr_scheduler.OneCycleLR(
                optimiser, self.learning_rate, epochs * batches, pct_start=0.2
            )
            for _ in range(epochs):
                for rows in torch.randperm(len(values)).tensor_split(batches):
                    optimiser.zero_grad()
                    loss(self.module_(self._standardised(values[rows])), targets[rows]).backward()
                    nn.utils.clip_grad_norm_(self.module_.parameters(), 1.0, foreach=True)
                    optimiser.step()
                    schedule.step()
        self.module_.eval().requires_grad_(False)

    def _standardised(self, values: Tensor) -> Tensor:
        values = (values - self.mean_) / self.spread_
        return values if values.ndim == 3 else values[:, None]


class NetworkClassifier(Classifier, Network):
    label_smoothing: float = 0.0

    def fit(self, inputs: Any, target: np.ndarray) -> Self:
        self.classes_, codes = np.unique(target, return_inverse=True)
        loss = nn.CrossEntropyLoss(label_smoothing=self.label_smoothing)
        self._train(inputs, torch.from_numpy(codes), len(self.classes_), loss)
        return self

    def forward(self, values: Tensor) -> Tensor:
        return torch.softmax(self.module_(self._standardised(values)), dim=1)


class NetworkRegressor(RegressorMixin, Network):  # type: ignore[misc]
    """The target is one number a window, or an array."""

    def fit(self, inputs: Any, target: np.ndarray) -> Self:
        self.shape_, self.centre_, self.scale_ = target.shape[1:], float(target.mean()), float(target.std()) or 1.0
        targets = as_tensor((target.reshape(len(target), -1) - self.centre_) / self.scale_)
        self._train(inputs, targets, targets.shape[1], nn.SmoothL1Loss(beta=0.2))
        return self

    def forward(self, values: Tensor) -> Tensor:
        return torch.add(self.module_(self._standardised(values)) * self.scale_, self.centre_)

    def predict(self, inputs: Any) -> np.ndarray:
        return in_batches(self.forward, inputs).reshape(-1, *self.shape_)
