"""What a click is before it is evidence: masked, a repeat of another, or perhaps an echo.

A detector often fires several times on one click, and a buzz is hundreds of clicks a second. Either would break
the rule that a target makes one click in a step, and put a second track on the whale. Such a repeat is withheld
from the filter, and later takes the track of its leader.

An echo off the surface or the seabed keeps its click's azimuth, and comes later and fainter. A second whale can
do that by chance, so a possible echo is still tracked; it just cannot confirm a target.
"""

import math

import numpy as np

from streamtrack.records import Floats, Note
from streamtrack.tracking.geometry import distance2, point_of
from streamtrack.tracking.kernel import Row, Rows, kernel
from streamtrack.tracking.tables import row_type

HEARD = row_type(f8="time latest x y z azimuth amplitude", i8="index track")
"""A recent click that was no repeat, with the time of its `latest` repeat. Kept in a ring."""

RING_SIZE = 512

_BUZZ_SPAN = 0.8  # a buzz gets a new leader after this share of the usual click interval
_SAME_CLICK = 0.3  # within this share of `repeat_s` a repeat may lie far off; later it must lie close
_CLOSE = 0.4  # as a share of `repeat_deg`
_CHANCE = 0.02  # the most that clutter may be mistaken for repeats; the gate shrinks to keep this
_ECHO_AZIMUTH_DEG = 8.0
_ECHO_LOSS_DB = 1.0


def new_ring() -> Rows:
    ring = np.zeros(RING_SIZE, HEARD)
    ring["time"] = ring["latest"] = -math.inf
    return ring


@kernel
def is_masked(masks: Floats, click: Row) -> bool:
    """`masks` has a row of (azimuth from, to, elevation from, to) for each sector."""
    for i in range(len(masks)):
        first, last, low, high = masks[i, 0], masks[i, 1], masks[i, 2], masks[i, 3]
        inside = first <= click.azimuth <= last if first <= last else not last < click.azimuth < first
        if inside and not (click.elevation < low or click.elevation > high):
            return True
    return False


@kernel
def mark_repeat(model: Row, ring: Rows, count: int, click: Row, clutter: float) -> bool:
    """If the click repeats one of the `count` heard so far, note it and say so."""
    if model.repeat_s == 0:
        return False
    room = _CHANCE / (clutter * model.repeat_s)
    widest2 = room / math.pi if model.dimensions == 2 else room**2 / 4
    for age in range(1, RING_SIZE + 1):
        leader = ring[(count - age) % RING_SIZE]
        if click.time - leader.time > max(model.repeat_s, _BUZZ_SPAN * model.interval_s):
            break
        delay = click.time - leader.latest
        reach = model.repeat_deg * (1.0 if delay <= _SAME_CLICK * model.repeat_s else _CLOSE)
        if delay <= model.repeat_s and distance2(model, point_of(leader), point_of(click)) <= min(reach**2, widest2):
            leader.latest = click.time
            click.note, click.leader = Note.REPEAT.value, leader.index
            return True
    return False


@kernel
def may_be_echo(model: Row, ring: Rows, count: int, click: Row) -> bool:
    for age in range(1, RING_SIZE + 1):
        earlier = ring[(count - age) % RING_SIZE]
        if click.time - earlier.time >= model.echo_s:
            break
        apart = abs(click.azimuth - earlier.azimuth)
        if min(apart, 360 - apart) < _ECHO_AZIMUTH_DEG and click.amplitude < earlier.amplitude - _ECHO_LOSS_DB:
            return True
    return False


@kernel
def remember(ring: Rows, count: int, click: Row) -> None:
    entry = ring[count % RING_SIZE]
    entry.time = entry.latest = click.time
    entry.x, entry.y, entry.z = point_of(click)
    entry.azimuth, entry.amplitude, entry.index, entry.track = click.azimuth, click.amplitude, click.index, 0


@kernel
def note_tracks(ring: Rows, count: int, clicks: Rows) -> None:
    """After a step, tell the ring which of its newest clicks went to a confirmed track."""
    age = 1
    for i in range(len(clicks) - 1, -1, -1):
        entry = ring[(count - age) % RING_SIZE]
        if entry.index == clicks[i].index:
            entry.track = clicks[i].track
            age += 1
