"""The provisional rows of one batch that show an animal to be present."""

from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from streamtrack.alerts.records import Alert, Cause, State, finite
from streamtrack.records import PROVISIONAL, Filtered, Floats, Frame, Ints, Table


class Hearing(NamedTuple):
    """One of `Hearings` as plain values, which for a few steps are several times quicker than arrays."""

    track: int
    time: float
    heard: float
    observed: bool
    azimuth: float
    elevation: float


_HEARING_OF_ROW = itemgetter(*map((PROVISIONAL.names or ()).index, Hearing._fields))


def few_hearings(rows: Table, hold_s: float) -> list[Hearing]:
    """Those of some provisional rows that had clicked within the holding time."""
    hearings = map(Hearing._make, map(_HEARING_OF_ROW, rows.tolist()))
    return [hearing for hearing in hearings if hearing.time < hearing.heard + hold_s]


@dataclass(frozen=True, eq=False)
class Hearings:
    """In time order, each step of each track that had clicked within the holding time."""

    provisional: Table
    index: Ints
    """Each hearing's row of `provisional`."""
    frame: Frame
    time: Floats
    heard: Floats
    """The last click of the hearing's own track."""
    last_heard: Floats
    """The last click of any animal: before the first hearing, then up to each."""

    @classmethod
    def of(cls, filtered: Filtered, last_heard: float, hold_s: float) -> "Hearings | None":
        """The hearings in a batch, if it has any."""
        rows = filtered.provisional
        if not len(rows):
            return None
        time, heard = rows["time"].copy(), np.concatenate(([last_heard], rows["heard"]))
        latest = np.maximum.accumulate(heard)
        # The second term keeps a track that was confirmed only long after its last click.
        index = ((time < heard[1:] + hold_s) | (heard[1:] > latest[:-1])).nonzero()[0]
        if not len(index):
            return None
        latest = np.concatenate(([last_heard], latest[1:][index]))
        return cls(rows, index, filtered.frame, time[index], heard[1:][index], latest)

    def column(self, name: str, span: slice = slice(None)) -> np.typing.NDArray[np.generic]:
        return self.provisional[name][self.index[span]]

    @cached_property
    def animals(self) -> Ints:
        """For each hearing, how many share its step."""
        step: Ints = np.concatenate(([0], self.time[1:] != self.time[:-1])).cumsum()
        return np.bincount(step)[step]

    def after_pauses(self, pause_s: float) -> list[int]:
        """The hearings that come at least this long after the last click of any animal."""
        found: list[int] = (self.time >= self.last_heard[:-1] + pause_s).nonzero()[0].tolist()
        return found

    def last_heard_before(self, time: float) -> float:
        return float(self.last_heard[self.time.searchsorted(time)])

    def latest_clicks(self) -> list[float]:
        """The last click of each track in the last step."""
        heard: list[float] = self.heard[-self.animals[-1] :].tolist()
        return heard

    def direction(self, hearing: int) -> tuple[float, float | None]:
        row = self.provisional[self.index[hearing]]
        return float(row["azimuth"]), finite(row["elevation"])

    def alert(self, hearing: int, time: float, state: State, cause: Cause) -> Alert:
        """An alert about the animal of a hearing."""
        row, animals = self.provisional[self.index[hearing]], int(self.animals[hearing])
        direction = self.direction(hearing)
        return Alert(time, state, cause, int(row["track"]), *direction, self.frame, float(row["existence"]), animals)
