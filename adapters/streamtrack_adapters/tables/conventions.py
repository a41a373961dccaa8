"""What a table's values mean, and their conversion to the project's units."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamtrack.errors import InputError
from streamtrack.recordings import InputOptions, Report
from streamtrack.recordings.checks import wrapped
from streamtrack.records import Floats, Frame
from streamtrack.text import quoted
from streamtrack_adapters.tables.cells import Cells, Values
from streamtrack_adapters.tables.clock import Clock, infer_clock, mostly_times_of_day
from streamtrack_adapters.tables.columns import Column, listed
from streamtrack_adapters.tables.numbers import decimal_mark, is_missing, parse_number

SAMPLE_ROWS = 2000
MIN_EVIDENCE_ROWS = 10

# Each convention as (zero, sign): our angle is zero + sign * the table's.
_AZIMUTHS = {"north-cw": (0, 1), "north-ccw": (0, -1), "east-cw": (90, 1), "east-ccw": (90, -1)}
_ELEVATIONS = {"level-up": (0, 1), "level-down": (0, -1), "zenith": (90, -1), "nadir": (-90, 1)}
_FRAME_IN_NAME: dict[str, Frame] = {"cone": "cone", "rel": "bow", "true": "north"}
_ELEVATION_IN_NAME = {"zenith": "zenith", "depression": "level-down"}


@dataclass(frozen=True)
class Conventions:
    """How to read the columns of one table."""

    clock: Clock
    decimal: str
    frame: Frame | None
    radians: tuple[str, ...]
    """The roles whose angles are in radians."""
    azimuth_from: str
    elevation_from: str
    linear_amplitude: bool
    ignored: tuple[str, ...]
    """Roles whose column turned out to hold something else."""
    notes: tuple[str, ...]

    def measures(self, cells: Cells, report: Report) -> tuple[dict[str, Floats], dict[int, str]]:
        """Time, azimuth and, where there are any, elevation and amplitude; and the faults, by row index."""
        faults = dict(cells.faults)
        columns = cells.columns
        found = {"time": self._times(_time_cells(columns, self.ignored), faults)}
        for role, convention in (
            ("azimuth", _AZIMUTHS[self.azimuth_from]),
            ("elevation", _ELEVATIONS[self.elevation_from]),
        ):
            if role in columns:
                found[role] = self._angles(role, _numbers(role, columns[role], None, faults), *convention)
        if "amplitude" in columns:
            found["amplitude"] = self._levels(columns["amplitude"], report)
        return found, faults

    def _levels(self, values: Values, report: Report) -> Floats:
        unreadable: dict[int, str] = {}
        levels = _numbers("amplitude", values, self.decimal if self.linear_amplitude else None, unreadable)
        report.tally("clicks kept without their amplitude, which is not a number", len(unreadable))
        with np.errstate(divide="ignore", invalid="ignore"):
            return 20 * np.log10(levels) if self.linear_amplitude else levels

    def _times(self, values: Values, faults: dict[int, str]) -> Floats:
        if values.dtype.kind == "M":
            times, given = self.clock.from_stamps(values), ~np.isnat(values)
        elif self.clock.is_numeric:
            numbers = _numbers("time", values, self.decimal, faults)
            times, given = self.clock.from_numbers(numbers), ~np.isnan(numbers)
        else:
            times, given = self.clock.from_texts([str(text) for text in values]), values != ""
        doubt = " or falls in a change of clocks" if self.clock.zone else ""
        for index in np.flatnonzero(given & np.isnan(times)).tolist():
            faults.setdefault(index, f"the time, {quoted(values[index])}, cannot be read{doubt}")
        return times

    def _angles(self, role: str, values: Floats, zero: float, sign: float) -> Floats:
        if role in self.radians:
            values = np.degrees(values)
            for end in (90, 180, 360):  # π rounded to a few places lies just out of range
                values = np.where((abs(values) > end) & (abs(values) < end + 0.1), np.sign(values) * end, values)
        if (zero, sign) == (0, 1):
            return values
        turned = zero + sign * values
        return np.where(abs(values) <= 360, wrapped(turned), values) if role == "azimuth" else turned


def infer_conventions(
    cells: Cells, roles: Mapping[str, Column], titles: Sequence[str], options: InputOptions
) -> Conventions:
    """The conventions that the options state, the titles name or the first rows leave no doubt about."""
    sound = np.setdiff1d(np.arange(len(cells)), list(cells.faults))
    sample = {role: values[sound[:SAMPLE_ROWS]] for role, values in cells.columns.items()}
    ignored = _ignored_roles(sample, options)
    decimal = {"point": ".", "comma": ","}.get(options.decimal or "") or decimal_mark(
        _texts(sample, "azimuth", "elevation"), _texts(sample, "time")
    )
    clock = infer_clock(_time_cells(sample, ignored), roles["time"].units, decimal, options)
    elevation_name = roles["elevation"].name if "elevation" in roles else ""
    conventions = Conventions(
        clock=clock,
        decimal=decimal,
        frame=next((frame for word, frame in _FRAME_IN_NAME.items() if word in roles["azimuth"].name), options.frame),
        radians=_in_radians(sample, roles, options),
        azimuth_from=options.azimuth_from,
        elevation_from=_ELEVATION_IN_NAME.get(elevation_name.removesuffix("angle"), options.elevation_from),
        linear_amplitude="amplitude" in roles and roles["amplitude"].units == ("linear",),
        ignored=ignored,
        notes=(*clock.notes, *_unused_columns(roles, titles, options)),
    )
    if options.results:  # tracks may well be sampled on whole seconds or minutes
        return conventions
    times = conventions.measures(Cells(sample), Report())[0]["time"]
    is_scientific = any("e+" in text.lower() for text in _texts(sample, "time"))
    return replace(conventions, notes=(*conventions.notes, *_coarseness(times, is_scientific)))


def by_value(values: Values, meaning: Callable[[str], int]) -> Values:
    """A number for each cell, looking each distinct one up once."""
    if len(values) and (values == values[0]).all():
        return np.full(len(values), meaning(cell_text(values[0])))
    cells = values.tolist() if values.dtype.kind == "O" else list(map(cell_text, values))
    known = {cell: meaning(cell.strip()) for cell in dict.fromkeys(cells)}
    return np.fromiter(map(known.__getitem__, cells), np.int64, len(cells))


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.15g}"
    return str(value).strip()


def _numbers(role: str, values: Values, decimal: str | None, faults: dict[int, str]) -> Floats:
    if values.dtype.kind == "f":
        return values
    numbers = np.full(len(values), np.nan)
    for index, text in enumerate(values.tolist()):
        try:
            numbers[index] = parse_number(str(text), decimal)
        except ValueError:
            faults.setdefault(index, f"the {role}, {quoted(text)}, is not a number")
    return numbers


def _time_cells(columns: Mapping[str, Values], ignored: Sequence[str]) -> Values:
    if "date" not in columns or "date" in ignored:
        return columns["time"]
    return np.array([f"{date} {time}" for date, time in zip(columns["date"], columns["time"], strict=True)], object)


def _texts(sample: Mapping[str, Values], *roles: str) -> list[str]:
    return [text for role in roles if role in sample and sample[role].dtype.kind == "O" for text in sample[role]]


def _ignored_roles(sample: Mapping[str, Values], options: InputOptions) -> tuple[str, ...]:
    """A date beside full times adds nothing, and a `frame` may count the frames of a sound file."""
    chosen = dict(options.columns)
    frames = [text.strip().lower() for text in _texts(sample, "frame") if not is_missing(text)]
    useful = {
        "date": "date" in chosen or mostly_times_of_day(sample["time"].tolist()),
        "frame": "frame" in chosen or any(not text.isdecimal() for text in frames),
    }
    return tuple(role for role, is_useful in useful.items() if role in sample and not is_useful)


def _in_radians(sample: Mapping[str, Values], roles: Mapping[str, Column], options: InputOptions) -> tuple[str, ...]:
    angles = [role for role in ("azimuth", "elevation") if role in roles]
    if options.angle_unit:
        return tuple(angles) if options.angle_unit == "radians" else ()
    if stated := [roles[role].units for role in angles if roles[role].units]:
        return tuple(role for role in angles if "radians" in (roles[role].units or stated[0]))
    if _might_be_radians(sample):
        raise InputError("its angles are all so small that they may be radians; give --angle-unit degrees or radians")
    return ()


def _might_be_radians(sample: Mapping[str, Values]) -> bool:
    sizes = {role: abs(_numbers(role, sample[role], None, {})) for role in ("azimuth", "elevation") if role in sample}
    azimuth = sizes["azimuth"][sizes["azimuth"] <= 360]  # not the fill values, such as -999
    elevation = sizes.get("elevation", azimuth[:0])
    is_small = (azimuth < 2 * np.pi + 0.01).all() and not ((elevation > np.pi + 0.01) & (elevation <= 180)).any()
    return bool(is_small and len(azimuth) >= MIN_EVIDENCE_ROWS and (azimuth % 1).any())


def _unused_columns(roles: Mapping[str, Column], titles: Sequence[str], options: InputOptions) -> list[str]:
    """An elevation under an unknown name would otherwise be lost without a word."""
    used = {column.index for column in roles.values()}
    others = [title for index, title in enumerate(titles) if title and index not in used]
    if "elevation" in roles or "elevation" in dict(options.columns) or options.frame == "cone" or not others:
        return []
    return [f"it was read as bearings alone; if one of {listed(others)} is the elevation, give --column elevation=NAME"]


def _coarseness(times: Floats, is_scientific: bool) -> list[str]:
    """Spreadsheets save what they show, which is often whole seconds, whole minutes, or 1.52871E+09."""
    times = times[np.isfinite(times)]
    distinct = np.unique(times.round(3))
    if len(times) < MIN_EVIDENCE_ROWS or len(distinct) > 0.9 * len(times) or (distinct % 1).any():
        return []
    is_round = not (distinct % 1000).any() if is_scientific else len(distinct) > 1 and not (distinct % 60).any()
    if is_round:
        raise InputError("its times are rounded to a minute or more; save them again with their seconds")
    return ["its times are whole seconds, which hides the rhythm of the clicks; save them with their fractions"]
