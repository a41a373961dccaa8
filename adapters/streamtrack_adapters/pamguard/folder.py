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
    grew_at: float = field(default_factory=time.monotonic)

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
        if data:
            self.grew_at = time.monotonic()
        clicks = [click for click in self.parser.feed(data, report) if click.number > self.sent]
        self.sent = max(self.sent, self.parser.clicks)
        return clicks

    @property
    def is_up_to_date(self) -> bool:
        header, parser = self.parser.header, self.parser
        return bool(header and header.is_flushed and self.is_drained and not (parser.is_mid_record or parser.damage))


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
        file = self._series[series][0]
        before, sent = file.parser.latest, file.sent
        try:
            clicks = file.read(report)
        except OSError as error:
            report.note(f"{file.path} cannot be read: {error.strerror}")
            file.is_drained = True
            self._finish_if_over(series)
            return None
        if file.sent != sent:
            self._unsaved[file.name] = file.sent
        self._finish_if_over(series)
        header = file.parser.header
        is_fresh = self._has_caught_up and file.is_drained and file.parser.latest is not before
        reached = file.parser.latest if is_fresh else None
        if header and header.holds_background:
            if reached and series in self._backgrounds:
                vouched[header.module_name] = reached
            self._backgrounds.add(series)
        elif header and header.holds_clicks:
            if file.is_up_to_date and file.parser.end is None:
                reached = max(filter(None, (reached, vouched.get(header.module_name))), default=None, key=_time_of)
            return News(series, clicks, reached) if clicks or reached else None
        return None

    def _finish_if_over(self, series: str) -> None:
        files = self._series[series]
        file, parser = files[0], files[0].parser
        is_abandoned = len(files) > 1 and file.is_drained and time.monotonic() - file.grew_at > ABANDONED_S
        if parser.end is None and not (parser.damage or is_abandoned or _is_foreign(parser.header)):
            return
        if (parser.header is None or parser.header.holds_clicks) and (fault := parser.tail_fault()):
            _log.warning("%s", printable(f"{file.path}: {fault}"))
        self._unsaved[file.name] = FINISHED
        files.popleft()
        if not files:
            del self._series[series]


def _time_of(stamp: Stamp) -> float:
    return stamp.time


def _is_foreign(header: Header | None) -> bool:
    return header is not None and not (header.holds_clicks or header.holds_background)


def _is_old(path: Path) -> bool:
    try:
        return time.time() - path.stat().st_mtime > FIRST_BACKLOG_S
    except OSError:
        return False
