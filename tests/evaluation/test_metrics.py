"""Scores of small scenes whose answers can be worked out by hand."""

import math

import numpy as np
import pytest

from streamtrack.evaluation import Truth, matching, score_labels, score_tracks
from streamtrack.records import STATE, Clicks
from streamtrack.simulation import realistic_scenario


def line(track, first_s, last_s, azimuth, last_azimuth=None, elevation=0.0):
    rows = np.zeros(last_s - first_s + 1, STATE)
    rows["track"], rows["time"], rows["elevation"] = track, np.arange(first_s, last_s + 1), elevation
    rows["azimuth"] = np.linspace(azimuth, azimuth if last_azimuth is None else last_azimuth, len(rows)) % 360
    return rows


def score(whales, tracks, duration_s=100):
    truth = Truth.from_states(np.concatenate(whales), np.array([0.0, duration_s]))
    return score_tracks(np.concatenate([np.empty(0, STATE), *tracks]), truth)


def test_the_truth_itself_is_perfect():
    run = realistic_scenario(0)
    result = score_tracks(run.truth, Truth.from_states(run.truth, run.clicks.time))
    assert (result.gospa, result.idf1, result.pieces, result.tracks) == (0, 1, 1, 4)


def test_each_part_of_gospa_is_charged_for_its_own_fault():
    result = score([line(1, 0, 99, 50)], [line(1, 0, 59, 53, elevation=4), line(2, 0, 9, 200)])
    assert (result.localisation, result.missed, result.false) == pytest.approx((0.6 * 5, 0.4 * 5, 0.1 * 5))
    assert result.gospa == pytest.approx(5.5)


def test_a_track_is_followed_across_north_between_distant_rows():
    assert score([line(1, 0, 99, 350, 370)], [line(1, 0, 99, 351, 371)[[0, -1]]]).gospa == pytest.approx(1)


def test_a_broken_track_costs_identity_and_pieces_but_no_gospa():
    result = score([line(1, 0, 99, 50)], [line(1, 0, 69, 50), line(2, 70, 99, 50)])
    assert (result.gospa, result.idf1, result.pieces) == pytest.approx((0, 0.7, 2))


def test_rivals_are_paired_for_the_least_total_and_not_nearest_first():
    result = score([line(1, 0, 99, 50), line(2, 0, 99, 56)], [line(1, 0, 99, 52), line(2, 0, 99, 47)])
    assert result.gospa == pytest.approx(3 + 4)


@pytest.mark.parametrize("bridged", [False, True])
def test_a_long_silence_may_be_bridged_or_not(bridged):
    whale = [line(1, 0, 49, 50), line(1, 450, 499, 50)]
    tracks = [line(1, 0, 499, 50)] if bridged else [line(1, 0, 49, 50), line(2, 450, 499, 50)]
    assert score(whale, tracks, 500).gospa == pytest.approx(0, abs=0.011)


def test_a_negative_whale_is_neither_required_nor_charged_for():
    whales = [line(1, 0, 99, 50), line(-1, 0, 99, 200)]
    for tracks in ([whales[0]], [whales[0], line(2, 0, 99, 203)]):
        result = score(whales, tracks)
        assert (result.gospa, result.idf1, result.pieces) == (0, 1, 1)


def test_no_tracks_miss_everything():
    result = score([line(1, 0, 99, 50)], [])
    assert (result.missed, result.idf1, result.pieces, result.tracks) == (5, 0, 0, 0)


def test_without_whales_every_track_is_false_and_pieces_are_undefined():
    truth = Truth.from_labels(Clicks([0, 100], [1, 2], [0, 0]), np.zeros(2, np.int64))
    result = score_tracks(line(1, 0, 49, 50), truth)
    assert (result.false, result.idf1) == (2.5, 0)
    assert math.isnan(result.pieces)


def test_bearings_alone_are_scored_in_one_angle():
    truth = Truth.from_labels(Clicks(np.arange(101), np.full(101, 40), frame="cone"), np.ones(101, np.int64))
    assert score_tracks(line(1, 0, 100, 42, elevation=np.nan), truth).gospa == pytest.approx(2)


def test_a_crowded_scene_scores_the_same_in_blocks(monkeypatch):
    run = realistic_scenario(1, whales=12, duration_s=300)
    tracks, truth = run.truth.copy(), Truth.from_states(run.truth, run.clicks.time)
    tracks["azimuth"] += 4
    whole = score_tracks(tracks, truth)
    monkeypatch.setattr(matching, "_PAIRS_AT_ONCE", 100)
    assert score_tracks(tracks, truth) == whole


def test_a_click_label_is_right_only_on_the_one_track_paired_with_its_whale():
    whale = np.array([1, 1, 1, 1, 2, 2, 0, 0, -1])
    track = np.array([7, 7, 8, 0, 9, 7, 9, 0, 5])
    result = score_labels(whale, track)
    assert (result.precision, result.recall) == (3 / 6, 3 / 6)
    assert score_labels(whale, whale.clip(0) * 10) == score_labels(whale, whale)
    assert score_labels(whale, np.where(whale == 1, 3, 0)).recall == 4 / 6


def test_precision_is_undefined_when_no_click_has_a_track():
    result = score_labels(np.array([1, 1]), np.array([0, 0]))
    assert math.isnan(result.precision)
    assert result.recall == 0
