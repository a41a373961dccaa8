"""Where the daemon listens, and the rule that it does so beyond loopback only with protection or by choice."""

from dataclasses import dataclass

from streamtrack.errors import InputError
from streamtrack.keys import is_exposed, is_loopback
from streamtrack.settings.service import ServiceSettings


@dataclass(frozen=True)
class Addresses:
    """ZeroMQ endpoints for clicks in and messages out, and HTTP's host and port. Port `*` or 0 takes a free one."""

    connect: tuple[str, ...] = ()
    bind: tuple[str, ...] = ()
    publish: str = "tcp://127.0.0.1:*"
    http: tuple[str, int] = ("127.0.0.1", 0)


def check_protection(addresses: Addresses, settings: ServiceSettings) -> None:
    """Refuse to let the whole network feed the daemon or read from it unasked."""
    for endpoint in (*addresses.bind, addresses.publish):
        if settings.key is None and is_exposed(endpoint):
            raise InputError(
                f"{endpoint} is open to other computers, with no keys; "
                "set service.key and service.allowed_keys, or pass --insecure on a network that you trust"
            )
    host, port = addresses.http
    if settings.http_token is None and not is_loopback(host):
        raise InputError(
            f"HTTP on {host}:{port} is open to other computers, with no token; "
            "set STREAMTRACK_HTTP_TOKEN or service.http_token, or pass --insecure on a network that you trust"
        )
