"""All the daemon's streams: which one a message is for, and the chores that come round to each."""

import logging
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import get_args

from streamtrack import wire
from streamtrack.service.intake import Intake, Received
from streamtrack.service.shared import Shared
from streamtrack.service.stream import Stream

TICKS_PER_S = 10
SAVE_TICKS = 100
"""How often an open encounter or outage is brought up to date in the journal."""
MAX_DEBT = 1000
"""Inputs that one stream may have to replay, before it is due for a snapshot."""
MAX_DEBT_OF_ALL = 25_000
DORMANT_S = 7 * 86_400.0
"""A stream that had been silent this long when the daemon last ran is recovered only if it speaks again."""
MAX_RESENT = 500
"""After a crash, of one kind of one stream."""
RECENT_ALERTS = 50

log = logging.getLogger(__name__)


class Fleet:
    def __init__(self, shared: Shared, intake: Intake, chosen: Sequence[str], rejected: Counter[str]) -> None:
        self.streams: dict[str, Stream] = {}
        self._shared = shared
        self._intake = intake
        self._chosen = frozenset(chosen)
        self._rejected = rejected
        self._ticks = 0

    def recover(self, last_alive: float, unsent_since: float | None) -> Iterator[None]:
        """Bring back the streams of the last run and start the expected ones, yielding after each."""
        reader = self._shared.journal.reader
        lasts = ((name, reader.last_input(name)) for name in reader.streams())
        active = [name for name, last in lasts if last and last.stored > last_alive - DORMANT_S]
        for name in dict.fromkeys([*self._shared.settings.alerts.streams, *self._chosen, *active]):
            if not self._chosen or name in self._chosen:
                self._open(name, unsent_since)
                self._shared.dispatch.commit()
                yield
        for stream in self.streams.values():
            stream.start_clocks(time.monotonic())

    def handle(self, received: Received, on_step: Callable[[float], None]) -> None:
        """Check one message and give it to its stream. A bad one is counted, and touches no track."""
        try:
            message = wire.decode_clicks(received.frames, self._shared.settings.frame)
        except wire.MalformedError as error:
            self._reject(error.fault, str(error), received.frames[0])
            return
        stream = self.streams.get(message.stream)
        if stream is None:
            if len(self.streams) >= self._shared.settings.service.max_streams:
                self._reject("streams", f"{message.stream!r} is one stream over service.max_streams", b"")
                return
            stream = self._open(message.stream)
        steps = stream.counts["steps"]
        stream.receive(message, zlib.crc32(received.frames[1]), time.monotonic())
        if stream.counts["steps"] > steps:
            on_step(received.at)
        if message.end and message.run is not None:
            receipt = partial(self._intake.give_receipt, received.socket, message.stream, message.run)
            # By way of the worker's queue, so that the final tracks are stored first.
            self._shared.worker.submit(lambda: receipt, self._shared.dispatch.after_commit)

    def tick(self, now: float) -> None:
        """Run the timers. Streams take turns at the chores, so that no tick is long."""
        self._ticks += 1
        for turn, stream in enumerate(self.streams.values(), self._ticks):
            stream.run_timers(now, self._intake.may_hold)
            if turn % TICKS_PER_S == 0:
                stream.send_status(now)
            if turn % SAVE_TICKS == 0:
                stream.lookout.save()
        gains = {stream: stream.snapshot_gain for stream in self.streams.values()}
        if max(gains.values(), default=0) >= MAX_DEBT or sum(gains.values()) >= MAX_DEBT_OF_ALL:
            max(gains, key=gains.__getitem__).take_snapshot()

    def _open(self, name: str, unsent_since: float | None = None) -> Stream:
        shared = self._shared
        alerts = shared.journal.reader.latest_messages(name, "alert", RECENT_ALERTS)
        for body in alerts:
            shared.recent.add_alert(name, body)
        if unsent_since is not None:
            shared.delivery.catch_up(alerts)
            for kind in get_args(wire.StoredKind):
                for body in shared.journal.reader.latest_messages(name, kind, MAX_RESENT, unsent_since):
                    shared.dispatch.send(kind, body)
        stream = self.streams[name] = Stream(name, shared, time.monotonic())
        log.info("Tracking, with %d clicks stored", stream.status["clicks"], extra={"event": "stream", "stream": name})
        return stream

    def _reject(self, reason: str, detail: str, topic: bytes) -> None:
        self._rejected[reason] += 1
        name = topic[: 2 * wire.MAX_NAME_BYTES].removeprefix(b"clicks/").removesuffix(b"/").decode(errors="replace")
        stream = self.streams.get(name)
        if stream is not None:
            stream.note_rejected()
        extra = {"event": "rejected", "reason": reason, "stream": stream and name}
        log.warning("A message on %r was rejected: %s", topic[:60].decode(errors="replace"), detail, extra=extra)
