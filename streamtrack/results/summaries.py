"""One row for each track and for each source of interference, gathered as their rows go by."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from streamtrack.records import Chunk, Frame, Reason, Table
from streamtrack.results.names import utc
from streamtrack.results.spool import split_by


@dataclass(slots=True)
class _Track:
    frame: Frame = "north"
    fragments: set[int] = field(default_factory=set)
    closed: bool = False
    states: int = 0
    first: tuple[float, float, float] = (np.nan, np.nan, np.nan)
    last: tuple[float, float, float] = (np.nan, np.nan, np.nan)
    heard: float = np.nan
    longest_gap_s: float = 0.0


class TrackSummaries:
    def __init__(self) -> None:
        self._tracks = defaultdict[int, _Track](_Track)
        self._clicks = Counter[int]()

    def add_chunk(self, chunk: Chunk) -> None:
        track = self._tracks[chunk.track]
        track.frame, track.closed = chunk.frame, chunk.closed
        track.fragments.update(chunk.fragments)

    def add_clicks(self, labels: Table) -> None:
        tracks = labels["track"].copy()
        starts = np.flatnonzero(np.diff(tracks, prepend=-1))  # far fewer runs to sort than clicks
        numbers, which = np.unique(tracks[starts], return_inverse=True)
        counts = np.bincount(which, np.diff(starts, append=len(tracks))).astype(np.int64)
        self._clicks.update(dict(zip(numbers.tolist(), counts.tolist(), strict=True)))

    def add_states(self, states: Table) -> None:
        """Take the next states of one track, and perhaps of those after it."""
        for rows in split_by(states, "track"):
            track = self._tracks[int(rows["track"][0])]
            if not track.states:
                track.first = _place(rows[0])
            track.last, track.states = _place(rows[-1]), track.states + len(rows)
            heard = np.append(track.heard, rows["time"][rows["observed"]])
            track.longest_gap_s = float(np.fmax.reduce(heard[1:] - heard[:-1], initial=track.longest_gap_s))
            track.heard = heard[-1]

    def frame_of(self, track: int) -> Frame:
        return self._tracks[track].frame

    def rows(self) -> list[dict[str, Any]]:
        return [self._row(number, track) for number, track in sorted(self._tracks.items()) if track.states]

    def _row(self, number: int, track: _Track) -> dict[str, Any]:
        (start, first_azimuth, first_elevation), (end, last_azimuth, last_elevation) = track.first, track.last
        return {
            "track": number,
            "start": start,
            "end": end,
            "start_utc": utc(start),
            "duration_s": end - start,
            "clicks": self._clicks[number],
            "longest_gap_s": track.longest_gap_s,
            "first_azimuth": first_azimuth,
            "last_azimuth": last_azimuth,
            "first_elevation": first_elevation,
            "last_elevation": last_elevation,
            "frame": track.frame,
            "fragments": " ".join(map(str, sorted(track.fragments))),
            "closed": track.closed,
        }


def _place(state: np.void) -> tuple[float, float, float]:
    return float(state["time"]), float(state["azimuth"]), float(state["elevation"])


@dataclass(slots=True)
class _Source:
    start: float
    end: float
    reason: int = 0
    period_s: float = np.nan
    hearings: int = 0
    bearing_sum: complex = 0j
    elevation_sum: float = 0.0


class SourceSummaries:
    """Sums depend on how their terms are grouped, so give this the blocks of a spool, which are always the same."""

    def __init__(self) -> None:
        self._sources: dict[int, _Source] = {}

    def add(self, hearings: Table) -> None:
        for rows in split_by(hearings.take(np.argsort(hearings["source"], kind="stable")), "source"):
            first, last = rows[0], rows[-1]
            source = self._sources.setdefault(int(first["source"]), _Source(float(first["time"]), 0.0))
            source.end, source.reason = float(last["time"]), int(last["reason"])
            source.period_s = float(last["period_s"])
            source.hearings += len(rows)
            source.bearing_sum += complex(np.exp(1j * np.radians(rows["azimuth"])).sum())
            source.elevation_sum += float(rows["elevation"].sum())

    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "source": number,
                "reason": Reason(source.reason).name.lower(),
                "start": source.start,
                "end": source.end,
                "start_utc": utc(source.start),
                "hearings": source.hearings,
                "azimuth": float(np.angle(source.bearing_sum, deg=True) + 360) % 360,
                "elevation": source.elevation_sum / source.hearings,
                "period_s": source.period_s,
            }
            for number, source in sorted(self._sources.items())
        ]
