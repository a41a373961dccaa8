"""Messages in: read eagerly from every source, and handed on stream by stream in turn.

Reading a message costs a twentieth of tracking it. So the sockets are emptied into one queue for each topic, and a
quiet stream's message never waits behind a flooded stream's backlog. Nothing is dropped here. When the queues are
full, reading stops: a source that can wait does so, and what any other drops shows as a gap in its `seq`.
"""

import logging
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import zmq

from streamtrack import wire
from streamtrack.service.sockets import Socket, Sockets, is_readable

MAX_QUEUED_BYTES = 128 * 2**20
MAX_FRAME_BYTES = 64 * 2**20
"""A larger frame is not even read: its link is cut, and made again."""
READS_PER_TURN = 1000
SLICE_S = 0.001
"""How long one stream is served while others wait. A message is never split."""

_OVERHEAD_BYTES = 256
_OPTIONS = {
    "maxmsgsize": MAX_FRAME_BYTES,
    # While this queue is full ZeroMQ reads no answers to its pings, so it must be short enough to drain in time.
    "rcvhwm": 256,
    # Without pings, a link that dies without a word stays "connected" for good.
    "heartbeat_ivl": 3000,
    "heartbeat_timeout": 10_000,
    "sndhwm": 10_000,  # receipts
}

log = logging.getLogger(__name__)


class Received(NamedTuple):
    frames: list[bytes]
    at: float
    """By the monotonic clock."""
    size: int
    socket: Socket


class Intake:
    """The SUB sockets, and the messages that have been read from them but not yet tracked."""

    def __init__(
        self, sockets: Sockets, streams: Sequence[str], counts: Counter[str], wake: Callable[[], None]
    ) -> None:
        self._sockets = sockets
        # With no choice of streams, take every topic: a misspelt one should be reported, not silently filtered.
        self._subscriptions = [wire.topic("clicks", stream) for stream in streams] or [b""]
        self._counts = counts
        self._wake = wake
        self._all: list[Socket] = []
        self._readable: deque[Socket] = deque()
        self._queues: dict[bytes, deque[Received]] = {}
        self._queued_bytes = 0

    def bind(self, endpoint: str) -> str:
        return self._sockets.bind(self._new_socket(), endpoint)

    def connect(self, endpoint: str) -> None:
        self._sockets.connect(self._new_socket(), endpoint)

    @property
    def is_full(self) -> bool:
        return self._queued_bytes >= MAX_QUEUED_BYTES

    @property
    def can_read(self) -> bool:
        return bool(self._readable) and not self.is_full

    @property
    def has_queued(self) -> bool:
        return bool(self._queues)

    def may_hold(self, stream: str) -> bool:
        """Whether messages of a stream may be waiting here, so that its silence is ours and not the source's."""
        return bool(self._readable) or wire.topic("clicks", stream) in self._queues

    def poll(self) -> None:
        """Look at every socket. Any other call on one, such as a redial, may have swallowed its signal."""
        for socket in self._all:
            self._on_signal(socket)

    def read(self) -> None:
        """Take what the sockets hold, from each in turn, up to a limit that lets the loop go on."""
        now = time.monotonic()
        for _ in range(READS_PER_TURN):
            if not self.can_read:
                return
            socket = self._readable.popleft()
            self._enqueue(socket, now)
            if is_readable(socket):
                self._readable.append(socket)

    def serve_next_stream(self, handle: Callable[[Received], None]) -> None:
        """Hand on the messages of the stream whose turn it is, for one slice of time."""
        topic = next(iter(self._queues))
        queue = self._queues.pop(topic)
        deadline = time.monotonic() + SLICE_S
        while queue:
            received = queue.popleft()
            self._queued_bytes -= received.size
            handle(received)
            if queue and time.monotonic() > deadline:
                self._queues[topic] = queue
                return

    def give_receipt(self, socket: Socket, stream: str, run: str) -> None:
        """Tell a source that its `end` is stored. Subscriptions are all that a SUB socket can send."""
        receipt = wire.receipt_topic(stream, run)
        socket.subscribe(receipt)
        socket.unsubscribe(receipt)
        self._on_signal(socket)

    def _new_socket(self) -> Socket:
        socket = self._sockets.new(zmq.SUB, **_OPTIONS)
        for subscription in (*self._subscriptions, wire.RECEIPTS):
            socket.subscribe(subscription)
        self._all.append(socket)
        self._sockets.watch(socket, lambda: self._on_signal(socket))
        return socket

    def _on_signal(self, socket: Socket) -> None:
        if is_readable(socket) and socket not in self._readable:
            self._readable.append(socket)
            self._wake()

    def _enqueue(self, socket: Socket, now: float) -> None:
        frames = _receive(socket)
        size = sum(map(len, frames)) + _OVERHEAD_BYTES
        # Whatever is not even a clicks topic shares one queue, and so one turn.
        topic = frames[0] if frames[0].startswith(b"clicks/") else b""
        self._queues.setdefault(topic, deque()).append(Received(frames, now, size, socket))
        self._queued_bytes += size
        if self.is_full:
            self._counts["intake_pauses"] += 1
            log.warning(
                "Clicks are coming faster than they can be tracked; sources must wait", extra={"event": "behind"}
            )


def _receive(socket: Socket) -> list[bytes]:
    """One message. Quicker than `recv_multipart`, which asks the socket after each frame."""
    frames = []
    while True:
        frame = socket.recv(copy=False)
        frames.append(frame.bytes)
        if not frame.more:
            return frames
