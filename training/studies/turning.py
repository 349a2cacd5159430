"""Training on copies of the windows, as if the device had been worn a little differently."""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy.spatial.transform import Rotation
from sklearn.base import clone

from training.studies.fitting import Wrapper
from training.studies.windows import Windows

Signs = tuple[int, int, int]
AS_WORN: Signs = (1, 1, 1)
# The other wrist or the other pocket: the device's x axis is the one that a mirror reverses.
MIRRORED: Signs = (-1, 1, 1)
# Half a turn about each axis: upside down, or facing the other way.
HALF_TURNS: tuple[Signs, ...] = ((-1, -1, 1), (-1, 1, -1), (1, -1, -1))


class Turned(Wrapper):
    """Fits the method on the windows, and on a tilted copy of them for each of `copies`. Predicts on them as given."""

    copies: tuple[Signs, ...] = (AS_WORN, AS_WORN)
    tilt_degrees: float = 15.0

    def fit(self, windows: Windows, target: np.ndarray) -> Self:
        random = np.random.default_rng(0)
        values = [windows.values, *(turned(windows, signs, self.tilt_degrees, random) for signs in self.copies)]
        rows = np.tile(np.arange(len(windows)), len(values))
        self.fitted_ = clone(self.method).fit(replace(windows[rows], values=np.concatenate(values)), target[rows])
        return self


def turned(windows: Windows, signs: Signs, tilt_degrees: float, random: np.random.Generator) -> np.ndarray:
    """The values with each axis given its sign, then tilted at random. The sensors of one unit turn together."""
    values, turns = windows.values.copy(), {}
    for first, channel in enumerate(windows.channels):
        unit, _, name = channel.rpartition(".")
        if name not in ("ax", "gx", "mx"):
            continue
        if unit not in turns:
            tilts = Rotation.from_rotvec(random.normal(0, tilt_degrees, (len(windows), 3)), degrees=True)
            turns[unit] = (tilts.as_matrix() * signs).astype(np.float32)
        # Rotation and magnetic field are axial vectors, which a mirror also negates.
        handedness = 1 if name == "ax" else int(np.prod(signs))
        values[:, first : first + 3] = handedness * turns[unit] @ values[:, first : first + 3]
    return values
