"""The array: four hydrophones a metre apart, and the directions that it works out from their delays.

Errors come from the delays, as they do at sea. Delays are whole samples, so a steady whale's bearing sticks and
then hops. On a faint click the correlator sometimes picks the wrong cycle, which gives the errors heavy tails.
"""

from itertools import combinations

import numpy as np

from streamtrack.records import Floats, Table
from streamtrack.simulation.scene import Origin, detections

THRESHOLD_DB = 29.0
"""The faintest sound that the detector reports."""

_SOUND_SPEED_M_S = 1490.0
_SAMPLE_RATE_HZ = 100e3
_CYCLE_SAMPLES = 2.5  # of a click centred on 40 kHz
_JITTER_SAMPLES = 0.15
_SLIP_AT_THRESHOLD = 0.08
_GROSS_AT_THRESHOLD, _GROSS_SAMPLES = 0.03, 6.0
_FAULT_FADE_DB = 8.0

_CORNERS_M = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(8)
_PAIRS = np.array([np.eye(4)[a] - np.eye(4)[b] for a, b in combinations(range(4), 2)])
_DELAYS = _PAIRS @ _CORNERS_M * _SAMPLE_RATE_HZ / _SOUND_SPEED_M_S
"""(6, 3): samples of delay on each pair, for a unit vector towards the source."""


def angles(towards: Floats) -> tuple[Floats, Floats]:
    """Azimuth and elevation of (n, 3) vectors east, north and up."""
    east, north, up = towards.T
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arctan2(up, np.hypot(east, north)))


def unit(vectors: Floats) -> Floats:
    """(n, 3) vectors scaled to length one."""
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def hear(
    rng: np.random.Generator, origin: Origin, time: Floats, towards: Floats, level_db: Floats, whale: int = 0
) -> Table:
    """DETECTION rows for those sounds, arriving from the (n, 3) directions `towards`, that pass the threshold."""
    loud = level_db >= THRESHOLD_DB
    delays = unit(towards[loud]) @ _DELAYS.T + _delay_errors(rng, level_db[loud])
    azimuth, elevation = angles(delays.round() @ np.linalg.pinv(_DELAYS).T)
    return detections(origin, time[loud], azimuth, elevation, level_db[loud], whale)


def _delay_errors(rng: np.random.Generator, level_db: Floats) -> Floats:
    """(n, 6) errors in samples."""
    shape = (len(level_db), len(_PAIRS))
    faintness = np.exp((THRESHOLD_DB - level_db) / _FAULT_FADE_DB)[:, None]
    slips = rng.choice([-_CYCLE_SAMPLES, _CYCLE_SAMPLES], shape) * (rng.random(shape) < _SLIP_AT_THRESHOLD * faintness)
    gross = rng.normal(0, _GROSS_SAMPLES, shape) * (rng.random((shape[0], 1)) < _GROSS_AT_THRESHOLD * faintness)
    return np.asarray(rng.normal(0, _JITTER_SAMPLES, shape) + slips + gross)
