"""The Prometheus configuration, the alerting rules and the dashboard, against the real Prometheus."""

import json
import re
import shutil
import socket
import subprocess
from http.client import HTTPConnection
from urllib.parse import urlencode

import pytest
import yaml

from tests.daemons import Daemon, Source, wait_for

TOKEN = "a-token-for-the-test"


def promtool(program, *arguments):
    done = subprocess.run([program("promtool"), *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def configure(deploy, folder, target):
    """The shipped configuration, pointed at a daemon and a token here."""
    shutil.copy(deploy / "prometheus/rules.yml", folder)
    (folder / "token").write_text(TOKEN)
    text = (deploy / "prometheus/prometheus.yml").read_text().replace("streamtrack:8080", target)
    (folder / "prometheus.yml").write_text(text.replace("/run/secrets/http_token", "token").replace("5s", "1s"))
    return folder / "prometheus.yml"


@pytest.fixture(scope="module")
def rules(deploy):
    return yaml.safe_load((deploy / "prometheus/rules.yml").read_text())["groups"][0]["rules"]


@pytest.fixture(scope="module")
def panel_queries(deploy):
    panels = json.loads((deploy / "grafana/dashboard.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"]]
    return [query.replace("$stream", ".*").replace("$__rate_interval", "1m") for query in queries]


@pytest.fixture(scope="module")
def query(deploy, program, tmp_path_factory):
    """Asks a real Prometheus, which has twice scraped a real daemon whose one stream has gone silent."""
    executable, folder = program("prometheus"), tmp_path_factory.mktemp("prometheus")

    def ask(expression):
        connection = HTTPConnection("127.0.0.1", port, timeout=60)
        try:
            connection.request("GET", "/api/v1/query?" + urlencode({"query": expression}))
            answer = connection.getresponse()
            return json.load(answer)["data"]["result"] if answer.status == 200 else None
        except ConnectionError:
            return None
        finally:
            connection.close()

    daemon = Daemon(folder, "--set", "alerts.silence_s=1", env={"STREAMTRACK_HTTP_TOKEN": TOKEN})
    with daemon, Source(daemon.input) as source:
        source.send("east", until=1.7e9)
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        options = [f"--config.file={configure(deploy, folder, daemon.http)}", f"--web.listen-address=127.0.0.1:{port}"]
        with subprocess.Popen([executable, *options, f"--storage.tsdb.path={folder / 'series'}"]) as prometheus:
            try:
                wait_for(lambda: ask("count_over_time(streamtrack_lag_seconds[5m]) > 1"), "two scrapes", 120)
                yield ask
            finally:
                prometheus.kill()


def test_promtool_accepts_the_configuration_and_the_rules(program, deploy, tmp_path):
    promtool(program, "check", "config", configure(deploy, tmp_path, "127.0.0.1:1"))


def test_each_rule_fires_when_it_should_and_is_in_the_manual(program, deploy, rules):
    promtool(program, "test", "rules", deploy / "prometheus/rules_test.yml")
    for page in (deploy / "prometheus/rules_test.yml", deploy.parent / "docs/operations.md"):
        assert set(re.findall(r"Streamtrack[A-Z]\w+", page.read_text())) == {rule["alert"] for rule in rules}


def test_a_real_scrape_has_every_metric_in_use_fills_every_panel_and_trips_the_rule(query, rules, panel_queries):
    expressions = " ".join([*(rule["expr"] for rule in rules), *panel_queries])
    names = set(re.findall(r"\b(?:streamtrack|process)_\w+", expressions))
    assert len(names) > 15
    assert [name for name in names if not query(name)] == []
    assert [expression for expression in panel_queries if not query(expression)] == []
    silent = wait_for(lambda: query('ALERTS{alertname="StreamtrackFeedSilent"}'))
    assert silent[0]["metric"]["stream"] == "east"
