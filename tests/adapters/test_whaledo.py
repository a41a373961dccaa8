"""The MAT files of Where's Whaledo."""

import numpy as np
import pytest
import scipy.io

from streamtrack.errors import InputError
from tests.recordings.reading import read, read_streams, track


@pytest.fixture
def mat(shared):
    return lambda ending: next((shared / "data" / "whaledo").glob(f"*{ending}.mat"))


def test_the_raw_file_gives_the_clicks_of_the_encounters_to_their_rounding(shared, mat):
    streams = read_streams(mat("raw"), stream="E")
    for stream, name in (("E_1", "track389_EE"), ("E_2", "track389_EW")):
        expected = np.loadtxt(shared / "data" / "encounters" / f"{name}.csv", delimiter=",", skiprows=1)
        error = abs(streams[stream].values - expected).max(axis=0)
        assert (error <= [6e-5, 5.001e-4, 5.001e-4, 5.001e-3]).all(), error


def test_single_hydrophones_are_passed_over_and_labels_are_the_analysts(shared, mat):
    first, second = read_streams(mat("AMS"), labels=True).values()
    assert set(first.labels) == {0}
    assert second.labels == read(shared / "data" / "encounters" / "track43_EW.csv", labels=True).labels


def test_results_name_the_table_and_row_of_every_click(mat, tmp_path):
    import matio

    path = mat("brushDOA")
    tables = matio.load_from_mat(str(path))["DET"].ravel()
    clicks = track(path, out=tmp_path)
    assert {click["file"] for click in clicks} == {path.name}
    for number, table in enumerate(tables, 1):
        azimuths = {int(click["row"]): float(click["azimuth"]) for click in clicks if click["table"] == str(number)}
        ours = np.array([azimuths[row + 1] for row in range(len(table))])
        assert abs((ours + table["Ang_1"].to_numpy() + 90) % 360 - 180).max() < 1e-3
    assert np.mean([bool(click["track"]) for click in clicks]) > 0.9


def test_a_cut_file_is_refused(mat, tmp_path):
    (tmp_path / "cut.mat").write_bytes(mat("raw").read_bytes()[:50_000])
    with pytest.raises(InputError, match=r"cut\.mat: it cannot be read as a MAT file"):
        read(tmp_path / "cut.mat")


@pytest.mark.parametrize(("variables", "message"), [({"x": 1}, "no variable DET"), ({"DET": [1, 2]}, "TDet and Ang")])
def test_another_kind_of_mat_file_is_refused(tmp_path, variables, message):
    scipy.io.savemat(tmp_path / "other.mat", variables)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "other.mat")
