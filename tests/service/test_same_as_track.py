"""Live and offline are one engine: `replay`, `serve` and `export` give the rows that `track` does."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner

from streamtrack.cli import main
from streamtrack.recordings.catalog import find_recordings
from tests.service.rig import ThreadDaemon, train
from tools.endurance.scenes import as_messages

ENCOUNTERS = ("track389_EE", "track389_EW", "track402_EE", "track43_EW")


def run(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output


def rows(folder, table, columns=None):
    with (folder / f"{table}.csv").open(encoding="utf-8-sig", newline="") as file:
        return [[row[name] for name in columns or row] for row in csv.DictReader(file)]


def check_same(daemon, files, folder, preset):
    """`export` runs while the daemon does."""
    run("export", daemon.data, "--out", folder / "live", "--no-plot")
    run("track", *files, "--out", folder / "offline", "--no-plot", "--preset", preset)
    for table, columns in (("tracks", None), ("clicks", ["stream", "time", "azimuth", "track", "note"])):
        assert rows(folder / "live", table, columns) == rows(folder / "offline", table, columns) != []


@pytest.fixture
def files(shared):
    return [shared / "data" / "encounters" / f"{name}.csv" for name in ENCOUNTERS]


@pytest.mark.parametrize("preset", ["ziphius", "paper"])
def test_a_replay_gives_the_same_tracks_labels_and_alerts(files, tmp_path, preset):
    with ThreadDaemon(tmp_path, preset=preset) as daemon:
        run("replay", *files, "--connect", daemon.input, "--speed", "max")
        check_same(daemon, files, tmp_path, preset)
    live, offline = (
        rows(tmp_path / name, "alerts", ["stream", "time", "state", "cause"]) for name in ("live", "offline")
    )
    assert live == offline


@pytest.mark.parametrize("most", [4, 5000])
def test_however_the_clicks_are_batched(files, tmp_path, most):
    with ThreadDaemon(tmp_path) as daemon:
        for recording in find_recordings(files).recordings:
            (batch,) = recording.batches()
            daemon.send(as_messages(recording.stream, batch.clicks, most=most))
        check_same(daemon, files, tmp_path, "ziphius")


@pytest.mark.parametrize(("flags", "frame"), [((), "cone"), (("--frame", "north"), "north")])
def test_clicks_that_name_no_frame_have_the_daemons(tmp_path, flags, frame):
    clicks, file = train(frame="cone"), tmp_path / "tow.csv"
    np.savetxt(file, np.c_[clicks.time, clicks.azimuth][::-1], "%.4f", ",", header="time,azimuth", comments="")
    with ThreadDaemon(tmp_path, preset="towed") as daemon:
        run("replay", file, "--connect", daemon.input, "--speed", "max", *flags)
        check_same(daemon, [file, *flags], tmp_path, "towed")
    assert {value for (value,) in rows(tmp_path / "live", "tracks", ["frame"])} == {frame}
    assert json.loads((tmp_path / "live" / "run.json").read_text())["streams"][0]["outages"] == 0

    run("track", file, "--out", tmp_path / "again", "--no-plot", "--config", tmp_path / "offline" / "settings.toml")
    assert rows(tmp_path / "again", "tracks") == rows(tmp_path / "offline", "tracks")
