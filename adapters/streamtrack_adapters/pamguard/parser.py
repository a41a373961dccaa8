"""An incremental parser of PAMGuard's binary files: bytes go in, cut anywhere, and whole clicks come out.

A file is a header and then records, each led by its length and an identifier. The footer comes only if the file was
closed in good order. A record that cannot be decoded costs that click alone; an impossible length ends the file.
"""

import re
import struct
from dataclasses import dataclass
from functools import cached_property

from streamtrack.recordings import Report
from streamtrack_adapters.pamguard.records import CLICK, Click, Cursor, GarbledError, Stamp, read_click, read_stamp

MAX_HEADER_BYTES = 1 << 16
MAX_RECORD_BYTES = 1 << 24

_MARK, _MARK_AT = b"PAMGUARDDATA", 12
_LEAD = struct.Struct(">ii")
_FILE_FOOTER, _MODULE_HEADER = -2, -3
_FIRST_TO_FLUSH = (2, 2, 19)
_NEWEST_CLICKS = 4


@dataclass(frozen=True)
class Header:
    """What a file says of itself."""

    file_format: int
    version: str
    start: float
    module_type: str
    module_name: str
    stream: str

    @cached_property
    def holds_clicks(self) -> bool:
        return (self.module_type, self.stream) == ("Click Detector", "Clicks")

    @cached_property
    def holds_background(self) -> bool:
        """The click detector writes this stream every few seconds, clicks or none."""
        return (self.module_type, self.stream) == ("Click Detector", "Trigger Background")

    @property
    def is_flushed(self) -> bool:
        """Older versions hold records back until a buffer fills."""
        return tuple(map(int, re.findall(r"[0-9]{1,4}", self.version)[:3])) >= _FIRST_TO_FLUSH


def has_mark(head: bytes) -> bool:
    return head[_MARK_AT:].startswith(_MARK)


class FileParser:
    """The state of one file."""

    def __init__(self) -> None:
        self.header: Header | None = None
        self.clicks = 0
        self.latest: Stamp | None = None
        """Of the last click or background record."""
        self.end: float | None = None
        """The footer's time."""
        self.damage: str | None = None
        """Why nothing more can be read."""
        self._module_version = _NEWEST_CLICKS
        self._offset = 0
        self._held = bytearray()

    @property
    def is_mid_record(self) -> bool:
        return bool(self._held)

    def feed(self, data: bytes, report: Report) -> list[Click]:
        """The clicks that these bytes complete."""
        if self.damage is not None:
            return []
        self._held += data
        clicks = []
        try:
            header = self.header = self.header or self._take_header()
            while header and (record := self._take_record()):
                if click := self._read(header, *record, report):
                    clicks.append(click)
        except GarbledError as error:
            self.damage = str(error)
            self._held.clear()
        if clicks:
            self.latest = Stamp(clicks[-1].time, clicks[-1].channels, clicks[-1].uid)
        return clicks

    def tail_fault(self) -> str | None:
        """What is wrong with the file, if it ends here."""
        if self.header is None:
            return self.damage or ("it ends inside its header" if self._held else "it is empty")
        kept = f"the {self.clicks:,} clicks before that were kept"
        if self.damage is not None:
            return f"it is damaged from byte {self._offset:,} on ({self.damage}); {kept}"
        if self._held:
            return f"it is cut short inside a record, at byte {self._offset:,}; {kept}"
        return (
            f"it ends without a footer, so it is still open or PAMGuard crashed; {kept}" if self.end is None else None
        )

    def _take_header(self) -> Header | None:
        if not _MARK.startswith(self._held[_MARK_AT : _MARK_AT + len(_MARK)]):
            raise GarbledError("it is not a PAMGuard binary file")
        cursor = Cursor(bytes(self._held[:MAX_HEADER_BYTES]))
        try:
            # The header's own length is four bytes short, so it is measured field by field.
            [file_format] = cursor.take(">8xi12x")
            version, _branch = cursor.text(), cursor.text()
            [start_ms] = cursor.take(">q16x")
            header = Header(file_format, version, start_ms / 1000, cursor.text(), cursor.text(), cursor.text())
            cursor.skip(cursor.take(">i")[0])
        except GarbledError:
            if len(self._held) < MAX_HEADER_BYTES:
                return None
            raise GarbledError("its header is damaged") from None
        self._drop(cursor.offset)
        return header

    def _take_record(self) -> tuple[int, Cursor] | None:
        if len(self._held) < _LEAD.size:
            return None
        size, identifier = _LEAD.unpack_from(self._held)
        if not _LEAD.size <= size <= MAX_RECORD_BYTES:
            raise GarbledError(f"a record claims {size:,} bytes")
        if len(self._held) < size:
            return None
        cursor = Cursor(bytes(self._held[_LEAD.size : size]))
        self._drop(size)
        return identifier, cursor

    def _drop(self, size: int) -> None:
        del self._held[:size]
        self._offset += size

    def _read(self, header: Header, identifier: int, cursor: Cursor, report: Report) -> Click | None:
        if identifier == _MODULE_HEADER:
            [self._module_version] = cursor.take(">i")
            if header.holds_clicks and self._module_version > _NEWEST_CLICKS:
                raise GarbledError(f"its clicks are of version {self._module_version}, which is newer than streamtrack")
        elif identifier == _FILE_FOOTER:
            self.end = cursor.take(">4xq")[0] / 1000
        elif identifier >= 0 and header.holds_background:
            self.latest = read_stamp(cursor, header.file_format)
        elif identifier >= 0 and header.holds_clicks:
            return self._read_click(header, identifier, cursor, report)
        return None

    def _read_click(self, header: Header, identifier: int, cursor: Cursor, report: Report) -> Click | None:
        self.clicks += 1
        try:
            if identifier != CLICK:
                raise GarbledError(f"its identifier is {identifier}")
            return read_click(cursor, self.clicks, header.file_format, self._module_version)
        except GarbledError as error:
            report.bad_row(self.clicks, str(error), "click")
            return None
