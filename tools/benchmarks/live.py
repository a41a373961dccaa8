"""The daemon as a process of its own: how soon it is ready, and how soon a closed cell reaches a subscriber."""

import gc
import json
import os
import statistics
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import psutil
import zmq

from streamtrack import wire
from streamtrack.records import Clicks
from streamtrack.settings import Settings
from streamtrack.simulation import realistic_scenario
from tests.daemons import Daemon, Source, wait_for
from tools.benchmarks.echo import time_echoes
from tools.benchmarks.harness import table, targets
from tools.benchmarks.workload import CELL_S, cells

FLEET = 500
BUSY_SPEED = 50
BALLAST_SPEED = 400
BUSY_HOP_S = 1

_SCENES = 8
_WHALES = 3
_LAP_S = 600.0
_START = 1_800_000_000.0
_PRELUDE_CELLS = 125
_BALLAST_CELLS = 10
_CELLS_PER_HEARTBEAT = 2
_PATIENCE_S = 10.0

Frames = list[bytes]


@dataclass(frozen=True)
class Latency:
    streams: int
    seconds: float
    delays_ms: np.ndarray
    """One for each closed cell; infinite where no provisional message came."""
    clicks: int
    daemon_share: float
    """Of one core, for the whole process."""
    worker_share: float
    stolen_share: float
    """Of one core: time in which a virtual machine was ready to run, but its host ran something else."""

    def percentile(self, percent: float) -> float:
        return float(np.percentile(self.delays_ms, percent, method="higher"))


@dataclass(frozen=True)
class LiveResults:
    ready_s: float
    busy: Latency
    echo: Latency
    fleet: Latency


@dataclass(frozen=True)
class _Message:
    due_s: float
    """Negative for those that fill the window beforehand."""
    frames: Frames
    clicks: int
    closes: tuple[str, int] | None
    """The stream and the cell, if the message is to be timed."""


@dataclass(frozen=True)
class _Stretch:
    """The cells to time. A full window lies before them, and a pass falls due in their middle."""

    first: int
    last: int
    speed: float

    @classmethod
    def of(cls, seconds: float, speed: float) -> "_Stretch":
        window, half_s = Settings().window, seconds * speed / 2
        middle = np.ceil((_START + window.lag_s + window.hop_s + half_s) / window.hop_s) * window.hop_s
        return cls(*cells(np.array([middle - half_s, middle + half_s])).tolist(), speed)

    def scene(self, seed: int) -> Clicks:
        """Laps of the middle of an encounter, so that there are whales from start to finish."""
        clicks = realistic_scenario(seed, whales=_WHALES, duration_s=3 * _LAP_S, range_m=450, start=-_LAP_S).clicks
        lap = clicks[(clicks.time >= 0) & (clicks.time < _LAP_S)]
        starts = np.arange(_START, self.last * CELL_S, _LAP_S)
        others = (np.tile(column, len(starts)) for column in (lap.azimuth, lap.elevation, lap.amplitude))
        return Clicks(np.add.outer(starts, lap.time).ravel(), *others)

    def messages(self, stream: str, scene: Clicks, phase: float, cells_each: int = 1) -> Iterator[_Message]:
        """Only messages of a single cell are timed. `phase` puts each off by that share of a cell."""
        edges = [*range(int(_START / CELL_S), self.first, _PRELUDE_CELLS), *range(self.first, self.last, cells_each)]
        stretches = zip(pairwise(edges), pairwise(cells(scene.time).searchsorted(edges)), strict=True)
        seq = 0
        for (cell, end), rows in stretches:
            batch = scene[slice(*rows)]
            if batch or end % _CELLS_PER_HEARTBEAT == 0:
                message = wire.ClicksMessage(stream, batch or None, end * CELL_S + 1e-4, False, "benchmark", seq)
                due_s = (cell - self.first + phase) * CELL_S / self.speed
                closes = (stream, cell) if batch and cells_each == 1 else None
                yield _Message(due_s, wire.encode_clicks(message), len(batch), closes)
                seq += 1


