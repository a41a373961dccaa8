"""Short versions of the trials under `tools/endurance`. Each raises if the daemon fails it."""

from tools.endurance import access, kills, malformed, month


def test_kills_at_random_moments_change_no_result(tmp_path):
    assert "equal an undisturbed run's" in kills.run(tmp_path, kills=3)


def test_memory_stays_flat(tmp_path):
    assert "2 days" in month.run(tmp_path, days=2)


def test_malformed_messages_leave_the_good_stream_alone(tmp_path):
    assert "unchanged" in malformed.run(tmp_path, count=5000)


def test_a_wrong_key_and_a_missing_token_are_refused(tmp_path):
    assert "refused" in access.run(tmp_path)
