"""Messages out: numbered, stored if they must last, and published only after the commit that stores them.

That order is what lets a `seq` mean one message for ever. A crash can leave a stored message unpublished, which
the next run sends again, but never a published one unstored. Provisional tracks are not stored, and so need
not wait out a pause of the journal.
"""

import time
import uuid
from collections.abc import Callable, Mapping
from importlib.metadata import version
from typing import Any

import zmq

from streamtrack import wire
from streamtrack.service.journal.schema import Run
from streamtrack.service.journal.writer import JournalWriter
from streamtrack.service.sockets import Socket, Sockets
from streamtrack.settings import Settings
from streamtrack.wire import StoredKind

MAX_QUEUED_PER_SUBSCRIBER = 50_000
"""Past it ZeroMQ drops that subscriber's messages, and nobody else's."""
RESEND_S = 5.0

_OPTIONS = {
    "sndhwm": MAX_QUEUED_PER_SUBSCRIBER,
    "linger": 1000,
    "maxmsgsize": 4096,  # subscribers send nothing but topics
    # TCP's own probes, because ZeroMQ's pings would also cut off a subscriber that is merely slow.
    "tcp_keepalive": 1,
    "tcp_keepalive_idle": 30,
    "tcp_keepalive_intvl": 10,
}
_MORE = int(zmq.SNDMORE)
_PROVISIONAL = wire.topic("provisional")


def next_run(journal: JournalWriter, settings: Settings) -> tuple[Run, float, float | None]:
    """This life of the daemon; when the last one ended; and, if that crashed, since when it may not have published."""
    now, name = time.time(), uuid.uuid4().hex[:12]
    last = next(iter(journal.reader.runs(limit=1)), None)
    numbering = name if last is None or journal.was_left_unsaved else last.numbering
    crashed_at = last.alive if last and not last.stopped else None
    # Until it has lived a while, this run inherits the doubt: it may die before it has sent them either.
    run = Run(name, numbering, now, version("streamtrack"), settings.model_dump(mode="json"), crashed_at or now, False)
    return run, last.alive if last else now, None if crashed_at is None else crashed_at - RESEND_S


class Dispatch:
    """The PUB socket, and the messages that wait for the next commit."""

    def __init__(self, sockets: Sockets, endpoint: str, journal: JournalWriter, run: Run) -> None:
        self._socket: Socket = sockets.new(zmq.PUB, **_OPTIONS)
        self.endpoint = sockets.bind(self._socket, endpoint)
        self._journal = journal
        self._run = run
        self._waiting: list[tuple[bytes, bytes]] = []
        self._afterwards: list[Callable[[], None]] = []
        self._held: set[bytes] = set()

    def envelope(self, stream: str, seq: int, body: Mapping[str, Any]) -> wire.Body:
        """A whole message of the kinds that are of use only now. Their `seq` counts within this run."""
        return wire.envelope(stream, self._run.run, seq, body)

    def send(self, kind: wire.Kind, whole: wire.Body) -> None:
        self._waiting.append((wire.topic(kind, whole["stream"]), wire.pack(whole)))

    def store_and_send(self, kind: StoredKind, stream: str, seq: int, body: Mapping[str, Any]) -> wire.Body:
        """Queue a message that can be fetched later. Its `seq` carries on across restarts."""
        whole = wire.envelope(stream, self._run.numbering, seq, body)
        packed = wire.pack(whole)
        self._journal.add_message(stream, kind, seq, packed)
        self._waiting.append((wire.topic(kind, stream), packed))
        return whole

    def hold_provisional(self, stream: str) -> None:
        """Make a stream's provisional messages wait for the next commit, even through a pause."""
        self._held.add(wire.topic("provisional", stream))

    def after_commit(self, action: Callable[[], None]) -> None:
        self._afterwards.append(action)

    def commit(self) -> None:
        """Store, then publish. If storage has failed, publish all the same: an alert matters more than its record."""
        if self._journal.is_paused:
            self._publish_provisional()
            return
        self._journal.commit()
        for topic, body in self._waiting:
            self._publish(topic, body)
        self._waiting.clear()
        self._held.clear()
        for action in self._afterwards:
            action()
        self._afterwards.clear()

    def _publish_provisional(self) -> None:
        waiting, self._waiting = self._waiting, []
        for topic, body in waiting:
            if topic.startswith(_PROVISIONAL) and topic not in self._held:
                self._publish(topic, body)
            else:
                self._waiting.append((topic, body))

    def _publish(self, topic: bytes, body: bytes) -> None:
        self._socket.send(topic, _MORE)
        self._socket.send(body)
