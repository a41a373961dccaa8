"""From PAMGuard's clicks to ours: which to keep, whose stream they are, and what their angles mean.

The angles are in the array's own frame, and their meaning depends on a shape that the data do not give.

    towed       one angle from the array's axis, 0 ahead
    planar      clockwise from ahead; the second angle is to a side of the plane that nobody knows, so it is left out
    volumetric  anticlockwise from starboard, and an elevation
"""

import math
from collections.abc import Sequence

import numpy as np

from streamtrack.recordings import InputOptions, Report, Rows
from streamtrack.records import Clicks, Floats
from streamtrack_adapters.pamguard.records import Click

ANGLES = {"towed": 1, "planar": 2, "volumetric": 2}
"""How many angles each shape of array gives."""
NEEDS_ARRAY = "PAMGuard does not record the shape of the array"
NO_BEARINGS = "PAMGuard finds a bearing only when two or more hydrophones are in one channel group"

_ROUNDING_DEG = 1e-3  # a right angle in single precision is a little over 90 degrees


def group_name(channels: int) -> str:
    """What a channel group adds to its stream's name: nothing if it has channel 0, or else as in `ch2-3`."""
    if channels & 1 or not channels:
        return ""
    return "ch" + "-".join(str(channel) for channel in range(channels.bit_length()) if channels >> channel & 1)


def by_group(clicks: Sequence[Click]) -> dict[str, list[Click]]:
    groups: dict[str, list[Click]] = {}
    names = {channels: group_name(channels) for channels in {click.channels for click in clicks}}
    for click in clicks:
        groups.setdefault(names[click.channels], []).append(click)
    return groups


def has_direction(click: Click, options: InputOptions) -> bool:
    return len(click.angles) == ANGLES.get(options.array or "") and math.isfinite(sum(click.angles))


def shapes_for(angles: int) -> str:
    return " or ".join(f"--array {shape}" for shape, count in ANGLES.items() if count == angles)


def to_rows(clicks: Sequence[Click], options: InputOptions, report: Report) -> Rows:
    """The clicks to track. The others are counted by their reason."""
    kept = []
    for click in clicks:
        if reason := _why_left_out(click, options):
            report.tally(reason, 1)
        else:
            kept.append(click)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Decibels from full scale: the calibration is not in the data, and tracking needs only differences.
        amplitude = 20 * np.log10(np.array([click.peak for click in kept], np.float64))
        first, second = (np.degrees([click.angles[index] for click in kept]) for index in (0, -1))
        time = [click.time for click in kept]
        if options.array == "towed":
            found = Clicks(time, _within(first, 0, 180), None, amplitude, "cone")
        elif options.array == "planar":
            found = Clicks(time, first % 360, None, amplitude, "bow")
        else:
            found = Clicks(time, (90 - first) % 360, _within(second, -90, 90), amplitude, "bow")
    return Rows(found, np.array([click.number for click in kept], np.int64))


def _why_left_out(click: Click, options: InputOptions) -> str | None:
    if click.is_echo and not options.keep_echoes:
        return "echoes left out"
    if options.click_types and click.type not in options.click_types:
        return "clicks of other types left out"
    if has_direction(click, options):
        return None
    if click.angles and len(click.angles) != ANGLES.get(options.array or ""):
        return f"clicks left out because their angles call for {shapes_for(len(click.angles))}"
    return "clicks without a bearing left out"


def _within(degrees: Floats, low: float, high: float) -> Floats:
    clipped = np.clip(degrees, low, high)
    return np.where(abs(degrees - clipped) < _ROUNDING_DEG, clipped, degrees)
