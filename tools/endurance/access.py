"""A protected daemon: peers with the right keys and token get through, and no others."""

import json
import secrets
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import zmq

from streamtrack import wire
from streamtrack.keys import read_key_pair, read_public_key, write_keys
from streamtrack.records import Clicks
from tests.daemons import Daemon, Source, Subscriber, wait_for
from tools.endurance.scenes import require


def run(folder: Path) -> str:
    daemon_public, daemon_secret = write_keys(folder / "daemon")
    friend = read_key_pair(write_keys(folder / "allowed" / "friend")[1])
    stranger = read_key_pair(write_keys(folder / "stranger")[1])
    as_friend, as_stranger = (
        partial(pair.secure_client, server_key=read_public_key(daemon_public)) for pair in (friend, stranger)
    )
    token = secrets.token_urlsafe()
    keys = {"key": daemon_secret, "allowed_keys": folder / "allowed"}
    options = [f"--set=service.{name}={json.dumps(str(path))}" for name, path in keys.items()]

    with (
        Daemon(folder, *options, "--log-level=debug", env={"STREAMTRACK_HTTP_TOKEN": token}) as daemon,
        ExitStack() as peers,
    ):
        outsiders = [peers.enter_context(Subscriber(daemon.output, secure)) for secure in (as_stranger, None)]
        intruders = [peers.enter_context(Source(daemon.input, secure)) for secure in (as_stranger, None)]
        daemon.wait_for_metric("handshake_failures_total", len(outsiders) + len(intruders))
        for intruder in intruders:
            intruder.socket.send_multipart(
                wire.encode_clicks(wire.ClicksMessage("intruder", until=1.7e9)), zmq.DONTWAIT
            )
        peers.enter_context(Source(daemon.input, as_friend)).send("friend", Clicks([1.7e9], [10.0], [5.0]))
        peers.enter_context(Subscriber(daemon.output, as_friend)).wait_for("status", stream="friend", clicks=1)

        require(daemon.metric("streams") == 1, "a source without an allowed key was heard")
        require(not any(outsider.read() for outsider in outsiders), "a subscriber without an allowed key was served")
        wait_for(lambda: daemon.events("handshake_failed") and daemon.events("key_refused"), "the refusals' log lines")
        pages = {}
        for path in ("/", "/metrics", "/api/status"):
            require(daemon.get(path)[0] == 401, f"{path} needs no token")
            require(daemon.get(path, Authorization="Bearer wrong")[0] == 401, f"{path} takes a wrong token")
            status, pages[path] = daemon.get(path, Authorization=f"Bearer {token}")
            require(status == 200, f"{path} refuses the right token")
            require(
                daemon.get(path, Authorization=f"Bearer {token}", Host="elsewhere.example")[0] >= 400, "any Host passes"
            )
        daemon.stop()

    written = [daemon.log.encode(), *map(str.encode, pages.values()), *map(Path.read_bytes, daemon.data.iterdir())]
    for secret in (token.encode(), read_key_pair(daemon_secret).secret):
        require(not any(secret in text for text in written), "a secret has leaked")
    return (
        "Sources and subscribers with a wrong key or none were refused, logged and counted; allowed ones were served. "
        "HTTP refused a missing token, a wrong token and a foreign Host. "
        "Neither secret is in the debug log, the data folder or an HTTP answer."
    )
