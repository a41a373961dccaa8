"""One stream's files, read as one recording.

A survey first counts the clicks and finds every problem, the time that each file covers and whether it is in order.
So a user hears of faults before any tracking, and files in order need no sorting. Then the files are read again,
unless the survey had a spool in which to keep their clicks.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Self

import numpy as np

from streamtrack.errors import InputError
from streamtrack.recordings.checks import checked
from streamtrack.recordings.formats import Part, Rows
from streamtrack.recordings.heading import to_north
from streamtrack.recordings.nmea import read_log
from streamtrack.recordings.ordering import Batch, in_time_order
from streamtrack.recordings.problems import Problem, Report
from streamtrack.recordings.spool import BatchSpool

MAX_OVERLAP_S = 60.0
"""Files that overlap by more than this are not consecutive, and probably come from different arrays."""


@dataclass(frozen=True)
class Span:
    """The time that one file covers: what the file says, or else from its first click to its last."""

    path: Path
    start: float
    end: float
    stated: bool
    """The file says when it began and ended, so a gap before the next file is known to be an outage."""


@dataclass(frozen=True)
class Survey:
    """What a recording holds."""

    clicks: int
    spans: tuple[Span, ...]
    """In time order."""
    problems: tuple[Problem, ...]
    """Show these to the user. A fatal one is a file that was left out, while the others were read."""


@dataclass
class _Contents:
    """What the survey found in one part."""

    index: int
    has_elevation: bool = False
    clicks: int = 0
    first: float = np.inf
    last: float = -np.inf
    in_order: bool = True
    problems: list[Problem] = field(default_factory=list)

    def add(self, batch: Batch) -> None:
        time = batch.clicks.time
        self.in_order = self.in_order and bool(time[0] >= self.last and (time[1:] >= time[:-1]).all())
        self.first, self.last = min(self.first, float(time.min())), max(self.last, float(time.max()))
        self.clicks += len(time)


@dataclass(frozen=True)
class Recording:
    """The clicks of one stream, from one file or several. It can be pickled, and read any number of times."""

    stream: str
    parts: tuple[Part, ...]
    _spool: BatchSpool | None = field(default=None, repr=False)

    @contextmanager
    def spooled(self, folder: Path) -> Iterator[Self]:
        """This recording, but with the survey keeping its clicks in `folder` meanwhile. It cannot be pickled."""
        with closing(BatchSpool(folder)) as spool:
            yield replace(self, _spool=spool)

    @property
    def paths(self) -> list[Path]:
        """Every file that the clicks depend on."""
        logs = [part.options.heading for part in self.parts if part.options.heading]
        return list(dict.fromkeys([*(part.path for part in self.parts), *logs]))

    def survey(self) -> Survey:
        """Read the files through, once. It raises `InputError` if none of them can be read."""
        problems = [problem for contents in self._contents for problem in contents.problems]
        spans = [span for contents in self._contents if (span := self._span(contents))]
        clicks = sum(contents.clicks for contents in self._contents)
        return Survey(clicks, tuple(sorted(spans, key=lambda span: span.start)), tuple(problems))

    def batches(self) -> Iterator[Batch]:
        """All the sound clicks, in time order. No batch is empty."""
        for group in _overlapping(self._contents):
            batches = chain.from_iterable(map(self._surveyed_batches, group))
            yield from batches if len(group) == 1 and group[0].in_order else in_time_order(batches)

    @cached_property
    def _contents(self) -> list[_Contents]:
        found = [self._survey_part(index) for index in range(len(self.parts))]
        failures = [problem for contents in found for problem in contents.problems if problem.fatal]
        if failures and not any(contents.clicks for contents in found):
            raise InputError(str(failures[0]))
        for group in _overlapping(found):
            self._check_overlap(group)
        return found

    def _survey_part(self, index: int) -> _Contents:
        part = self.parts[index]
        contents, report = _Contents(index), Report()
        try:
            for batch in self._first_reading(contents, report):
                contents.add(batch)
                if self._spool:
                    self._spool.add(index, batch)
            if report.bad_rows > contents.clicks:
                rows = report.bad_rows + contents.clicks
                raise InputError(f"{report.bad_rows:,} of its {rows:,} rows are bad, such as {report.first_bad_row}")
        except InputError as error:
            return _Contents(index, problems=[Problem(part.path, str(error), fatal=True)])
        if not contents.clicks and not part.silent:
            report.note("it has no clicks")
        contents.problems = [Problem(part.path, message) for message in report.messages()]
        return contents

    def _first_reading(self, contents: _Contents, report: Report) -> Iterator[Batch]:
        part = self.parts[contents.index]
        with reading():
            blocks = iter(part.read(report))
            # The first block nearly always tells. Only if it does not is the file opened again, to look further.
            first = list(islice(blocks, 1))
            contents.has_elevation = _has_elevation(chain(first, _read_lazily(part)))
            yield from self._batches(chain(first, blocks), contents, report)

    def _batches(self, blocks: Iterator[Rows], contents: _Contents, report: Report) -> Iterator[Batch]:
        part = self.parts[contents.index]
        batches = (checked(rows, contents.index, contents.has_elevation, report) for rows in blocks)
        batches = (batch for batch in batches if len(batch))
        if part.options.heading is None:
            return batches
        headings, messages = read_log(part.options.heading)
        for message in messages if contents.index == 0 else ():
            report.note(message)
        return (piece for batch in batches for piece in to_north(batch, headings, report))

    def _surveyed_batches(self, contents: _Contents) -> Iterator[Batch]:
        """The clicks that the survey saw, and no more: a file may still be growing."""
        if self._spool:
            yield from self._spool.batches(contents.index)
            return
        part, left = self.parts[contents.index], contents.clicks
        try:
            with reading():
                for batch in self._batches(part.read(Report()), contents, Report()):
                    yield batch[:left]
                    left -= len(batch)
                    if left <= 0:
                        return
            raise InputError("it shrank while it was being read; try again")
        except InputError as error:
            raise InputError(str(Problem(part.path, str(error)))) from None

    def _span(self, contents: _Contents) -> Span | None:
        part = self.parts[contents.index]
        if any(problem.fatal for problem in contents.problems) or not (contents.clicks or part.covers):
            return None
        start, end = part.covers or (contents.first, contents.last)
        return Span(part.path, min(start, contents.first), max(end, contents.last), part.covers is not None)

    def _check_overlap(self, group: list[_Contents]) -> None:
        furthest = group[0]
        for contents in group[1:]:
            overlap_s = min(furthest.last, contents.last) - contents.first
            same_times = (contents.first, contents.last) == (furthest.first, furthest.last)
            if overlap_s > MAX_OVERLAP_S or same_times:
                part = self.parts[contents.index]
                fact = f"it overlaps {self.parts[furthest.index].path} by {overlap_s:,.0f} s"
                if part.options.stream is None:
                    advice = "track different arrays in separate runs, or merge the files with --stream NAME"
                    raise InputError(str(Problem(part.path, f"{fact}, yet both are stream {self.stream!r}; {advice}")))
                contents.problems.append(Problem(part.path, f"{fact}; their clicks were merged"))
            furthest = max(furthest, contents, key=lambda c: c.last)


@contextmanager
def reading() -> Iterator[None]:
    """Turn a failure to read a file into an error for the user."""
    try:
        yield
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror or error}") from None


def _read_lazily(part: Part) -> Iterator[Rows]:
    yield from part.read(Report())


def _has_elevation(blocks: Iterable[Rows]) -> bool:
    """A column with no values at all means bearings alone. With any, a row that lacks one is bad."""
    for rows in blocks:
        if rows.clicks.elevation is None:
            return False
        if not np.isnan(rows.clicks.elevation).all():
            return True
    return False


def _overlapping(found: list[_Contents]) -> Iterator[list[_Contents]]:
    """The parts with clicks, in time order, in groups that have to be merged."""
    group: list[_Contents] = []
    end = -np.inf
    for contents in sorted((c for c in found if c.clicks), key=lambda c: c.first):
        if group and contents.first >= end:
            yield group
            group = []
        group.append(contents)
        end = max(end, contents.last)
    if group:
        yield group
