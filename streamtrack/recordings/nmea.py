"""True headings from NMEA 0183 sentences, live or in a log.

HDT is true already. HDG is magnetic: it counts only with a known variation, and only while no HDT is coming.
"""

import math
import re
from array import array
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from streamtrack.errors import InputError
from streamtrack.recordings.heading import MAX_GAP_S, MIN_INTERVAL_S, Headings
from streamtrack.recordings.problems import Report
from streamtrack.text import marked_encoding

MAX_LINE_CHARACTERS = 1000

_SENTENCE = re.compile(r"\$[A-Z0-9]{2}(HDT|HDG|RMC|ZDA),[^$*\r\n]*(\*[0-9A-Fa-f]{2})?")
_ISO_STAMP = re.compile(r"(\d{4}-\d\d-\d\d)[T ,\t](\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[-+]\d\d:?\d\d)?)")
_UNIX_STAMP = re.compile(r"(?<![\d.])(\d{10})(?:(\d{3})|(\.\d+))?(?!\d)")


class Compass:
    """Reads sentences in order, and remembers what later ones depend on."""

    def __init__(self) -> None:
        self._variation: float | None = None
        self._last_true = -math.inf

    def read(self, text: str, time: float, report: Report) -> Iterator[tuple[str, float]]:
        """Each `heading` in some text that came at about `time`, and each `fix`: a time that the ship itself gave."""
        import pynmea2

        for match in _SENTENCE.finditer(text):
            try:
                kind, value = self._meaning(match[1], pynmea2.parse(match[0]), time, report)
            except (pynmea2.ParseError, ValueError, TypeError, AttributeError, ArithmeticError):
                report.tally("NMEA sentences that were garbled or empty", 1)
                continue
            if value is not None:
                yield kind, value

    def _meaning(self, kind: str, sentence: Any, time: float, report: Report) -> tuple[str, float | None]:
        if kind == "HDT":
            heading, self._last_true = _angle(sentence.heading), time
            return "heading", heading
        if kind == "HDG":
            return "heading", None if abs(time - self._last_true) < MAX_GAP_S else self._corrected(sentence, report)
        if kind == "RMC" and sentence.mag_variation:
            self._variation = _east(sentence.mag_variation, sentence.mag_var_dir)
        return "fix", datetime.combine(sentence.datestamp, sentence.timestamp, UTC).timestamp()

    def _corrected(self, sentence: Any, report: Report) -> float | None:
        variation = _east(sentence.variation, sentence.var_dir) if sentence.var_dir else self._variation
        if variation is None:
            report.tally("HDG sentences left out, as neither they nor an RMC gave the magnetic variation", 1)
            return None
        deviation = _east(sentence.deviation, sentence.dev_dir) if sentence.dev_dir else 0.0
        return (_angle(sentence.heading) + deviation + variation) % 360


def read_log(path: Path) -> tuple[Headings, list[str]]:
    """The headings of a log, and what the user should know about it."""
    status = path.stat()
    return _loaded(path, (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=1)
def _loaded(path: Path, _version: object) -> tuple[Headings, list[str]]:
    """One log serves all the files of a cruise, so it is kept."""
    report = Report()
    times, degrees = array("d"), array("d")
    with path.open("rb") as file:
        encoding = marked_encoding(file.read(16)) or "latin-1"
    with path.open(encoding=encoding, errors="replace") as file:
        for time, heading in _timed(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), report):
            if not times or abs(time - times[-1]) >= MIN_INTERVAL_S:
                times.append(time)
                degrees.append(heading)
    if not times:
        need = "HDT or HDG sentences, and either a time at the start of each line or RMC or ZDA sentences among them"
        raise InputError("; ".join([f"the log {path} gives no heading: it needs {need}", *report.messages()]))
    order = np.argsort(times, kind="stable")
    return Headings(np.array(times)[order], np.array(degrees)[order]), [f"in {path}, {m}" for m in report.messages()]


def _timed(lines: Iterable[str], report: Report) -> Iterator[tuple[float, float]]:
    """Headings with their line's time stamp. Those without one are spread evenly between the fixes around them."""
    compass, fix, waiting = Compass(), math.nan, array("d")
    for line in lines:
        stamp = _stamp(line.partition("$")[0])
        for kind, value in compass.read(line, fix if stamp is None else stamp, report):
            if kind == "heading" and stamp is not None:
                yield stamp, value
            elif kind == "heading":
                waiting.append(value)
            elif value != fix:
                if 0 < value - fix <= MAX_GAP_S:
                    yield from ((fix + (value - fix) * i / len(waiting), h) for i, h in enumerate(waiting))
                fix, waiting = value, array("d")


def _stamp(prefix: str) -> float | None:
    if unix := _UNIX_STAMP.search(prefix):
        return int(unix[1]) + int(unix[2] or 0) / 1000 + float(unix[3] or 0)
    try:
        moment = datetime.fromisoformat("T".join(iso.groups())) if (iso := _ISO_STAMP.search(prefix)) else None
    except ValueError:
        return None
    return None if moment is None else moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _angle(field: Any) -> float:
    if not 0 <= (degrees := float(field)) <= 360:
        raise ValueError(field)
    return degrees


def _east(field: Any, side: str) -> float:
    if side not in ("E", "W"):
        raise ValueError(side)
    return _angle(field) if side == "E" else -_angle(field)
