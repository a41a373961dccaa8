"""What an adapter provides: a `Format`, registered under the `streamtrack.formats` entry points.

An adapter only decodes, and converts to the project's units. Checking values, putting rows in order, joining
files and applying a heading are done for it. It raises `InputError` for a file that it cannot read at all; the
path is added to the message for it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import ClassVar

from streamtrack.errors import InputError
from streamtrack.recordings.options import InputOptions
from streamtrack.recordings.problems import Report
from streamtrack.records import Clicks, Ints

_ENTRY_POINTS = "streamtrack.formats"


class NoClicksError(InputError):
    """A file holds something other than clicks. That is a fault if the user named it, but not if a folder held it."""


@dataclass(frozen=True, eq=False)
class Rows:
    """A block of clicks as a file has them: in any order, and with NaN for a missing value."""

    clicks: Clicks
    row: Ints
    """Each click's place among the data rows of its table, from 1."""
    labels: Ints | None = None
    """Whale numbers, 0 for none. Given only if the options ask for labels."""
    line: Ints | None = None
    """In a text file, the lines by which bad rows are reported."""


@dataclass(frozen=True, kw_only=True)
class Part(ABC):
    """One stream's share of one file. It holds no open file and no clicks, so it can be sent to another process."""

    path: Path
    options: InputOptions
    name: str | None = None
    """The stream's name, if the file gives one."""
    member: str = ""
    """What tells this stream from the file's others. It is appended to the stream's name."""
    table: str = ""
    """Where the rows are, in a file of several tables."""
    covers: tuple[float, float] | None = None
    """When the recorder was listening, if the file says."""
    silent: bool = False
    """The file has no clicks, and only shows that every stream of its name was listening."""
    ignored_flags: ClassVar[Mapping[str, str]] = {}
    """The options that mean nothing to this format, by field, so that the user can be told."""

    @abstractmethod
    def read(self, report: Report) -> Iterator[Rows]:
        """The clicks, in blocks of bounded size. It is called more than once, and must give the same each time."""


@dataclass(frozen=True)
class Format:
    """A kind of file."""

    suffixes: tuple[str, ...]
    """The endings, in lower case, of the files to take from a folder."""
    signature: Callable[[bytes], bool] | None
    """Whether a file's first bytes mark it as this format. None for text, which has no mark."""
    parts: Callable[[Path, InputOptions], Sequence[Part]]
    """The streams of a file. It raises `NoClicksError` for a sound file that holds something else."""


@cache
def installed_formats() -> tuple[Format, ...]:
    return tuple(entry.load() for entry in sorted(entry_points(group=_ENTRY_POINTS), key=lambda entry: entry.name))
