"""`streamtrack simulate`, as a user runs it."""

import numpy as np
import pytest
from click.testing import CliRunner

from streamtrack.cli import main
from streamtrack.simulation import paper_scenario, realistic_scenario


def simulate(out, *flags):
    return CliRunner().invoke(main, ["simulate", "--out", str(out), *flags])


def test_the_files_hold_exactly_the_simulated_clicks_and_labels(tmp_path):
    result = simulate(tmp_path, "--seed=7", "--whales=2", "--duration=600", "--clutter=1", "--pingers=0")
    run = realistic_scenario(7, whales=2, duration_s=600, clutter_per_s=1, pingers=0)
    assert f"{len(run.clicks):,} clicks, 2 whales" in result.output
    table = np.genfromtxt(tmp_path / "realistic-7.csv", delimiter=",", names=True)
    for name in ("time", "azimuth", "elevation", "amplitude"):
        np.testing.assert_array_equal(table[name], getattr(run.clicks, name))
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "realistic-7.labels", skiprows=1), run.whale)


def test_the_papers_scenario_has_no_amplitudes_and_a_truth_for_every_step(tmp_path):
    simulate(tmp_path, "--scenario=paper")
    assert (tmp_path / "paper-1.csv").read_text().startswith("time,azimuth,elevation\n")
    truth = np.genfromtxt(tmp_path / "paper-1.truth", delimiter=",", names=True)
    np.testing.assert_allclose(truth["azimuth"], paper_scenario(1).truth["azimuth"], atol=0.001)


def test_a_seed_repeats_itself_and_differs_from_the_next(tmp_path):
    for folder, seed in (("a", "1"), ("b", "1"), ("c", "2")):
        simulate(tmp_path / folder, "--seed", seed, "--duration=300")
    first, again, other = (path.read_bytes() for path in sorted(tmp_path.glob("*/*.csv")))
    assert first == again != other


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--scenario=paper", "--whales=3"], "scenario is fixed"),
        (["--clutter=1e9"], "at most 5,000,000"),
        (["--clutter=nan"], "at most 5,000,000"),
        (["--duration=0"], "--duration"),
        (["--seed=-1"], "--seed"),
    ],
)
def test_impossible_requests_are_refused_by_name(tmp_path, flags, message):
    result = simulate(tmp_path, *flags)
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert message in result.output


def test_a_file_in_the_way_of_the_folder_is_reported(tmp_path):
    (tmp_path / "taken").touch()
    assert "choose another --out" in simulate(tmp_path / "taken").output
