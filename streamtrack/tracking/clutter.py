"""The density of clutter, learned online from the clicks that no target claims.

It is a rate, which follows changes within a minute, times a map of directions, which changes slowly. Both fall
back to the settings' uniform density when there is little to learn from. A tracked animal's clicks are claimed,
so however long it stays on one bearing it never becomes clutter.
"""

import math

import numpy as np

from streamtrack.tracking.geometry import RADIUS
from streamtrack.tracking.kernel import Row, Rows, kernel
from streamtrack.tracking.tables import row_type

TALLY = row_type(f8="count time")
"""A count that fades with time."""

_AZIMUTH_BINS, _ELEVATION_BINS = 18, 9
_BINS = _AZIMUTH_BINS * _ELEVATION_BINS
_TOTAL, _RECENT = _BINS, _BINS + 1  # two more tallies, of all directions: the map's sum, and the rate
_RATE_MEMORY_S = 20.0
_PRIOR_CLICKS_PER_BIN = 1.0


def new_clutter_map() -> Rows:
    tallies = np.zeros(_BINS + 2, TALLY)
    tallies["time"] = -math.inf
    return tallies


@kernel
def clutter_density(model: Row, tallies: Rows, click: Row) -> float:
    """Clutter clicks per second and square degree (or degree) in this click's direction."""
    if not model.learn:
        return float(model.rate_hz / model.area)
    rate = max(model.rate_hz, _faded(tallies[_RECENT], click.step, _RATE_MEMORY_S) / _RATE_MEMORY_S)
    here = _faded(tallies[_bin(model, click)], click.step, model.learning_s) + _PRIOR_CLICKS_PER_BIN
    everywhere = _faded(tallies[_TOTAL], click.step, model.learning_s) + _PRIOR_CLICKS_PER_BIN * _BINS
    return float(rate * _BINS * here / (everywhere * model.area))


@kernel
def learn_clutter(model: Row, tallies: Rows, click: Row, probability: float) -> None:
    """Count a click that is clutter with this probability."""
    if not model.learn or probability < 0.01:
        return
    _add(tallies[_RECENT], click.step, _RATE_MEMORY_S, probability)
    _add(tallies[_TOTAL], click.step, model.learning_s, probability)
    _add(tallies[_bin(model, click)], click.step, model.learning_s, probability)


@kernel
def _bin(model: Row, click: Row) -> int:
    """The click's place among bins of equal area."""
    if model.dimensions == 1:
        return min(max(int(click.azimuth / model.area * _BINS), 0), _BINS - 1)
    height = click.z / RADIUS if model.sphere else click.elevation / 90
    band = min(max(int((height + 1) / 2 * _ELEVATION_BINS), 0), _ELEVATION_BINS - 1)
    return band * _AZIMUTH_BINS + int(click.azimuth / 360 * _AZIMUTH_BINS) % _AZIMUTH_BINS


@kernel
def _faded(tally: Row, time: float, memory_s: float) -> float:
    return float(tally.count * math.exp((tally.time - time) / memory_s))


@kernel
def _add(tally: Row, time: float, memory_s: float, amount: float) -> None:
    tally.count, tally.time = _faded(tally, time, memory_s) + amount, time
