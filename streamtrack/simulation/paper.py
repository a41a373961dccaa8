"""The paper's simulation: targets under its constant-velocity model, heard once a second except in gaps.

The paper gives the counts and variances below. It does not say where targets start or where clutter falls. Here
they start near each other, so that tracks sometimes cross, and clutter is uniform in azimuth and elevation.
"""

import numpy as np
from numpy.typing import NDArray

from streamtrack.records import Floats
from streamtrack.simulation.scene import START, Origin, Simulation, assemble, detections, true_states

TARGETS = 2
STEPS = 300
GAPS = 10
LONGEST_GAP_STEPS = 14
DRIVING_VARIANCE = 0.0004
MEASUREMENT_VARIANCE = 1.0
DETECTION_PROBABILITY = 0.9
CLUTTER_PER_STEP = 2.0

_START_SD_DEG = 15.0
_START_RATE_SD_DEG_S = 0.1
_HIGHEST_ELEVATION_DEG = 80.0


def paper_scenario(seed: int, *, start: float = START) -> Simulation:
    """Two targets for 300 steps of one second, each with ten gaps of up to 14 steps."""
    rng = np.random.default_rng(seed)
    time = np.arange(STEPS, dtype=np.float64)
    centre = np.array([rng.uniform(0, 360), 0.0])
    heard, truth = [], []
    for target in range(1, TARGETS + 1):
        path = _path(rng, centre)
        detected = ~_gaps(rng) & (rng.random(STEPS) < DETECTION_PROBABILITY)
        azimuth, elevation = (path + rng.normal(0, np.sqrt(MEASUREMENT_VARIANCE), path.shape))[detected].T
        heard.append(detections(Origin.CLICK, time[detected], azimuth, elevation, np.nan, target))
        truth.append(true_states(target, time, path[:, 0], path[:, 1], time[detected]))

    clutter = np.repeat(time, rng.poisson(CLUTTER_PER_STEP, STEPS))
    azimuth, elevation = rng.uniform((0, -90), (360, 90), (len(clutter), 2)).T
    heard.append(detections(Origin.CLUTTER, clutter, azimuth, elevation, np.nan))
    # The order within a step must not give away which click is whose.
    return assemble([rng.permutation(np.concatenate(heard))], truth, start, amplitudes=False)


def _path(rng: np.random.Generator, centre: Floats) -> Floats:
    """Azimuth and elevation at each step. The model is a plane, so a path that nears a pole is drawn again."""
    while True:
        acceleration = rng.normal(0, np.sqrt(DRIVING_VARIANCE), (STEPS, 2))
        rate = rng.normal(0, _START_RATE_SD_DEG_S, 2) + np.cumsum(acceleration, axis=0)
        path: Floats = rng.normal(centre, _START_SD_DEG) + np.cumsum(rate - acceleration / 2, axis=0)
        if np.abs(path[:, 1]).max() < _HIGHEST_ELEVATION_DEG:
            return path


def _gaps(rng: np.random.Generator) -> NDArray[np.bool_]:
    """Which steps fall in a gap. Gaps lie inside the track and never touch."""
    lengths = rng.integers(1, LONGEST_GAP_STEPS, GAPS, endpoint=True)
    audible = STEPS - lengths.sum()
    places = rng.choice(np.arange(1, audible), GAPS, replace=False)
    return np.insert(np.zeros(audible, np.bool_), np.repeat(places, lengths), True)
