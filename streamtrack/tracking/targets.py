"""The life of a potential target: birth, confirmation, a track number, and pruning."""

import math

import numpy as np

from streamtrack.records import Note
from streamtrack.tracking.geometry import distance2, point_of
from streamtrack.tracking.kernel import Row, Rows, kernel
from streamtrack.tracking.measurement import learned_noise
from streamtrack.tracking.motion import born, load, store
from streamtrack.tracking.rhythm import learned_beat
from streamtrack.tracking.tables import BELIEF_FIELDS, row_type

TARGET = row_type(
    f8=f"{BELIEF_FIELDS} existence floor noise beat_s born heard amplitude silence detection",
    i8="identity track clicks direct quick",
    b1="observed",
)
"""A potential target. It is pruned below `floor`; `track` is 0 until it is confirmed.

`noise` (a variance) and `beat_s` are what it has learned of itself. `heard` and `amplitude` are its last click's,
and `silence` is the probability of its having gone unheard since. `detection` is the probability of hearing it
in this step. Of its `clicks`, `direct` ones cannot be echoes, and `quick` ones came too soon to be a pinger's.
"""

TALLIES = row_type(f8="last_step", i8="targets heard next_identity next_track next_source evicted unconverged")
"""A filter's counts: of its targets and of the clicks in its ring, the next numbers to give, and limits reached."""

_NEWBORN_NOISE = 2.0  # times the least variance: a target starts by doubting its bearings
_NEWBORN_FLOOR = 0.1  # in dense clutter a newborn starts under the usual floor; it may fall to this share
_QUICK_CLICKS = 2
_PROBATION_CLICKS = 10  # by so many clicks, a pinger would have been recognised
_RESUME_SD2 = 9.0  # the squared distance, in standard deviations, at which a silent whale is a candidate


@kernel
def give_birth(model: Row, target: Row, click: Row, existence: float, identity: int) -> None:
    target.noise = model.noise_deg**2 * (_NEWBORN_NOISE if model.learn_noise else 1.0)
    store(target, born(model, point_of(click), target.noise))
    target.existence, target.floor = existence, min(model.prune, _NEWBORN_FLOOR * existence)
    target.beat_s, target.born, target.heard = model.interval_s, click.time, click.time
    target.amplitude, target.silence, target.observed = click.amplitude, 1.0, True
    target.identity, target.track, target.clicks, target.quick = identity, 0, 1, 0
    target.direct = click.note != Note.ECHO.value


@kernel
def credit_click(model: Row, target: Row, click: Row, miss2: float) -> None:
    """Let a target that is still at its prediction learn from the click that it most likely made."""
    interval = click.time - target.heard
    target.noise = learned_noise(model, target.noise, miss2, target.pp + target.noise)
    target.beat_s = learned_beat(model, target.beat_s, interval)
    target.heard, target.amplitude, target.silence, target.observed = click.time, click.amplitude, 1.0, True
    target.clicks += 1
    if click.note != Note.ECHO.value:
        target.direct += 1
        target.quick += interval < model.min_period_s


@kernel
def confirm_targets(model: Row, tallies: Row, targets: Rows) -> None:
    """Number the targets that have become believable."""
    for target in targets:
        if target.existence <= model.confirm:
            if target.track and not model.resume:  # should it come back, it is a new track
                target.track, target.identity = 0, tallies.next_identity
                tallies.next_identity += 1
        elif not target.track and _past_probation(model, target):
            target.track = _resumed_track(model, targets, target) if model.resume else 0
            if not target.track:
                target.track = tallies.next_track
                tallies.next_track += 1


@kernel
def _past_probation(model: Row, target: Row) -> bool:
    """Has it shown that it is neither an echo nor a pinger that has yet to be recognised?"""
    if 2 * target.direct <= target.clicks:
        return False
    return bool(model.clock_tolerance == 0 or target.quick >= _QUICK_CLICKS or target.direct >= _PROBATION_CLICKS)


@kernel
def _resumed_track(model: Row, targets: Rows, newcomer: Row) -> int:
    """If just one whale fell silent near here before the newcomer began, retire it and return its number."""
    found = -1
    for place in range(len(targets)):
        silent = targets[place]
        if silent.track and silent.heard < newcomer.born:
            spread = silent.pp + silent.noise + newcomer.pp + newcomer.noise
            if distance2(model, point_of(silent), point_of(newcomer)) < _RESUME_SD2 * spread:
                if found >= 0:
                    return 0
                found = place
    if found < 0:
        return 0
    retired = targets[found]
    track, retired.track, retired.existence = retired.track, 0, 0.0
    newcomer.clicks += retired.clicks
    return int(track)


@kernel
def dismiss_near(model: Row, targets: Rows, click: Row) -> None:
    """Drop the targets that were following what this click's verdict shows to be a machine."""
    for target in targets:
        if target.heard >= click.since and distance2(model, point_of(target), point_of(click)) <= model.source_deg**2:
            target.existence = 0.0


@kernel
def prune_targets(model: Row, tallies: Row, targets: Rows) -> None:
    """Close up the table over the targets that have faded, and over the least likely if there are too many."""
    excess = len(targets) - int(model.max_targets)
    least = _nth_least_existence(targets, excess) if excess > 0 else -math.inf
    kept = 0
    for place in range(len(targets)):
        target = targets[place]
        if target.existence <= least and excess > 0:
            excess -= 1
            tallies.evicted += target.existence >= target.floor
        elif target.existence >= target.floor:
            if kept != place:
                targets[kept] = target
            kept += 1
    tallies.targets = kept


@kernel
def _nth_least_existence(targets: Rows, n: int) -> float:
    low, high = -750.0, 0.0  # bisect the logarithm
    for _ in range(60):
        middle = (low + high) / 2
        bound, below = np.exp(middle), 0
        for target in targets:
            below += target.existence <= bound
        low, high = (low, middle) if below >= n else (middle, high)
    return float(np.exp(high))


@kernel
def report(target: Row, estimate: Row, time: float) -> None:
    store(estimate, load(target))
    estimate.time, estimate.existence, estimate.heard = time, target.existence, target.heard
    estimate.target, estimate.track = target.identity, target.track
    estimate.clicks, estimate.observed = target.clicks, target.observed
