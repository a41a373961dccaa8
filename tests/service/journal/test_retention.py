import shutil
import time

import pytest

from streamtrack.service.journal import read_journal
from streamtrack.service.journal.retention import prune, used_bytes
from streamtrack.service.journal.writer import open_journal
from streamtrack.settings.service import ServiceSettings
from tests.daemons import wait_for
from tests.service.rig import ThreadDaemon
from tools.endurance.scenes import Result, as_messages, whales

CLICKS = whales(1, 3 * 3600)
MESSAGES = as_messages("a", CLICKS, most=200)
CUT = len(MESSAGES) * 9 // 10


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with ThreadDaemon(tmp_path_factory.mktemp("retention")) as daemon:
        daemon.send(MESSAGES[:CUT])
        daemon.stop()
    return daemon.data


@pytest.fixture
def data(original, tmp_path):
    return shutil.copytree(original, tmp_path / "data")


def pruned_bytes(data, days_later=0, **settings):
    with open_journal(data) as journal:
        list(prune(journal.connection, ServiceSettings(**settings), time.time() + days_later * 86_400))
        return used_bytes(journal.connection)


def test_nothing_is_deleted_by_default_or_before_its_time(data):
    before = Result.stored(data, "a")
    pruned_bytes(data, days_later=10_000)
    pruned_bytes(data, days_later=29, keep_days=30)
    assert Result.stored(data, "a") == before


def test_the_size_limit_takes_the_oldest_first(data):
    before, full = Result.stored(data, "a"), pruned_bytes(data)
    assert pruned_bytes(data, keep_mb=full * 0.7e-6) <= full * 0.7
    after = Result.stored(data, "a")
    assert 0 < len(after.finals) < len(before.finals)
    assert after.finals == before.finals[-len(after.finals) :]


def test_with_all_else_deleted_alerts_stay_and_recovery_is_still_exact(data):
    with read_journal(data) as journal:
        alerts, given_out = list(journal.messages("a", "alert")), journal.progress("a").final_seq
    with ThreadDaemon(data.parent, {"service.keep_days": 1e-9}) as daemon:
        wait_for(lambda: not Result.stored(data, "a").finals, "retention")
    with ThreadDaemon(data.parent) as daemon:
        daemon.send(MESSAGES[CUT:])
        daemon.stop()
    assert Result.stored(data, "a").finals == Result.undisturbed(CLICKS).finals[given_out:]
    with read_journal(data) as journal:
        assert list(journal.messages("a", "alert", limit=len(alerts))) == alerts != []
