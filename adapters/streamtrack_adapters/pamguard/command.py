"""`streamtrack bridge`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from streamtrack.cli.input_options import pamguard_options
from streamtrack.cli.link_options import link_options
from streamtrack.cli.values import parse_address

if TYPE_CHECKING:
    from streamtrack.client.sockets import Link
    from streamtrack.recordings import InputOptions


@click.command("bridge")
@click.argument("folder", required=False, type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--listen",
    metavar="HOST:PORT",
    callback=parse_address,
    help="Take the Network Sender's packets here, in place of a FOLDER.",
)
@link_options
@pamguard_options
@click.option("--stream", metavar="NAME", help="The stream's name.  [default: the click detector's]")
@click.option(
    "--nmea",
    metavar="HOST:PORT",
    callback=parse_address,
    help="Take the ship's heading here, by UDP, and send true directions.",
)
@click.option(
    "--state",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Where to keep the place reached in FOLDER.  [default: in the user's state folder]",
)
def command(
    folder: Path | None,
    listen: tuple[str, int] | None,
    link: "Link",
    inputs: "InputOptions",
    stream: str | None,
    nmea: tuple[str, int] | None,
    state: Path | None,
) -> None:
    """Feed a daemon from a running PAMGuard.

    It follows PAMGuard's binary FOLDER as it grows, and resumes there after a restart. With --listen it takes
    clicks from the Network Sender instead. Ports open to other computers need --insecure.
    """
    from dataclasses import replace

    from streamtrack_adapters.pamguard.directions import NEEDS_ARRAY
    from streamtrack_adapters.pamguard.launch import run_bridge

    origin = folder or listen
    if origin is None or (folder and listen):
        raise click.UsageError("give either PAMGuard's binary FOLDER or --listen HOST:PORT")
    if inputs.array is None:
        raise click.UsageError(f"{NEEDS_ARRAY}; give --array towed, planar or volumetric")
    if nmea and inputs.array == "towed":
        raise click.UsageError(
            "a towed array cannot tell port from starboard, so --nmea cannot give it true directions"
        )
    run_bridge(origin, link, replace(inputs, stream=stream), nmea, state)
