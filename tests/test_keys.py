import os

import pytest
from click.testing import CliRunner

from streamtrack.cli import main
from streamtrack.errors import InputError
from streamtrack.keys import is_exposed, read_allowed_keys, read_key_pair, read_public_key, write_keys


def test_keygen_writes_a_pair_whose_secret_is_never_shown(tmp_path):
    result = CliRunner().invoke(main, ["keygen", str(tmp_path / "keys" / "ship.v2")])
    secret_file = tmp_path / "keys" / "ship.v2.key_secret"
    pair = read_key_pair(secret_file)
    assert read_allowed_keys(tmp_path / "keys") == {pair.public}
    assert pair.secret.decode() not in result.output + repr(pair) + (tmp_path / "keys" / "ship.v2.key").read_text()
    assert os.name != "posix" or secret_file.stat().st_mode & 0o077 == 0


def test_a_key_is_never_overwritten(tmp_path):
    _, secret_file = write_keys(tmp_path / "ship")
    before = secret_file.read_bytes()
    with pytest.raises(InputError, match="exists already"):
        write_keys(tmp_path / "ship")
    assert secret_file.read_bytes() == before


def test_the_wrong_file_is_refused_with_advice(tmp_path):
    public_file, _ = write_keys(tmp_path / "ship")
    (tmp_path / "notes").write_text('public-key = "short"')
    with pytest.raises(InputError, match="no secret key"):
        read_key_pair(public_file)
    with pytest.raises(InputError, match="not a CURVE key"):
        read_public_key(tmp_path / "notes")
    with pytest.raises(InputError, match="cannot be read"):
        read_public_key(tmp_path / "absent")
    with pytest.raises(InputError, match="copy each peer's"):
        read_allowed_keys(tmp_path / "absent")


def test_only_loopback_and_local_transports_are_unexposed():
    assert not any(
        map(is_exposed, ["tcp://127.0.0.1:1", "tcp://127.8.0.1:*", "tcp://[::1]:1", "tcp://localhost:1", "ipc://x"])
    )
    assert all(map(is_exposed, ["tcp://*:1", "tcp://0.0.0.0:1", "tcp://[::]:1", "tcp://eth0:1", "ws://*:1"]))
