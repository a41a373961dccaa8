"""When a whale clicks next: a renewal process in place of the paper's constant probability of detection.

The interval to the next click that is heard is a mixture of three log-logistic laws: on the target's own beat,
elsewhere in a train (the beat changes, or a click is missed), and after a pause. Its hazard is high half a second
after a click and low after a minute, so a silence costs a target little, and a click out of turn is not its own.
"""


from streamtrack.tracking.kernel import Row, kernel

_BEAT_SHARE, _TRAIN_SHARE, _PAUSE_SHARE = 0.55, 0.37, 0.08
_BEAT_SHAPE, _TRAIN_SHAPE, _PAUSE_SHAPE = 12, 3, 1
_TRAIN_STRETCH = 1.3  # missed clicks make the median interval in a train longer than the beat
_BEAT_RANGE = 3.0  # a target's beat stays within this factor of the species'


@kernel
def _outlasts(model: Row, beat_s: float, interval_s: float) -> tuple[float, float, float]:
    """The chance of a longer interval, under each of the three laws."""
    return (
        1 / (1 + (interval_s / beat_s) ** _BEAT_SHAPE),
        1 / (1 + (interval_s / (_TRAIN_STRETCH * beat_s)) ** _TRAIN_SHAPE),
        1 / (1 + (interval_s / model.pause_s) ** _PAUSE_SHAPE),
    )


@kernel
def silence_probability(model: Row, beat_s: float, interval_s: float) -> float:
    """The chance that a whale goes unheard for this long after a click."""
    beat, train, pause = _outlasts(model, beat_s, interval_s)
    return _BEAT_SHARE * beat + _TRAIN_SHARE * train + _PAUSE_SHARE * pause


@kernel
def interval_density(model: Row, beat_s: float, interval_s: float) -> float:
    """The density, per second, of hearing the next click after this interval."""
    interval_s = max(interval_s, 1e-6)
    beat, train, pause = _outlasts(model, beat_s, interval_s)
    return (
        _BEAT_SHARE * _BEAT_SHAPE * beat * (1 - beat)
        + _TRAIN_SHARE * _TRAIN_SHAPE * train * (1 - train)
        + _PAUSE_SHARE * _PAUSE_SHAPE * pause * (1 - pause)
    ) / interval_s


@kernel
def learned_beat(model: Row, beat_s: float, interval_s: float) -> float:
    """The beat after one more interval. One that looks like a missed click moves it only a little."""
    if interval_s > _BEAT_RANGE * model.interval_s:
        return beat_s
    gain = 0.6 if 0.6 * beat_s < interval_s < 1.5 * beat_s else 0.1
    return max(beat_s + gain * (interval_s - beat_s), model.interval_s / _BEAT_RANGE)
