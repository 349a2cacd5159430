"""From samples at any rate, on their true timestamps, to an even 25 Hz grid.

The signal is taken as straight lines between samples, averaged exactly over 75 Hz bins, and low-passed.
A grid point so depends only on the samples within 0.1 s of it, and the filter's whole state is that
short tail. Grid point `i` lies in the middle of the i-th 40 ms since time zero.

`Resampler` does the bookkeeping for one sensor; `render` does the arithmetic for many at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from app.motion.samples import NO_STREAM, US_PER_S, Floats, Stream

GRID_RATE_HZ = 25
GRID_STEP_US = US_PER_S // GRID_RATE_HZ
# A longer silence can hide a whole step, so it is a gap and no line is drawn across it.
MAX_INTERVAL_US = 500_000
NEVER = -(2**62)

_BINS_PER_POINT = 3
_FILTER_POINTS = 5
_TAPS = _BINS_PER_POINT * _FILTER_POINTS - 1
_BIN_US = GRID_STEP_US / _BINS_PER_POINT
_CUTOFF_HZ = 10.5
FILTER_REACH_US = int(_BIN_US * _TAPS / 2) + 1
# Far finer than any sensor and far coarser than float error, which so cannot depend on what else was rendered.
_RESOLUTION = 2.0**-16


def _edge_weights() -> np.ndarray:
    """The low-pass filter, as weights on the signal's running integral at the bin edges."""
    offsets_s = (np.arange(_TAPS) - (_TAPS - 1) / 2) * _BIN_US / US_PER_S
    taps = np.sinc(2 * _CUTOFF_HZ * offsets_s) * np.kaiser(_TAPS, 3.5)
    return -np.diff(taps, prepend=0, append=0).reshape(_FILTER_POINTS, _BINS_PER_POINT)


_EDGE_WEIGHTS = _edge_weights()


