"""Stitching: which fragment continues which, across a silence (the paper's section III.B).

Each pair of an end and a later start gets a gain: the log-likelihood ratio of one whale against two. That is the
cost of the two dummy pairings less the cost of the pair, so a pair with no gain stays apart. An assignment then
weighs the rivals against each other.
"""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from streamtrack.records import Floats, Ints
from streamtrack.tracking.chains import Chains
from streamtrack.tracking.geometry import dot, moved, offset
from streamtrack.tracking.kernel import Row, kernel
from streamtrack.tracking.motion import Belief, load, predicted

_PAUSE_TAIL = 0.5  # the chance that a silence lasts longer falls as its length to this power


def pair_fragments(gains: Floats, greedy: bool) -> Ints:
    """For each chain, the one that it continues, or itself."""
    olds, news = _greedy_pairs(gains) if greedy else linear_sum_assignment(gains, maximize=True)
    paired = gains[olds, news] > 0
    joins = np.arange(len(gains))
    joins[news[paired]] = olds[paired]
    return joins


def _greedy_pairs(gains: Floats) -> tuple[Ints, Ints]:
    gains, pairs = gains.copy(), []
    while gains.max() > 0:
        old, new = np.unravel_index(gains.argmax(), gains.shape)
        gains[old, :] = gains[:, new] = 0
        pairs.append((old, new))
    olds, news = np.array(pairs, np.int64).reshape(-1, 2).T
    return olds, news


@kernel
def link_gains(model: Row, chains: Chains, steps: Floats, max_gap_s: float) -> tuple[Floats, int]:
    """The gain of each (old, new) pair of chains, or 0, and how many pairs have one.

    Chains without an anchor come in the order of their starts, so an end is predicted from each to the next.
    """
    spans = chains.spans
    gains, found = np.zeros((len(spans), len(spans))), 0
    for old in range(len(spans)):
        end, time = load(chains.filtered[spans[old].stop - 1]), spans[old].ends
        for new in range(old + 1, len(spans)):
            gap = spans[new].begins - spans[old].ends
            if spans[new].anchored or not 0 < gap <= max_gap_s:
                continue
            start = load(chains.smoothed[spans[new].start])
            if model.regroups:
                gain = _evidence_gain(model, predicted(model, end, gap), start, gap)
            else:
                end, time = _through_steps(model, end, steps, time, spans[new].begins), spans[new].begins
                gain = _paper_gain(model, end, start)
            if gain > 0:
                gains[old, new] = gain
                found += 1
    return gains, found


@kernel
def _through_steps(model: Row, belief: Belief, steps: Floats, time: float, until: float) -> Belief:
    """Predict as the filter would have: by way of every step between."""
    for i in range(np.searchsorted(steps, time), len(steps)):
        if steps[i] >= until:
            break
        belief, time = predicted(model, belief, steps[i] - time), steps[i]
    return predicted(model, belief, until - time)


@kernel
def _paper_gain(model: Row, end: Belief, start: Belief) -> float:
    births = model.births_hz * model.cell_s
    cost = -math.log(model.stitch_probability / births) - _log_agreement(model, end, start)
    return -2 * math.log(1 - model.stitch_probability) - cost


@kernel
def _evidence_gain(model: Row, end: Belief, start: Belief, gap_s: float) -> float:
    """The odds of a continuation, times the density of such a silence and such a start, over that of a new whale."""
    odds = model.stitch_probability / (1 - model.stitch_probability)
    pause = _PAUSE_TAIL / model.pause_s * (1 + gap_s / model.pause_s) ** (-1 - _PAUSE_TAIL)
    timing = math.log(odds * pause * model.area / model.births_hz) - gap_s / model.lifetime_s
    return timing + _log_agreement(model, end, start) - _log_rate_prior(model, end, start)


@kernel
def _log_agreement(model: Row, a: Belief, b: Belief) -> float:
    """The log density of the difference between two beliefs, at zero."""
    pp, pv, vv = a.pp + b.pp, a.pv + b.pv, a.vv + b.vv
    shift, turn = offset(model, a.position, b.position), moved(b.velocity, -1.0, a.velocity)
    determinant = pp * vv - pv * pv
    distance = (vv * dot(shift, shift) - 2 * pv * dot(shift, turn) + pp * dot(turn, turn)) / determinant
    return float(-distance / 2 - model.dimensions * math.log(2 * math.pi * math.sqrt(determinant)))


@kernel
def _log_rate_prior(model: Row, end: Belief, start: Belief) -> float:
    """A start's belief includes a newborn's prior on its rate, which a continued whale does not have.

    This is that prior's log density where the two beliefs agree: without it, a fragment too short to show its
    rate would count as evidence for a slow whale.
    """
    prior = model.birth_rate_sd_deg_s**2
    pp, pv, vv = end.pp + start.pp, end.pv + start.pv, end.vv + start.vv
    determinant = pp * vv - pv * pv
    by_shift, by_turn = (start.pv * vv - start.vv * pv) / determinant, (start.vv * pp - start.pv * pv) / determinant
    shift, turn = offset(model, start.position, end.position), moved(end.velocity, -1.0, start.velocity)
    rate = moved(moved(start.velocity, by_shift, shift), by_turn, turn)
    room = max(prior - (start.vv - by_shift * start.pv - by_turn * start.vv), 0.1 * prior)
    return float(-dot(rate, rate) / (2 * room) - model.dimensions / 2 * math.log(2 * math.pi * prior**2 / room))
