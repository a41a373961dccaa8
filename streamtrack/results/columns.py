"""The kinds of value that a table of results holds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Kind:
    """How a column is stored. NaN, or empty text, is an empty cell in CSV and a null in Parquet."""

    parquet: str
    decimals: int | None
    """The precision in CSV; None for text."""
    period: float | None = None
    """A value that would be rounded up to this is written as zero."""


TEXT = Kind("string", None)
COUNT = Kind("int64", 0)
FLAG = Kind("bool", 0)
SECONDS = Kind("float64", 6)
RATE = Kind("float64", 6)
LEVEL = Kind("float64", 4)
ANGLE = Kind("float64", 4)
AZIMUTH = Kind("float64", 4, period=360.0)


@dataclass(frozen=True, eq=False)
class Coded:
    """A column of text with few distinct values, as indices into them. One index serves for all rows."""

    words: Sequence[str]
    codes: NDArray[np.integer] | int = 0


Schema: TypeAlias = Mapping[str, Kind]
Columns: TypeAlias = Mapping[str, ArrayLike | Coded]


def columns_of(rows: Sequence[Mapping[str, Any]], schema: Schema) -> Columns:
    """Turn a few rows into columns. What a row lacks, or holds as None, is empty."""
    return {name: _column((row.get(name) for row in rows), kind) for name, kind in schema.items()}


def _column(values: Iterable[Any], kind: Kind) -> ArrayLike | Coded:
    if kind is not TEXT:
        return np.array(list(values), np.float64)
    words: dict[str, int] = {}
    codes = [words.setdefault("" if value is None else str(value), len(words)) for value in values]
    return Coded(list(words), np.array(codes, np.int64))
