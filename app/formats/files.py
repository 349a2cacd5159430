"""A recording from a file."""

import io
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from app.formats.batch import checked_stream, read_batch, times_to_us
from app.formats.limits import CLI_LIMITS, FileLimits
from app.formats.packed import MAGIC, unpack_batch
from app.motion.problems import InputError, Notice
from app.motion.samples import NO_STREAM, Samples, Stream
from app.motion.units import AccelUnit, GyroUnit, in_standard_units

__all__ = ["CLI_LIMITS", "FileLimits", "Recording", "read_bytes", "read_path"]


@dataclass(frozen=True, slots=True)
class Recording:
    samples: Samples
    notices: list[Notice]


def read_path(
    path: Path, limits: FileLimits = CLI_LIMITS, accel_unit: AccelUnit | None = None, gyro_unit: GyroUnit | None = None
) -> Recording:
    return read_bytes(path.read_bytes(), path.name, limits, accel_unit, gyro_unit)


def read_bytes(
    data: bytes,
    name: str = "",
    limits: FileLimits = CLI_LIMITS,
    accel_unit: AccelUnit | None = None,
    gyro_unit: GyroUnit | None = None,
) -> Recording:
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            files = {Path(member).stem: member for member in archive.namelist()}
            if "Accelerometer" not in files:
                raise InputError("no_acceleration", "The file holds no acceleration.")
            gyro = _stream(archive.read(files["Gyroscope"])) if "Gyroscope" in files else NO_STREAM
            samples = Samples(_stream(archive.read(files["Accelerometer"])), gyro)
    else:
        samples = (unpack_batch if data.startswith(MAGIC) else read_batch)(data).samples
    return Recording(in_standard_units(samples, accel_unit or "m/s2", gyro_unit or "rad/s"), [])


def _stream(data: bytes) -> Stream:
    try:
        table = np.loadtxt(io.BytesIO(data), delimiter=",", skiprows=1, ndmin=2)
    except ValueError:
        raise InputError("malformed_table", "The table is not numbers separated by commas.") from None
    return checked_stream(times_to_us(table[:, 0]), table[:, 1:4], "time", "x, y, z")
