"""The window's working hypothesis: which sightings make up which track.

A chain is a candidate track. It starts as one fragment from the filter, and grows as stitching joins others to
it. `membership` gives each sighting's chain, or NONE. The first chains continue the anchors, in order.
"""

import math
from typing import NamedTuple

import numpy as np

from streamtrack.records import Ints
from streamtrack.tracking.geometry import point_of
from streamtrack.tracking.kernel import Row, Rows, in_place, kernel
from streamtrack.tracking.motion import load, store
from streamtrack.tracking.smoothing import ANCHORED, BRIDGED, NODE, filter_forward, new_beliefs, smooth_backward
from streamtrack.tracking.tables import BELIEF_FIELDS, row_type

ANCHOR = row_type(f8=f"time {BELIEF_FIELDS}", i8="track target")
"""An open final track: the filtered belief at its last final state, and the target that it then followed."""

CHAIN = row_type(f8="begins ends states", i8="start stop first_target last_target", b1="anchored confirmed")
"""A chain's times, its range of nodes, and its `states`, each counted for its worth as evidence of an animal."""

NONE = -1
MAX_FRAGMENTS = 1000  # in one pass; beyond it, the smallest are left out

_FRAGMENT = row_type(f8="ends peak", i8="target size")
_PLAUSIBLE = 0.1  # a fragment is considered if its probability of existence once came this high
_LIKELY = 0.5  # and a chain can become a track if it once came this high
_START_NODES = 40  # later nodes say next to nothing about where a chain starts


class Chains(NamedTuple):
    """The chains laid out one after another as nodes, with the filtered and smoothed belief at each."""

    spans: Rows
    nodes: Rows
    filtered: Rows
    smoothed: Rows


@in_place
def state_time(model: Row, sighting: Row) -> float:
    return float(sighting.time if model.regroups else sighting.step)


@kernel
def cut_fragments(model: Row, anchors: Rows, rows: Rows) -> tuple[Ints, int, int]:
    """Group the sightings by target, cutting at long silences. Returns membership, chains and fragments shed."""
    fragments = np.zeros(len(anchors) + len(rows), _FRAGMENT)
    newest = np.full(2 * len(fragments) + 1, NONE)
    for place in range(len(anchors)):
        newest[_slot(newest, fragments, anchors[place].target)] = place
        fragments[place].target, fragments[place].ends = anchors[place].target, anchors[place].time
    count, membership = len(anchors), np.full(len(rows), NONE)
    for i in range(len(rows)):
        row = rows[i]
        if row.target == 0:
            continue
        time, slot = state_time(model, row), _slot(newest, fragments, row.target)
        place = newest[slot]
        if place == NONE or time - fragments[place].ends > (model.cut_s if model.regroups else model.max_gap_s):
            if row.index < 0:
                continue
            place = newest[slot] = count
            fragments[place].target = row.target
            count += 1
        fragment, membership[i] = fragments[place], place
        fragment.ends, fragment.size = time, fragment.size + 1
        fragment.peak = max(fragment.peak, row.existence if row.track or model.regroups else 0.0)
    count, shed = _drop_implausible(fragments[:count], len(anchors), membership)
    return membership, count, shed


@in_place
def _slot(newest: Ints, fragments: Rows, target: int) -> int:
    """Where a hash table keeps this target's newest fragment. Numba's own dict is slow to make and to compile."""
    slot = 7919 * target % len(newest)
    while newest[slot] != NONE and fragments[newest[slot]].target != target:
        slot = (slot + 1) % len(newest)
    return slot


@kernel
def _drop_implausible(fragments: Rows, anchors: int, membership: Ints) -> tuple[int, int]:
    least_size, plausible = 0, -1
    while True:
        renumbered, count = np.full(len(fragments), NONE), 0
        for place in range(len(fragments)):
            if place < anchors or (fragments[place].peak >= _PLAUSIBLE and fragments[place].size >= least_size):
                renumbered[place] = count
                count += 1
        plausible = max(plausible, count)
        if count - anchors <= MAX_FRAGMENTS:
            relabel(membership, renumbered)
            return count, plausible - count
        least_size += 1


