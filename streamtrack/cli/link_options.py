"""`--bind`, `--connect` and the keys, for every command that talks to a daemon."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

_KEY_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def link_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options, and call it with the `link` that they make."""

    @click.option("--bind", metavar="ENDPOINT", help="Wait here for a daemon that has --connect.")
    @click.option("--connect", metavar="ENDPOINT", help="Go to a daemon that has --bind here.")
    @key_options
    @click.option("--insecure", is_flag=True, help="Allow --bind beyond loopback without keys.")
    @functools.wraps(command)
    def with_link(bind: str | None, connect: str | None, **others: Any) -> None:
        from streamtrack.client.sockets import Link

        endpoint = bind or connect
        if not endpoint or (bind and connect):
            raise click.UsageError("give either --bind or --connect, as in --bind tcp://127.0.0.1:5556")
        protection = {name: others.pop(name) for name in ("key", "daemon_key", "insecure")}
        command(link=Link(endpoint, bool(bind), **protection), **others)

    return with_link


def key_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command `--key` and `--daemon-key`."""
    own = click.option("--key", type=_KEY_FILE, metavar="FILE", help="This client's secret key, from keygen.")
    daemons = click.option("--daemon-key", type=_KEY_FILE, metavar="FILE", help="The daemon's public key.")
    return own(daemons(command))
