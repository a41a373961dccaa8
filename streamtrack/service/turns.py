"""The order of the loop's work.

It goes in short turns: read the sockets, track for a moment, commit, publish. So a message waits for little but the
one before it, and each commit is a consistent point to recover from. Final tracks are in no hurry. They are collected
from the worker at each tick, in turns that have no clicks waiting.
"""

import asyncio
import math
import time
from functools import partial

from streamtrack.service.fleet import Fleet
from streamtrack.service.intake import Intake
from streamtrack.service.metrics import Metrics
from streamtrack.service.shared import Shared

TURN_S = 0.0004
"""How long the loop tracks before it commits, publishes and lets others run."""
LONG_TURN_S = 0.03
REST_S = 0.002
"""After a long turn. An HTTP request takes many rounds of the loop, and must not wait for a long turn in each."""
CROWD = 100
GATHER_S = 0.005
"""With a crowd of streams the loop works and rests this long at a time, so that their messages share commits."""
MAX_PUT_OFF_S = 0.05
"""How long waiting clicks can keep final tracks from being collected."""


class Turns:
    """`has_work` is set by whatever brings some: a socket, a tick or the worker."""

    def __init__(self, shared: Shared, intake: Intake, fleet: Fleet, metrics: Metrics, has_work: asyncio.Event) -> None:
        self.is_flushing = False
        self._dispatch, self._worker = shared.dispatch, shared.worker
        self._intake = intake
        self._fleet = fleet
        self._metrics = metrics
        self._has_work = has_work
        self._collect_by = math.inf  # while the worker's results are left to gather

    async def run(self) -> None:
        while True:
            await self._has_work.wait()
            self._worker.give_way(loop_is_busy=True)
            took_s = self.take()
            while self._can_work():
                await asyncio.sleep(REST_S if took_s > LONG_TURN_S else 0)
                took_s = self.take()
            self._has_work.clear()
            # A crowd's flush takes the spare time.
            self._worker.give_way(loop_is_busy=self._is_crowd and self.is_flushing)
            if self._is_crowd:
                await asyncio.sleep(GATHER_S)

    def tick(self, now: float) -> None:
        self._intake.poll()
        self._fleet.tick(now)
        self._dispatch.commit()
        self._collect_by = min(self._collect_by, now + MAX_PUT_OFF_S)
        self._has_work.set()

    def take(self) -> float:
        """Take one turn, and give the time that it took."""
        began = time.monotonic()
        self._track()
        if self._may_collect():
            self._worker.collect()
            self._dispatch.commit()
            if not self._worker.has_results:
                self._collect_by = math.inf
        return time.monotonic() - began

    @property
    def _is_crowd(self) -> bool:
        return len(self._fleet.streams) >= CROWD

    def _track(self) -> None:
        intake, worker = self._intake, self._worker
        arrivals: list[float] = []
        handle = partial(self._fleet.handle, on_step=arrivals.append)
        intake.read()
        deadline = time.monotonic() + (GATHER_S if self._is_crowd else TURN_S)
        while intake.has_queued and not worker.is_full and time.monotonic() < deadline:
            intake.serve_next_stream(handle)
            if worker.is_full:
                self._metrics.counts["window_pauses"] += 1
        self._dispatch.commit()
        now = time.monotonic()
        for arrival in arrivals:
            self._metrics.latency.observe(now - arrival)

    def _may_collect(self) -> bool:
        if self._worker.is_pressed or time.monotonic() >= self._collect_by:
            return True
        if self._collect_by == math.inf:
            return False
        time.sleep(0)  # ZeroMQ's thread may be waiting for this core, with a message to send or to hand over
        self._intake.poll()
        return not (self._intake.can_read or self._intake.has_queued)

    def _can_work(self) -> bool:
        intake, worker = self._intake, self._worker
        has_results = worker.has_results and (worker.is_pressed or self._collect_by < math.inf)
        return intake.can_read or has_results or (intake.has_queued and not worker.is_full)
