"""The window stage of one stream: sightings wait out the lag, are stitched and smoothed, and become final.

A pass is made at every multiple of `hop_s` in data time, on just the sightings before it. So the passes, and the
chunks that they make, are the same however the input was batched. Each pass forms its hypothesis anew, and
commits only the part that is older than `lag_s`.
"""

import math
from typing import get_args

import numpy as np

from streamtrack.records import PROVISIONAL, Chunk, Filtered, Finalized, Floats, Frame, Snapshot, Table
from streamtrack.settings.tracking import TrackingSettings
from streamtrack.tracking.chains import ANCHOR
from streamtrack.tracking.model import build_model
from streamtrack.tracking.passes import relay_pass, stitch_pass
from streamtrack.tracking.tables import SIGHTING, join, labels_of

_NO_SIGHTINGS = np.zeros(0, SIGHTING)


class WindowStage:
    """Give it every `Filtered` of a stream, in order."""

    def __init__(self, settings: TrackingSettings, first_track: int = 1) -> None:
        self._settings = settings
        self._next_track = first_track
        self._next_pass = -math.inf  # as a multiple of the hop; -inf until time is known
        self._anchors: Table = np.zeros(0, ANCHOR)
        self._sightings: list[Table] = [_NO_SIGHTINGS]
        self._provisional: list[Table] = [np.zeros(0, PROVISIONAL)]  # kept only where smoothing is off
        self._steps: list[Floats] = [np.empty(0)]  # kept only for the paper's cost
        self._set_geometry(settings.frame, settings.frame == "cone")

    def defer(self, filtered: Filtered) -> bool:
        """Is it sure that pushing this would make no pass? It may be asked while another thread pushes."""
        return not filtered.ending and filtered.horizon < self._next_pass * self._settings.window.hop_s

    def push(self, filtered: Filtered) -> Finalized:
        if (filtered.frame, filtered.bearing_only) != (self._frame, self._bearing_only):
            self._set_geometry(filtered.frame, filtered.bearing_only)
        self._take_in(filtered)
        # Late and wild clicks were in no step, and follow the others in `filtered.clicks`.
        stepped = len(filtered.sightings) if self._model["regroups"] else int((filtered.sightings["index"] >= 0).sum())
        refused = filtered.clicks[stepped:]
        if self.defer(filtered):
            return Finalized([], refused)
        chunks, final = self._make_passes(filtered.horizon, bool(filtered.ending))
        return Finalized(chunks, join([labels_of(final, _NO_SIGHTINGS), refused]))

    def snapshot(self) -> Snapshot:
        counts = [self._next_track, self._next_pass, get_args(Frame).index(self._frame), self._bearing_only]
        return {
            "counts": np.array(counts, np.float64),
            "anchors": self._anchors.copy(),
            "sightings": join(self._sightings),
            "provisional": join(self._provisional),
            "steps": np.concatenate(self._steps),
        }

    def restore(self, snapshot: Snapshot) -> None:
        """Continue from a snapshot that this version made with the same settings."""
        next_track, self._next_pass, frame, bearing_only = snapshot["counts"].tolist()
        self._next_track = int(next_track)
        self._set_geometry(get_args(Frame)[int(frame)], bool(bearing_only))
        self._anchors = snapshot["anchors"].astype(ANCHOR)
        self._sightings = [snapshot["sightings"].astype(SIGHTING)]
        self._provisional = [snapshot["provisional"].astype(PROVISIONAL)]
        self._steps = [snapshot["steps"].astype(np.float64)]

    def _set_geometry(self, frame: Frame, bearing_only: bool) -> None:
        self._frame, self._bearing_only = frame, bearing_only
        self._model = build_model(self._settings, frame, bearing_only)

    def _take_in(self, filtered: Filtered) -> None:
        window = self._settings.window
        if len(filtered.steps):
            self._sightings.append(filtered.sightings)
            if window.smoothing == "off":
                self._provisional.append(filtered.provisional)
            elif window.cost == "paper":
                self._steps.append(filtered.steps)
        # Clicks that a source held back can come after the passes that were made for their time: make those again.
        earliest = filtered.steps[0] if len(filtered.steps) else filtered.horizon
        if math.isfinite(earliest) and (len(filtered.steps) or self._next_pass == -math.inf):
            following = math.floor(earliest / window.hop_s) + 1
            self._next_pass = following if self._next_pass == -math.inf else min(self._next_pass, following)

    def _make_passes(self, horizon: float, ending: bool) -> tuple[list[Chunk], Table]:
        """Returns the chunks, and the sightings that became final."""
        window = self._settings.window
        rows, provisional, steps = join(self._sightings), join(self._provisional), np.concatenate(self._steps)
        times = np.ascontiguousarray(rows["step"])
        chunks: list[Chunk] = []
        done = 0

        def make_pass(now: float, cutoff: float) -> None:
            nonlocal done, provisional
            due, seen = times.searchsorted((cutoff, now)).tolist()
            if window.smoothing == "off":
                made, provisional, self._anchors = relay_pass(window, self._frame, self._anchors, provisional, cutoff)
            else:
                made, self._anchors, self._next_track = stitch_pass(
                    self._settings,
                    self._model,
                    self._frame,
                    self._anchors,
                    rows[done:seen],
                    due - done,
                    steps,
                    cutoff,
                    self._next_track,
                )
            chunks.extend(made)
            done = due

        while math.isfinite(horizon) and (now := self._next_pass * window.hop_s) <= horizon:
            make_pass(now, now - window.lag_s)
            self._next_pass += 1
            if not len(self._anchors):  # nothing happens until the next sighting is due
                wake = min(times[done] + window.lag_s, horizon) if done < len(times) else horizon
                self._next_pass = max(self._next_pass, math.floor(wake / window.hop_s))
        if ending:
            make_pass(math.inf, math.inf)
            self._next_pass = -math.inf
        self._sightings, self._provisional = [join([rows[done:]])], [join([provisional])]
        self._steps = [steps[steps > (math.inf if ending else horizon - window.delay_bound_s - window.hop_s)]]
        return chunks, rows[:done]
