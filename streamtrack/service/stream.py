"""One stream in the running daemon: its messages and timers go in, and its output is queued for the next commit."""

import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from streamtrack import wire
from streamtrack.alerts.records import finite
from streamtrack.records import Filtered, Finalized
from streamtrack.service.feed import Allowance, Arrival, Sequencer, latest_time
from streamtrack.service.health import FeedHealth
from streamtrack.service.journal.schema import Input, StoredSnapshot
from streamtrack.service.ledger import Ledger
from streamtrack.service.lookout import Lookout
from streamtrack.service.recovery import Recovery
from streamtrack.service.shared import Shared
from streamtrack.service.snapshots import pack_snapshots

IDLE_STEP_S = 1.0
GRACE_S = 30.0
"""After a restart, or while the daemon is behind, a source gets this long before the idle timer moves its tracks."""
MAX_DEFERRED = 100
"""Clicks and messages held back from the worker. A whole fleet's come at once, and must not fill its queue."""
CLICKS_PER_INPUT = 20
"""How many clicks cost as much to replay as one input does."""
SNAPSHOT_BYTES_PER_INPUT = 20_000
"""How much snapshot is worth writing to spare recovery one input."""
MAX_SNAPSHOT_BYTES = 256 * 2**20
"""Only a flood makes a larger one, and storing it would stall every stream."""

_IDLE_MARGIN_S = 60.0
_ARRIVAL_COUNTERS = {
    Arrival.RESTARTED: "source_restarts",
    Arrival.REORDERED: "messages_reordered",
    Arrival.REPEATED: "messages_repeated",
}


