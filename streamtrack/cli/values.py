"""Option values that more than one command takes, as callbacks that parse them."""

import math

import click


def parse_speed(_context: click.Context, _option: click.Parameter, text: str) -> float:
    """`N|max`, as a multiple of real time."""
    try:
        speed = math.inf if text.strip().lower() == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise click.BadParameter(f"{text!r} is neither a number above 0 nor 'max'")
    return speed


def parse_address(_context: click.Context, _option: click.Parameter, text: str | None) -> tuple[str, int] | None:
    """`HOST:PORT`, with an IPv6 host in brackets."""
    if text is None:
        return None
    host, _, port = text.rpartition(":")
    host = host.strip("[]")
    if not host or not port.isdecimal() or len(port) > 5 or int(port) > 65535:
        raise click.BadParameter(f"{text!r} is not HOST:PORT, as in 127.0.0.1:8080")
    return host, int(port)