def measure(quick: bool = False) -> LiveResults:
    seconds = 3 if quick else 20
    return LiveResults(
        ready_s=statistics.median(_time_to_ready() for _ in range(1 if quick else 3)),
        busy=measure_busy(seconds),
        echo=measure_echo(seconds),
        fleet=measure_fleet(20 if quick else FLEET, seconds),
    )


def measure_busy(seconds: float) -> Latency:
    timed, ballast = (_Stretch.of(seconds, speed) for speed in (BUSY_SPEED, BALLAST_SPEED))
    messages = [
        *timed.messages("0", timed.scene(0), phase=0.0),
        *ballast.messages("ballast", ballast.scene(1), phase=0.3, cells_each=_BALLAST_CELLS),
    ]
    with _running(("--set", f"window.hop_s={BUSY_HOP_S}")) as daemon:
        return _latency(daemon, messages, 1, seconds)


def measure_echo(seconds: float) -> Latency:
    delays_ms, stolen_share = time_echoes(seconds, CELL_S / BUSY_SPEED)
    return Latency(0, seconds, delays_ms, 0, 0.0, 0.0, stolen_share)


def measure_fleet(streams: int, seconds: float) -> Latency:
    stretch = _Stretch.of(seconds, speed=1)
    scenes = [stretch.scene(seed) for seed in range(_SCENES)]
    messages = [each for n in range(streams) for each in stretch.messages(str(n), scenes[n % _SCENES], n / streams)]
    with _running(one_core=True) as daemon:
        return _latency(daemon, messages, streams, seconds)


def _latency(daemon: Daemon, messages: Sequence[_Message], streams: int, seconds: float) -> Latency:
    messages = sorted(messages, key=lambda message: message.due_s)
    prelude, rest = [m for m in messages if m.due_s < 0], [m for m in messages if m.due_s >= 0]
    process = psutil.Process(daemon.process.pid)
    with Source(daemon.input) as source:
        for message in prelude:
            source.send_frames(message.frames)
        _wait_until_idle(daemon, process, sum(message.clicks for message in prelude))
        with _subscriber(daemon.output, streams) as subscriber:
            before, began = _cpu_seconds(process), time.perf_counter()
            delays = _exchange(source, subscriber, rest)
            shares = (_cpu_seconds(process) - before) / (time.perf_counter() - began)
    return Latency(streams, seconds, 1000 * delays, sum(message.clicks for message in rest if message.closes), *shares)


def _wait_until_idle(daemon: Daemon, process: psutil.Process, clicks: int) -> None:
    def is_idle() -> bool:
        share = process.cpu_percent(0.5)
        stored = sum(status["clicks"] for status in json.loads(daemon.get("/api/status")[1])["streams"])
        return stored >= clicks and share < 30

    wait_for(is_idle, "the daemon to catch up", 600)


def _time_to_ready() -> float:
    began = time.perf_counter()
    with _running():
        return time.perf_counter() - began


@contextmanager
def _running(options: Sequence[str] = (), one_core: bool = False) -> Iterator[Daemon]:
    """With `one_core`, the daemon has the last core, and this process keeps off it if there are others."""
    cores = sorted(os.sched_getaffinity(0))
    pin = f"import os; os.sched_setaffinity(0, {cores[-1:]})" if one_core else None
    with tempfile.TemporaryDirectory() as folder, Daemon(folder, *options, prelude=pin) as daemon:
        os.sched_setaffinity(0, (cores[:-1] or cores) if one_core else cores)
        try:
            yield daemon
        finally:
            os.sched_setaffinity(0, cores)


@contextmanager
def _subscriber(endpoint: str, streams: int) -> Iterator[zmq.Socket]:
    with zmq.Context.instance().socket(zmq.SUB) as socket:
        socket.linger = socket.rcvhwm = 0
        for number in range(streams):
            socket.subscribe(wire.topic("provisional", str(number)))
        socket.subscribe(wire.topic("status", "0"))
        socket.connect(endpoint)
        if not socket.poll(1000 * _PATIENCE_S):  # a status shows that the subscriptions have taken hold
            raise TimeoutError("the daemon publishes nothing")
        yield socket


