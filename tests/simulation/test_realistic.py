"""The realistic scenario has the faults of real recordings, in about their measure."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamtrack.simulation import Origin, realistic_scenario

RUNS = [realistic_scenario(seed) for seed in range(20)]


def trains(clicks, whale):
    """The times, elevations and amplitudes of each whale that has to be tracked."""
    return [[column[whale == n] for column in clicks] for n in np.unique(whale[whale > 0])]


def statistics(whales):
    waits = np.concatenate([np.diff(time) for time, _, _ in whales])
    hops = np.concatenate([np.diff(elevation) for _, elevation, _ in whales])[(waits > 0.25) & (waits < 1.5)]
    amplitude = np.concatenate([amplitude for _, _, amplitude in whales])
    return {
        "click interval": np.median(waits[(waits > 0.3) & (waits < 0.7)]),
        "clicks heard a second": 1 / np.mean(waits[waits < 300]),
        "share of waits over 3 s": np.mean(waits > 3),
        "share of waits over 30 s": np.mean(waits > 30),
        "scatter in elevation": np.std(hops),
        "median dB over the threshold": np.median(amplitude) - 29,
        "99th percentile of dB over the threshold": np.percentile(amplitude, 99) - 29,
    }


def test_click_trains_are_like_those_of_the_real_encounters(shared):
    real = []
    for path in (shared / "data" / "encounters").glob("*.csv"):
        time, _, elevation, amplitude = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
        real += trains((time, elevation, amplitude), np.loadtxt(path.with_suffix(".labels"), skiprows=1))
    made = [w for r in RUNS for w in trains((r.clicks.time, r.clicks.elevation, r.clicks.amplitude), r.whale)]
    assert statistics(made) == pytest.approx(statistics(real), rel=0.3)


def test_dropouts_last_from_seconds_to_minutes():
    waits = np.concatenate([np.diff(run.clicks.time[run.whale == 1]) for run in RUNS])
    assert np.histogram(waits, [2, 10, 60, 600])[0].min() > 10


def test_every_kind_of_detection_occurs_and_only_a_whales_own_sounds_carry_its_number():
    origin, whale = (np.concatenate([getattr(run, name) for run in RUNS]) for name in ("origin", "whale"))
    assert set(origin[whale != 0]) == {Origin.CLICK, Origin.REPEAT, Origin.BUZZ}
    assert set(origin[whale == 0]) == {Origin.ECHO, Origin.PINGER, Origin.CLUTTER}


def test_clicks_scatter_about_the_truth_with_heavy_tails():
    errors = []
    for run in RUNS:
        path, own = run.truth[run.truth["track"] == 1], run.whale == 1
        errors.append(run.clicks.elevation[own] - np.interp(run.clicks.time[own], path["time"], path["elevation"]))
    errors = np.concatenate(errors)
    assert abs(errors.mean()) < 0.1
    assert np.mean(np.abs(errors) > 4 * errors.std()) > 0.002  # a Gaussian has 0.00006


@pytest.mark.parametrize("seed", range(3))
def test_an_overhead_pass_comes_near_the_zenith(seed):
    assert realistic_scenario(seed, whales=1, overhead=True).truth["elevation"].max() > 80


def test_a_pinger_keeps_its_direction_and_its_clock():
    clicks = realistic_scenario(5, whales=0, pingers=1, clutter_per_s=0).clicks
    waits = np.diff(clicks.time[np.diff(clicks.time, prepend=0) > 1])
    periods = waits / waits.min()
    assert np.abs(periods - periods.round()).max() < 0.001
    assert np.std(np.unwrap(clicks.azimuth, period=360)) < 2


def test_more_clutter_leaves_the_whales_as_they_were():
    noisy = realistic_scenario(0, clutter_per_s=3, pingers=0)
    np.testing.assert_array_equal(noisy.clicks.azimuth[noisy.whale != 0], RUNS[0].clicks.azimuth[RUNS[0].whale != 0])


def test_a_whale_too_far_off_to_follow_is_not_required():
    far = [realistic_scenario(seed, range_m=2200, overhead=False) for seed in range(5)]
    assert any((run.whale < 0).any() for run in far)
    for run in far:
        assert set(run.truth["track"]) == set(run.whale[run.origin == Origin.CLICK])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(0, 6), st.integers(10, 5000), st.floats(0, 1), st.integers(0, 3))
def test_any_scene_gives_valid_clicks_in_order(seed, whales, duration_s, clutter_per_s, pingers):
    run = realistic_scenario(seed, whales=whales, duration_s=duration_s, clutter_per_s=clutter_per_s, pingers=pingers)
    assert (np.diff(run.clicks.time) >= 0).all()
    assert ((run.clicks.azimuth >= 0) & (run.clicks.azimuth < 360) & (np.abs(run.clicks.elevation) <= 90)).all()
    assert np.isfinite(run.clicks.amplitude).all()
    assert len(run.whale) == len(run.origin) == len(run.clicks)
    assert np.abs(run.whale).max(initial=0) <= whales
