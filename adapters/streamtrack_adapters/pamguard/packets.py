"""An incremental parser of the Network Sender's binary packets.

Each packet is a mark, a header and a body. After anything that is no packet, the parser looks for the next mark.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

from streamtrack.recordings import Report
from streamtrack_adapters.pamguard.records import (
    CLICK,
    CURRENT_FORMAT,
    Click,
    Cursor,
    GarbledError,
    Stamp,
    read_click,
    read_stamp,
)

MAX_PACKET_BYTES = 1 << 22

_MARK = bytes.fromhex("ffeeddcc")
_HEADER = struct.Struct(">4xi2xH2xhIi")  # not the file format: 2.02.03 sends 1 there, with the layout of today
_DATA = 1
_BACKGROUND = 0


@dataclass(frozen=True)
class Packet:
    """A click, or a record of the Trigger Background."""

    station: int
    stream: int
    """A hash of the stream's name, which differs between versions of PAMGuard."""
    content: Click | Stamp


class PacketParser:
    """The state of one connection."""

    def __init__(self) -> None:
        self._held = bytearray()
        self._clicks = 0

    def feed(self, data: bytes, report: Report) -> Iterator[Packet]:
        """The packets of interest that these bytes complete."""
        self._held += data
        while self._find_mark(report):
            size, station, kind, stream, body_size = _HEADER.unpack_from(self._held)
            if not (body_size >= 0 and 0 <= size - _HEADER.size - body_size < 4 and size <= MAX_PACKET_BYTES):
                self._skip(len(_MARK), report)
                continue
            if len(self._held) < size:
                return
            body = Cursor(bytes(self._held[_HEADER.size : _HEADER.size + body_size]))
            del self._held[:size]
            if kind == _DATA and (content := self._content(body, report)):
                yield Packet(station, stream, content)

    def _find_mark(self, report: Report) -> bool:
        """Whether a whole header is now at the front."""
        start = self._held.find(_MARK)
        self._skip(start if start >= 0 else max(0, len(self._held) - len(_MARK) + 1), report)
        return start >= 0 and len(self._held) >= _HEADER.size

    def _skip(self, size: int, report: Report) -> None:
        if size:
            report.tally("bytes that were no packet (the Network Sender's format must be binary, not JSON)", size)
            del self._held[:size]

    def _content(self, body: Cursor, report: Report) -> Click | Stamp | None:
        identifier = None
        try:
            identifier, module_version = body.take(">ii")
            if identifier == CLICK:
                self._clicks += 1
                return read_click(body, self._clicks, CURRENT_FORMAT, module_version)
            if identifier == _BACKGROUND:
                # Other modules use this identifier too. A background is a scale, and a level for each channel.
                stamp = read_stamp(body, CURRENT_FORMAT)
                return stamp if stamp.channels and body.take(">i")[0] == 4 + 2 * stamp.channels.bit_count() else None
        except GarbledError:
            report.tally("clicks that could not be decoded", identifier == CLICK)
        return None