@in_place
def relabel(membership: Ints, renumbered: Ints) -> None:
    for i in range(len(membership)):
        if membership[i] != NONE:
            membership[i] = renumbered[membership[i]]


@kernel
def join_chains(membership: Ints, joins: Ints) -> int:
    """Put each chain into the lower-numbered one that `joins` names, if not itself. Returns how many remain."""
    renumbered, count = np.empty(len(joins), np.int64), 0
    for chain in range(len(joins)):
        renumbered[chain] = count if joins[chain] == chain else renumbered[joins[chain]]
        count += joins[chain] == chain
    relabel(membership, renumbered)
    return count


@kernel
def lay_out(model: Row, anchors: Rows, rows: Rows, membership: Ints, count: int, bridge_s: float) -> Chains:
    """Make each chain's nodes, with bridging ones at most `bridge_s` apart, and smooth them.

    With `bridge_s` infinite it is a sketch to stitch from, and only the start of each chain is smoothed.
    """
    spans = _measure(model, anchors, rows, membership, count, bridge_s)
    nodes = np.empty(spans[-1].stop if count else 0, NODE)
    filtered, smoothed = new_beliefs(len(nodes)), new_beliefs(len(nodes))
    for span in spans:
        span.stop = span.start
    for chain in range(len(anchors)):
        store(filtered[spans[chain].start], load(anchors[chain]))
        _append(nodes, spans[chain], anchors[chain].time, ANCHORED)
    for i in range(len(rows)):
        if membership[i] != NONE:
            span, time = spans[membership[i]], state_time(model, rows[i])
            if span.stop > span.start:
                last = nodes[span.stop - 1].time
                bridges = _bridges(time - last, bridge_s)
                for k in range(1, bridges + 1):
                    _append(nodes, span, last + (time - last) * k / (bridges + 1), BRIDGED)
            node = _append(nodes, span, time, i)
            node.x, node.y, node.z = point_of(rows[i])
            node.variance = rows[i].variance
    for span in spans:
        own = slice(span.start, span.stop)
        filter_forward(model, nodes[own], filtered[own])
        if bridge_s == math.inf:
            for i in range(span.start, span.stop):
                smoothed[i] = filtered[i]
            own = slice(span.start, min(span.stop, span.start + _START_NODES))
        smooth_backward(model, nodes[own], filtered[own], smoothed[own])
    return Chains(spans, nodes, filtered, smoothed)


@kernel
def _measure(model: Row, anchors: Rows, rows: Rows, membership: Ints, count: int, bridge_s: float) -> Rows:
    spans: Rows = np.zeros(count, CHAIN)
    for chain in range(len(anchors)):
        span = spans[chain]
        span.begins = span.ends = anchors[chain].time
        span.anchored, span.stop = True, 1
        span.last_target = anchors[chain].target
    for i in range(len(rows)):
        if membership[i] != NONE:
            span, row, time = spans[membership[i]], rows[i], state_time(model, rows[i])
            if not span.stop:
                span.begins, span.first_target = time, row.target
            span.stop += 1 + (_bridges(time - span.ends, bridge_s) if span.stop else 0)
            span.ends, span.last_target = time, row.target
            span.states += row.worth if model.regroups else 1.0
            span.confirmed |= row.existence > _LIKELY if model.regroups else row.track > 0
    total = 0
    for span in spans:
        span.start, total = total, total + span.stop
        span.stop = total
    return spans


@in_place
def _bridges(gap_s: float, bridge_s: float) -> int:
    return max(math.ceil(gap_s / bridge_s) - 1, 0)


@in_place
def _append(nodes: Rows, span: Row, time: float, row: int) -> Row:
    node = nodes[span.stop]
    node.time, node.row, node.variance = time, row, math.inf
    node.x = node.y = node.z = node.slack = 0.0
    span.stop += 1
    return node
