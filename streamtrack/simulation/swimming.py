"""Foraging dives in three dimensions, a row each second.

Positions are metres east, north and up from an array on the seafloor. A group keeps a common course past the
array; each whale weaves about that course and rises and falls through the prey layer on its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from streamtrack.records import Floats

_SPEED_M_S = (0.9, 1.5)
_DIVE_S = (1100.0, 2200.0)
_GROUP_SPREAD_M = 200.0
_GROUP_LAG_S = 200.0
_HEIGHT_M = (50.0, 260.0)
_OVERHEAD_HEIGHT_M = (200.0, 350.0)
_OVERHEAD_MISS_M = 10.0
_WEAVE_RAD, _WEAVE_S = 0.9, 15.0
_DRIFT_RAD, _DRIFT_S = 0.45, 200.0
_CLIMB_FRACTION, _CLIMB_S = 0.4, 110.0


@dataclass(frozen=True, eq=False)
class Dive:
    """One whale while it clicks. `position` and `facing`, a unit vector, have shape (seconds, 3)."""

    time: Floats
    position: Floats
    facing: Floats


def wander(rng: np.random.Generator, count: int, memory: float) -> Floats:
    """A smooth random series with unit variance, which forgets its past over `memory` samples or so."""
    keep, run_in = np.exp(-1 / memory), int(6 * memory)
    series: Floats = lfilter([1], [1, -2 * keep, keep**2], rng.standard_normal(run_in + count))
    return series[run_in:] / float(np.sqrt((1 + keep**2) / (1 - keep**2) ** 3))


def group_dives(rng: np.random.Generator, whales: int, duration_s: float, range_m: float, overhead: bool) -> list[Dive]:
    """Whales that dive together and pass about `range_m` away. With `overhead`, the first passes over the array."""
    course = rng.uniform(0, 2 * np.pi)
    abeam = rng.choice([-1, 1]) * np.array([np.cos(course), -np.sin(course)])
    closest = abeam * (0.0 if overhead else range_m * rng.uniform(0.6, 1.5))
    margin_s = min(duration_s, _DIVE_S[1]) / 2
    middle_s = rng.uniform(margin_s, duration_s - margin_s)
    dives = []
    for member in range(whales):
        above = overhead and member == 0
        time = _dive_times(rng, middle_s, duration_s)
        place = closest + rng.normal(0, _OVERHEAD_MISS_M if above else _GROUP_SPREAD_M, 2)
        height_m = rng.uniform(*(_OVERHEAD_HEIGHT_M if above else _HEIGHT_M))
        dives.append(_swim(rng, time, course, place, height_m))
    return dives


def _dive_times(rng: np.random.Generator, middle_s: float, duration_s: float) -> Floats:
    """The seconds of one member's dive: near the group's time, and inside the recording however short that is."""
    length_s = min(rng.uniform(*_DIVE_S), duration_s * rng.uniform(0.75, 1.0))
    first_s = np.clip(rng.normal(middle_s, _GROUP_LAG_S) - length_s / 2, 0, duration_s - length_s)
    return np.arange(np.floor(first_s), np.floor(first_s + length_s) + 1)


def _swim(rng: np.random.Generator, time: Floats, course: float, place: Floats, height_m: float) -> Dive:
    """A dive that weaves along `course` and passes over `place` somewhere in its middle part."""
    count = len(time)
    heading = course + _WEAVE_RAD * wander(rng, count, _WEAVE_S) + _DRIFT_RAD * wander(rng, count, _DRIFT_S)
    over_ground = rng.uniform(*_SPEED_M_S) * np.column_stack([np.sin(heading), np.cos(heading)])
    ground = np.cumsum(over_ground, axis=0)
    ground += place - ground[int(count * rng.uniform(0.35, 0.65))]
    height = height_m * (1 + np.tanh(_CLIMB_FRACTION * wander(rng, count, _CLIMB_S)))
    velocity = np.column_stack([over_ground, np.gradient(height)])
    return Dive(time, np.column_stack([ground, height]), velocity / np.linalg.norm(velocity, axis=1, keepdims=True))
