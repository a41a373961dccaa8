"""The paper's scenario has the counts and variances that the paper states."""

import numpy as np
import pytest

from streamtrack.simulation import Origin, paper_scenario
from streamtrack.simulation.paper import _gaps

RUNS = [paper_scenario(seed) for seed in range(40)]


def test_two_targets_last_three_hundred_steps_of_a_second():
    for run in RUNS:
        assert np.bincount(run.truth["track"]).tolist() == [0, 300, 300]
        assert np.isin(run.clicks.time, run.truth["time"]).all()
        assert np.abs(run.clicks.elevation).max() <= 90


def test_each_track_has_ten_separate_gaps_of_up_to_fourteen_steps():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(100):
        gaps = _gaps(rng)
        lengths = np.diff(np.flatnonzero(np.diff(gaps)))[::2]
        assert (len(gaps), len(lengths), gaps[0], gaps[-1]) == (300, 10, False, False)
        seen.update(lengths)
    assert seen == set(range(1, 15))


def test_targets_are_detected_nine_times_in_ten_outside_gaps_among_two_false_clicks_a_step():
    assert np.mean([np.sum(run.whale > 0) / 2 for run in RUNS]) == pytest.approx(0.9 * (300 - 75), rel=0.02)
    assert np.mean([np.sum(run.origin == Origin.CLUTTER) / 300 for run in RUNS]) == pytest.approx(2, rel=0.02)


def test_the_measurement_and_driving_noise_have_the_papers_variances():
    errors, accelerations = [], []
    for run in RUNS:
        path = run.truth[run.truth["track"] == 1]
        errors.append(run.clicks.elevation[run.whale == 1] - path["elevation"][path["observed"]])
        accelerations.append(np.diff(np.unwrap(path["azimuth"], period=360), 2))
    assert np.var(np.concatenate(errors)) == pytest.approx(1, rel=0.05)
    # A second difference of position is the mean of two steps' accelerations.
    assert np.var(accelerations) == pytest.approx(0.0004 / 2, rel=0.05)
