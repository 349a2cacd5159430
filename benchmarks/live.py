"""Live phones on one core: batches a second beside two other servers, and latency."""

import asyncio
import json
import sys
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec

import numpy as np
import uvloop

from app.formats.packed import pack_batch
from app.motion.windows import resample
from benchmarks.phones import Phone, as_json, each_second, walk
from benchmarks.servers import Cores, Figures, processor_ticks, running, stridewise

_PHONES, _SECONDS, _TURNS = 64, 100, 5
_PACED_SECONDS = 30
_WINDOW_POINTS = 128
_BARE = "Bare FastAPI"
_HTTP = "Stridewise, HTTP and JSON"

Connect = Callable[[], Awaitable[Phone]]


def measure(cores: Cores) -> Figures:
    seconds = each_second(_SECONDS)
    bodies = [as_json(second) for second in seconds]
    frames = [pack_batch(seq, second) for seq, second in enumerate(seconds)]
    with ExitStack() as stack:
        port = stack.enter_context(stridewise(cores.server))[0].port
        bare_command = [sys.executable, "-m", "uvicorn", "benchmarks.bare_fastapi:app", "--no-access-log"]
        bare = stack.enter_context(running(bare_command, cores.server))
        contenders: dict[str, tuple[Connect, list[bytes]]] = {
            _BARE: (partial(Phone.with_session, bare.port), bodies),
            _HTTP: (partial(Phone.with_session, port), bodies),
            "Stridewise, websocket and packed": (partial(Phone.with_session, port, over_websocket=True), frames),
        }
        # In turns, so that a change in the machine's speed hits all of them.
        turns = np.array([[uvloop.run(_peak_rate(*each)) for each in contenders.values()] for _ in range(_TURNS)])
        rates = dict(zip(contenders, np.median(turns, axis=0), strict=True))
        for name, ratio in zip(contenders, np.median(turns / turns[:, :1], axis=0), strict=True):
            yield name, f"{rates[name]:,.0f} batches/s, {ratio:.2f} of bare"

        phone_count = round(rates[_HTTP] / 2)
        for _ in range(_TURNS):
            before = processor_ticks()
            paced_s = uvloop.run(_paced_latencies(port, phone_count, bodies[:_PACED_SECONDS]))
            stolen, total = processor_ticks() - before
            figure = f"{_percentiles(paced_s)}, {stolen / total:.1%} of processor time stolen"
            yield f"Latency with {phone_count:,} phones at one batch a second", figure
        yield "Latency with one phone", _percentiles(uvloop.run(_paced_latencies(port, 1, bodies, period_s=0.05)))
    # On its own, since it polls even when idle.
    yield "LitServe, ready windows and no state", _litserve(cores.server, rates[_HTTP])


def _litserve(core: int, our_rate: float) -> str:
    if not find_spec("litserve"):
        return "not installed: pip install '.[peers]'"
    window = resample(walk(6))[1][:, :_WINDOW_POINTS].astype(float).round(3)
    bodies = [json.dumps({"window": window.tolist()}).encode()] * _SECONDS
    with running([sys.executable, "-m", "benchmarks.litserve_peer"], core) as peer:
        connect = partial(Phone.connect, peer.port, "/predict")
        rate = np.median([uvloop.run(_peak_rate(connect, bodies)) for _ in range(_TURNS)])
    return f"{rate:,.0f} windows/s; Stridewise over HTTP is {our_rate / rate:.2f} times that"


async def _peak_rate(connect: Connect, bodies: Sequence[bytes]) -> float:
    """Every phone sends its next batch as soon as it has the last answer."""

    async def stream() -> None:
        phone = await connect()
        for body in bodies:
            await phone.send(body)
        phone.hang_up()

    started = time.perf_counter()
    await asyncio.wait_for(asyncio.gather(*(stream() for _ in range(_PHONES))), 120)
    return _PHONES * len(bodies) / (time.perf_counter() - started)


async def _paced_latencies(port: int, phone_count: int, bodies: Sequence[bytes], period_s: float = 1) -> list[float]:
    """Phones at random phases. A batch is timed from when it was due, so a late answer cannot hide the next wait."""
    phones = [await Phone.with_session(port) for _ in range(phone_count)]
    firsts_due = time.perf_counter() + 0.5 + np.random.default_rng(0).uniform(0, period_s, phone_count)
    latencies_s = []

    async def stream(phone: Phone, first_due: float) -> None:
        for index, body in enumerate(bodies):
            due = first_due + index * period_s
            await asyncio.sleep(due - time.perf_counter())
            # The loop's timers may fire a little early.
            sent = min(due, time.perf_counter())
            await phone.send(body)
            latencies_s.append(time.perf_counter() - sent)
        phone.hang_up()

    await asyncio.wait_for(asyncio.gather(*map(stream, phones, firsts_due.tolist())), 120)
    return latencies_s


def _percentiles(latencies_s: list[float]) -> str:
    median_ms, p99_ms = np.percentile(latencies_s, (50, 99)) * 1000
    return f"median {median_ms:.1f} ms, p99 {p99_ms:.1f} ms"
