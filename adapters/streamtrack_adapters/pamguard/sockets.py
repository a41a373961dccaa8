"""The bridge's listening sockets."""

import socket

from streamtrack.errors import InputError
from streamtrack.keys import is_loopback

Address = tuple[str, int]


def listening_socket(address: Address, kind: socket.SocketKind, insecure: bool) -> socket.socket:
    """A socket bound to a host and port. Neither protocol has keys, hence `insecure`."""
    host, port = address
    named = _spelt(host, port)
    host = "127.0.0.1" if host == "localhost" else host  # Java tries IPv4 first
    try:
        family, _, _, _, place = socket.getaddrinfo(host, port, type=kind)[0]
        if not (insecure or is_loopback(str(place[0]))):
            raise InputError(f"any computer could send to {named}; pass --insecure on a network that you trust")
        return socket.create_server(place[:2], family=family) if kind == socket.SOCK_STREAM else _udp(family, place)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot listen on {named}: {error}; choose another address or port") from None


def address_of(listener: socket.socket) -> str:
    return _spelt(*listener.getsockname()[:2])


def _spelt(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _udp(family: socket.AddressFamily, place: tuple[object, ...]) -> socket.socket:
    receiver = socket.socket(family, socket.SOCK_DGRAM)
    try:
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # PAMGuard may be reading the same broadcast
        receiver.bind(place)
    except OSError:
        receiver.close()
        raise
    return receiver
