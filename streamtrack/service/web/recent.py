"""What the page shows that is not in the journal: each stream's latest provisional tracks, clicks and alerts.

The daemon adds to this after every step, so adding is a copy of bytes and no more. Readers pay for the rest.
Everything here belongs to the event loop's thread.
"""

import secrets
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field

import numpy as np

from streamtrack.records import INTERFERENCE, LABEL, PROVISIONAL, STATE, Filtered, Finalized, Frame, Table
from streamtrack.service.web.backend import Body

MAX_ROWS = 20_000
"""Of one table of one stream."""
MAX_ROWS_OF_ALL_STREAMS = 400_000
"""Of one table, shared evenly once there are more than twenty streams."""
MAX_ALERTS = 100

LINK = np.dtype([("track", "i8"), ("fragment", "i8")])
"""A final track, and a provisional number that it has taken in."""

_TABLES = {
    "provisional": PROVISIONAL,
    "clicks": LABEL,
    "interference": INTERFERENCE,
    "final": STATE,
    "final_clicks": LABEL,
    "links": LINK,
}


class _Tape:
    """The latest rows of a table, numbered from the first that was ever added."""

    def __init__(self, dtype: np.dtype[np.void]) -> None:
        self._dtype = dtype
        self._bytes = bytearray()
        self.end = 0

    def add(self, rows: Table, limit: int) -> None:
        if len(rows):
            self._bytes += rows.tobytes()
            self.end += len(rows)
            excess = len(self._bytes) - limit * self._dtype.itemsize
            if excess > 0:
                del self._bytes[:excess]  # a bytearray drops its head without moving the rest

    def since(self, position: int) -> Table:
        wanted = max(self.end - position, 0) * self._dtype.itemsize
        return np.frombuffer(self._bytes[max(len(self._bytes) - wanted, 0) :], self._dtype)


@dataclass(frozen=True)
class Cutoff:
    """The last click and provisional track before a stream's frame changed or its clock jumped back.

    Directions in another frame, or times on another clock, cannot share a plot with what follows.
    """

    click: int = -1
    fragment: int = -1

    def tables(self, finalized: Finalized) -> dict[str, Table]:
        """The final output that comes after, as the page's tables."""
        chunks = [c for c in finalized.chunks if not c.fragments or max(c.fragments) > self.fragment]
        return {
            "final": np.frombuffer(b"".join(chunk.states.tobytes() for chunk in chunks), STATE),
            "final_clicks": finalized.clicks.compress(finalized.clicks["index"] > self.click),
            "links": np.array([(chunk.track, fragment) for chunk in chunks for fragment in chunk.fragments], LINK),
        }


@dataclass
class _Stream:
    cutoff: Cutoff = Cutoff()
    frame: Frame | None = None
    time: float = -np.inf
    tapes: dict[str, _Tape] = field(default_factory=lambda: {name: _Tape(dtype) for name, dtype in _TABLES.items()})
    alerts: deque[Body] = field(default_factory=lambda: deque(maxlen=MAX_ALERTS))
    epoch: str = field(default_factory=lambda: secrets.token_hex(4))


@dataclass(frozen=True)
class Update:
    """What a reader has not yet seen of one stream."""

    cursor: str
    """To be given back for the next update."""
    afresh: bool
    """The reader's cursor is of no use (a first call, a restart, a new frame or clock): it must start again."""
    frame: Frame | None
    time: float
    tables: dict[str, Table]
    alerts: list[Body]


class Recent:
    """The bounded memory of every stream's latest output."""

    def __init__(self) -> None:
        self._streams: defaultdict[str, _Stream] = defaultdict(_Stream)
        self.announced: Counter[str] = Counter()
        """Alerts about an animal on each stream, so that the page can sound for a stream that it is not showing."""

    def add_filtered(self, stream: str, filtered: Filtered) -> None:
        memory = self._streams[stream]
        if len(filtered.clicks):
            limit = self._row_limit()
            memory.tapes["provisional"].add(filtered.provisional, limit)
            memory.tapes["clicks"].add(filtered.clicks, limit)
            memory.tapes["interference"].add(filtered.interference, limit)
            memory.frame = filtered.frame
        memory.time = filtered.time
        if filtered.ending in ("jump", "frame"):
            click = memory.tapes["clicks"].since(0)["index"].max(initial=memory.cutoff.click)
            fragment = memory.tapes["provisional"].since(0)["track"].max(initial=memory.cutoff.fragment)
            self._streams[stream] = _Stream(Cutoff(int(click), int(fragment)), alerts=memory.alerts)

    def add_finalized(self, stream: str, finalized: Finalized) -> None:
        if finalized.chunks or len(finalized.clicks):
            memory = self._streams[stream]
            for name, rows in memory.cutoff.tables(finalized).items():
                memory.tapes[name].add(rows, self._row_limit())

    def add_alert(self, stream: str, body: Body) -> None:
        self._streams[stream].alerts.append(body)
        self.announced[stream] += body.get("track") is not None

    def cutoff(self, stream: str) -> Cutoff:
        return self._streams[stream].cutoff

    def update(self, stream: str, cursor: str) -> Update:
        """What has been added since `cursor` was handed out; everything, if it never was."""
        memory = self._streams[stream]
        seen = _positions(cursor, memory.epoch)
        *positions, next_alert = seen or [0] * (len(_TABLES) + 1)
        ends = [tape.end for tape in memory.tapes.values()] + [memory.alerts[-1]["seq"] + 1 if memory.alerts else 0]
        return Update(
            cursor=".".join(map(str, [memory.epoch, *ends])),
            afresh=seen is None,
            frame=memory.frame,
            time=memory.time,
            tables={name: tape.since(at) for (name, tape), at in zip(memory.tapes.items(), positions, strict=True)},
            alerts=[body for body in memory.alerts if body["seq"] >= next_alert],
        )

    def _row_limit(self) -> int:
        return min(MAX_ROWS, MAX_ROWS_OF_ALL_STREAMS // len(self._streams))


def _positions(cursor: str, epoch: str) -> list[int] | None:
    given_epoch, *numbers = cursor.split(".")
    if given_epoch != epoch or len(numbers) != len(_TABLES) + 1:
        return None
    return list(map(int, numbers)) if all(number.isdecimal() and len(number) < 20 for number in numbers) else None
