"""Following PAMGuard's binary folder as it grows.

The files of one module's stream are a *series*, read one after another. A file is over when it has a footer, or
when it has stopped growing and the next has appeared, as after a crash.

Only what is written after the backlog has been read is evidence that PAMGuard is alive: a click, or a record of the
detector's Trigger Background. The second counts only from a version that holds no clicks back, and only while the
detector's click file is open, sound and read to its end.
"""

import logging
import time
from collections import deque
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path

from streamtrack.recordings import Report
from streamtrack.recordings.catalog import undated
from streamtrack.text import printable
from streamtrack_adapters.pamguard.ledger import FINISHED, Ledger
from streamtrack_adapters.pamguard.news import News
from streamtrack_adapters.pamguard.parser import FileParser, Header
from streamtrack_adapters.pamguard.records import Click, Stamp
from streamtrack_adapters.pamguard.watcher import Watcher

READ_BYTES = 1 << 20
FIRST_BACKLOG_S = 3600.0
"""On a first start, files last written longer ago than this are left to `track`."""
ABANDONED_S = 2.0
UNREADABLE_S = 60.0
"""How long the next file waits for one that has stopped growing, and for one that cannot be opened."""

_log = logging.getLogger(__name__)


@dataclass
class _File:
    """A file that may still grow."""

    path: Path
    name: str
    sent: int
    parser: FileParser = field(default_factory=FileParser)
    offset: int = 0
    is_drained: bool = False
    is_readable: bool = True
    read_at: float = field(default_factory=time.monotonic)
    """When it last grew, or came back within reach."""

    def read(self, report: Report) -> list[Click]:
        """The next clicks not yet sent. It is opened each time: on Windows an open file cannot be moved or deleted."""
        with self.path.open("rb") as file:
            if file.seek(0, 2) < self.offset:
                report.note(f"{self.path} was written anew, so it is read from the start")
                self.parser, self.offset, self.sent = FileParser(), 0, 0
            file.seek(self.offset)
            data = file.read(READ_BYTES)
        self.offset += len(data)
        self.is_drained = len(data) < READ_BYTES
        if data or not self.is_readable:
            self.read_at = time.monotonic()
        clicks = [click for click in self.parser.feed(data, report) if click.number > self.sent]
        self.sent = max(self.sent, self.parser.clicks)
        return clicks

    @property
    def is_up_to_date(self) -> bool:
        """Any click that PAMGuard has found by now would have been read."""
        parser = self.parser
        is_open = parser.end is None and parser.damage is None and not parser.is_mid_record
        return is_open and self.is_readable and self.is_drained and bool(parser.header and parser.header.is_flushed)


class FolderSource:
    """The clicks of every click detector that writes below a folder."""

    def __init__(self, folder: Path, state: Path) -> None:
        self._folder = folder
        self._ledger = Ledger(state)
        self._watcher = Watcher(folder, ".pgdf")
        self._series: dict[str, deque[_File]] = {}
        self._backgrounds: set[str] = set()
        self._unsaved: dict[str, int] = {}
        self._has_caught_up = False
        sent = self._ledger.read()
        self._known = set(sent)
        for name, count in sent.items():
            if count != FINISHED:
                self._follow(name, count)

    def poll(self, wait_s: float, report: Report) -> list[News]:
        self._discover(report)
        # Backgrounds are read first: then whatever clicks came before their last record are in the files by now.
        order = sorted(self._series, key=lambda series: series not in self._backgrounds)
        vouched: dict[str, Stamp] = {}
        news = [found for series in order if (found := self._advance(series, vouched, report))]
        if all(files[0].is_drained for files in self._series.values()):
            self._has_caught_up = self._has_caught_up or all(len(files) == 1 for files in self._series.values())
            if not news:
                time.sleep(wait_s)
        return news

    def commit(self) -> None:
        if self._unsaved or self._ledger.is_new:
            self._ledger.write(self._unsaved)
            self._unsaved = {}

    def close(self) -> None:
        self._ledger.close()

    def _discover(self, report: Report) -> None:
        for path in self._watcher.files(report):
            name = path.relative_to(self._folder).as_posix()
            if name not in self._known:
                self._known.add(name)
                self._unsaved[name] = FINISHED if self._ledger.is_new and _is_old(path) else 0
                if self._unsaved[name] != FINISHED:
                    self._follow(name, 0)

    def _follow(self, name: str, sent: int) -> None:
        path = self._folder / name
        self._series.setdefault(undated(path), deque()).append(_File(path, name, sent))

    def _advance(self, series: str, vouched: dict[str, Stamp], report: Report) -> News | None:
        """Read on in a series. `vouched` gathers how far each detector's background shows it to have come."""
        file = self._series[series][0]
        before = file.parser.latest
        clicks = self._read(file, report)
        self._finish_if_over(series)
        header, latest = file.parser.header, file.parser.latest
        evidence = [latest] if latest and latest is not before and self._has_caught_up and file.is_drained else []
        if header is None or _is_foreign(header):
            return None
        if header.holds_background:
            if evidence and series in self._backgrounds:
                vouched[header.module_name] = evidence[0]
            self._backgrounds.add(series)
            return None
        if file.is_up_to_date and header.module_name in vouched:
            evidence.append(vouched[header.module_name])
        return News(series, clicks, max(evidence, key=attrgetter("time"), default=None)) if clicks or evidence else None

    def _read(self, file: _File, report: Report) -> list[Click]:
        sent = file.sent
        try:
            clicks = file.read(report)
        except OSError as error:
            report.note(f"{file.path} cannot be read: {error.strerror}")
            file.is_drained, file.is_readable = True, False
            return []
        file.is_readable = True
        if file.sent != sent:
            self._unsaved[file.name] = file.sent
        return clicks

    def _finish_if_over(self, series: str) -> None:
        files = self._series[series]
        file, parser = files[0], files[0].parser
        patience_s = ABANDONED_S if file.is_readable else UNREADABLE_S
        is_abandoned = len(files) > 1 and file.is_drained and time.monotonic() - file.read_at > patience_s
        if parser.end is None and not (parser.damage or is_abandoned or _is_foreign(parser.header)):
            return
        if (parser.header is None or parser.header.holds_clicks) and (fault := parser.tail_fault()):
            _log.warning("%s", printable(f"{file.path}: {fault}"))
        self._unsaved[file.name] = FINISHED
        files.popleft()
        if not files:
            del self._series[series]


def _is_foreign(header: Header | None) -> bool:
    return header is not None and not (header.holds_clicks or header.holds_background)


def _is_old(path: Path) -> bool:
    try:
        return time.time() - path.stat().st_mtime > FIRST_BACKLOG_S
    except OSError:
        return False