def first_index_from(t_us: int) -> int:
    """The first grid point at or after a time."""
    return -((GRID_STEP_US // 2 - t_us) // GRID_STEP_US)


@dataclass(slots=True)
class Piece:
    """Work for `render`: `count` grid points from `first_index`, and gapless samples around them."""

    samples: Stream
    first_index: int
    count: int


@dataclass(slots=True)
class Resampler:
    """One sensor's place on the grid."""

    tail: Stream = NO_STREAM
    newest_us: int = NEVER
    next_index: int = NEVER

    def take(self, stream: Stream) -> tuple[list[Piece], int]:
        """The pieces that new samples complete, and how many were taken: those newer than all before them."""
        if not len(stream):
            return [], 0
        intervals_us = stream.t_us[1:] - stream.t_us[:-1]
        # One unsigned comparison finds both gaps and times that fail to rise.
        is_smooth = not np.count_nonzero((intervals_us - 1).view(np.uint64) >= MAX_INTERVAL_US)
        if is_smooth and stream.t_us[0] > self.newest_us:
            return self._continue_with(stream), len(stream)
        stream = stream.rising(self.newest_us)
        if not len(stream):
            return [], 0
        gaps = np.flatnonzero(np.diff(stream.t_us) > MAX_INTERVAL_US) + 1
        runs = (stream[start:end] for start, end in pairwise((0, *gaps, len(stream))))
        return [piece for run in runs for piece in self._continue_with(run)], len(stream)

    def end_run(self) -> list[Piece]:
        """The points up to the newest sample, given that nothing follows it closely."""
        if not len(self.tail):
            return []
        pieces = self._advance(self.tail, self.newest_us)
        self.tail = NO_STREAM
        return pieces

    def _continue_with(self, run: Stream) -> list[Piece]:
        first_us = int(run.t_us[0])
        pieces = self.end_run() if first_us - self.newest_us > MAX_INTERVAL_US else []
        if len(self.tail):
            run = self.tail.followed_by(run)
        else:
            self.next_index = max(self.next_index, first_index_from(first_us))
        self.newest_us = int(run.t_us[-1])
        pieces += self._advance(run, self.newest_us - FILTER_REACH_US)
        needed_from_us = self.next_index * GRID_STEP_US + GRID_STEP_US // 2 - FILTER_REACH_US
        kept = max(int(run.t_us.searchsorted(needed_from_us)) - 1, 0)
        self.tail = Stream(run.t_us[kept:].copy(), run.values[kept:].copy())
        return pieces

    def _advance(self, run: Stream, through_us: int) -> list[Piece]:
        count = first_index_from(through_us + 1) - self.next_index
        if count <= 0:
            return []
        self.next_index += count
        return [Piece(run, self.next_index - count, count)]


def render(pieces: Sequence[Piece]) -> list[Floats]:
    """Each piece's grid points, of shape (3, count), computed in one pass over all of them."""
    if not pieces:
        return []
    t_us, edges_us, slots = _laid_end_to_end(pieces)
    values = np.concatenate([piece.samples.values for piece in pieces]).T.astype(np.float64, order="C")

    intervals_us = np.diff(t_us, append=t_us[-1] + 1)
    half_rises = np.zeros_like(values)
    half_rises[:, :-1] = (values[:, 1:] - values[:, :-1]) * 0.5
    integral = np.zeros_like(values)
    np.cumsum(((values + half_rises) * intervals_us)[:, :-1], axis=1, out=integral[:, 1:])

    before = t_us.searchsorted(edges_us, side="right") - 1
    into_us = edges_us - t_us[before]
    # The fourth row integrates a constant 1. Dividing by it keeps the gain right where a run starts or ends.
    at_edges = np.empty((4, len(edges_us)))
    at_edges[3] = edges_us
    np.multiply(half_rises.take(before, axis=1), into_us / intervals_us[before], out=at_edges[:3])
    at_edges[:3] += values.take(before, axis=1)
    at_edges[:3] *= into_us
    at_edges[:3] += integral.take(before, axis=1)

    terms = (_EDGE_WEIGHTS @ at_edges.reshape(-1, _BINS_PER_POINT).T).reshape(_FILTER_POINTS, 4, -1)
    length = terms.shape[2] - _FILTER_POINTS + 1
    filtered = terms[0, :, :length].copy()
    for shift in range(1, _FILTER_POINTS):
        filtered += terms[shift, :, shift : shift + length]
    # The floor only guards the unused slots between pieces against dividing by zero.
    grid = (np.rint(filtered[:3] / (np.maximum(filtered[3], 1.0) * _RESOLUTION)) * _RESOLUTION).astype(np.float32)
    return [grid[:, slot : slot + piece.count] for slot, piece in zip(slots, pieces, strict=True)]


def _laid_end_to_end(pieces: Sequence[Piece]) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Sample times and bin edges on one rising axis, and where each piece's points start in the output."""
    lengths, first_indexes, counts = np.array([(len(p.samples), p.first_index, p.count) for p in pieces]).T
    slot_counts = counts + _FILTER_POINTS - 1
    slots = slot_counts.cumsum() - slot_counts
    # A piece's samples reach up to one interval beyond its edges, so pieces are set well apart.
    spacing_us = np.arange(len(pieces)) * 3 * MAX_INTERVAL_US
    shifts_us = (slots - first_indexes) * GRID_STEP_US - GRID_STEP_US // 2 + spacing_us
    t_us = (np.concatenate([p.samples.t_us for p in pieces]) + shifts_us.repeat(lengths)).astype(np.float64)

    edge_counts = slot_counts * _BINS_PER_POINT
    edges_us = (np.arange(edge_counts.sum()) - _TAPS / 2) * _BIN_US + spacing_us.repeat(edge_counts)
    ends = lengths.cumsum()
    np.maximum(edges_us, t_us[ends - lengths].repeat(edge_counts), out=edges_us)
    np.minimum(edges_us, t_us[ends - 1].repeat(edge_counts), out=edges_us)
    return t_us, edges_us, slots.tolist()
