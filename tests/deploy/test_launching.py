"""The systemd unit, the container files and the example configuration."""

import json
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from streamtrack.cli.serve import command as serve
from streamtrack.settings.loading import load_settings
from tests.daemons import PATIENCE_S, Daemon


@pytest.fixture
def unit(deploy, tmp_path):
    """The unit, with its paths moved to this installation."""
    text = (
        (deploy / "streamtrack.service").read_text().replace("/opt/streamtrack/bin", str(Path(sys.executable).parent))
    )
    text = text.replace("/etc/streamtrack", str(deploy)).replace("/var/lib/streamtrack", str(tmp_path / "data"))
    (tmp_path / "streamtrack.service").write_text(text)
    return tmp_path / "streamtrack.service"


@pytest.fixture
def compose(deploy):
    return yaml.safe_load((deploy / "compose.yaml").read_text())


def analyze(program, *arguments):
    done = subprocess.run([program("systemd-analyze"), *arguments], capture_output=True, text=True, check=False)
    return done.returncode, done.stdout + done.stderr


def test_systemd_finds_no_fault_in_the_unit(program, unit):
    status, text = analyze(program, "verify", unit)
    assert status == 0, text
    assert unit.name not in text  # it only warns of a misspelt key


def test_systemd_rates_the_unit_as_well_confined(program, unit):
    status, text = analyze(program, "security", "--offline=true", "--threshold=20", unit)
    assert status == 0, text


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
def test_the_units_command_reports_readiness_feeds_the_watchdog_and_stops_cleanly(unit, tmp_path):
    options = "--bind tcp://127.0.0.1:* --publish tcp://127.0.0.1:* --http 127.0.0.1:0"
    command = re.search("^ExecStart=(.*)", unit.read_text(), re.M)[1].replace("$STREAMTRACK_OPTIONS", options)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, pytest.MonkeyPatch.context() as patch:
        systemd.bind("")  # a free abstract name
        systemd.settimeout(PATIENCE_S)
        patch.setenv("NOTIFY_SOCKET", "@" + systemd.getsockname()[1:].decode())
        patch.setenv("WATCHDOG_USEC", "30000000")
        with subprocess.Popen(command.split()) as daemon:
            try:
                told = set()
                while not told >= {b"READY=1", b"WATCHDOG=1"}:
                    told.update(systemd.recv(1000).split())
            finally:
                daemon.terminate()
    assert daemon.returncode == 0


def test_the_compose_command_starts_a_daemon_that_answers_prometheus_by_name(compose, deploy, tmp_path):
    _, *options = compose["services"]["streamtrack"]["command"]
    # `Daemon` gives the daemon its own folder, and loopback addresses.
    options = [o for o in options if o.partition("=")[0] not in ("--data", "--bind", "--publish", "--http")]
    options = [option.replace("/etc/streamtrack", str(deploy)) for option in options]
    job = yaml.safe_load((deploy / "prometheus/prometheus.yml").read_text())["scrape_configs"][0]
    with Daemon(tmp_path, *options, env={"STREAMTRACK_HTTP_TOKEN": "long-enough"}) as daemon:
        host = job["static_configs"][0]["targets"][0]
        assert daemon.get("/metrics", Host=host, Authorization="Bearer long-enough")[0] == 200
        assert daemon.get("/metrics", Host=host)[0] == 401


def test_the_container_commands_are_options_of_serve(compose, deploy):
    default = json.loads(re.search("^CMD (.*)", (deploy / "Dockerfile").read_text(), re.M)[1])
    for name, *options in (default, compose["services"]["streamtrack"]["command"]):
        assert name == "serve"
        assert serve.make_context(name, options).params["http"] == ("0.0.0.0", 8080)


def test_the_container_files_name_only_what_exists_and_open_no_port_to_the_network(compose, deploy):
    copied = re.findall(r"^COPY (?!--from)(.*) \S+$", (deploy / "Dockerfile").read_text(), re.M)
    sources = sorted(" ".join(copied).split())
    assert sources == re.findall("^!(.*)", (deploy / "Dockerfile.dockerignore").read_text(), re.M)
    assert all((deploy.parent / source).exists() for source in sources)
    for service in compose["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        for source in (volume.partition(":")[0] for volume in service["volumes"]):
            assert (deploy / source).exists() if source.startswith(".") else source in compose["volumes"]


def test_the_example_configuration_changes_nothing_and_every_line_of_it_is_valid(deploy, tmp_path):
    assert load_settings(config=deploy / "streamtrack.toml") == load_settings()
    (tmp_path / "all.toml").write_text(re.sub(r"(?m)^#(?=\w)", "", (deploy / "streamtrack.toml").read_text()))
    assert load_settings(config=tmp_path / "all.toml").alerts.sector == (315, 45)
