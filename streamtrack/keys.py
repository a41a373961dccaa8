"""CURVE keys: ZeroMQ certificate files, and how a socket comes to use them.

The side that binds is the CURVE server and admits only the keys on its allow-list. The side that connects is the
client, and must know the server's public key.
"""

import ipaddress
import os
from collections.abc import Container
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import zmq
from zmq.auth.certs import load_certificate
from zmq.utils import z85

from streamtrack.errors import InputError

PUBLIC_SUFFIX = ".key"
SECRET_SUFFIX = ".key_secret"
ZAP_ENDPOINT = "inproc://zeromq.zap.01"
_KEY_CHARACTERS = 40


@dataclass(frozen=True)
class KeyPair:
    """One program's keys, in Z85 text."""

    public: bytes
    secret: bytes = field(repr=False)

    def secure_client(self, socket: zmq.Socket[Any], server_key: bytes) -> None:
        """Call before `connect`."""
        socket.curve_publickey, socket.curve_secretkey, socket.curve_serverkey = self.public, self.secret, server_key

    def secure_server(self, socket: zmq.Socket[Any]) -> None:
        """Call before `bind`. Unless an authenticator runs in the socket's context, nobody is admitted."""
        socket.curve_secretkey, socket.curve_server = self.secret, True
        socket.zap_domain = b"streamtrack"
        socket.setsockopt(zmq.ZAP_ENFORCE_DOMAIN, 1)


def answer_zap(socket: zmq.Socket[bytes], allowed: Container[bytes]) -> bytes | None:
    """Answer one request on a REP socket bound to `ZAP_ENDPOINT`. If the peer is refused, give its key.

    pyzmq's own authenticator would need an event loop in its thread that Windows does not give it.
    """
    version, request, *_, credential = socket.recv_multipart()
    key: bytes = z85.encode(credential)
    socket.send_multipart([version, request, b"200" if key in allowed else b"400", b"", b"", b""])
    return None if key in allowed else key


def is_exposed(endpoint: str) -> bool:
    """Whether other computers could reach a socket that is bound to this ZeroMQ endpoint."""
    transport, separator, address = endpoint.partition("://")
    if not separator or transport in ("ipc", "inproc"):
        return False
    return transport != "tcp" or not is_loopback(address.rpartition(":")[0] or address)


def is_loopback(host: str) -> bool:
    try:
        return host in ("localhost", "lo") or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def write_keys(stem: Path) -> tuple[Path, Path]:
    """Make a new pair of certificate files, public and secret. The secret one is never readable by others."""
    public_file, secret_file = (Path(f"{stem}{suffix}") for suffix in (PUBLIC_SUFFIX, SECRET_SUFFIX))
    for path in (public_file, secret_file):
        if path.exists():
            raise InputError(f"{path} exists already; choose another name, or delete it first")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    certificate = f'metadata\ncurve\n    public-key = "{public}"\n'
    try:
        stem.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(secret_file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(f'# A secret CURVE key. Keep it on this computer.\n{certificate}    secret-key = "{secret}"\n')
        public_file.write_text(f"# A public CURVE key. Give it to the other side.\n{certificate}")
    except OSError as error:
        raise InputError(f"the keys cannot be written to {stem.parent}: {error.strerror}") from None
    return public_file, secret_file


def read_key_pair(path: Path) -> KeyPair:
    public, secret = _read(path)
    if secret is None:
        raise InputError(f"{path} holds no secret key; give the {SECRET_SUFFIX} file that `streamtrack keygen` wrote")
    return KeyPair(public, secret)


def read_public_key(path: Path) -> bytes:
    return _read(path)[0]


def read_allowed_keys(folder: Path) -> frozenset[bytes]:
    """The public keys in a folder. An empty list would admit nobody, which cannot be meant."""
    keys = frozenset(map(read_public_key, folder.glob(f"*{PUBLIC_SUFFIX}")))
    if not keys:
        raise InputError(f"{folder} is not a folder with {PUBLIC_SUFFIX} files; copy each peer's public key into it")
    return keys


def _read(path: Path) -> tuple[bytes, bytes | None]:
    try:
        public, secret = load_certificate(path)
    except OSError as error:
        raise InputError(f"the key file {path} cannot be read: {error.strerror or 'there is no such file'}") from None
    except (ValueError, IndexError):
        public, secret = b"", None
    if any(len(key) != _KEY_CHARACTERS or set(key) - set(z85.Z85CHARS) for key in (public, secret or public)):
        raise InputError(f"{path} is not a CURVE key file; make one with `streamtrack keygen`")
    return public, secret
