"""Making the daemon's ZeroMQ sockets: their keys, and a watch on their connections.

ZeroMQ says nothing by itself when a handshake fails or a peer drops away, and after a failed handshake it does not
even try again. So each socket has a monitor, whose events are logged, counted and acted on.
"""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import TypeAlias

import zmq
from zmq.utils.monitor import recv_monitor_message

from streamtrack.errors import InputError
from streamtrack.keys import ZAP_ENDPOINT, answer_zap, read_allowed_keys, read_key_pair, read_public_key
from streamtrack.settings.service import ServiceSettings

Socket: TypeAlias = zmq.Socket[bytes]

REDIAL_S = 2.0
_MAX_SOCKETS = 8192
_POLLIN = int(zmq.POLLIN)
_HANDSHAKE_FAILED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
_EVENTS = _HANDSHAKE_FAILED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED

log = logging.getLogger(__name__)


class Sockets:
    """The owner of all sockets, which closes them when its `with` block ends."""

    def __init__(self, settings: ServiceSettings, counts: Counter[str]) -> None:
        self._counts = counts
        self._keys = settings.key and read_key_pair(settings.key)
        self._source_key = settings.source_key and read_public_key(settings.source_key)
        self._allowed = settings.allowed_keys and read_allowed_keys(settings.allowed_keys)
        self._closing = ExitStack()
        self._context: zmq.Context[Socket] = self._closing.enter_context(zmq.Context())
        self._context.set(zmq.MAX_SOCKETS, _MAX_SOCKETS)
        self._given_up: dict[Socket, tuple[str, float]] = {}
        if self._allowed:
            self._start_authenticator(self._allowed)

    def close(self) -> None:
        self._closing.close()

    def new(self, socket_type: int, **options: int) -> Socket:
        socket: Socket = self._closing.enter_context(self._context.socket(socket_type))
        for name, value in {"linger": 0, **options}.items():
            setattr(socket, name, value)
        return socket

    def bind(self, socket: Socket, endpoint: str) -> str:
        """Listen, and give the endpoint with its real port."""
        if self._keys:
            self._keys.secure_server(socket)
        self._open(socket, endpoint.replace("://localhost:", "://127.0.0.1:"), dials=False)
        return socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def connect(self, socket: Socket, endpoint: str) -> None:
        if self._keys:
            if not self._source_key:
                raise InputError(f"with service.key, --connect {endpoint} needs the source's key as service.source_key")
            self._keys.secure_client(socket, self._source_key)
        self._open(socket, endpoint, dials=True)

    def watch(self, socket: Socket, on_signal: Callable[[], None]) -> None:
        """Call back when a socket may have become readable. No call comes again until it has been read dry."""
        loop = asyncio.get_running_loop()
        loop.add_reader(socket.fileno(), on_signal)
        self._closing.callback(loop.remove_reader, socket.fileno())
        on_signal()

    def redial(self, now: float) -> None:
        """Connect again wherever ZeroMQ has given up."""
        for socket, (endpoint, since) in list(self._given_up.items()):
            if now - since >= REDIAL_S:
                del self._given_up[socket]
                with suppress(zmq.ZMQError):
                    socket.disconnect(endpoint)
                socket.connect(endpoint)

    def _open(self, socket: Socket, endpoint: str, dials: bool) -> None:
        socket.ipv6 = "[" in endpoint
        monitor = self._closing.enter_context(socket.get_monitor_socket(_EVENTS))
        self._closing.callback(socket.disable_monitor)
        self.watch(monitor, lambda: self._read_events(monitor, socket, endpoint, dials))
        try:
            socket.connect(endpoint) if dials else socket.bind(endpoint)
        except zmq.ZMQError as error:
            advice = (
                "stop what uses it, or choose another"
                if error.errno == zmq.EADDRINUSE
                else "write it like tcp://127.0.0.1:5556"
            )
            verb = "connect to" if dials else "listen on"
            raise InputError(f"cannot {verb} {endpoint}: {zmq.strerror(error.errno or 0)}; {advice}") from None

    def _read_events(self, monitor: Socket, socket: Socket, endpoint: str, dials: bool) -> None:
        while is_readable(monitor):
            message = recv_monitor_message(monitor)
            event = message["event"]
            is_source = socket.type == zmq.SUB
            where = endpoint if dials else message["endpoint"].decode()
            peer = f"{'A source' if is_source else 'A subscriber'} at {where}"
            if event & _HANDSHAKE_FAILED:
                self._counts["handshake_failures"] += 1
                advice = "see that each side has the other's key, and that both or neither use CURVE"
                log.warning("%s failed its handshake; %s", peer, advice, extra={"event": "handshake_failed"})
            elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                log.log(
                    logging.INFO if is_source else logging.DEBUG, "%s is connected", peer, extra={"event": "connected"}
                )
            elif event == zmq.EVENT_DISCONNECTED and is_source:
                self._counts["disconnects"] += 1
                log.info("%s has closed its link or stopped answering", peer, extra={"event": "disconnected"})
            if dials and event == zmq.EVENT_DISCONNECTED:
                self._given_up[socket] = endpoint, time.monotonic()
            elif event == zmq.EVENT_CONNECT_RETRIED:
                self._given_up.pop(socket, None)

    def _start_authenticator(self, allowed: frozenset[bytes]) -> None:
        applicants = self.new(zmq.REP)
        applicants.bind(ZAP_ENDPOINT)

        def answer() -> None:
            while is_readable(applicants):
                if key := answer_zap(applicants, allowed):
                    log.warning(
                        "The key %s is not in service.allowed_keys", key.decode(), extra={"event": "key_refused"}
                    )

        self.watch(applicants, answer)


def is_readable(socket: Socket) -> bool:
    events = socket.getsockopt(zmq.EVENTS)
    return isinstance(events, int) and bool(events & _POLLIN)
