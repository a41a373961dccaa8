"""`streamtrack simulate`."""

import math
from pathlib import Path
from typing import Any

import click

_MOST_CLICKS = 5_000_000
_DAY_S = 86_400


@click.command("simulate")
@click.option("--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="Where the files go.")
@click.option(
    "--scenario",
    type=click.Choice(["realistic", "paper"]),
    default="realistic",
    show_default=True,
    help="Whales swimming past a seafloor array, or the paper's two targets.",
)
@click.option(
    "--seed",
    type=click.IntRange(0),
    metavar="N",
    default=1,
    show_default=True,
    help="The same seed gives the same files.",
)
@click.option("--whales", type=click.IntRange(0, 1000), metavar="N", help="Whales in the scene.  [default: 4]")
@click.option(
    "--duration",
    "duration_s",
    type=click.IntRange(10, 31 * _DAY_S),
    metavar="S",
    help="Its length in seconds.  [default: 3600]",
)
@click.option(
    "--clutter",
    "clutter_per_s",
    type=click.FloatRange(0),
    metavar="RATE",
    help="False detections a second.  [default: 0.1]",
)
@click.option("--pingers", type=click.IntRange(0, 20), metavar="N", help="Fixed, regular sources.  [default: 2]")
def command(out: Path, scenario: str, seed: int, **options: Any) -> None:
    """Make up an encounter whose truth is known.

    It writes SCENARIO-SEED.csv, the clicks, which `track` and `replay` take. Beside it go .labels, the whale of
    each click, and .truth, each whale's direction every second, which `evaluate` takes.
    """
    from streamtrack.errors import InputError
    from streamtrack.results.names import counted
    from streamtrack.simulation import paper_scenario, realistic_scenario

    given = {name: value for name, value in options.items() if value is not None}
    if scenario == "paper" and given:
        raise click.UsageError(
            "the paper's scenario is fixed: --whales, --duration, --clutter and --pingers are not for it"
        )
    _check_size(given.get("clutter_per_s", 0.0) * given.get("duration_s", 3600))
    simulation = paper_scenario(seed) if scenario == "paper" else realistic_scenario(seed, **given)
    try:
        path = simulation.write(out, f"{scenario}-{seed}")
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}; choose another --out") from None
    whales = len(set(simulation.whale[simulation.whale > 0].tolist()))
    click.echo(f"{path}: {len(simulation.clicks):,} clicks, {counted(whales, 'whale')} heard")


def _check_size(clutter: float) -> None:
    if math.isnan(clutter) or clutter > _MOST_CLICKS:
        raise click.UsageError(f"--clutter times --duration must come to at most {_MOST_CLICKS:,} detections")
