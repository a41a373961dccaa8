"""What a monitor reports.

Every field is a plain string, number or None (never NaN), so `dataclasses.asdict` of a record can go straight
into msgpack, JSON or a CSV row. Times are data times, in Unix seconds; angles are degrees.
"""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from streamtrack.records import Frame

State: TypeAlias = Literal["not_listening", "listening", "detected", "clear"]

Fault: TypeAlias = Literal["silence", "restart", "end", "jump", "gap", "lost", "shed", "late"]
"""Why a stretch of time cannot count as quiet."""

Cause: TypeAlias = Fault | Literal["absent", "feed", "new_animal", "heard", "quiet", "waited"]


@dataclass(frozen=True)
class Alert:
    """A change of state, a restart of the wait, or a new animal. The optional fields describe the animal."""

    time: float
    state: State
    cause: Cause
    track: int | None = None
    """The provisional track number."""
    azimuth: float | None = None
    elevation: float | None = None
    frame: Frame | None = None
    confidence: float | None = None
    """The filter's probability that the track exists."""
    animals: int | None = None
    """How many tracks are being heard, this one included."""


@dataclass(frozen=True)
class Encounter:
    """Animals heard without a pause as long as the waiting time."""

    number: int
    first_heard: float
    last_heard: float
    animals: int
    """The most tracks that were being heard at once."""
    first_azimuth: float
    first_elevation: float | None
    last_azimuth: float
    last_elevation: float | None
    frame: Frame
    clicks: int
    level_db: float | None
    """The amplitude of the loudest click, on the source's own reference."""
    closed: bool = False


@dataclass(frozen=True)
class Outage:
    """A stretch in which an animal could have been missed. `end` and `duration_s` are None while it lasts."""

    number: int
    start: float
    end: float | None
    duration_s: float | None
    cause: Fault
    total_24h_s: float
    """All outage in the 24 hours up to its end, or up to its start while it lasts."""


Record: TypeAlias = Alert | Encounter | Outage


@dataclass(frozen=True)
class Status:
    """How things stand now."""

    state: State
    cause: Cause
    since: float | None
    """When the state began; None before the stream's first data."""
    last_heard: float | None
    clear_in_s: float | None
    """The listening still needed for `clear`; None while not listening."""
    outage_24h_s: float
    animals: int
    """How many tracks are being heard."""


def finite(value: float) -> float | None:
    """The value as records hold it: None for NaN and the infinities."""
    return float(value) if math.isfinite(value) else None
