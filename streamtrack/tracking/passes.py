"""One pass over the window: from its sightings to the chunks that are now final."""

import math
from collections import Counter
from typing import Protocol

import numpy as np

from streamtrack.records import Chunk, Filtered, Floats, Frame, Ints, Snapshot, Table
from streamtrack.settings.tracking import TrackingSettings
from streamtrack.tracking.chains import ANCHOR, Chains, cut_fragments, lay_out
from streamtrack.tracking.finalizing import apply_verdicts, finalize, leave_untracked
from streamtrack.tracking.kernel import Row
from streamtrack.tracking.merging import merge_doubles
from streamtrack.tracking.methods import particle_smoother
from streamtrack.tracking.stitching import best_pairs, join_pairs, link_gains

_BRIDGE_S = 2.0  # a track has a state at least this often
_ROUNDS_S = (15.0, 80.0, math.inf)
"""Every round weighs all rivals, but only joins across silences this long. Later ones then know the rates better."""


class Finalizer(Protocol):
    """What turns a window into final tracks. It keeps the tracks that are open, as `anchors`."""

    anchors: Table

    def take_in(self, filtered: Filtered) -> None:
        """Keep whatever it needs of some steps, besides their sightings."""

    def make_pass(
        self, model: Row, frame: Frame, rows: Table, due: int, cutoff: float, limits: Counter[str]
    ) -> list[Chunk]:
        """Finalize the first `due` of the sightings, which are those before `cutoff`, and write their tracks."""

    def snapshot(self) -> Snapshot: ...

    def restore(self, snapshot: Snapshot) -> None: ...


class _Hypothesis:
    """The chains of one pass. They are sketched again only when their number has changed."""

    def __init__(self, model: Row, anchors: Table, rows: Table, membership: Ints, count: int) -> None:
        self._model, self._anchors, self._rows, self._membership, self._count = model, anchors, rows, membership, count
        self._sketch: Chains | None = None

    def lay_out(self, bridge_s: float) -> Chains:
        return lay_out(self._model, self._anchors, self._rows, self._membership, self._count, bridge_s)

    def merge(self) -> None:
        if sketch := self._unsettled():
            self._count = merge_doubles(self._model, sketch, self._membership)

    def link(self, steps: Floats, max_gap_s: float, greedy: bool) -> bool:
        """Join ends to starts, and say whether any were."""
        before = self._count
        if sketch := self._unsettled():
            gains, found = link_gains(self._model, sketch, steps)
            if found:
                self._count = join_pairs(sketch.spans, gains, *best_pairs(gains, greedy), max_gap_s, self._membership)
        return self._count < before

    def _unsettled(self) -> Chains | None:
        """The sketch, unless there is no chain that could join another."""
        if self._count <= max(len(self._anchors), 1):
            return None
        if self._sketch is None or len(self._sketch.spans) != self._count:
            self._sketch = self.lay_out(math.inf)
        return self._sketch


class Stitcher:
    """The paper's second and third stages."""

    def __init__(self, settings: TrackingSettings, first_track: int) -> None:
        self._settings, self._window = settings, settings.window
        self._next_track = first_track
        self._steps = [np.empty(0)]  # the paper's cost predicts by way of every step
        self.anchors: Table = np.zeros(0, ANCHOR)

    def take_in(self, filtered: Filtered) -> None:
        if self._window.cost == "paper":
            self._steps.append(filtered.steps)

    def make_pass(
        self, model: Row, frame: Frame, rows: Table, due: int, cutoff: float, limits: Counter[str]
    ) -> list[Chunk]:
        apply_verdicts(model, rows)
        membership, count, shed = cut_fragments(model, self.anchors, rows)
        if shed:
            limits["fragments"] += shed
        chunks = []
        if count:
            hypothesis = _Hypothesis(model, self.anchors, rows, membership, count)
            if self._window.stitching != "off":
                self._stitch(hypothesis)
            chains = hypothesis.lay_out(_BRIDGE_S)
            if self._window.smoothing == "particle":
                self._smooth_with_particles(model, chains, cutoff)
            chunks = self._finalize(model, frame, rows, chains, due, cutoff)
        else:
            leave_untracked(model, rows, due)
        if self._window.cost == "paper":
            steps = np.concatenate(self._steps)
            self._steps = [steps[steps.searchsorted(cutoff - self._window.max_gap_s) :]]
        return chunks

    def snapshot(self) -> Snapshot:
        steps = np.concatenate(self._steps)
        return {"anchors": self.anchors.copy(), "steps": steps, "next_track": np.array(self._next_track)}

    def restore(self, snapshot: Snapshot) -> None:
        self.anchors, self._steps = snapshot["anchors"].astype(ANCHOR), [snapshot["steps"].astype(np.float64)]
        self._next_track = snapshot["next_track"].astype(np.int64).item()

    def _stitch(self, hypothesis: _Hypothesis) -> None:
        greedy, steps = self._window.stitching == "greedy", np.concatenate(self._steps)
        if self._window.cost == "paper":
            hypothesis.link(steps, math.inf, greedy)
            return
        hypothesis.merge()
        for gap_s in _ROUNDS_S:
            if hypothesis.link(steps, gap_s, greedy):
                hypothesis.merge()

    def _smooth_with_particles(self, model: Row, chains: Chains, cutoff: float) -> None:
        smooth = particle_smoother()
        for span in chains.spans:
            if span["begins"] < cutoff and (span["anchored"] or span["states"] >= self._window.min_states):
                own = slice(span["start"], span["stop"])
                chains.smoothed[own] = chains.filtered[own]
                smooth(self._settings, model, chains.nodes[own], chains.smoothed[own])

    def _finalize(self, model: Row, frame: Frame, rows: Table, chains: Chains, due: int, cutoff: float) -> list[Chunk]:
        states, fragments, pieces, self.anchors, self._next_track = finalize(
            model, self.anchors, rows, chains, due, cutoff, self._next_track
        )
        return [
            Chunk(track, frame, tuple(fragments[first:last].tolist()), states[start:stop], closed)
            for track, start, stop, first, last, closed in pieces.tolist()
        ]
