"""Reading files whole, for tests."""

import csv
from dataclasses import dataclass

import numpy as np
from click.testing import CliRunner

from streamtrack.cli import main
from streamtrack.recordings import InputOptions
from streamtrack.recordings.catalog import find_recordings


@dataclass
class Read:
    """Everything in a recording. `values` has a row for each click: time, azimuth, elevation, amplitude."""

    values: np.ndarray
    rows: list
    frames: list
    labels: list
    messages: list
    recording: object

    @property
    def said(self):
        return "\n".join(self.messages)


def read_streams(*paths, **options):
    return {each.stream: _whole(each) for each in find_recordings(paths, InputOptions(**options)).recordings}


def read(*paths, **options):
    [only] = read_streams(*paths, **options).values()
    return only


def write_clicks(path, times, azimuth=100.0):
    path.parent.mkdir(parents=True, exist_ok=True)
    angles = np.broadcast_to(azimuth, len(times))
    path.write_text("time,azimuth\n" + "".join(f"{t},{a}\n" for t, a in zip(times, angles, strict=True)))
    return path


def track(*arguments, out):
    """Run `streamtrack track`, and give the rows of its clicks.csv."""
    result = CliRunner().invoke(main, ["track", *map(str, arguments), "--out", str(out), "--no-plot"])
    assert result.exit_code == 0, result.output
    with (out / "clicks.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def _whole(recording):
    found = Read(np.empty((0, 4)), [], [], [], [problem.message for problem in recording.survey().problems], recording)
    for batch in recording.batches():
        clicks = batch.clicks
        columns = [clicks.time, clicks.azimuth, clicks.elevation, clicks.amplitude]
        block = np.column_stack([np.full(len(batch), np.nan) if column is None else column for column in columns])
        found.values = np.vstack([found.values, block])
        found.rows += batch.row.tolist()
        found.frames += [clicks.frame] * len(batch)
        found.labels += [] if batch.labels is None else batch.labels.tolist()
    assert len(found.rows) == recording.survey().clicks
    return found
