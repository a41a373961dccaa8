"""What the user should know about a file: rows left out, a damaged tail, an assumption made."""

from collections import Counter
from collections.abc import Iterable, Sized
from dataclasses import dataclass
from pathlib import Path

from streamtrack.text import printable

MAX_NAMED_ROWS = 20
MAX_NOTES = 20


@dataclass(frozen=True)
class Problem:
    """One thing to tell the user. `str()` gives a line that is safe to print."""

    path: Path
    message: str
    fatal: bool = False
    """The whole file was left out."""

    def __str__(self) -> str:
        return printable(f"{self.path}: {self.message}")


class Report:
    """Collects the problems of one file. However many there are, it names a bounded number and counts the rest."""

    def __init__(self) -> None:
        self._notes: list[str] = []
        self._tallies: Counter[str] = Counter()
        self._firsts: dict[str, str] = {}
        self._named: list[tuple[int, str]] = []
        self.bad_rows = 0

    def note(self, message: str) -> None:
        """Say something once, however often it is noted."""
        if message not in self._notes and len(self._notes) < MAX_NOTES:
            self._notes.append(message)

    def tally(self, what: str, count: int, first: str = "") -> None:
        """Add to a count, which is told as "`what`: N", and then what was said of the `first` case."""
        self._firsts.setdefault(what, f", {first}" if first else "")
        self._tallies[what] += count

    def bad_row(self, number: int, why: str, unit: str = "row") -> None:
        self.bad_rows += 1
        if len(self._named) < MAX_NAMED_ROWS:
            self._named.append((number, f"{unit} {number}: {why}"))

    def bad(self, rows: Sized, details: Iterable[tuple[int, str]], unit: str = "row") -> None:
        """Count `rows` as left out. `details` has each one's number and fault, and is read only as far as needed."""
        total = self.bad_rows + len(rows)
        for _, (number, why) in zip(range(MAX_NAMED_ROWS - len(self._named)), details, strict=False):
            self.bad_row(number, why, unit)
        self.bad_rows = total

    @property
    def first_bad_row(self) -> str:
        return min(self._named)[1]

    def messages(self) -> list[str]:
        messages = list(self._notes)
        messages += [f"{what}: {count:,}{self._firsts[what]}" for what, count in self._tallies.items() if count]
        messages += [f"{text}; left out" for _, text in sorted(self._named)]
        if self.bad_rows > len(self._named):
            messages.append(f"{self.bad_rows - len(self._named):,} more bad rows left out")
        return messages
