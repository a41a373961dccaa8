"""The bridge, between made-up PAMGuard output and a real subscriber or daemon."""

import os
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import pytest
import zmq
from click.testing import CliRunner

from streamtrack import wire
from streamtrack.cli import main
from streamtrack.client.publisher import Publisher
from streamtrack.client.sockets import Link
from streamtrack.errors import InputError
from streamtrack.recordings import InputOptions
from streamtrack_adapters.pamguard import bridge, folder, sender
from streamtrack_adapters.pamguard.compass import LiveCompass
from streamtrack_adapters.pamguard.sockets import listening_socket
from tests.adapters.pamguard.writing import (
    T0,
    append,
    background,
    background_body,
    click,
    click_body,
    footer,
    header,
    packet,
)
from tests.daemons import Daemon, wait_for

BACKGROUND = "Trigger Background"


class Rig:
    """A bridge that is stepped by hand, and what has come of it: (stream, azimuth) and (stream, seconds) pairs."""

    def __init__(self, stack, source, compass=None, **options):
        self.source = stack.enter_context(closing(source))
        self.publisher = stack.enter_context(Publisher(Link("tcp://127.0.0.1:*")))
        self.subscriber = stack.enter_context(zmq.Context.instance().socket(zmq.SUB))
        self.subscriber.rcvtimeo = 60_000
        self.subscriber.subscribe(b"")
        self.subscriber.connect(self.publisher.endpoint)
        self.bridge = bridge.Bridge(source, self.publisher, InputOptions(**{"array": "towed"} | options), compass)
        self.clicks, self.heartbeats, self.frames = [], [], []

    def step(self, times=3):
        """A marker follows the steps, so that nothing they sent can still be on its way."""
        for _ in range(times):
            self.bridge.step()
        self.publisher.send("marker", until=0)
        while (message := wire.decode_clicks(self.subscriber.recv_multipart())).stream != "marker":
            if message.clicks:
                self.clicks += [(message.stream, round(azimuth)) for azimuth in message.clicks.azimuth]
                self.frames.append(message.clicks.frame)
            else:
                self.heartbeats.append((message.stream, message.until - T0))
        return self

    def wait_for_clicks(self, count):
        wait_for(lambda: len(self.step(1).clicks) >= count, f"{count} clicks")
        return [azimuth for _, azimuth in self.clicks]


@pytest.fixture
def stack(monkeypatch):
    monkeypatch.setattr(bridge, "POLL_S", 0.001)
    monkeypatch.setattr(bridge, "REPORT_S", 0)
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def binary(tmp_path):
    """The path of a file in PAMGuard's folder."""
    (tmp_path / "binary").mkdir()
    return lambda series="HF", day=1, hour=0: tmp_path / f"binary/2024050{day}/{series}_2024050{day}_{hour:02}0000.pgdf"


@pytest.fixture
def follow(stack, binary, tmp_path):
    return lambda **options: Rig(stack, folder.FolderSource(tmp_path / "binary", tmp_path / "state"), **options).step()


@pytest.fixture
def listen(stack):
    def listen(**options):
        listener = listening_socket(("127.0.0.1", 0), socket.SOCK_STREAM, insecure=False)
        rig = Rig(stack, sender.SenderSource(listener), **options)
        return rig, lambda: stack.enter_context(socket.create_connection(listener.getsockname()))

    return listen


def test_a_folder_is_followed_byte_by_byte_and_across_files_and_days(follow, binary):
    rig = follow()
    for byte in header() + click(1, 10):
        append(binary(), bytes([byte]))
        rig.step(1)
    append(binary(), click(2, 20), footer(3))
    append(binary(hour=1), header(3), click(4, 30), footer(5))
    append(binary(day=2), header(5), click(6, 40), click(6, 50, channels=0b1100))
    append(binary("Whistles", day=2), header(module="WhistlesMoans"), click(1, 99))
    rig.wait_for_clicks(5)
    assert rig.step().clicks == [("HF", 10), ("HF", 20), ("HF", 30), ("HF", 40), ("HF_ch2-3", 50)]


def test_after_a_crash_the_damaged_tail_is_reported_and_the_next_file_followed(follow, binary, monkeypatch, caplog):
    monkeypatch.setattr(folder, "ABANDONED_S", 0)
    append(binary(hour=5), header(), click(1, 10), click(2, 99)[:30])
    rig = follow()
    append(binary(hour=4), header(), click(3, 20))  # and the clock was set back
    assert rig.wait_for_clicks(2) == [10, 20]
    assert "cut short inside a record" in caplog.text


def test_a_restart_resumes_with_nothing_lost_or_repeated(follow, binary):
    append(binary(), header(), click(1, 10), click(2, 20)[:30])
    first = follow()
    first.source.close()
    append(binary(), click(2, 20)[30:], footer(3))
    os.utime(append(binary(day=2), header(3), click(4, 30)), (0, 0))  # however long it was away
    assert (first.clicks, follow().step().clicks) == ([("HF", 10)], [("HF", 20), ("HF", 30)])


def test_a_first_start_leaves_old_files_alone(follow, binary):
    os.utime(append(binary(), header(), click(1, 10), footer(2)), (0, 0))
    append(binary(day=2), header(), click(3, 20))
    assert follow(stream="ship").clicks == [("ship", 20)]


def test_a_ledger_that_is_in_use_or_from_a_later_release_is_refused(follow, tmp_path):
    rig = follow()
    with pytest.raises(InputError, match="another bridge is using"):
        follow()
    rig.source.close()
    with closing(sqlite3.connect(tmp_path / "state")) as ledger:
        ledger.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="newer streamtrack"):
        follow()


