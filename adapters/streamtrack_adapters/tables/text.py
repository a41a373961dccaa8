"""Delimited text."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamtrack.recordings import Format, InputOptions, Part, Report, Rows
from streamtrack.records import Clicks


@dataclass(frozen=True, kw_only=True)
class TextPart(Part):
    def read(self, report: Report) -> Iterator[Rows]:
        import pyarrow.csv

        labels = None
        if self.options.labels and self.path.with_suffix(".labels").exists():
            labels = np.loadtxt(self.path.with_suffix(".labels"), np.int64, skiprows=1, ndmin=1)
        names = ("time", "azimuth", "elevation", "amplitude")
        types = pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.float64()))
        done = 0
        for block in pyarrow.csv.open_csv(self.path, convert_options=types):
            columns = {n: block[n].to_numpy(zero_copy_only=False) for n in names if n in block.schema.names}
            row = np.arange(done, done + len(block))
            done += len(block)
            yield Rows(Clicks(**columns, frame=self.options.frame), row + 1, None if labels is None else labels[row])


def _parts(path: Path, options: InputOptions) -> list[Part]:
    return [TextPart(path=path, options=options)]


FORMAT = Format((".csv",), None, _parts)
