"""The encounter log and the outage log."""

from streamtrack.alerts import Encounter, Outage, outages
from streamtrack.alerts.outages import DAY_S, OutageLog
from tests.alerts.scenes import Scene, Watch, Whale


def test_an_encounter_spans_pauses_shorter_than_the_waiting_time():
    group = Whale(10, 109, 30), Whale(50.5, 99.5, 200, level_db=120), Whale(1000, 1009, 77, elevation=4)
    watch = Watch(Scene(*group, Whale(3000, 3004, 5), clutter=[500.25])).listen(0, 3010)
    assert watch.of(Encounter) == [Encounter(1, 10, 1009, 2, 30, -10, 77, 4, "north", 160, 120, closed=True)]
    assert watch.monitor.ongoing() == [Encounter(2, 3000, 3004, 1, 5, -10, 5, -10, "north", 5, 100)]


def test_the_end_of_a_stream_closes_its_encounter():
    watch = Watch(Scene(Whale(10, 20, level_db=float("nan")))).listen(0, 30).reach(30, "end")
    assert [(e.closed, e.level_db) for e in watch.of(Encounter)] == [(True, None)]


def test_outages_are_logged_with_their_cause_and_running_total():
    watch = Watch().listen(0, 100).interrupt("silence").listen(400, 500).interrupt("lost").listen(503, 600)
    assert watch.of(Outage) == [Outage(1, 100, 400, 300, "silence", 300), Outage(2, 500, 503, 3, "lost", 303)]


def test_an_outage_grows_while_it_lasts():
    monitor = Watch().listen(0, 100).interrupt("silence").monitor
    assert monitor.ongoing() == [Outage(1, 100, None, None, "silence", 0)]
    assert monitor.status(silent_s=45).outage_24h_s == 45
    assert monitor.status(silent_s=3 * DAY_S).outage_24h_s == DAY_S


def test_an_outage_leaves_the_total_a_day_later():
    watch = Watch().listen(0, 100).listen(1100, DAY_S + 500, beat_s=50)
    assert watch.monitor.status().outage_24h_s == 600
    assert watch.listen(DAY_S + 550, DAY_S + 1200).monitor.status().outage_24h_s == 0


def test_the_total_survives_a_jump_back():
    watch = Watch().listen(9000, 9100).listen(9400, 9500).reach(9500, "jump")
    watch.scene = Scene()
    assert watch.listen(100, 200).monitor.status().outage_24h_s == 300


def test_past_the_limit_the_total_errs_high(monkeypatch):
    monkeypatch.setattr(outages, "MAX_SPANS", 4)
    log = OutageLog()
    for start in range(0, 1000, 100):
        log.begin(start, "lost")
        log.finish(start + 1)
    assert len(log.spans) == 4
    assert 10 < log.total_s(1000) < 1000
