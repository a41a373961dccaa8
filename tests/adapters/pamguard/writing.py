"""Made-up PAMGuard files and packets. Times are seconds after `T0`, and angles degrees."""

import math
import struct

T0 = 1714564800.0


def _text(text):
    return struct.pack(">H", len(text)) + text.encode()


def _millis(seconds):
    return round((T0 + seconds) * 1000)


def record(identifier, body):
    return struct.pack(">ii", len(body) + 8, identifier) + body


def header(start=0, version="2.02.19", stream="Clicks", module="Click Detector", file_format=7, module_version=4):
    body = struct.pack(">i", file_format) + b"PAMGUARDDATA" + _text(version) + _text("CORE")
    body += struct.pack(">qqq", _millis(start), 0, 0) + _text(module) + _text(module) + _text(stream) + bytes(4)
    return struct.pack(">ii", len(body) + 4, -1) + body + record(-3, struct.pack(">ii", module_version, 0))


def footer(end):
    return record(-2, struct.pack(">iq36x", 0, _millis(end)))


def _data(seconds, channels, payload):
    return struct.pack(">qHIqi", _millis(seconds), 0xD, channels, _millis(seconds), len(payload)) + payload


def _floats(values):
    return struct.pack(f">h{len(values)}f", len(values), *map(math.radians, values))


def click_body(seconds, *angles, channels=0b11, kind=0, echo=False, peak=0.1):
    payload = struct.pack(">Ihi", channels, kind, echo) + _floats(angles) + _floats([]) + struct.pack(">f", peak)
    return _data(seconds, channels, payload + bytes(40))


def click(seconds, *angles, **others):
    return record(1000, click_body(seconds, *angles, **others))


def old_click(seconds, *angles):
    """File format 2, with clicks of version 3."""
    payload = struct.pack(">qIIhi", 0, 3, 3, 0, 0) + _floats([1]) + _floats(angles) + _floats([1])
    payload += struct.pack(">Hf", 0, 0.1)
    return record(1000, struct.pack(">qqIi", _millis(seconds), 0, 3, len(payload)) + payload)


def background_body(seconds, channels=0b11):
    return _data(seconds, channels, bytes(4 + 2 * channels.bit_count()))


def background(seconds, channels=0b11):
    return record(0, background_body(seconds, channels))


def packet(body, identifier=1000, station=0, stream=0x1234, kind=1):
    body = struct.pack(">ii", identifier, 4) + body
    padding = bytes(-len(body) % 4)
    size = 24 + len(body) + len(padding)
    return struct.pack(">IihhhhIi", 0xFFEEDDCC, size, 7, station, 0, kind, stream, len(body)) + body + padding


def append(path, *pieces):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab") as file:
        file.write(b"".join(pieces))
    return path