def _exchange(source: Source, subscriber: zmq.Socket, messages: Sequence[_Message]) -> np.ndarray:
    """Send on schedule, whether or not the daemon keeps up, and give each closed cell's delay in seconds."""
    sent, arrivals = {}, []

    def listen(until: float) -> None:
        while subscriber.poll(max(1000 * (until - time.perf_counter()), 0)):
            frames = subscriber.recv_multipart()
            if frames[0].startswith(b"provisional/"):
                arrivals.append((time.perf_counter(), frames))

    gc.disable()  # this process's own pauses would be charged to the daemon
    try:
        began = time.perf_counter()
        for message in messages:
            listen(began + message.due_s)
            if message.closes:
                sent[message.closes] = time.perf_counter()
            source.send_frames(message.frames)
        deadline = time.perf_counter() + _PATIENCE_S
        while len(arrivals) < len(sent) and time.perf_counter() < deadline:
            listen(time.perf_counter() + 0.01)
    finally:
        gc.enable()
    decoded = ((moment, *wire.decode(frames)) for moment, frames in arrivals)
    received = {(stream, int(cells(np.float64(body["time"])))): moment for moment, _, stream, body in decoded}
    return np.array([received.get(key, np.inf) - moment for key, moment in sent.items()])


def _cpu_seconds(process: psutil.Process) -> np.ndarray:
    """Of the daemon; of its busiest thread after the loop's and ZeroMQ's, which is the worker; and stolen."""

    def is_ours(thread: int) -> bool:
        return thread != process.pid and "ZMQ" not in Path(f"/proc/{process.pid}/task/{thread}/comm").read_text()

    worker = max(thread.user_time + thread.system_time for thread in process.threads() if is_ours(thread.id))
    return np.array([sum(process.cpu_times()[:2]), worker, psutil.cpu_times().steal])


def report(results: LiveResults) -> str:
    busy, fleet = results.busy.percentile(99), results.fleet.percentile(99)
    checks = [
        ("Delay with the window worker busy, p99", f"{busy:.1f} ms", "under 5 ms", busy < 5),
        (f"Delay with {results.fleet.streams} streams on one core, p99", f"{fleet:.1f} ms", "under 50 ms", fleet < 50),
        ("`serve`, from launch to ready, once compiled", f"{results.ready_s:.2f} s", "under 2 s", results.ready_s < 2),
    ]
    headings = ("", "Cells timed", "Clicks a second", "Median", "p99", "Worst", "Daemon's CPU", "Worker's CPU")
    headings += ("Stolen",)
    rows = [_details("Worker busy", results.busy), _details(f"{results.fleet.streams} streams", results.fleet)]
    rows.append(_details("A bare echo", results.echo))
    return f"""## Live

{targets(checks)}

{table(headings, rows)}

The delay runs from sending the message that closes a cell to receiving its provisional message in another process,
over loopback TCP, with the journal on. A cell that is never answered counts as an infinite delay. Each stream is a
simulated encounter of {_WHALES} whales with pingers and clutter, sent a cell to a message, with heartbeats in the gaps.
The windows are filled first, and then {results.fleet.seconds:.0f} s are timed. CPU is a share of one core.
*Stolen* is time that the host of a virtual machine gave to others. It comes in pauses, which count as delay.

- **Worker busy**: the timed stream runs at {BUSY_SPEED} times real time, beside another at {BALLAST_SPEED} times.
  With `window.hop_s={BUSY_HOP_S}`, the worker has {(BUSY_SPEED + BALLAST_SPEED) // BUSY_HOP_S} passes to make a second.
- **{results.fleet.streams} streams**: in real time, with the whole daemon held to one core. Their messages are spread
  evenly over each cell. They share one clock, so all their window passes fall due together, half-way through.
- **A bare echo**: no daemon, but a Python process that sends each message back. It is what the computer alone costs."""


def _details(name: str, latency: Latency) -> list[str]:
    counts = f"{len(latency.delays_ms):,}", f"{latency.clicks / latency.seconds:,.0f}"
    delays = (f"{latency.percentile(percent):.1f} ms" for percent in (50, 99, 100))
    shares = latency.daemon_share, latency.worker_share, latency.stolen_share
    row = [name, *counts, *delays, *(f"{share:.0%}" for share in shares)]
    if not latency.streams:
        row[2] = row[-3] = row[-2] = ""
    return row
