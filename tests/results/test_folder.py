import errno
import itertools
import json
from pathlib import Path

import pytest

from streamtrack.errors import InputError
from streamtrack.results.folder import reserve
from streamtrack.results.layout import Layout
from streamtrack.results.names import plot_name
from streamtrack.settings.loading import load_settings
from tests.results.made_up import NO_PLOT, chunk, contents, labels, publish

OLD = {"old": ([chunk(1, [0, 1])], labels([0, 1], track=1))}
NEW = {"new": ([chunk(2, [5, 6])], labels([5, 6], track=2))}


def test_the_record_lists_every_file_and_the_versions(tmp_path):
    publish(tmp_path, OLD, Layout(provisional=True))
    record = json.loads((tmp_path / "run.json").read_text())
    assert record["files"] == sorted(path.name for path in tmp_path.iterdir())
    assert {"tracks.csv", "provisional.csv", "plot-old.png", "settings.toml"} < set(record["files"])
    assert (record["format"], record["streamtrack"].count(".")) == (1, 2)


def test_a_new_run_replaces_all_of_the_old_one_and_nothing_else(tmp_path):
    publish(tmp_path, OLD, Layout(provisional=True))
    theirs = {"notes.txt": b"mine", "plot-paper.png": b"also mine"}
    for name, data in theirs.items():
        (tmp_path / name).write_bytes(data)
    publish(tmp_path, NEW, Layout("parquet", plot=False))
    left = contents(tmp_path)
    assert {name: data for name, data in left.items() if not name.endswith((".parquet", ".toml", ".json"))} == theirs


@pytest.mark.parametrize("name", ["clicks.csv", "settings.toml", "run.json", "plot-new.png"])
def test_a_file_that_we_did_not_write_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text('{"files": ["run.json"]}')
    with pytest.raises(InputError, match=f"{name} is not a result"):
        publish(tmp_path, NEW, Layout())
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_an_input_is_never_replaced_even_if_we_wrote_it(tmp_path):
    publish(tmp_path, OLD)
    with pytest.raises(InputError, match="is an input"), reserve(tmp_path, NO_PLOT, [], [tmp_path / "clicks.csv"]):
        pass


def test_an_edited_record_cannot_have_other_files_removed(tmp_path):
    publish(out := tmp_path / "out", OLD)
    theirs = [tmp_path / "tracks.csv", out / "thesis.tex"]
    for path in theirs:
        path.touch()
    record = json.loads((out / "run.json").read_text())
    record["files"] += ["../tracks.csv", "thesis.tex"]
    (out / "run.json").write_text(json.dumps(record))
    publish(out, NEW)
    assert all(path.exists() for path in theirs)


def test_a_failure_at_any_step_leaves_whole_results_or_none_and_the_next_run_mends_it(tmp_path, monkeypatch):
    publish(tmp_path / "old", OLD)
    publish(tmp_path / "new", NEW)
    old, new = contents(tmp_path / "old"), contents(tmp_path / "new")
    for step in range(2 * len(old)):
        publish(out := tmp_path / str(step), OLD)
        with monkeypatch.context() as patch, pytest.raises(InputError, match="Input/output error"):
            _fail_at(step, out, patch)
            publish(out, NEW)
        left = contents(out)
        if "tracks.csv" in left:
            assert {**left, "run.json": b""} in ({**old, "run.json": b""}, {**new, "run.json": b""})
        assert "run.json" not in left or left == old
        publish(out, NEW)
        assert contents(out) == new


def _fail_at(step, out, patch):
    """Make one of the changes to the files in `out` fail."""
    changes = itertools.count()

    def failing(act):
        def acting(*paths, **options):
            if paths[-1].parent == out and next(changes) == step:
                raise OSError(errno.EIO, "Input/output error")
            return act(*paths, **options)

        return acting

    for name in ("unlink", "replace"):
        patch.setattr(Path, name, failing(getattr(Path, name)))


def test_two_runs_cannot_share_a_folder(tmp_path):
    with reserve(tmp_path, NO_PLOT, []), pytest.raises(InputError, match="another run is writing"):
        publish(tmp_path, NEW)


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="takes a folder"):
        publish(tmp_path / "out", NEW)


def test_the_settings_can_be_used_again_and_hold_no_secret(tmp_path):
    secrets = {"alerts.webhook": "http://127.0.0.1:9/hunter2", "service.http_token": "hunter2-hunter2-hunter2"}
    used = load_settings("paper", overrides={"alerts.clear_s": 600, **secrets})
    publish(tmp_path, OLD, settings=used.model_dump(mode="json"))
    assert not any(b"hunter2" in data for data in contents(tmp_path).values())
    assert load_settings(config=tmp_path / "settings.toml") == load_settings("paper", overrides={"alerts.clear_s": 600})


def test_every_stream_gets_its_own_plot_inside_the_folder(tmp_path):
    names = ["../up", "East", "east", "$\\bad{$ 鯨\x1b"]
    publish(out := tmp_path / "out", dict.fromkeys(names, OLD["old"]), Layout())
    assert len({path.name.lower() for path in out.glob("plot-*.png")}) == len(names)
    assert list(tmp_path.iterdir()) == [out]
    assert len(plot_name("x" * 1000)) < 100
    assert plot_name("a:b") != plot_name("a_b")
