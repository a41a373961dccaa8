"""Delimited text, as people really save it.

Arrow parses each block of lines. A block with anything irregular in it (a blank or bad row, grouped digits) is
split again in Python, which gives the same values and knows the number of every line.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from streamtrack.errors import InputError
from streamtrack.recordings import Format, InputOptions, Part, Report
from streamtrack_adapters.tables.cells import Cells, from_arrow
from streamtrack_adapters.tables.conventions import SAMPLE_ROWS, infer_conventions
from streamtrack_adapters.tables.layout import Layout, find_layout
from streamtrack_adapters.tables.lines import Block, blocks
from streamtrack_adapters.tables.numbers import MISSING
from streamtrack_adapters.tables.table import TablePart, refuse_tracks


@dataclass(frozen=True, kw_only=True)
class TextPart(TablePart):
    """One stream of a delimited file."""

    layout: Layout

    def cells(self, wanted: range | None, report: Report) -> Iterator[Cells]:
        for number, block in enumerate(blocks(self.path, self.options.encoding, report)):
            if wanted is not None and number >= wanted.stop:
                return
            if wanted is None or number in wanted:
                data = block.from_line(self.layout.first_line)
                yield self._regular_cells(data) or self.layout.cells(data)

    def _regular_cells(self, block: Block) -> Cells | None:
        """The cells, if every line is a plain row."""
        import pyarrow as pa
        from pyarrow import csv

        if any(mark in block.data and b"\n" + mark in b"\n" + block.data for mark in (b"#", b"%")):
            return None
        types = {str(column.index): self._arrow_type(role) for role, column in self.layout.roles.items()}
        names = [str(index) for index in range(len(self.layout.titles))]
        try:
            table = csv.read_csv(
                pa.BufferReader(block.data),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block.data) + 1),
                csv.ParseOptions(delimiter=self.layout.separator),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=MISSING,
                    decimal_point=self.conventions.decimal,
                ),
            )
        except pa.ArrowException:
            return None
        if (
            table.num_rows != block.lines
            or not block.lines
            or table[str(self.layout.roles["azimuth"].index)].null_count
        ):
            return None
        [batch] = table.combine_chunks().to_batches()
        columns = {role: from_arrow(batch[str(column.index)]) for role, column in self.layout.roles.items()}
        return Cells(columns, np.arange(block.first_line, block.first_line + block.lines))

    def _arrow_type(self, role: str) -> Any:
        import pyarrow as pa

        clock = self.conventions.clock
        if role in ("azimuth", "elevation", "amplitude") or (role == "time" and clock.is_numeric):
            return pa.float64()
        if (
            role == "time"
            and clock.format == "iso"
            and ("date" in self.conventions.ignored or "date" not in self.layout.roles)
        ):
            return pa.timestamp("ns", "UTC" if clock.zoned else None)
        return pa.dictionary(pa.int32(), pa.string())


def _parts(path: Path, options: InputOptions) -> list[Part]:
    report = Report()
    head = next(blocks(path, options.encoding, report), None)
    if head is None or not head.data.strip():
        raise InputError("; ".join(report.messages()) or "it is empty")
    layout = find_layout(head, options)
    refuse_tracks(path, layout.titles, options)
    sample = layout.cells(head.from_line(layout.first_line).first(SAMPLE_ROWS))
    conventions = infer_conventions(sample, layout.roles, layout.titles, options)
    return TextPart(path=path, options=options, conventions=conventions, layout=layout).by_stream(
        "stream" in layout.roles
    )


FORMAT = Format(
    suffixes=tuple(name + packing for name in (".csv", ".tsv") for packing in ("", ".gz", ".bz2", ".xz")),
    signature=None,
    parts=_parts,
)
