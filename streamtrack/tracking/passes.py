"""One pass over the window: from its sightings to the chunks that are now final."""

import math

import numpy as np

from streamtrack.records import STATE, Chunk, Floats, Frame, Table
from streamtrack.settings.tracking import TrackingSettings, WindowSettings
from streamtrack.tracking.chains import ANCHOR, Chains, cut_fragments, join_chains, lay_out
from streamtrack.tracking.finalizing import apply_verdicts, finalize
from streamtrack.tracking.kernel import Row
from streamtrack.tracking.merging import find_merges
from streamtrack.tracking.methods import particle_smoother
from streamtrack.tracking.stitching import link_gains, pair_fragments

_BRIDGE_S = 2.0  # a track has a state at least this often
_ROUNDS = (0.1, 1.0)  # short silences are stitched first, so that long ones are judged on well-known rates


def stitch_pass(
    settings: TrackingSettings,
    model: Row,
    frame: Frame,
    anchors: Table,
    rows: Table,
    due: int,
    steps: Floats,
    cutoff: float,
    next_track: int,
) -> tuple[list[Chunk], Table, int]:
    """Stitch and smooth `rows`, and finalize the first `due` of them. Returns chunks, anchors and the next number."""
    apply_verdicts(model, rows)
    chains = _stitched(settings.window, model, anchors, rows, steps)
    if settings.window.smoothing == "particle":
        _smooth_with_particles(settings, model, chains, cutoff)
    states, fragments, pieces, anchors, next_track = finalize(model, anchors, rows, chains, due, cutoff, next_track)
    chunks = [
        Chunk(track, frame, tuple(fragments[first:last].tolist()), states[start:stop], closed)
        for track, start, stop, first, last, closed in pieces.tolist()
    ]
    return chunks, anchors, next_track


def _stitched(window: WindowSettings, model: Row, anchors: Table, rows: Table, steps: Floats) -> Chains:
    membership, count, _ = cut_fragments(model, anchors, rows)
    if window.stitching != "off" and count > max(len(anchors), 1):
        regroups = window.cost == "evidence"
        chains = lay_out(model, anchors, rows, membership, count, math.inf)
        for share in _ROUNDS if regroups else (1.0,):
            if regroups:
                joins, found = find_merges(model, chains)
                if found:
                    count = join_chains(membership, joins)
                    chains = lay_out(model, anchors, rows, membership, count, math.inf)
            gains, found = link_gains(model, chains, steps, share * window.max_gap_s)
            if found:
                count = join_chains(membership, pair_fragments(gains, window.stitching == "greedy"))
                chains = lay_out(model, anchors, rows, membership, count, math.inf)
        if regroups:
            count = join_chains(membership, find_merges(model, chains)[0])
    return lay_out(model, anchors, rows, membership, count, _BRIDGE_S)


def _smooth_with_particles(settings: TrackingSettings, model: Row, chains: Chains, cutoff: float) -> None:
    smooth = particle_smoother()
    for span in chains.spans:
        if span["begins"] < cutoff and (span["anchored"] or span["states"] >= settings.window.min_states):
            own = slice(span["start"], span["stop"])
            chains.smoothed[own] = chains.filtered[own]
            smooth(settings, model, chains.nodes[own], chains.smoothed[own])


def relay_pass(
    window: WindowSettings, frame: Frame, anchors: Table, provisional: Table, cutoff: float
) -> tuple[list[Chunk], Table, Table]:
    """With smoothing off: make the filter's states final as they are. Returns chunks, states left and anchors."""
    due = provisional[: provisional["time"].searchsorted(cutoff)]
    last_seen = dict(zip(anchors["track"].tolist(), anchors["time"].tolist(), strict=True))
    last_seen.update(zip(due["track"].tolist(), due["time"].tolist(), strict=True))
    chunks = []
    for track, time in list(last_seen.items()):
        states = due[due["track"] == track][list(STATE.names or ())].astype(STATE)
        closed = cutoff - time > window.max_gap_s
        if closed:
            del last_seen[track]
        if closed or len(states):
            chunks.append(Chunk(track, frame, (track,), states, closed))
    anchors = np.zeros(len(last_seen), ANCHOR)
    anchors["track"], anchors["time"] = list(last_seen), list(last_seen.values())
    return chunks, provisional[len(due) :], anchors
