"""Our scores against two written by others: the scorer that comes with the recordings, and Stone Soup's GOSPA."""

import datetime
import runpy

import numpy as np
import pytest
from stonesoup.measures import Euclidean
from stonesoup.metricgenerator.ospametric import GOSPAMetric
from stonesoup.types.state import State

from streamtrack.evaluation import Truth, score_tracks
from streamtrack.records import STATE, Clicks
from streamtrack.simulation import realistic_scenario

ENCOUNTERS = ["track389_EE", "track389_EW", "track402_EE", "track43_EW"]


def flawed_tracks(rng, clicks, whale):
    """Each whale's clicks in pieces, some doubled, some far off, with a few tracks on nothing."""
    pieces = []
    for number in np.unique(whale):
        rows = np.flatnonzero(whale == number)
        rows = rows[np.unique(clicks.time[rows], return_index=True)[1]]
        for _ in range(6):
            first, last = np.sort(rng.integers(len(rows), size=2))
            part = rows[first : last + 1]
            piece = np.zeros(len(part), STATE)
            piece["track"], piece["time"] = len(pieces) + 1, clicks.time[part]
            piece["azimuth"] = (clicks.azimuth[part] + rng.normal(0, 4)) % 360
            piece["elevation"] = clicks.elevation[part] + rng.normal(0, 4)
            pieces.append(piece)
    return rng.permutation(np.concatenate(pieces))


def assert_agrees_with_the_scorer(shared, recording, folder):
    table = np.genfromtxt(recording, delimiter=",", names=True)
    clicks = Clicks(table["time"], table["azimuth"], table["elevation"])
    whale = np.loadtxt(recording.with_suffix(".labels"), np.int64, skiprows=1)
    tracks = flawed_tracks(np.random.default_rng(1), clicks, whale)
    names = ["track", "time", "azimuth", "elevation"]
    np.savetxt(folder / "tracks.csv", tracks[names].tolist(), delimiter=",", header=",".join(names), comments="")

    theirs = runpy.run_path(shared / "score.py")["score"](recording, folder / "tracks.csv")
    theirs["localisation"] = theirs.pop("loc")
    assert min(theirs.values()) > 0
    assert vars(score_tracks(tracks, Truth.from_labels(clicks, whale))) == pytest.approx(theirs, abs=1e-9)


@pytest.mark.parametrize("name", ENCOUNTERS)
def test_every_figure_equals_the_scorers_on_a_real_encounter(shared, tmp_path, name):
    assert_agrees_with_the_scorer(shared, shared / "data" / "encounters" / f"{name}.csv", tmp_path)


def test_the_scorer_reads_a_written_simulation(shared, tmp_path):
    assert_agrees_with_the_scorer(shared, realistic_scenario(3, duration_s=900).write(tmp_path, "sim"), tmp_path)


def still(points):
    """A path of one state, at second zero, for each point."""
    rows = np.zeros(len(points), STATE)
    rows["track"], rows["azimuth"], rows["elevation"] = np.arange(len(points)) + 1, *points.T
    return rows


def stone_soup_gospa(tracks, whales):
    metric = GOSPAMetric(c=10, p=1, measure=Euclidean())
    now = datetime.datetime(2024, 1, 1)
    measured, truth = ([State(point, timestamp=now) for point in points] for points in (tracks, whales))
    return metric.compute_gospa_metric(measured, truth)[0].value


@pytest.mark.parametrize(("whales", "tracks"), [(0, 3), (2, 0), (1, 1), (1, 4), (5, 2), (6, 6)])
def test_gospa_equals_stone_soups_on_empty_and_unequal_sets(whales, tracks):
    rng = np.random.default_rng(whales * 10 + tracks)
    for _ in range(20):
        true, found = rng.uniform(40, 65, (whales, 2)), rng.uniform(40, 65, (tracks, 2))
        ours = score_tracks(still(found), Truth.from_states(still(true), np.array([0.0, 1.0])))
        theirs = stone_soup_gospa(found, true)
        expected = [theirs[part] for part in ("distance", "localisation", "missed", "false")]
        assert [ours.gospa, ours.localisation, ours.missed, ours.false] == pytest.approx(expected)


def test_gospa_of_two_empty_sets_is_zero():
    nothing = still(np.empty((0, 2)))
    assert score_tracks(nothing, Truth.from_states(nothing, np.array([0.0, 1.0]))).gospa == 0
