"""Which stretches of data time were listened to.

A click or a heartbeat is proof of listening at its time. Proof is used only once the engine has closed its cell,
so that it falls in order among the tracks, whatever the batches were. On a live feed a long gap between proofs is
an outage. In a recording it is a quiet sea, unless a file ends there.
"""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field

import numpy as np

from streamtrack.records import Filtered, Floats, Note, Table

MAX_WAITING = 64
"""Proofs held until their cell closes. Past it each replaces the one before, which lies within a second or so."""

UNTRACKED_CLICKS = 3
"""Late or wild clicks in quick succession that count as a loss. Fewer could not have made a track."""

_UNTRACKED = frozenset({Note.LATE.value, Note.WILD.value, Note.SHED.value})


@dataclass
class Coverage:
    """The progress of a source."""

    time: float = -math.inf
    """How far the source has come."""
    settled: float = -math.inf
    """The last proof that was used."""
    waiting: list[float] = field(default_factory=list)
    file_ends: list[float] = field(default_factory=list)
    untracked: int = 0
    untracked_at: float = -math.inf

    def settle(self, filtered: Filtered, clicks: Table) -> Floats:
        """The last proof used before, then in order those that can be used now. `clicks` holds none late or wild."""
        if filtered.time > self.time:
            self.time = float(filtered.time)
            self.waiting[MAX_WAITING - 1 :] = [self.time]
        ready = len(self.waiting) if filtered.ending else bisect_left(self.waiting, filtered.horizon)
        proofs = np.concatenate(([self.settled], self.waiting[:ready], clicks["time"]))
        del self.waiting[:ready]
        np.maximum(proofs, self.settled, out=proofs)
        proofs.sort(kind="stable")
        self.settled = float(proofs[-1])
        return proofs

    def leaps(self, proofs: Floats, max_gap_s: float) -> list[tuple[float, float]]:
        """The long gaps between proofs."""
        known = proofs[bisect_right(proofs, -math.inf) :] if proofs[0] == -math.inf else proofs
        if not len(known) or known[-1] - known[0] <= max_gap_s:
            return []
        before = (np.diff(known) > max_gap_s).nonzero()[0]
        return list(zip(known[before].tolist(), known[before + 1].tolist(), strict=True))

    def holes(self, proofs: Floats, max_gap_s: float) -> list[tuple[float, float]]:
        """The long gaps from the end of a file to the next proof."""
        passed = bisect_left(self.file_ends, proofs[-1])
        ends, self.file_ends = self.file_ends[:passed], self.file_ends[passed:]
        gaps = ((end, float(proofs[bisect_right(proofs, end)])) for end in ends if end >= proofs[0])
        return [(start, stop) for start, stop in gaps if stop - start > max_gap_s]

    def too_many_untracked(self, count: int, within_s: float) -> bool:
        """Count clicks that came too late or too wild to track."""
        self.untracked = count + (self.untracked if self.time < self.untracked_at + within_s else 0)
        self.untracked_at = self.time
        return self.untracked >= UNTRACKED_CLICKS


def sort_out(filtered: Filtered) -> tuple[Table, list[float]]:
    """The LABEL rows that are neither late nor wild, and the times at which clicks were shed."""
    clicks = filtered.clicks
    notes = clicks["note"]
    if _UNTRACKED.isdisjoint(notes.tobytes()):
        return clicks, []
    return clicks[(notes != Note.LATE) & (notes != Note.WILD)], np.unique(clicks["time"][notes == Note.SHED]).tolist()
