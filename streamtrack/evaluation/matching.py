"""Which track stands for which whale: at each second, and over a whole recording."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from streamtrack.records import Floats, Ints, Table

CUTOFF_DEG = 10.0
"""GOSPA's c. A track this far from a whale is no estimate of it."""

_PAIRS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Pairs:
    """Whale samples and track samples of the same second, by row, and the degrees between them."""

    whale: Ints
    track: Ints
    distance: Floats

    def __getitem__(self, rows: NDArray[np.bool_]) -> "Pairs":
        return Pairs(self.whale[rows], self.track[rows], self.distance[rows])


def wrapped(degrees: Floats) -> Floats:
    """A difference of azimuths, the short way round."""
    return (degrees + 180) % 360 - 180


def close_pairs(whales: Table, tracks: Table) -> Pairs:
    """Every pair within the cutoff, in order of time."""
    first = np.searchsorted(tracks["second"], whales["second"])
    count = np.searchsorted(tracks["second"], whales["second"], side="right") - first
    blocks = []
    for rows in np.array_split(np.arange(len(whales)), 1 + count.sum() // _PAIRS_AT_ONCE):
        whale = np.repeat(rows, count[rows])
        track = first[whale] + np.arange(len(whale)) - np.searchsorted(whale, whale)
        across, up = (whales[angle][whale] - tracks[angle][track] for angle in ("azimuth", "elevation"))
        distance = np.hypot(wrapped(across), up)
        blocks.append([column[distance < CUTOFF_DEG] for column in (whale, track, distance)])
    return Pairs(*map(np.concatenate, zip(*blocks, strict=True)))


def match_each_second(pairs: Pairs, whales: Table) -> Pairs:
    """The one-to-one pairs that minimise GOSPA. Only seconds in which pairs compete need an assignment solved."""
    # Unpaired, a track costs c/2 and so does a required whale. Paired, they cost their distance; a whale that is
    # not required just excuses its track.
    saving = np.where(whales["required"][pairs.whale], CUTOFF_DEG - pairs.distance, CUTOFF_DEG / 2)
    chosen = (np.bincount(pairs.whale)[pairs.whale] == 1) & (np.bincount(pairs.track)[pairs.track] == 1)
    rivals = np.flatnonzero(~chosen)
    _, firsts = np.unique(whales["second"][pairs.whale[rivals]], return_index=True)
    for rows in np.split(rivals, firsts)[1:]:
        whale, track = pairs.whale[rows], pairs.track[rows]
        chosen[rows] = _heaviest_matching(whale - whale.min(), track - track.min(), saving[rows])
    return pairs[chosen]


def tally(whale: Ints, track: Ints) -> tuple[Ints, Ints, Ints]:
    """Each distinct pair of a whale and a track, both renumbered from zero, and how often it occurs."""
    whale, track = (np.unique(numbers, return_inverse=True)[1] for numbers in (whale, track))
    width = track.max(initial=0) + 1
    pair, count = np.unique(whale * width + track, return_counts=True)
    return pair // width, pair % width, count


def most_kept(whale: Ints, track: Ints) -> int:
    """How many of these pairs of numbers remain when each whale keeps one track, and each track one whale."""
    rows, columns, count = tally(whale, track)
    return int(count[_heaviest_matching(rows, columns, count)].sum())


def _heaviest_matching(rows: Ints, columns: Ints, weight: Floats | Ints) -> NDArray[np.bool_]:
    """Which of these distinct edges form the one-to-one matching of greatest weight."""
    matrix = np.zeros((rows.max(initial=0) + 1, columns.max(initial=0) + 1))
    matrix[rows, columns] = weight
    taken = np.zeros(matrix.shape, np.bool_)
    taken[linear_sum_assignment(matrix, maximize=True)] = True
    return taken[rows, columns]
