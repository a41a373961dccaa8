"""`docs/protocol.md` against the real daemon."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest
import zmq
from prometheus_client.parser import text_string_to_metric_families

from streamtrack.wire import ClicksMessage
from tests.daemons import Subscriber
from tests.service.rig import START, ThreadDaemon, train

PAGE = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text(encoding="utf-8")
ENVELOPE = {"v", "stream", "run", "seq"}


def first_column(heading):
    section = PAGE.split(f"# {heading}\n")[1].split("\n#")[0]
    return {name for cell in re.findall(r"^\|(.*?)\|", section, re.MULTILINE) for name in re.findall("`(.*?)`", cell)}


def test_the_ten_line_publisher_and_subscriber_work(tmp_path):
    publisher, subscriber = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[:2]
    assert max(len(program.splitlines()) for program in (publisher, subscriber)) <= 10
    with zmq.Context() as context, context.socket(zmq.PUB) as probe:
        endpoint = f"tcp://127.0.0.1:{probe.bind_to_random_port('tcp://127.0.0.1')}"
    with ThreadDaemon(tmp_path, {"alerts.streams": ["bow-array"]}, connect=[endpoint]) as daemon:
        command = [sys.executable, "-c", subscriber.replace("tcp://127.0.0.1:5557", daemon.output)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                assert process.stdout.readline().startswith("status/bow-array/")
                subprocess.run([sys.executable, "-c", publisher.replace("tcp://127.0.0.1:5556", endpoint)], check=True)
                line = next(line for line in process.stdout if line.startswith("final/bow-array/"))
            finally:
                process.kill()
        assert daemon.metric("clicks_total") == 150
    assert ast.literal_eval(line.partition(" ")[2])["azimuth"][0] == pytest.approx(40, abs=1)


def test_the_documented_keys_and_metrics_are_the_real_ones(tmp_path):
    with ThreadDaemon(tmp_path) as daemon, Subscriber(daemon.output) as subscriber:
        daemon.send([ClicksMessage("a", until=START)])
        subscriber.wait_for("status")
        daemon.send([ClicksMessage("a", train(), end=True)])
        bodies = {kind: subscriber.wait_for(kind) for kind in ("final", "alert", "status")}
        step = subscriber.wait_for("provisional", seq=99)
        families = list(text_string_to_metric_families(daemon.get("/metrics")[1]))
    for kind, body in (bodies | {"provisional": step | step["tracks"][0]}).items():
        assert set(body) == first_column(f"`{kind}`") | ENVELOPE
    names = {family.name + "_total" * (family.type == "counter") for family in families}
    documented_elsewhere = re.compile("^(process_|streamtrack_(http|webhook|pgalm)_)|_created$")
    ours = {name.removeprefix("streamtrack_") for name in names if not documented_elsewhere.search(name)}
    assert ours == first_column("Metrics")
