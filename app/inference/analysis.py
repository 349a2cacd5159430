"""A whole recording through the pipeline."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from app.inference.model import Model
from app.inference.pipeline import Feed, PipelineState, advance
from app.motion.problems import InputError, Notice
from app.motion.readings import Reading, ReadingTable
from app.motion.resampling import NEVER
from app.motion.samples import NO_STREAM, US_PER_S, Samples, require_usable_rate
from app.motion.summary import Summary, summarize

# Short enough for the working arrays to stay in the processor's cache, whatever the recording's length.
_PART_US = 128 * US_PER_S


@dataclass(frozen=True, slots=True)
class Analysis:
    """The result for a whole recording."""

    model: str
    window_s: int
    readings: list[Reading]
    summary: Summary
    warnings: list[Notice]


def analyze(model: Model, samples: Samples, window_s: int = 5, notices: Sequence[Notice] = ()) -> Analysis:
    """Readings and their summary. `notices` are the warnings that came with the samples."""
    require_usable_rate(samples.accel.t_us)
    readings, found = read_recording(model, samples, window_s)
    if not readings:
        raise InputError("too_short", "The recording is too short: no second is at least half covered by samples.")
    warnings = {notice.code: notice for notice in (*found, *notices)}
    return Analysis(model.name, window_s, readings, summarize(ReadingTable.of(readings)), list(warnings.values()))


def read_recording(model: Model, samples: Samples, window_s: int = 5) -> tuple[list[Reading], list[Notice]]:
    readings: list[Reading] = []
    notices: dict[Notice, None] = {}
    for feed in _feeds(PipelineState(window_s), Samples(samples.accel.rising(), samples.gyro.rising())):
        (outcome,) = advance(model, [feed])
        readings += outcome.readings
        notices |= dict.fromkeys(outcome.notices)
    return readings, list(notices)


def _feeds(state: PipelineState, samples: Samples) -> Iterator[Feed]:
    start_us = NEVER
    while (position := samples.accel.t_us.searchsorted(start_us)) < len(samples.accel):
        end_us = int(samples.accel.t_us[position]) + _PART_US
        yield Feed(state, samples.between(start_us, end_us))
        start_us = end_us
    yield Feed(state, Samples(NO_STREAM, samples.gyro.between(start_us, start_us + _PART_US)), is_last=True)
