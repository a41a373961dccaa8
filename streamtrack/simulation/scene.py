"""What every scenario gives: clicks, the source of each, and where the whales really were."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from streamtrack.records import STATE, Clicks, Floats, Ints, Table

START = 1_704_067_200.0
"""2024-01-01 00:00 UTC, when a scenario begins unless told otherwise."""

DETECTION = np.dtype(
    [("time", "f8"), ("azimuth", "f8"), ("elevation", "f8"), ("amplitude", "f8"), ("whale", "i8"), ("origin", "i8")]
)
_DECIMALS = {"time": 4, "azimuth": 3, "elevation": 3, "amplitude": 2}


class Origin(IntEnum):
    """What made a detection."""

    CLICK = 0
    REPEAT = 1  # a second detection of one click
    BUZZ = 2
    ECHO = 3
    PINGER = 4
    CLUTTER = 5


@dataclass(frozen=True, eq=False)
class Simulation:
    """One simulated recording."""

    clicks: Clicks
    """In time order, and rounded as `write` rounds them, so that the file tracks exactly as these do."""
    whale: Ints
    """For each click, its whale's number, or 0. A whale heard too little to be followed has a negative number."""
    origin: Ints
    """For each click, an `Origin`."""
    truth: Table
    """STATE rows once a second, whose `track` is the whale's number."""

    def write(self, folder: Path, name: str) -> Path:
        """Write NAME.csv, NAME.labels and NAME.truth, and return the first."""
        folder.mkdir(parents=True, exist_ok=True)
        measured = {key: column for key in _DECIMALS if (column := getattr(self.clicks, key)) is not None}
        _write_csv(folder / f"{name}.csv", measured)
        _write_csv(folder / f"{name}.labels", {"whale": self.whale})
        path = {key: self.truth[key] for key in ("time", "azimuth", "elevation")}
        _write_csv(folder / f"{name}.truth", {"whale": self.truth["track"], **path})
        return folder / f"{name}.csv"


def detections(
    origin: Origin, time: Floats, azimuth: ArrayLike, elevation: ArrayLike, amplitude: ArrayLike, whale: int = 0
) -> Table:
    """DETECTION rows from one source."""
    rows = np.empty(len(time), DETECTION)
    for name, values in zip(_DECIMALS, (time, azimuth, elevation, amplitude), strict=True):
        rows[name] = values
    rows["whale"], rows["origin"] = whale, origin
    return rows


def true_states(whale: int, time: Floats, azimuth: Floats, elevation: Floats, heard: Floats) -> Table:
    """STATE rows of one whale, given its direction each second and the times when it was heard."""
    rows = np.zeros(len(time), STATE)
    rows["track"], rows["time"], rows["azimuth"], rows["elevation"] = whale, time, azimuth % 360, elevation
    rows["azimuth_rate"] = np.gradient(np.unwrap(azimuth, period=360), time)
    rows["elevation_rate"] = np.gradient(elevation, time)
    rows["observed"] = np.isin(time, np.floor(heard))
    return rows


def assemble(heard: Sequence[Table], truth: Sequence[Table], start: float, *, amplitudes: bool) -> Simulation:
    """One recording from the detections of all sources, with times moved from zero to `start`."""
    rows = np.concatenate(heard)
    rows = rows[np.argsort(rows["time"], kind="stable")]
    rows["time"] += start
    time, azimuth, elevation, amplitude = (rows[name].round(decimals) for name, decimals in _DECIMALS.items())
    states = np.concatenate([np.empty(0, STATE), *truth], dtype=STATE)
    states["time"] += start
    clicks = Clicks(
        time, (azimuth % 360).round(_DECIMALS["azimuth"]), elevation, amplitude if amplitudes else None, "north"
    )
    return Simulation(clicks, rows["whale"].copy(), rows["origin"].copy(), states)


def _write_csv(path: Path, columns: dict[str, Floats | Ints]) -> None:
    formats = [f"%.{_DECIMALS.get(name, 0)}f" for name in columns]
    np.savetxt(path, np.column_stack(list(columns.values())), formats, ",", header=",".join(columns), comments="")
