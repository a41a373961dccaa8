"""The records that PAMGuard's files and packets share. All numbers are big-endian.

A record is *base data* (a time, flags, and the fields that the flags name) and then its module's payload.
"""

import math
import struct
from functools import cache
from typing import Any, NamedTuple

CLICK = 1000
"""The identifier of a click, in a file or a packet."""
CURRENT_FORMAT = 7

_NANOSECONDS, _CHANNELS, _UID, _DELAYS = 0x2, 0x4, 0x8, 0x100
_BYTES_BEFORE_DELAYS = {0x10: 8, 0x20: 4, 0x40: 8, 0x80: 4}  # start sample, samples, frequency limits, milliseconds
_BYTES_AFTER_DELAYS = {0x400: 4, 0x800: 4, 0x1000: 4, 0x2000: 4}  # sequence map, noise, signal, signal excess
_KNOWN_FLAGS = 0x3FFF
_ECHO = 0x1
_ANGLES = (">0f", ">1f", ">2f", ">3f")
_TOO_SHORT = "it ends before its fields do"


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

    def take(self, layout: str) -> tuple[Any, ...]:
        try:
            fields = struct.unpack_from(layout, self._data, self.offset)
        except struct.error:
            raise GarbledError(_TOO_SHORT) from None
        self.offset += struct.calcsize(layout)
        return fields

    def count(self) -> int:
        count: int = self.take(">H")[0]
        return count

    def text(self) -> str:
        start = self.skip(self.count())
        return self._data[start : self.offset].decode("utf-8", "replace")

    def skip(self, size: int) -> int:
        """Move on, and return where the skipped bytes begin."""
        start = self.offset
        if not 0 <= size <= len(self._data) - start:
            raise GarbledError(_TOO_SHORT)
        self.offset += size
        return start


def read_stamp(cursor: Cursor, file_format: int) -> Stamp:
    """The base data. The cursor is left at the payload's length."""
    if file_format < 3:
        [millis] = cursor.take(">q")
        return Stamp(millis / 1000, cursor.take(">8xI")[0] if file_format == 2 else 0, None)
    millis, flags = cursor.take(">qH")
    layout, bytes_after = _base_layout(flags)
    channels, uid, delays = cursor.take(layout)
    cursor.skip(4 * (delays or 0) + bytes_after)
    return Stamp(millis / 1000, channels or 0, uid if flags & _UID else None)


@cache
def _base_layout(flags: int) -> tuple[str, int]:
    """The layout of the channels, UID and number of delays, and how many bytes follow the delays.

    An absent field is laid out as `0s`, which unpacks to empty bytes, so that there are always three values.
    """
    if flags & ~_KNOWN_FLAGS:
        raise GarbledError(f"its flags, {flags:#x}, name fields that are not known here")
    channels, uid, delays = (
        code if flags & flag else "0s" for flag, code in {_CHANNELS: "I", _UID: "q", _DELAYS: "H"}.items()
    )
    before, after = (
        sum(size for flag, size in sizes.items() if flags & flag)
        for sizes in (_BYTES_BEFORE_DELAYS, _BYTES_AFTER_DELAYS)
    )
    return f">{8 if flags & _NANOSECONDS else 0}x{channels}{uid}{before}x{delays}", after


def read_click(cursor: Cursor, number: int, file_format: int, module_version: int) -> Click:
    time, channels, uid = read_stamp(cursor, file_format)
    [size] = cursor.take(">i")
    cursor.offset = cursor.skip(size)  # only to check that the payload is all there
    if module_version >= 4:
        kind, flags, count = cursor.take(">4xhIH")
    else:
        channels, kind = cursor.take(">8xI4xh")
        flags = cursor.take(">I")[0] if module_version >= 2 else 0
        cursor.skip(4 * cursor.count())  # delays
        count = cursor.count()
    if count >= len(_ANGLES):
        raise GarbledError(f"it claims {count} angles")
    angles = cursor.take(_ANGLES[count])[:2]
    cursor.skip(4 * cursor.count() if module_version >= 3 else 0)  # errors, which are not standard deviations
    if module_version < 4:
        cursor.skip(2)  # duration
    if len(angles) == 2 and file_format <= 4:
        angles = _from_cone_and_roll(*angles)
    return Click(number, time, channels, uid, kind, bool(flags & _ECHO), angles, cursor.take(">f")[0])


def _from_cone_and_roll(cone: float, roll: float) -> tuple[float, float]:
    """Old files give an angle from the first axis, and a roll about it."""
    if not math.isfinite(cone + roll):
        return math.nan, math.nan
    x, y, z = math.cos(cone), math.sin(cone) * math.cos(roll), math.sin(cone) * math.sin(roll)
    return math.atan2(y, x), math.atan2(z, math.hypot(x, y))
