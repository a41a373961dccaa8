"""The detection files of Where's Whaledo: a MAT file whose `DET` holds a table for each instrument."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from streamtrack.errors import InputError
from streamtrack.recordings import Format, InputOptions, NoClicksError, Part, Report, Rows
from streamtrack.recordings.options import PAMGUARD_FLAGS, TABLE_FLAGS
from streamtrack.records import Clicks
from streamtrack_adapters.labels import label_number
from streamtrack_adapters.tables.clock import DATENUM_OF_1970, DAY_S

BLOCK_ROWS = 65_536

_DAYS_IN_2000_YEARS = 730_485  # which the recorders' dates leave out
_NEEDED = ("TDet", "Ang_1", "Ang_2")
_BUZZ = "b"  # a label that names a kind of click, not a whale


@dataclass(frozen=True, kw_only=True)
class WhaledoPart(Part):
    """One array's table."""

    ignored_flags = TABLE_FLAGS | PAMGUARD_FLAGS

    def read(self, report: Report) -> Iterator[Rows]:
        table = _tables(self.path)[int(self.table) - 1]
        for start in range(0, len(table), BLOCK_ROWS):
            block = table.iloc[start : start + BLOCK_ROWS]
            labels = None
            if self.options.labels and "Label" in block:
                labels = np.array(
                    [0 if text == _BUZZ else label_number(str(text)) for text in block["Label"]], np.int64
                )
            yield Rows(_clicks(block), np.arange(start + 1, start + len(block) + 1), labels)


def _clicks(table: Any) -> Clicks:
    try:
        days, from_east, from_below = (table[name].to_numpy(np.float64) for name in _NEEDED)
        counts = table["DAmp"].to_numpy(np.float64) if "DAmp" in table else None
    except (ValueError, TypeError):
        raise InputError("its TDet, Ang and DAmp are not all numbers") from None
    # The whole days come off first, since adding the missing years would cost the last digits.
    day_of_1970 = np.where(days < DATENUM_OF_1970 / 2, DATENUM_OF_1970 - _DAYS_IN_2000_YEARS, DATENUM_OF_1970)
    with np.errstate(divide="ignore", invalid="ignore"):
        amplitude = None if counts is None else 20 * np.log10(counts)
        return Clicks((days - day_of_1970) * DAY_S, (90 - from_east) % 360, from_below - 90, amplitude, "north")


def _tables(path: Path) -> list[Any]:
    status = path.stat()
    return _loaded(path, (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=1)
def _loaded(path: Path, _version: object) -> list[Any]:
    """A MAT file can only be loaded whole, so the last one is kept for its other tables."""
    import matio

    try:
        with warnings.catch_warnings(action="ignore"):
            variables = matio.load_from_mat(str(path), variable_names=["DET"])
    except Exception as error:  # the library lets through whatever its decoders raise
        raise InputError(f"it cannot be read as a MAT file ({error}); save it again from MATLAB") from None
    if "DET" not in variables:
        raise NoClicksError("it has no variable DET, so it is not a detection file of Where's Whaledo")
    found = variables["DET"]
    return list(found.ravel(order="F")) if isinstance(found, np.ndarray) else [found]


def _parts(path: Path, options: InputOptions) -> list[Part]:
    tables = _tables(path)
    numbers = [str(k) for k, table in enumerate(tables, 1) if set(_NEEDED) <= set(getattr(table, "columns", ()))]
    if not numbers:
        raise NoClicksError("no table in its DET has TDet and Ang; single hydrophones give no directions")
    return [WhaledoPart(path=path, options=options, member=k if len(tables) > 1 else "", table=k) for k in numbers]


FORMAT = Format(suffixes=(".mat",), signature=lambda head: head.startswith(b"MATLAB "), parts=_parts)
