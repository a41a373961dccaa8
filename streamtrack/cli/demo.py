"""`streamtrack demo`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from streamtrack.cli.settings_options import settings_options
from streamtrack.cli.values import parse_speed

if TYPE_CHECKING:
    from streamtrack.settings import Settings


@click.command(short_help="Watch the daemon track a simulated encounter.", context_settings={"show_default": True})
@click.option(
    "--out", default="demo-output", type=click.Path(path_type=Path), metavar="DIR", help="The results folder."
)
@click.option("--speed", default="45", metavar="N|max", callback=parse_speed, help="Times real time.")
@settings_options
def command(settings: "Settings", out: Path, speed: float) -> None:
    """Send half an hour of simulated whales to a daemon, and print the address of its live page.

    It takes about a minute and leaves the tracks and a plot in DIR. Nothing leaves this computer: the demo ignores
    any webhook, $PGALM receiver and service settings that it is given.
    """
    from streamtrack.demo import run_demo

    run_demo(settings, out, speed)
