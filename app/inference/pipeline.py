"""The one way from samples to readings, for live sessions, files and evaluation alike."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from app.inference.model import Model
from app.motion.problems import Notice
from app.motion.readings import Reading
from app.motion.samples import Samples
from app.motion.smoothing import SmootherState, flush
from app.motion.units import gravity_notices
from app.motion.windows import Windower, cut_windows


@dataclass(slots=True)
class PipelineState:
    """All that is carried from one batch to the next."""

    window_s: int
    windower: Windower = field(default_factory=Windower)
    smoother: SmootherState = field(default_factory=SmootherState)
    model_fingerprint: str = ""
    last_second: int | None = None


@dataclass(slots=True)
class Feed:
    state: PipelineState
    samples: Samples
    is_last: bool = False


@dataclass(slots=True)
class Outcome:
    accepted: int
    readings: list[Reading]
    notices: list[Notice]


def advance(model: Model, feeds: Sequence[Feed]) -> list[Outcome]:
    """Move each state on by its samples, in place. Many feeds cost far less together than one by one."""
    cuts, windows = cut_windows([(f.state.windower, f.samples, f.is_last) for f in feeds], model.window_points)
    predictions = iter(model.predict(windows) if len(windows) else ())
    window_notices = iter(gravity_notices(windows))
    outcomes = []
    for feed, cut in zip(feeds, cuts, strict=True):
        state = feed.state
        outcome = Outcome(cut.accepted, [], [])
        if state.model_fingerprint != model.fingerprint:
            # Another model's beliefs mean nothing to this one.
            outcome.readings += flush(state.smoother)
            state.smoother, state.model_fingerprint = SmootherState(), model.fingerprint
        for second, coverage in zip(cut.seconds, cut.coverages, strict=True):
            if state.last_second != second - 1:
                outcome.readings += flush(state.smoother)
            outcome.readings += model.smoother.push(state.smoother, state.window_s, second, coverage, next(predictions))
            state.last_second = second
            notice = next(window_notices)
            if notice and notice not in outcome.notices:
                outcome.notices.append(notice)
        # Seconds before a gap have no later evidence to wait for.
        if feed.is_last or state.last_second != state.windower.next_second - 1:
            outcome.readings += flush(state.smoother)
        outcomes.append(outcome)
    return outcomes
