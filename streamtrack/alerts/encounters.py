"""The encounter log. An encounter ends when no animal has been heard for the waiting time."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from streamtrack.alerts.hearings import Hearing, Hearings
from streamtrack.alerts.records import Encounter, finite
from streamtrack.records import Table


@dataclass
class EncounterLog:
    """The open encounter and the next number. Encounters are handed out as they close."""

    next_number: int = 1
    current: Encounter | None = None

    def add(self, hearings: Hearings, clicks: Table, clear_s: float) -> list[Encounter]:
        """Count a batch's hearings and their LABEL rows."""
        edges = sorted({0, *hearings.after_pauses(clear_s), len(hearings.time)})
        tracked = clicks["track"] > 0
        times, levels = clicks["time"][tracked], clicks["amplitude"][tracked]
        closed = []
        for first, stop in pairwise(edges):
            closed += self.advance(float(hearings.time[first]), clear_s)
            own = levels
            if len(edges) > 2:  # a click is within a cell of its step, and encounters are further apart than that
                own = levels[(times > hearings.time[first] - clear_s / 2) & (times <= hearings.last_heard[stop] + 0.5)]
            self._add_span(hearings, slice(first, stop), float(np.fmax.reduce(own, initial=-math.inf)))
        return closed

    def add_few(self, so_far: Encounter, hearings: list[Hearing], clicks: Table) -> None:
        """As `add`, for a few steps that are known to belong to the open encounter."""
        latest, observed, most, animals, step = hearings[0], 0, 0, 0, math.nan
        for hearing in hearings:
            animals, step = animals + 1 if hearing.time == step else 1, hearing.time
            most, observed = max(most, animals), observed + hearing.observed
            if hearing.heard > latest.heard:
                latest = hearing
        level_db = -math.inf
        for track, level in zip(clicks["track"].tolist(), clicks["amplitude"].tolist(), strict=True):
            if track > 0 and level > level_db:
                level_db = level
        direction = latest.azimuth, finite(latest.elevation)
        self.current = _extended(so_far, latest.heard, direction, most, observed, level_db)

    def advance(self, time: float, clear_s: float) -> list[Encounter]:
        """Close the encounter if it is over by `time`."""
        return self.close() if self.current and time >= self.current.last_heard + clear_s else []

    def close(self) -> list[Encounter]:
        ended, self.current = self.current, None
        return [replace(ended, closed=True)] if ended else []

    def _add_span(self, hearings: Hearings, span: slice, level_db: float) -> None:
        so_far = self.current or self._open(hearings, span.start)
        latest = span.start + int(hearings.heard[span].argmax())
        animals, clicks = int(hearings.animals[span].max()), int(np.count_nonzero(hearings.column("observed", span)))
        heard, direction = float(hearings.heard[latest]), hearings.direction(latest)
        self.current = _extended(so_far, heard, direction, animals, clicks, level_db)

    def _open(self, hearings: Hearings, first: int) -> Encounter:
        number, self.next_number = self.next_number, self.next_number + 1
        heard, direction = float(hearings.heard[first]), hearings.direction(first)
        return Encounter(number, heard, heard, 1, *direction, *direction, hearings.frame, 0, None)


def _extended(
    so_far: Encounter, heard: float, direction: tuple[float, float | None], animals: int, clicks: int, level_db: float
) -> Encounter:
    if heard <= so_far.last_heard:
        heard, direction = so_far.last_heard, (so_far.last_azimuth, so_far.last_elevation)
    return Encounter(
        so_far.number,
        so_far.first_heard,
        heard,
        max(so_far.animals, animals),
        so_far.first_azimuth,
        so_far.first_elevation,
        *direction,
        so_far.frame,
        so_far.clicks + clicks,
        finite(level_db if so_far.level_db is None else max(level_db, so_far.level_db)),
    )