class Stream:
    """Recovers from the journal when it is made. `now` is always the monotonic clock."""

    def __init__(self, name: str, shared: Shared, now: float) -> None:
        self.name = name
        self.counts: Counter[str] = Counter()
        self.health = FeedHealth(name, shared.settings, self.counts)
        self._shared = shared
        self._ledger = Ledger(name, shared.journal.reader.progress(name), shared, self.counts)
        self.lookout = Lookout(name, self._ledger, shared, self.counts)
        recovered = Recovery(name, shared, self._ledger, self.lookout).run()
        self._engine, self._position, self._next_click = recovered.engine, recovered.position, recovered.next_click
        self._engine.window.before_pass = shared.worker.pause
        self.debt = float(recovered.replayed)
        """The work that recovery would have to do, in inputs."""
        self._snapshot_cost = 0.0
        self._earlier_clicks = self._next_click
        self._sequencer = Sequencer.after(shared.journal.reader, name, self._position)
        self._allowance = Allowance(shared.settings.service.max_clicks_per_s)
        self._deferred: list[Filtered] = []
        self._deferred_load = self._jobs = 0
        self._handed_time = -math.inf
        self._time = -math.inf
        self._tracks = 0
        self._is_overdue = False
        self.start_clocks(now)
        if self._position:
            self.lookout.interrupt("restart")
        self.status = self._status(now)

    def start_clocks(self, now: float) -> None:
        self._heard_at = self._advanced_at = self._idled_to = now
        self._idle_at = now + max(GRACE_S, self._shared.settings.service.idle_s) if self._position else math.inf

    def receive(self, message: wire.ClicksMessage, checksum: int, now: float) -> None:
        self.counts["messages"] += 1
        if not self._follows(message, checksum):
            return
        if not self._allowance.admits(message, now):
            self.health.report("clicks_shed", len(message.clicks or ()))
            self.lookout.interrupt("shed")
            return
        is_numbered = message.run is not None or message.seq is not None
        where = self._position, time.time(), self._next_click
        numbering = (message.run, message.seq, checksum) if is_numbered else (None, None, None)
        before = self._time
        self._apply(Input(*where, message.clicks, message.until, None, message.end, *numbering))
        self._heard_at = now
        if self._time != before:
            self._advanced_at, self._is_overdue = now, False
        if self._time != before or message.clicks:
            self._idled_to, self._idle_at = now, now + self._shared.settings.service.idle_s
        if message.end:
            self._idle_at = math.inf

    def note_rejected(self) -> None:
        """A malformed message may have held an animal's clicks."""
        self.counts["messages_rejected"] += 1
        self.lookout.interrupt("lost")

    def run_timers(self, now: float, may_be_waiting: Callable[[str], bool]) -> None:
        """Let the wall clock act on a quiet stream. `may_be_waiting` says that the daemon may be the slow one."""
        settings = self._shared.settings
        if now >= self._idle_at and not (may_be_waiting(self.name) and now - self._advanced_at < GRACE_S):
            self._apply(Input(self._position, time.time(), self._next_click, idle_s=now - self._idled_to))
            is_all_final = now - self._heard_at > settings.window.delay_bound_s + _IDLE_MARGIN_S
            self._idled_to, self._idle_at = now, math.inf if is_all_final else now + IDLE_STEP_S
        if not self._is_overdue and now - self._advanced_at >= settings.alerts.silence_s:
            self._is_overdue = True
            self.lookout.interrupt("silence")
            self.lookout.report_overdue(time.time())

    def send_status(self, now: float) -> None:
        self.status = self._status(now)
        self.counts["statuses"] += 1
        self._shared.dispatch.send("status", self.status)
        self._shared.delivery.repeat(self.status)

    @property
    def snapshot_gain(self) -> float:
        """The work that a snapshot would spare recovery, less its own. A dense scene's runs to many megabytes."""
        return max(self.debt - self._snapshot_cost, 0.0)

    def take_snapshot(self) -> None:
        """The live stage's half is taken now, and the window stage's when the worker has come as far."""
        self._hand_over()
        self.lookout.save()
        self.debt, self._snapshot_cost = 0.0, math.inf  # no other until this one is stored
        live, window, position = self._engine.live.snapshot(), self._engine.window, self._position

        def store(arrays: bytes) -> None:
            snapshot = StoredSnapshot(self._shared.engine, position, self._ledger.engine_seq, arrays)
            if len(arrays) <= MAX_SNAPSHOT_BYTES:
                self._shared.journal.put_snapshot(self.name, snapshot)
            else:
                self.health.limits["snapshot_bytes"] += 1
            self._snapshot_cost = len(arrays) / SNAPSHOT_BYTES_PER_INPUT

        self._shared.worker.submit(lambda: pack_snapshots(live=live, window=window.snapshot()), store)

    def _follows(self, message: wire.ClicksMessage, checksum: int) -> bool:
        """Whether a message is new. Any sign that others were missed breaks the quiet period."""
        arrival, skipped = self._sequencer.judge(message.run, message.seq, checksum, latest_time(message))
        if skipped:
            self.health.report("messages_lost", skipped)
        if arrival is not Arrival.IN_ORDER:
            self.health.report(_ARRIVAL_COUNTERS[arrival])
        if skipped or arrival is Arrival.RESTARTED:
            self.lookout.interrupt("lost")
        return arrival is not Arrival.REPEATED

    def _apply(self, given: Input) -> None:
        outputs = self._engine.filter(given)
        self._shared.journal.add_input(self.name, given)
        self._position, self._next_click = given.position + 1, given.next_click
        self.debt += 1 + (given.next_click - given.first_click) / CLICKS_PER_INPUT
        if given.clicks is not None:
            self._ledger.note_frame(given.clicks.frame, given.first_click)
        for filtered in outputs:
            self._publish(filtered)
            self.health.inspect(filtered)
            self._deferred.append(filtered)
            self._deferred_load += 1 + len(filtered.clicks)
        self._time = float(outputs[-1].time)
        if given.until is not None:
            self.health.inspect_heartbeat(given.until, self._time)
        self.lookout.see(given.position, outputs)
        if self._deferred_load >= MAX_DEFERRED or given.ends or self._is_pass_due(outputs):
            self._hand_over()

    def _publish(self, filtered: Filtered) -> None:
        shared = self._shared
        if len(filtered.steps):
            for body in wire.provisional_bodies(filtered):
                shared.dispatch.send("provisional", shared.dispatch.envelope(self.name, self.counts["steps"], body))
                self.counts["steps"] += 1
                self._tracks = len(body["tracks"])
            self._ledger.note_provisional(filtered.provisional)
        if filtered.ending:
            self._tracks = 0
        if len(filtered.interference):
            shared.journal.add_batch(self.name, "interference", filtered.interference)
        shared.recent.add_filtered(self.name, filtered)

    def _is_pass_due(self, outputs: list[Filtered]) -> bool:
        """While a pass waits, every message seems to need it. They gather until it is made, or the next is due."""
        is_waiting = self._jobs and self._time < self._handed_time + self._shared.settings.window.hop_s
        return not is_waiting and not all(map(self._engine.window.defer, outputs))

    def _hand_over(self) -> None:
        if outputs := self._deferred:
            load, self._deferred, self._deferred_load = self._deferred_load, [], 0
            self._jobs, self._handed_time = self._jobs + 1, self._time
            self._shared.worker.submit(lambda: self._engine.finalize(outputs), self._take_final, load)

    def _take_final(self, finalized: Finalized) -> None:
        self._ledger.take(finalized)
        if finalized.limits:
            self.health.limits.update(finalized.limits)
        self._jobs -= 1
        if self._is_pass_due(self._deferred):
            self._hand_over()

    def _status(self, now: float) -> wire.Body:
        journal, still_s = self._shared.journal, now - self._advanced_at
        body: dict[str, Any] = {
            **vars(self.lookout.monitor.status(still_s)),
            "time": finite(self._time),
            "lag_s": finite(time.time() - self._time),
            "silent_s": still_s,
            "tracks": self._tracks,
            "clicks": self._earlier_clicks + journal.stored_clicks[self.name],
            **self.health.status(),
            "storage_ok": journal.failure is None,
        }
        return self._shared.dispatch.envelope(self.name, self.counts["statuses"], body)
