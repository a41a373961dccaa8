"""Goose-beaked whales foraging past a seafloor array, as a detector would report them before any cleaning."""

import numpy as np

from streamtrack.records import Floats, Table
from streamtrack.simulation import noise
from streamtrack.simulation.echolocation import heard_from
from streamtrack.simulation.hydrophones import angles
from streamtrack.simulation.scene import START, Origin, Simulation, assemble, true_states
from streamtrack.simulation.swimming import Dive, group_dives

FEWEST_CLICKS = 30
"""A whale heard less than this gets a negative number: no tracker is expected to follow it, or blamed if it does."""

_LARGEST_GROUP = 4
_OVERHEAD_SHARE = 0.2
_LOST_AFTER_S = 300.0


def realistic_scenario(
    seed: int,
    *,
    whales: int = 4,
    duration_s: float = 3600.0,
    clutter_per_s: float = 0.1,
    pingers: int = 2,
    range_m: float = 700.0,
    overhead: bool | None = None,
    start: float = START,
) -> Simulation:
    """Whales in groups of up to four, among pingers and clutter.

    `range_m` is how close a group usually comes: at 200 m whales are heard nearly always, at 1,500 m in snatches.
    `overhead` says whether the first whale passes over the array; left open, one group in five does.
    Whales, pingers and clutter draw separately from `seed`, so changing one leaves the others as they were.
    """
    whale_rng, pinger_rng, clutter_rng = np.random.default_rng(seed).spawn(3)
    heard, truth = [noise.clutter(clutter_rng, duration_s, clutter_per_s)], []
    heard += [(noise.sounder if n % 2 else noise.beacon)(pinger_rng, duration_s) for n in range(pingers)]
    for number, dive in enumerate(_dives(whale_rng, whales, duration_s, range_m, overhead), start=1):
        rows = heard_from(whale_rng, dive, number)
        clicked = rows["time"][rows["origin"] == Origin.CLICK]
        sign = 1 if len(clicked) >= FEWEST_CLICKS else -1
        rows["whale"] *= sign
        heard.append(rows)
        truth.append(_while_heard(sign * number, dive, clicked))
    return assemble(heard, truth, start, amplitudes=True)


def _dives(
    rng: np.random.Generator, whales: int, duration_s: float, range_m: float, overhead: bool | None
) -> list[Dive]:
    dives: list[Dive] = []
    while len(dives) < whales:
        size = min(int(rng.integers(1, _LARGEST_GROUP, endpoint=True)), whales - len(dives))
        above = rng.random() < _OVERHEAD_SHARE if overhead is None else overhead and not dives
        dives += group_dives(rng, size, duration_s, range_m, above)
    return dives


def _while_heard(number: int, dive: Dive, clicked: Floats) -> Table:
    """True states from the whale's first click heard to its last, less the silences in which it counts as lost."""
    states = true_states(number, dive.time, *angles(dive.position), clicked)
    bounds = np.concatenate([[-np.inf], np.floor(clicked), [np.inf]])
    silence_s = np.diff(bounds)[np.searchsorted(bounds, dive.time) - 1]
    return states.compress(states["observed"] | (silence_s <= _LOST_AFTER_S))
