"""The ship's heading, live from NMEA sentences over UDP.

Sentences carry no time, so each is stamped as it arrives. A thread of its own does that, because the bridge may be
held up for a long while by a daemon that is away.
"""

import socket
import threading
import time
from collections import deque

import numpy as np

from streamtrack.recordings import Report
from streamtrack.recordings.heading import MAX_AGE_S, MIN_INTERVAL_S, Headings
from streamtrack.recordings.nmea import Compass

KEPT_READINGS = 50_000
"""Two hours at the fastest rate, for clicks that PAMGuard was slow to write."""
MAX_DATAGRAM_BYTES = 65_536

_POLL_S = 0.2


class LiveCompass:
    """The recent headings. `close` it to end its thread."""

    def __init__(self, receiver: socket.socket) -> None:
        self._receiver = receiver
        receiver.settimeout(_POLL_S)
        self._readings: deque[tuple[float, float]] = deque(maxlen=KEPT_READINGS)
        self._report = Report()
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._listen, name="nmea", daemon=True)
        self._thread.start()

    def around(self, first: float, last: float) -> Headings:
        """The readings for clicks between two times. It waits briefly for the one after them, if that is about due."""
        with self._changed:
            if self._readings and 0 < last - self._readings[-1][0] <= MAX_AGE_S:
                self._changed.wait_for(lambda: self._readings[-1][0] >= last, MAX_AGE_S)
            recent = []
            for reading in reversed(self._readings):
                recent.append(reading)
                if reading[0] < first:
                    break
        times, degrees = np.array(recent[::-1], np.float64).reshape(-1, 2).T
        return Headings(times, degrees)

    def take_messages(self) -> list[str]:
        with self._changed:
            report, self._report = self._report, Report()
        return report.messages()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._receiver.close()

    def _listen(self) -> None:
        compass = Compass()
        while not self._closing.is_set():
            try:
                text = self._receiver.recv(MAX_DATAGRAM_BYTES).decode("latin-1")
            except TimeoutError:
                continue
            except OSError:
                self._closing.wait(_POLL_S)
                continue
            now = time.time()
            with self._changed:
                for kind, heading in compass.read(text, now, self._report):
                    if kind == "heading":
                        self._add(now, heading)

    def _add(self, now: float, heading: float) -> None:
        while self._readings and self._readings[-1][0] > now:  # the computer's clock was set back
            self._readings.pop()
        if not self._readings or now - self._readings[-1][0] >= MIN_INTERVAL_S:
            self._readings.append((now, heading))
            self._changed.notify_all()
