"""Augmentation of the motion: other paces, changes of activity, restless passengers, and shaking."""

from collections.abc import Mapping

import torch
from torch import Tensor

from app.motion.readings import UNKNOWN
from app.motion.resampling import GRID_RATE_HZ
from app.motion.smoothing import STILL, VEHICLE
from training.examples.pool import JUDGED_FROM_END, Batch, Pool
from training.examples.sensors import chance, log_uniform, mean_of, turned, vary_sensors

# A time warp gives exact labels for the paces that the corpus lacks.
_PACES_PER_MINUTE = {"walking": (46, 148), "running": (132, 228), "cycling": (28, 138), "stairs": (55, 160)}
_SPLICED_SHARE = 0.14


def draw_batch(pool: Pool, count: int, label_shares: Mapping[str, float], variety: float = 1.0) -> Batch:
    shares = torch.tensor([label_shares.get(name, 1 / len(pool.outputs)) for name in pool.outputs])
    spliced = round(count * _SPLICED_SHARE)
    drawn = _at_other_paces(pool, torch.multinomial(shares, count + spliced, replacement=True), variety)
    if STILL in pool.outputs and VEHICLE in pool.outputs:
        _add_restless_passengers(pool, drawn)
    if UNKNOWN in pool.outputs:
        _add_shaking(pool, drawn)
    batch = drawn[:count]
    _splice(pool, batch[:spliced], drawn[count:])
    batch.windows = vary_sensors(batch.windows, variety)
    return batch


def _is(pool: Pool, labels: Tensor, *names: str) -> Tensor:
    return torch.tensor([name in names for name in pool.outputs])[labels]


def _at_other_paces(pool: Pool, labels: Tensor, variety: float) -> Batch:
    count = len(labels)
    places = pool.draw_places(labels)
    speeds = (0.11 * variety * torch.randn(count)).exp()
    cadence = pool.cadence[places]
    for name, (slowest, fastest) in _PACES_PER_MINUTE.items():
        rows = _is(pool, labels, name) & cadence.isfinite()
        anywhere = torch.empty(count).uniform_(slowest, fastest) / cadence
        wanted = torch.where(chance(count, 0.2 * variety), anywhere, speeds).clamp(0.4, 1.7)
        speeds[rows] = wanted.clamp((slowest / cadence).clamp(max=1), (fastest / cadence).clamp(min=1))[rows]
    batch = pool.cut(places, speeds)
    # A quicker body moves harder, though not by as much as the same path taken sooner would.
    means = mean_of(batch.windows)
    batch.windows = means + (batch.windows - means) * (speeds ** (1.2 * torch.rand(count)))[:, None, None]
    return batch


def _add_restless_passengers(pool: Pool, batch: Batch) -> None:
    """Lay a still person's small movements over rides, or any fidgeting would seem to rule a vehicle out."""
    rows = torch.nonzero(_is(pool, batch.labels, VEHICLE) & chance(len(batch.labels), 0.35))[:, 0]
    person = pool.cut(pool.draw_places(torch.full((len(rows),), pool.outputs.index(STILL)))).windows
    person = (person - mean_of(person)).nan_to_num()
    ride = (batch.windows[rows] - mean_of(batch.windows[rows])).nan_to_num()
    room = 1.5 * ride[:, :3].std((1, 2)) / (person[:, :3].std((1, 2)) + 1e-6)
    batch.windows[rows] += person * room.clamp(max=1)[:, None, None]


def _add_shaking(pool: Pool, batch: Batch) -> None:
    """Simulated shaking and waving: hard, nearly sinusoidal, and along any line."""
    rows = torch.nonzero(_is(pool, batch.labels, UNKNOWN) & chance(len(batch.labels), 0.3))[:, 0]
    count = len(rows)
    hz = log_uniform(1.5, 8.0, count, 1, 1)
    wander = torch.randn(count, 1, pool.length).cumsum(2) * log_uniform(0.005, 0.25, count, 1, 1)
    phase = 2 * torch.pi * hz * torch.arange(pool.length) / GRID_RATE_HZ + wander
    lag = 2 * torch.pi * torch.rand(count, 6, 1) * log_uniform(0.02, 1.0, count, 1, 1)
    motion = torch.randn(count, 6, 1) * torch.sin(phase + lag)
    motion += torch.randn(count, 6, pool.length) * log_uniform(0.01, 1.5, count, 1, 1)
    motion[:, :3] *= log_uniform(3.5, 20.0, count, 1, 1)
    motion[:, 3:] *= log_uniform(0.05, 5.0, count, 1, 1)
    motion[:, :3] += mean_of(batch.windows[rows, :3])
    batch.windows[rows] = motion


def _splice(pool: Pool, batch: Batch, others: Batch) -> None:
    """Let another activity take over before or after the middle of the second being judged, in place."""
    count = len(batch.labels)
    ours, theirs = mean_of(batch.windows[:, :3]), mean_of(others.windows[:, :3])
    axis = torch.linalg.cross(theirs, ours, dim=1)
    angle = torch.atan2(axis.norm(dim=1, keepdim=True), (ours * theirs).sum(1, keepdim=True))
    # Mostly the phone stays much as it was. Sometimes it ends up any way round.
    angles = axis / (axis.norm(dim=1, keepdim=True) + 1e-6) * angle
    angles = angles + torch.randn(count, 3, 1) * log_uniform(0.02, 1.0, count, 1, 1)
    other = torch.cat([turned(sensor, angles) for sensor in others.windows.split(3, dim=1)], 1)

    from_middle = torch.arange(pool.length) - (pool.length - JUDGED_FROM_END)
    side = torch.where(chance(count, 0.5), 1, -1)[:, None]
    distance = torch.randint(2, 58, (count, 1))
    share = ((side * from_middle - distance) / log_uniform(1, 16, count, 1) + 0.5).clamp(0, 1)[:, None]
    batch.windows[:] = torch.where(share > 0, torch.lerp(batch.windows, other, share), batch.windows)