def test_heartbeats_come_from_fresh_records_and_stop_with_them(follow, binary):
    append(binary(), header())
    append(binary("Noise"), header(stream=BACKGROUND), background(5))
    rig = follow()
    assert rig.heartbeats == [], "what was there already may be from a PAMGuard that has since died"
    append(binary("Noise"), background(10))
    rig.step()
    append(binary(), click(12, 10, echo=True))
    assert rig.step(20).heartbeats == [("HF", 9), ("HF", 11)]


@pytest.mark.parametrize(
    "clicks",
    [
        header(version="2.02.18"),
        header() + click(1, 10)[:20],
        header() + bytes(20),
        header() + footer(2),
        header() + click(1) * 3,
        header() + click(1, 10, 10) * 3,
    ],
    ids=["buffered", "mid-record", "damaged", "closed", "no bearings", "wrong array"],
)
def test_a_living_pamguard_whose_clicks_may_not_be_arriving_gets_no_heartbeat(follow, binary, clicks):
    append(binary(), clicks)
    append(binary("Noise"), header(stream=BACKGROUND))
    rig = follow()
    append(binary("Noise"), background(10))
    assert rig.step().heartbeats == []


def test_a_file_that_is_out_of_reach_for_a_while_stops_the_heartbeats_and_loses_nothing(follow, binary, caplog):
    append(binary(), header())
    append(binary("Noise"), header(stream=BACKGROUND))
    rig = follow()
    away = binary().rename(binary().with_suffix(".away"))
    append(away, click(1, 10))
    append(binary("Noise"), background(10))
    assert rig.step().heartbeats == []
    assert "cannot be read" in caplog.text
    away.rename(binary())
    assert rig.wait_for_clicks(1) == [10]


def test_no_heartbeat_runs_ahead_of_a_backlog(follow, binary, monkeypatch):
    monkeypatch.setattr(folder, "READ_BYTES", 500)
    append(binary(), header())
    append(binary("Noise"), header(stream=BACKGROUND))
    rig = follow()
    append(binary(), *(click(second, 10) for second in range(50)))
    append(binary("Noise"), background(50))
    assert 0 < len(rig.step().clicks) < 50
    assert rig.heartbeats == []


def test_the_sender_may_reconnect_and_repeat_itself(listen):
    rig, connect = listen()
    first, second = packet(click_body(1, 10)), packet(click_body(2, 20))
    with connect() as pamguard:
        pamguard.sendall(first + second[:40])
        rig.wait_for_clicks(1)
    connect().sendall(first + second + packet(click_body(3, 30), stream=0xAB) + packet(click_body(4, 40), station=2))
    rig.wait_for_clicks(4)
    assert rig.clicks == [("pamguard", 10), ("pamguard", 20), ("pamguard_000000ab", 30), ("pamguard2", 40)]


def test_only_the_click_detector_vouches_for_a_connection(listen):
    rig, connect = listen(stream="ship")
    pamguard = connect()
    pamguard.sendall(packet(bytes(8), kind=5) + packet(click_body(5, 10), identifier=0))
    assert rig.step().heartbeats == []
    pamguard.sendall(packet(background_body(10), identifier=0))
    assert wait_for(lambda: rig.step().heartbeats) == [("ship", 9)]


def test_idle_connections_cannot_lock_pamguard_out(listen):
    rig, connect = listen()
    for _ in range(sender.MAX_CONNECTIONS):
        connect()
        rig.step(1)
    connect().sendall(packet(click_body(1, 10)))
    assert rig.wait_for_clicks(1) == [10]


def test_a_live_heading_turns_clicks_and_a_stale_one_is_reported(listen, stack, caplog):
    receiver = listening_socket(("127.0.0.1", 0), socket.SOCK_DGRAM, insecure=False)
    compass = stack.enter_context(closing(LiveCompass(receiver)))
    rig, connect = listen(array="volumetric", compass=compass)
    with socket.socket(type=socket.SOCK_DGRAM) as gyro:
        gyro.sendto(b"$HEHDT,350.0,T\r\n", receiver.getsockname())
    [heard] = wait_for(lambda: compass.around(0, time.time() + 60).time.tolist())
    connect().sendall(b"".join(packet(click_body(heard - T0 + delay, 60, 0)) for delay in (0.5, 30)))
    assert (rig.wait_for_clicks(2), rig.frames) == ([20, 30], ["north", "bow"])
    assert "the heading was stale: 1" in caplog.text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--array towed", "give either"),
        ("--listen 127.0.0.1:0", "give --array"),
        ("--listen port --array towed", "is not HOST:PORT"),
        ("--listen 0.0.0.0:0 --array towed", "pass --insecure"),
        ("--listen 127.0.0.1:0 --array towed --nmea 127.0.0.1:0", "cannot tell port from starboard"),
    ],
)
def test_the_command_refuses_what_cannot_work(flags, message):
    result = CliRunner().invoke(main, ["bridge", "--bind", "tcp://127.0.0.1:*", *flags.split()])
    assert result.exit_code != 0
    assert message in result.output


def test_a_real_bridge_feeds_a_real_daemon_across_its_own_restart(binary, tmp_path):
    with Daemon(tmp_path) as daemon:
        command = [sys.executable, "-m", "streamtrack", "bridge", tmp_path / "binary", "--array", "towed"]
        command += ["--connect", daemon.input, "--state", tmp_path / "state"]
        append(binary(), header())
        for run in (1, 2):
            append(binary(), *(click(30 * run + i / 2, 70) for i in range(50)))
            with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
                try:
                    daemon.wait_for_metric("clicks_total", 50 * run)
                finally:
                    process.terminate()
                assert "Sending the stream 'HF'" in process.stderr.read()
            assert process.returncode == 0
        assert daemon.metric("clicks_total") == 100
