"""The bridge's listening sockets."""

import socket

from streamtrack.errors import InputError
from streamtrack.keys import is_loopback


def listening_socket(address: str, kind: socket.SocketKind, insecure: bool) -> socket.socket:
    """A socket bound to `HOST:PORT`, or to a bare port on loopback. Neither protocol has keys, hence `insecure`."""
    host, _, port = address.rpartition(":")
    if not (port.isascii() and port.isdecimal() and int(port) < 65536):
        raise InputError(f"{address!r} is not HOST:PORT, as in 127.0.0.1:8011")
    host = "127.0.0.1" if host in ("", "localhost") else host.strip("[]")  # Java tries IPv4 first
    try:
        family, _, _, _, place = socket.getaddrinfo(host, int(port), type=kind)[0]
        if not (insecure or is_loopback(str(place[0]))):
            raise InputError(f"any computer could send to {address}; pass --insecure on a network that you trust")
        return socket.create_server(place[:2], family=family) if kind == socket.SOCK_STREAM else _udp(family, place)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot listen on {address}: {error}; choose another address or port") from None


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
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
