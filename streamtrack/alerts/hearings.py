"""The provisional rows of one batch that show an animal to be present, and which of them are news."""

from bisect import bisect_left
from dataclasses import dataclass, field

import numpy as np

from streamtrack.alerts.records import Alert, Cause, State, finite
from streamtrack.records import Filtered, Floats, Frame, Ints, Table
from streamtrack.settings.alerts import AlertSettings

REMEMBERED_TRACKS = 1024
"""Announced tracks that are remembered after they end. One that came back later would be announced again."""


@dataclass(frozen=True, eq=False)
class Hearings:
    """PROVISIONAL rows in time order, for tracks that clicked within the holding time."""

    rows: Table
    frame: Frame
    time: Floats
    last_heard: Floats
    """The last click of any animal: before the first row, then up to each row."""
    animals: Ints
    """For each row, the number of rows in its step."""

    @classmethod
    def of(cls, filtered: Filtered, last_heard: float, hold_s: float) -> "Hearings | None":
        """The hearings in a batch, if it has any."""
        rows = filtered.provisional
        if not len(rows):
            return None
        latest = np.maximum.accumulate(np.concatenate(([last_heard], rows["heard"])))
        # The second term keeps a track that was confirmed only long after its last click.
        present = (rows["time"] < rows["heard"] + hold_s) | (latest[1:] > latest[:-1])
        if not present.all():
            rows, latest = rows[present], latest[np.concatenate(([True], present))]
        time = np.ascontiguousarray(rows["time"])
        animals = time.searchsorted(time, "right") - time.searchsorted(time)
        return cls(rows, filtered.frame, time, latest, animals) if len(rows) else None

    def after_pauses(self, pause_s: float) -> list[int]:
        """The rows that come at least this long after the last click of any animal."""
        rows: list[int] = (self.time >= self.last_heard[:-1] + pause_s).nonzero()[0].tolist()
        return rows

    def last_heard_before(self, time: float) -> float:
        return float(self.last_heard[bisect_left(self.time, time)])

    def latest_clicks(self) -> list[float]:
        """The last click of each track in the last step."""
        heard: list[float] = self.rows["heard"][-self.animals[-1] :].tolist()
        return heard

    def alert(self, row: int, time: float, state: State, cause: Cause) -> Alert:
        """An alert about the animal in a row."""
        animal = self.rows[row]
        direction = float(animal["azimuth"]), finite(animal["elevation"]), self.frame
        track, confidence = int(animal["track"]), float(animal["existence"])
        return Alert(time, state, cause, track, *direction, confidence, int(self.animals[row]))


@dataclass
class Announcer:
    """Announces each track once, at the first row that the optional rules allow."""

    announced: list[int] = field(default_factory=list)
    last_time: float | None = None

    def __post_init__(self) -> None:
        self._known = set(self.announced)

    def choose(self, hearings: Hearings, settings: AlertSettings) -> list[int]:
        """The rows to announce."""
        tracks = hearings.rows["track"]
        if self._known.issuperset(tracks.tolist()):
            return []
        allowed = _allowed(hearings, settings)
        chosen = []
        for row, track in zip(allowed.tolist(), tracks[allowed].tolist(), strict=True):
            if track not in self._known and self._is_due(hearings.time[row], settings.repeat_s):
                self._known.add(track)
                self.announced.append(track)
                self.last_time = float(hearings.time[row])
                chosen.append(row)
        if len(self.announced) > 2 * REMEMBERED_TRACKS:
            self._forget(keep=set(tracks[-REMEMBERED_TRACKS:].tolist()))
        return chosen

    def _is_due(self, time: float, repeat_s: float) -> bool:
        # An announcement that seems to lie ahead was made before the clock jumped back.
        return self.last_time is None or not self.last_time <= time < self.last_time + repeat_s

    def _forget(self, keep: set[int]) -> None:
        old, recent = self.announced[:-REMEMBERED_TRACKS], self.announced[-REMEMBERED_TRACKS:]
        self.announced = [track for track in old if track in keep] + recent
        self._known = set(self.announced)


def _allowed(hearings: Hearings, settings: AlertSettings) -> Ints:
    allowed = hearings.animals >= settings.min_animals
    if settings.sector is not None:
        allowed &= _in_sector(hearings.rows["azimuth"], *settings.sector)
        if hearings.frame == "cone":  # a line array cannot tell port from starboard, so either side will do
            mirrored = _in_sector(-hearings.rows["azimuth"], *settings.sector)
            allowed |= mirrored & (hearings.animals >= settings.min_animals)
    return allowed.nonzero()[0]


def _in_sector(azimuth: Floats, start: float, stop: float) -> np.typing.NDArray[np.bool_]:
    return (azimuth - start) % 360 <= ((stop - start) % 360 or 360)
