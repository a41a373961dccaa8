"""Detections that no whale made: instruments that ping by the clock, and chance triggers."""

import numpy as np

from streamtrack.records import Floats, Table
from streamtrack.simulation.hydrophones import THRESHOLD_DB, hear
from streamtrack.simulation.scene import Origin

_PINGER_LEVEL_DB, _PINGER_SD_DB = (33.0, 45.0), 0.6
_PINGER_RISE = 0.06
_CLOCK_JITTER_S = 0.002
_BEACON_PERIOD_S, _BEACON_DETECTIONS, _BEACON_SPACING_S, _BEACON_HEARD = (20.0, 90.0), (3, 6), 0.011, 0.95
_SOUNDER_PERIOD_S, _SOUNDER_BURST_S, _SOUNDER_CYCLE_S, _SOUNDER_HEARD = (0.8, 3.0), (120, 300), (900, 2400), 0.75
_PINGER_SCATTER_RAD = 0.02
_CLUTTER_EXCESS_DB = 0.8


def beacon(rng: np.random.Generator, duration_s: float) -> Table:
    """A moored instrument that sends a long ping every minute or so. The detector fires several times on each."""
    pings = _ticks(rng, rng.uniform(*_BEACON_PERIOD_S), duration_s, _BEACON_HEARD)
    repeats = _BEACON_SPACING_S * np.arange(rng.integers(*_BEACON_DETECTIONS))
    return _fixed_source(rng, (pings[:, None] + repeats).ravel())


def sounder(rng: np.random.Generator, duration_s: float) -> Table:
    """A moored echosounder that pings every second or two, in bursts of a few minutes."""
    pings = _ticks(rng, rng.uniform(*_SOUNDER_PERIOD_S), duration_s, _SOUNDER_HEARD)
    cycle_s = rng.uniform(*_SOUNDER_CYCLE_S)
    first_s = rng.uniform(0, min(cycle_s, duration_s / 2))
    return _fixed_source(rng, pings[(pings - first_s) % cycle_s < rng.uniform(*_SOUNDER_BURST_S)])


def clutter(rng: np.random.Generator, duration_s: float, per_s: float) -> Table:
    """Noise that just passes the threshold, from any direction."""
    time = rng.uniform(0, duration_s, rng.poisson(per_s * duration_s))
    level_db = THRESHOLD_DB + rng.exponential(_CLUTTER_EXCESS_DB, len(time))
    return hear(rng, Origin.CLUTTER, time, rng.standard_normal((len(time), 3)), level_db)


def _ticks(rng: np.random.Generator, period_s: float, duration_s: float, heard_share: float) -> Floats:
    ticks = np.arange(rng.uniform(0, period_s), duration_s, period_s)
    return (ticks + rng.uniform(0, _CLOCK_JITTER_S, len(ticks)))[rng.random(len(ticks)) < heard_share]


def _fixed_source(rng: np.random.Generator, time: Floats) -> Table:
    """Pings from near the horizontal. They are narrow in band, so their bearings scatter more than a click's."""
    bearing = rng.uniform(0, 2 * np.pi)
    towards = np.array([np.sin(bearing), np.cos(bearing), rng.uniform(-_PINGER_RISE, _PINGER_RISE)])
    level_db = rng.normal(rng.uniform(*_PINGER_LEVEL_DB), _PINGER_SD_DB, len(time))
    return hear(rng, Origin.PINGER, time, rng.normal(towards, _PINGER_SCATTER_RAD, (len(time), 3)), level_db)
