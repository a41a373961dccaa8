"""Which hearings are news.

A track is announced when it is new, and again when it is heard after a silence of its own. Across minutes of silence
the tracker may well have handed one animal's number to another, and a mistake of that kind must not hide it.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from streamtrack.alerts.hearings import Hearing, Hearings
from streamtrack.alerts.records import Cause
from streamtrack.records import Floats
from streamtrack.settings.alerts import AlertSettings

MAX_TRACKS = 2048
"""Past this, the half that were heard longest ago are forgotten. One that came back would count as new."""


@dataclass
class Announcer:
    """Announces each arrival at the first hearing that the optional rules allow."""

    heard: dict[int, float] = field(default_factory=dict)
    """Each track's last click."""
    owed: dict[int, Cause] = field(default_factory=dict)
    """Tracks whose announcement a rule has put off."""
    last_time: float = -math.inf

    def __post_init__(self) -> None:
        # The keys of a snapshot are text.
        self.heard = {int(track): time for track, time in self.heard.items()}
        self.owed = {int(track): cause for track, cause in self.owed.items()}

    def choose(self, hearings: Hearings, settings: AlertSettings) -> dict[int, Cause]:
        """The hearings to announce, and as what."""
        tracks = hearings.column("track")
        before = self._heard_before(tracks, hearings.heard)
        arrives = hearings.time >= before + settings.hold_s
        if not self.owed and not arrives.any():
            return {}

        allowed = _allowed(hearings, settings)
        may_wait = self.owed or settings.repeat_s or not allowed.all()
        chosen = {}
        for hearing in (arrives | allowed if may_wait else arrives).nonzero()[0].tolist():
            track, time = tracks.item(hearing), hearings.time.item(hearing)
            if time >= before[hearing] + settings.clear_s:
                self.owed[track] = "new_animal"
            elif arrives[hearing]:
                self.owed.setdefault(track, "heard")
            if track in self.owed and allowed[hearing] and self._is_due(time, settings.repeat_s):
                chosen[hearing], self.last_time = self.owed.pop(track), time
        if len(self.heard) > MAX_TRACKS:
            self.heard = dict(sorted(self.heard.items(), key=lambda item: item[1])[-MAX_TRACKS // 2 :])
            self.owed = {track: cause for track, cause in self.owed.items() if track in self.heard}
        return chosen

    def pass_over(self, hearings: list[Hearing], hold_s: float) -> bool:
        """Take a few hearings if it is sure that none is news. Otherwise they are left for `choose`."""
        if self.owed or any(each.time >= self.heard.get(each.track, -math.inf) + hold_s for each in hearings):
            return False
        self.heard.update((each.track, each.heard) for each in hearings)
        return True

    def _is_due(self, time: float, repeat_s: float) -> bool:
        return not self.last_time <= time < self.last_time + repeat_s

    def _heard_before(self, tracks: NDArray[np.generic], heard: Floats) -> Floats:
        """For each hearing, its track's last click as of the hearing before. The latest are remembered."""
        order = tracks.argsort(kind="stable")
        tracks, heard = tracks[order], heard[order]
        before = np.empty(len(order))
        before[order[1:]] = heard[:-1]
        changes = (tracks[1:] != tracks[:-1]).nonzero()[0].tolist()
        for previous, last in pairwise([-1, *changes, len(order) - 1]):
            track = tracks.item(last)
            before[order[previous + 1]] = self.heard.get(track, -math.inf)
            self.heard[track] = heard.item(last)
        return before


def _allowed(hearings: Hearings, settings: AlertSettings) -> NDArray[np.bool_]:
    allowed = hearings.animals >= settings.min_animals
    if settings.sector is not None:
        start, stop = settings.sector
        azimuth = hearings.column("azimuth").astype(float)
        # A line array cannot tell port from starboard, so either side will do.
        sides = [azimuth, -azimuth] if hearings.frame == "cone" else [azimuth]
        allowed &= ((np.array(sides) - start) % 360 <= ((stop - start) % 360 or 360)).any(axis=0)
    return allowed
