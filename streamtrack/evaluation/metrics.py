"""How well tracks follow the whales.

GOSPA (Rahmathullah, García-Fernández and Svensson, 2017) is taken as the paper takes it: p = 1, c = 10 degrees,
alpha = 2, with distance Euclidean in wrapped azimuth and elevation. It ignores identity, which IDF1 and the count
of pieces supply.
"""

import math
from dataclasses import dataclass

import numpy as np

from streamtrack.evaluation.matching import CUTOFF_DEG, Pairs, close_pairs, match_each_second, most_kept, tally
from streamtrack.evaluation.sampling import sample, state_paths
from streamtrack.evaluation.truth import Truth
from streamtrack.records import Floats, Ints, Table

_IDENTITY_GATE_DEG = 5.0
_SHORTEST_PIECE_S = 10


@dataclass(frozen=True)
class TrackScore:
    """A ratio with nothing to count, such as pieces without a whale, is NaN."""

    gospa: float
    """Degrees, as a mean over the seconds of the recording: the sum of the next three."""
    localisation: float
    missed: float
    false: float
    idf1: float
    """Identity F1: each whale keeps one track only, and only while that is within five degrees."""
    pieces: float
    """Tracks per whale, counting those that stand for it for ten seconds or more. One is ideal."""
    tracks: int


@dataclass(frozen=True, eq=False)
class Comparison:
    """Tracks set against the truth, second by second."""

    whales: Table
    tracks: Table
    """SAMPLE rows, like `whales`."""
    close: Pairs
    matched: Pairs

    @classmethod
    def of(cls, states: Table, truth: Truth) -> "Comparison":
        tracks = sample(state_paths(states), truth.seconds)
        close = close_pairs(truth.samples, tracks)
        return cls(truth.samples, tracks, close, match_each_second(close, truth.samples))

    def required(self, pairs: Pairs) -> Pairs:
        """Those pairs whose whale has to be tracked."""
        return pairs[self.whales["required"][pairs.whale]]

    def numbers(self, pairs: Pairs) -> tuple[Ints, Ints]:
        """The numbers of the whale and the track in each pair."""
        return self.whales["path"][pairs.whale], self.tracks["path"][pairs.track]

    def missed(self) -> Table:
        """The samples of required whales that have no track."""
        unmatched: Table = np.delete(self.whales, self.matched.whale)
        return unmatched.compress(unmatched["required"])

    def false(self) -> Table:
        """The samples of tracks that have no whale."""
        return np.delete(self.tracks, self.matched.track)

    def errors(self) -> dict[str, tuple[Ints, Floats]]:
        """For each part of GOSPA, the seconds at which it is charged and how much."""
        hits, missed, false = self.required(self.matched), self.missed(), self.false()
        return {
            "localisation": (self.whales["second"][hits.whale], hits.distance),
            "missed": (missed["second"], np.full(len(missed), CUTOFF_DEG / 2)),
            "false": (false["second"], np.full(len(false), CUTOFF_DEG / 2)),
        }


def score_tracks(states: Table, truth: Truth) -> TrackScore:
    """Score rows that have `track`, `time`, `azimuth` and `elevation`, in any order."""
    comparison = Comparison.of(states, truth)
    parts = {name: ratio(cost.sum(), len(truth.seconds)) for name, (_, cost) in comparison.errors().items()}
    *_, seconds_together = tally(*comparison.numbers(comparison.required(comparison.matched)))
    return TrackScore(
        gospa=sum(parts.values()),
        **parts,
        idf1=_idf1(comparison),
        pieces=ratio(np.count_nonzero(seconds_together >= _SHORTEST_PIECE_S), truth.whales),
        tracks=len(np.unique(states["track"])),
    )


def ratio(part: float | np.number, whole: float | np.number) -> float:
    """`part / whole`, or NaN of nothing."""
    return float(part / whole) if whole else math.nan


def _idf1(comparison: Comparison) -> float:
    near = comparison.required(comparison.close[comparison.close.distance < _IDENTITY_GATE_DEG])
    excused = np.sum(~comparison.whales["required"][comparison.matched.whale])
    seconds = np.sum(comparison.whales["required"]) + len(comparison.tracks) - excused
    return ratio(2 * most_kept(*comparison.numbers(near)), seconds)
