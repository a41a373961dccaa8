"""Where the whales were, each second of a recording."""

import math
from dataclasses import dataclass

import numpy as np

from streamtrack.evaluation.sampling import Path, paths, sample, state_paths
from streamtrack.records import Clicks, Floats, Ints, Table

_HALF_WINDOW_S = 5.0


@dataclass(frozen=True, eq=False)
class Truth:
    """What tracks are judged against. A whale with a negative number is never required and never charged for."""

    seconds: range
    """The whole seconds that are compared: from the recording's first click to its last."""
    samples: Table
    """SAMPLE rows in order of time."""
    whales: int
    """How many whales have a positive number."""

    @classmethod
    def from_labels(cls, clicks: Clicks, whale: Ints) -> "Truth":
        """From a whale number per click, 0 for none. A whale is at the mean of its clicks within five seconds."""
        labelled, numbers = clicks[whale != 0], whale[whale != 0]
        found = paths(numbers, labelled.time, labelled.azimuth, labelled.elevation)
        seconds = _seconds(clicks.time)
        return cls(seconds, sample(map(_running_mean, found), seconds), _count(numbers))

    @classmethod
    def from_states(cls, states: Table, click_times: Floats) -> "Truth":
        """From true states, whose `track` is the whale's number, over the recording that `click_times` span."""
        seconds = _seconds(click_times)
        return cls(seconds, sample(state_paths(states), seconds), _count(states["track"]))


def _seconds(time: Floats) -> range:
    return range(math.ceil(time.min()), math.ceil(time.max())) if len(time) else range(0)


def _count(numbers: Ints) -> int:
    return len(np.unique(numbers[numbers > 0]))


def _running_mean(path: Path) -> Path:
    number, time, *angles = path
    first = np.searchsorted(time, time - _HALF_WINDOW_S)
    last = np.searchsorted(time, time + _HALF_WINDOW_S, side="right")
    totals = np.pad(np.cumsum(angles, axis=1), ((0, 0), (1, 0)))
    azimuth, elevation = (totals[:, last] - totals[:, first]) / (last - first)
    return number, time, azimuth, elevation
