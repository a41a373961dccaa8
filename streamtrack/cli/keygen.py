"""`streamtrack keygen`."""

from pathlib import Path

import click


@click.command()
@click.argument("name", type=click.Path(path_type=Path))
def command(name: Path) -> None:
    """Make a pair of CURVE keys, to protect a link.

    Writes NAME.key, to give to the other side, and NAME.key_secret, to keep. NAME may include a folder.
    """
    if name.name in ("", ".."):
        raise click.BadParameter("give the keys a name, as in keys/daemon", param_hint="NAME")

    from streamtrack.keys import write_keys

    public, secret = write_keys(name)
    click.echo(f"Public key, to give to the other side: {public}\nSecret key, to keep on this computer:  {secret}")
