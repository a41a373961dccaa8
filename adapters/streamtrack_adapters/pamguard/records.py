"""The records that PAMGuard's files and packets share. All numbers are big-endian.

A record is *base data* (a time, flags, and the fields that the flags name) and then its module's payload.
"""

import math
import struct
from typing import NamedTuple

CLICK = 1000
"""The identifier of a click, in a file or a packet."""
CURRENT_FORMAT = 7

_CHANNELS, _UID, _DELAYS = 0x4, 0x8, 0x100
_BYTES_BEFORE_DELAYS = {0x10: 8, 0x20: 4, 0x40: 8, 0x80: 4}  # start sample, samples, frequency limits, milliseconds
_BYTES_AFTER_DELAYS = {0x400: 4, 0x800: 4, 0x1000: 4, 0x2000: 4}  # sequence map, noise, signal, signal excess
_KNOWN_FLAGS = 0x3FFF
_ECHO = 0x1
_MAX_ANGLES = 3


class GarbledError(Exception):
    """Bytes that are not what their place calls for."""


class Stamp(NamedTuple):
    """What any record's base data say."""

    time: float
    channels: int
    """A bitmap."""
    uid: int | None


class Click(NamedTuple):
    """One click, without its waveform."""

    number: int
    """Its place in the file, from 1."""
    time: float
    channels: int
    uid: int | None
    type: int
    is_echo: bool
    angles: tuple[float, ...]
    """Radians, in the array's own frame: none for one hydrophone, one for a line, else two."""
    peak: float
    """The largest sample, with 1 for full scale."""


class Cursor:
    """Reads fields in turn. Past the end it raises `GarbledError`, so no length in the data is ever trusted."""

    def __init__(self, data: bytes, offset: int = 0) -> None:
        self._data = data
        self.offset = offset

    def take(self, layout: str) -> tuple[int, ...]:
        start = self.skip(struct.calcsize(layout))
        return struct.unpack_from(layout, self._data, start)

    def floats(self, count: int) -> tuple[float, ...]:
        return struct.unpack_from(f">{count}f", self._data, self.skip(4 * count))

    def count(self) -> int:
        return self.take(">H")[0]

    def text(self) -> str:
        start = self.skip(self.count())
        return self._data[start : self.offset].decode("utf-8", "replace")

    def skip(self, size: int) -> int:
        """Move on, and return where the skipped bytes begin."""
        start = self.offset
        if not 0 <= size <= len(self._data) - start:
            raise GarbledError("it ends before its fields do")
        self.offset += size
        return start


def read_stamp(cursor: Cursor, file_format: int) -> Stamp:
    """The base data. The cursor is left at the payload's length."""
    [millis] = cursor.take(">q")
    if file_format < 3:
        return Stamp(millis / 1000, cursor.take(">8xI")[0] if file_format == 2 else 0, None)
    [flags] = cursor.take(">H")
    if flags & ~_KNOWN_FLAGS:
        raise GarbledError(f"its flags, {flags:#x}, name fields that are not known here")
    cursor.skip(8 if flags & 0x2 else 0)  # the time in nanoseconds, which the click detector never sets
    channels = cursor.take(">I")[0] if flags & _CHANNELS else 0
    uid = cursor.take(">q")[0] if flags & _UID else None
    cursor.skip(sum(size for flag, size in _BYTES_BEFORE_DELAYS.items() if flags & flag))
    cursor.skip(4 * cursor.count() if flags & _DELAYS else 0)
    cursor.skip(sum(size for flag, size in _BYTES_AFTER_DELAYS.items() if flags & flag))
    return Stamp(millis / 1000, channels, uid)


def read_click(cursor: Cursor, number: int, file_format: int, module_version: int) -> Click:
    time, channels, uid = read_stamp(cursor, file_format)
    [size] = cursor.take(">i")
    cursor.offset = cursor.skip(size)  # only to check that the payload is all there
    if module_version < 4:
        [channels] = cursor.take(">8xI")
    [kind] = cursor.take(">4xh")
    flags = cursor.take(">I")[0] if module_version >= 2 else 0
    cursor.skip(4 * cursor.count() if module_version < 4 else 0)  # delays
    if (count := cursor.count()) > _MAX_ANGLES:
        raise GarbledError(f"it claims {count} angles")
    angles = cursor.floats(count)[:2]
    cursor.skip(4 * cursor.count() if module_version >= 3 else 0)  # errors, which are not standard deviations
    cursor.skip(2 if module_version < 4 else 0)  # duration
    if len(angles) == 2 and file_format <= 4:
        angles = _from_cone_and_roll(*angles)
    return Click(number, time, channels, uid, kind, bool(flags & _ECHO), angles, cursor.floats(1)[0])


def _from_cone_and_roll(cone: float, roll: float) -> tuple[float, float]:
    """Old files give an angle from the first axis, and a roll about it."""
    if not math.isfinite(cone + roll):
        return math.nan, math.nan
    x, y, z = math.cos(cone), math.sin(cone) * math.cos(roll), math.sin(cone) * math.sin(roll)
    return math.atan2(y, x), math.atan2(z, math.hypot(x, y))
