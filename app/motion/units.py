"""Units that input may come in, and signs that a window is not in the ones we expect."""

import math
from typing import Literal

import numpy as np

from app.motion.problems import Notice
from app.motion.samples import STANDARD_GRAVITY_M_S2, Floats

AccelUnit = Literal["m/s2", "g"]
GyroUnit = Literal["rad/s", "deg/s"]
ACCEL_SCALES: dict[AccelUnit, float] = {"m/s2": 1.0, "g": STANDARD_GRAVITY_M_S2}
GYRO_SCALES: dict[GyroUnit, float] = {"rad/s": 1.0, "deg/s": math.pi / 180}

NO_GRAVITY = Notice(
    "no_gravity",
    "The acceleration has no gravity in it, so results are less accurate. Record it with gravity if you can.",
)
LOOKS_LIKE_G = Notice(
    "accel_looks_like_g",
    "The acceleration is about 1 in size, as if in g, but is being read as m/s². Set accel_unit to g if so.",
)


def gravity_notices(windows: Floats) -> list[Notice | None]:
    """For each window, a warning if it cannot be acceleration in m/s² with gravity."""
    notices: list[Notice | None] = [None] * len(windows)
    accel = windows[:, :3]
    # With gravity the mean square is at least 96 however the phone turns, so most windows are cleared at once.
    for index in np.flatnonzero(~(np.einsum("nat,nat->n", accel, accel) > 60 * windows.shape[2])):
        measured = accel[index][:, ~np.isnan(accel[index, 0])]
        if np.square(measured).sum() < 60 * measured.shape[1]:
            mean_size = math.hypot(*measured.sum(axis=1).tolist()) / measured.shape[1]
            smallest_square = np.square(measured).sum(axis=0).min()
            is_g = 0.85 < mean_size < 1.15 and smallest_square > 0.1
            notices[index] = LOOKS_LIKE_G if is_g else NO_GRAVITY if mean_size < 3 else None
    return notices
