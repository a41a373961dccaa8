"""The least delay that this computer allows: a process that only sends each message back."""

import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np
import psutil
import zmq

_PROGRAM = """
import sys, zmq
socket = zmq.Context().socket(zmq.PAIR)
socket.connect(sys.argv[1])
while True:
    socket.send(socket.recv())
"""
_MESSAGE = bytes(200)
_PATIENCE_MS = 10_000


class Echo(NamedTuple):
    delays_ms: np.ndarray
    stolen_share: float
    """Of one core."""


def time_echoes(seconds: float, interval_s: float) -> Echo:
    """Over loopback TCP."""
    with zmq.Context.instance().socket(zmq.PAIR) as socket:
        socket.linger, socket.sndtimeo, socket.rcvtimeo = 0, _PATIENCE_MS, _PATIENCE_MS
        socket.bind("tcp://127.0.0.1:*")

        def echo() -> float:
            time.sleep(interval_s)
            sent = time.perf_counter()
            socket.send(_MESSAGE)
            socket.recv()
            return 1000 * (time.perf_counter() - sent)

        with subprocess.Popen([sys.executable, "-c", _PROGRAM, socket.getsockopt_string(zmq.LAST_ENDPOINT)]) as process:
            try:
                echo()
                stolen, began = psutil.cpu_times().steal, time.perf_counter()
                delays = np.array([echo() for _ in range(round(seconds / interval_s))])
                return Echo(delays, (psutil.cpu_times().steal - stolen) / (time.perf_counter() - began))
            finally:
                process.kill()
