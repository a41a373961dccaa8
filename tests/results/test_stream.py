import numpy as np
import pytest

from streamtrack.records import INTERFERENCE, Note, Reason
from streamtrack.results.report import StreamReport
from streamtrack.results.spool import BLOCK_ROWS
from streamtrack.results.stream import Origins, StreamWriter
from tests.results.made_up import NO_PLOT, START, chunk, labels, publish, read, rows


@pytest.mark.parametrize("seed", range(4))
def test_track_rows_do_not_depend_on_how_chunks_and_streams_were_cut_or_mixed(tmp_path, seed):
    rng = np.random.default_rng(seed)
    times = {track: np.sort(rng.uniform(0, 1000, 200)) for track in (1, 2, 10)}
    whole = [chunk(track, time) for track, time in times.items()]
    pieces = {
        t: [chunk(t, part) for part in np.split(time, np.sort(rng.integers(0, 200, 5)))] for t, time in times.items()
    }
    mixed = [pieces[track].pop(0) for track in rng.permutation(list(times) * 6)]
    publish(tmp_path / "a", {"east": (whole, labels([])), "west": (whole, labels([]))})
    publish(tmp_path / "b", {"west": (mixed, labels([])), "east": (mixed, labels([]))})
    for name in ("tracks.csv", "summary.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    keys = [(row["stream"], int(row["track"]), float(row["time"])) for row in read(tmp_path / "b" / "tracks.csv")]
    assert keys == sorted(keys)
    assert len(keys) == 1200


def test_the_summary_spans_all_of_a_track_however_long(tmp_path):
    time = np.arange(BLOCK_ROWS + 100.0)
    observed = abs(time - BLOCK_ROWS) >= 20  # a gap across two blocks of the spool
    chunks = [
        chunk(7, time, azimuth=np.linspace(10, 50, len(time)), observed=observed, fragments=(3, 12)),
        chunk(8, [5, 6], frame="cone", elevation=np.nan),
        chunk(7, [], fragments=(4,), closed=True),
    ]
    publish(tmp_path, {"s": (chunks, labels(range(6), track=[7, 0, 7, 8, 7, 7]))})
    long, short = read(tmp_path / "summary.csv")
    assert (float(long["start"]), float(long["duration_s"]), long["longest_gap_s"]) == (START, time[-1], "40")
    assert (long["first_azimuth"], long["last_azimuth"], long["clicks"]) == ("10", "50", "4")
    assert (long["fragments"], long["closed"], long["start_utc"]) == ("3 4 12", "1", "2023-11-14T22:13:20Z")
    assert (short["frame"], short["first_elevation"], short["closed"]) == ("cone", "", "0")
    assert [row["frame"] for row in read(tmp_path / "tracks.csv")[-3:]] == ["north", "cone", "cone"]


def test_a_click_has_its_track_or_nothing_and_its_note(tmp_path):
    clicks = labels(range(4), track=[2, 0, 2, 0], note=[Note.NONE, Note.INTERFERENCE, Note.REPEAT, Note.NONE])
    with StreamWriter(tmp_path / "part", "s", NO_PLOT) as writer:
        writer.add_clicks(clicks, Origins(0), pending=np.array([False, False, False, True]))
        report = writer.finish()
    written = [(row["track"], row["note"]) for row in read(tmp_path / "part" / "clicks.csv")]
    assert written == [("2", ""), ("", "interference"), ("2", "repeat"), ("", "pending")]
    assert (report.clicks, report.tracked_clicks) == (4, 2)
    assert report.notes == {"repeat": 1, "interference": 1, "pending": 1}


def test_each_source_of_interference_has_one_row_with_its_reason(tmp_path):
    pinger = rows(INTERFERENCE, [0, 10], source=2, azimuth=[357, 1], period_s=10, reason=Reason.CLOCK_REGULAR)
    line = rows(INTERFERENCE, [5], source=1, azimuth=22, period_s=2.04, reason=Reason.CLOCK_REGULAR)
    with StreamWriter(tmp_path / "part", "s", NO_PLOT) as writer:
        for hearings in (pinger[:1], line, pinger[1:]):
            writer.add_interference(hearings)
        writer.finish()
    names = ("source", "reason", "hearings", "azimuth", "period_s")
    assert [[row[name] for name in names] for row in read(tmp_path / "part" / "interference.csv")] == [
        ["1", "clock_regular", "1", "22", "2.04"],
        ["2", "clock_regular", "2", "359", "10"],
    ]


def test_an_unfinished_part_leaves_nothing(tmp_path):
    with StreamWriter(tmp_path / "part", "s", NO_PLOT) as writer:
        writer.add_chunks([chunk(1, [0, 1])])
    assert not list(tmp_path.iterdir())


def test_a_part_that_was_cut_short_is_not_trusted(tmp_path):
    with StreamWriter(part := tmp_path / "part", "s", NO_PLOT) as writer:
        writer.add_clicks(labels([0, 1]), Origins(0))
        report = writer.finish()
    assert StreamReport.load(part) == report
    (part / "clicks.csv").write_bytes(b"")
    assert StreamReport.load(part) is None
