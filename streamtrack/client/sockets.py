"""A client's ZeroMQ socket: bound or connected, optionally encrypted, and never silent about a failed handshake."""

import logging
from dataclasses import dataclass
from pathlib import Path

import zmq
from zmq.utils.monitor import recv_monitor_message

from streamtrack.errors import InputError
from streamtrack.keys import ZAP_ENDPOINT, answer_zap, is_exposed, read_key_pair, read_public_key

PING_INTERVAL_MS = 5_000
PING_TIMEOUT_MS = 60_000
"""Generous, since a ping queues behind the clicks that a busy daemon has yet to read."""

_FAILED_HANDSHAKES = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Link:
    """How to reach a daemon. With keys, a client that binds admits that daemon alone."""

    endpoint: str
    bind: bool = True
    key: Path | None = None
    """This client's secret key file."""
    daemon_key: Path | None = None
    """The daemon's public key file."""
    insecure: bool = False
    """Bind beyond loopback even without keys."""


class Connection:
    """One socket with a context of its own, so that closing it waits for its messages alone."""

    def __init__(self, link: Link, kind: int, options: dict[int, int]) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self.socket = self._context.socket(kind)
        self.socket.heartbeat_ivl, self.socket.heartbeat_timeout = PING_INTERVAL_MS, PING_TIMEOUT_MS
        for option, value in options.items():
            self.socket.set(option, value)
        self._handshakes = self.socket.get_monitor_socket(_FAILED_HANDSHAKES | zmq.EVENT_HANDSHAKE_SUCCEEDED)
        self._refused = False
        self._applicants = self._context.socket(zmq.REP)
        self._poller = zmq.Poller()
        for socket in (self.socket, self._handshakes, self._applicants):
            self._poller.register(socket, zmq.POLLIN)
        try:
            self._allowed = self._secure(link)
            self.endpoint = self._attach(link)
        except InputError:
            self.close()
            raise

    def poll(self, timeout_ms: int) -> bool:
        """Whether a message is waiting. Handshakes are seen to meanwhile, and may end the wait early."""
        ready = dict(self._poller.poll(timeout_ms))
        if self._applicants in ready:
            answer_zap(self._applicants, self._allowed)
        if self._handshakes in ready:
            self._report_handshake()
        return self.socket in ready

    def close(self, linger_ms: int = 0) -> None:
        self.socket.disable_monitor()
        self.socket.close(linger_ms)
        self._handshakes.close(0)
        self._applicants.close(0)
        self._context.term()

    def _secure(self, link: Link) -> set[bytes]:
        """Apply the link's keys, and give those that may connect."""
        if link.key is None and link.daemon_key is None:
            if link.bind and not link.insecure and is_exposed(link.endpoint):
                raise InputError(f"anyone could read {link.endpoint}; give --key and --daemon-key, or --insecure")
            return set()
        if link.key is None or link.daemon_key is None:
            raise InputError("an encrypted link takes both --key and --daemon-key")
        pair, daemon_key = read_key_pair(link.key), read_public_key(link.daemon_key)
        if link.bind:
            self._applicants.bind(ZAP_ENDPOINT)
            pair.secure_server(self.socket)
        else:
            pair.secure_client(self.socket, daemon_key)
        return {daemon_key}

    def _attach(self, link: Link) -> str:
        self.socket.ipv6 = "[" in link.endpoint
        try:
            # ZeroMQ binds to addresses, not to names.
            (self.socket.bind if link.bind else self.socket.connect)(
                link.endpoint.replace("//localhost:", "//127.0.0.1:")
            )
        except zmq.ZMQError as error:
            advice = "write it as tcp://127.0.0.1:5556"
            if error.errno == zmq.EADDRINUSE:
                advice = "stop what is using it, or choose another port"
            verb = "bind" if link.bind else "connect to"
            raise InputError(f"cannot {verb} {link.endpoint!r}: {zmq.strerror(error.errno or 0)}; {advice}") from None
        return self.socket.get_string(zmq.LAST_ENDPOINT)

    def _report_handshake(self) -> None:
        """Log the first of each run of failures, which would otherwise look like an absent daemon."""
        refused = recv_monitor_message(self._handshakes)["event"] != zmq.EVENT_HANDSHAKE_SUCCEEDED
        if refused and not self._refused:
            _log.warning(
                "The handshake on %s failed. Check that this is the right one of the daemon's endpoints, "
                "that both sides or neither use keys, and that each has the other's public key. Then start this again.",
                self.endpoint,
            )
        self._refused = refused
