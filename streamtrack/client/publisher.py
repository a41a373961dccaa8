"""A source of clicks that loses none.

A plain PUB socket drops what it sends before a subscriber has joined, and again whenever its queue is full. This one
is an XPUB: it sees subscriptions, so it waits for one, and it blocks instead of dropping. What is in flight when a
daemon dies is still lost, and the numbering shows the daemon that it was.
"""

import logging
import secrets
import threading
import time
from collections import Counter
from collections.abc import Callable
from types import TracebackType
from typing import Self

import zmq

from streamtrack import wire
from streamtrack.client.sockets import Connection, Link
from streamtrack.errors import InputError
from streamtrack.records import Clicks

MAX_CLICKS_PER_MESSAGE = 1000
MAX_QUEUED_MESSAGES = 1000
LINGER_MS = 30_000
"""How long closing waits for a subscriber that gives no receipts to take the last messages."""

_POLL_MS = 100
_NOTICE_AFTER_S = 2.0

_log = logging.getLogger(__name__)


class StoppedError(Exception):
    """The publisher was told to stop while it waited."""


class Publisher:
    """Sends numbered `clicks` messages for any number of streams. Use it from one thread, in a `with` block.

    Another thread can end any wait, with `StoppedError`, by setting `stop`.
    """

    def __init__(self, link: Link, stop: threading.Event | None = None) -> None:
        options: dict[int, int] = {zmq.XPUB_NODROP: 1, zmq.SNDHWM: MAX_QUEUED_MESSAGES, zmq.SNDTIMEO: _POLL_MS}
        self._connection = Connection(link, zmq.XPUB, options)
        self.endpoint = self._connection.endpoint
        self.stop = stop or threading.Event()
        self._run = secrets.token_hex(8)
        self._sent: Counter[str] = Counter()
        self._subscriptions: set[bytes] = set()
        self._awaited_receipts: set[bytes] = set()
        self._receipts_offered = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None) -> None:
        linger_ms = _POLL_MS
        try:
            if kind is None and not self.stop.is_set():
                self._wait(self._has_receipts, "the daemon to store the last clicks")
                if self._awaited_receipts and self._receipts_offered:
                    raise InputError("the daemon went away before it had stored the last clicks; send them again")
                linger_ms = LINGER_MS
        finally:
            self._connection.close(linger_ms)

    def send(self, stream: str, clicks: Clicks | None = None, until: float | None = None, end: bool = False) -> None:
        """Send clicks, a heartbeat or the end. It blocks while nobody wants the stream, or the queue is full."""
        while clicks is not None and len(clicks) > MAX_CLICKS_PER_MESSAGE:
            self._send(stream, clicks[:MAX_CLICKS_PER_MESSAGE], None, False)
            clicks = clicks[MAX_CLICKS_PER_MESSAGE:]
        if clicks or until is not None or end:
            self._send(stream, clicks or None, until, end)
        if end:
            self._awaited_receipts.add(wire.receipt_topic(stream, self._run))

    def wait_for_subscriber(self, stream: str) -> None:
        """Return once a daemon wants this stream."""
        topic = wire.topic("clicks", wire.check_stream_name(stream))
        self._wait(lambda: self._is_wanted(topic), f"a daemon to subscribe to {stream!r} on {self.endpoint}")

    def _send(self, stream: str, clicks: Clicks | None, until: float | None, end: bool) -> None:
        frames = wire.encode_clicks(wire.ClicksMessage(stream, clicks, until, end, self._run, self._sent[stream]))
        while True:
            self.wait_for_subscriber(stream)
            try:
                self._connection.socket.send_multipart(frames)
            except zmq.Again:
                continue
            self._sent[stream] += 1
            return

    def _is_wanted(self, topic: bytes) -> bool:
        return topic in self._subscriptions or topic.startswith(tuple(self._subscriptions))

    def _has_receipts(self) -> bool:
        return not self._awaited_receipts or wire.RECEIPTS not in self._subscriptions

    def _wait(self, is_done: Callable[[], bool], what: str) -> None:
        notice_at: float | None = time.monotonic() + _NOTICE_AFTER_S
        self._read_subscriptions(0)
        while not self.stop.is_set():
            if is_done():
                return
            if notice_at is not None and time.monotonic() > notice_at:
                _log.warning("Waiting for %s.", what)
                notice_at = None
            self._read_subscriptions(_POLL_MS)
        raise StoppedError

    def _read_subscriptions(self, timeout_ms: int) -> None:
        while self._connection.poll(timeout_ms):
            message, timeout_ms = self._connection.socket.recv(), 0
            if message.startswith(b"\x01"):
                self._subscriptions.add(message[1:])
                self._awaited_receipts.discard(message[1:])
                self._receipts_offered |= message[1:] == wire.RECEIPTS
            else:
                self._subscriptions.discard(message[1:])
