"""How much a file may hold."""

from dataclasses import dataclass

_GIB = 1 << 30


@dataclass(frozen=True, slots=True)
class FileLimits:
    upload_bytes: int
    unpacked_bytes: int


CLI_LIMITS = FileLimits(upload_bytes=16 * _GIB, unpacked_bytes=16 * _GIB)
