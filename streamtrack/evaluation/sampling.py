"""Paths sampled on whole seconds, which is where whales and tracks are compared.

A sample exists only while its path does, so the cost follows the time that is tracked, not the length of the
recording times the number of tracks.
"""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

from streamtrack.records import Floats, Ints, Table

LONG_SILENCE_S = 300.0
"""A whale that goes unheard for longer than this need not be tracked meanwhile."""

SAMPLE = np.dtype([("second", "i8"), ("path", "i8"), ("azimuth", "f8"), ("elevation", "f8"), ("required", "?")])
"""One whale or track, by its number, at one second. `required` is false in a long silence or for a negative number."""

Path: TypeAlias = tuple[int, Floats, Floats, Floats]
"""A number, and its times in order, unwrapped azimuths and elevations."""


def paths(number: Ints, time: Floats, azimuth: Floats, elevation: Floats | None) -> Iterator[Path]:
    """Split rows by their number. A missing elevation counts as zero."""
    elevation = np.zeros(len(time)) if elevation is None else np.nan_to_num(elevation)
    order = np.lexsort((time, number))
    numbers, firsts = np.unique(number[order], return_index=True)
    for one, rows in zip(numbers, np.split(order, firsts)[1:], strict=True):
        yield int(one), time[rows], np.unwrap(azimuth[rows], period=360), elevation[rows]


def state_paths(states: Table) -> Iterator[Path]:
    """The paths in rows that have `track`, `time`, `azimuth` and `elevation`."""
    return paths(states["track"], states["time"], states["azimuth"], states["elevation"])


def sample(all_paths: Iterable[Path], seconds: range) -> Table:
    """SAMPLE rows in order of time: each path from its first point to its last, joined by straight lines."""
    rows = np.concatenate([np.empty(0, SAMPLE), *(_sample_one(*path, seconds) for path in all_paths)])
    return rows[np.argsort(rows["second"], kind="stable")]


def _sample_one(number: int, time: Floats, azimuth: Floats, elevation: Floats, seconds: range) -> Table:
    at = np.arange(max(seconds.start, np.ceil(time[0])), min(seconds.stop, np.floor(time[-1]) + 1))
    after = np.searchsorted(time, at).clip(1, len(time) - 1)
    rows = np.empty(len(at), SAMPLE)
    rows["second"], rows["path"] = at, number
    rows["azimuth"], rows["elevation"] = np.interp(at, time, azimuth), np.interp(at, time, elevation)
    rows["required"] = (number > 0) & (time[after] - time[after - 1] <= LONG_SILENCE_S)
    return rows
