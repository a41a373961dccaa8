"""Passing PAMGuard's clicks on to a daemon, with a heartbeat only where there is evidence for one.

A heartbeat tells the daemon that the array is listening, which in the end lets it say that the sea is clear. So it
is sent only when the source vouches for a time, and never for a stream whose clicks have no usable bearing.
"""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass

from streamtrack.client.publisher import Publisher
from streamtrack.errors import InputError
from streamtrack.recordings import InputOptions, Report
from streamtrack.recordings.checks import LATEST_TIME, checked
from streamtrack.recordings.heading import to_north
from streamtrack.text import printable
from streamtrack.wire import check_stream_name
from streamtrack_adapters.pamguard import directions
from streamtrack_adapters.pamguard.compass import LiveCompass
from streamtrack_adapters.pamguard.news import News, Source
from streamtrack_adapters.pamguard.records import Click, Stamp

POLL_S = 0.1
REPORT_S = 30.0
MARGIN_S = 1.0
"""The detector works through its channel groups a block of sound at a time, so records may be a little out of order."""
DEAF_AFTER_CLICKS = 3
"""So many clicks running without a usable bearing mean that the array, or `--array`, is set up wrongly."""
MAX_STREAMS = 256

_log = logging.getLogger(__name__)


@dataclass
class _Stream:
    name: str
    clicks_without_direction: int = 0
    until: float | None = None


class Bridge:
    """Runs until its publisher is told to stop."""

    def __init__(
        self, source: Source, publisher: Publisher, options: InputOptions, compass: LiveCompass | None = None
    ) -> None:
        self._source, self._publisher, self._options, self._compass = source, publisher, options, compass
        self._detectors: dict[str, dict[str, _Stream]] = {}
        """The streams of each detector, by channel group."""
        self._presumed: dict[str, _Stream] = {}
        self._report = Report()
        self._next_report = 0.0

    def run(self) -> None:
        try:
            while not self._publisher.stop.is_set():
                self.step()
        finally:
            self._log_report()

    def step(self) -> None:
        """Pass on whatever is new."""
        for news in self._source.poll(POLL_S, self._report):
            self._pass_on(news)
        self._source.commit()
        if time.monotonic() >= self._next_report and self._log_report():
            self._next_report = time.monotonic() + REPORT_S

    def _pass_on(self, news: News) -> None:
        streams = self._detectors.setdefault(news.detector, {})
        for group, clicks in directions.by_group(news.clicks).items():
            if group not in streams and (stream := self._new_stream(news.detector, group)):
                streams[group] = stream
                _log.info("Sending the stream %r.", stream.name)
            if group in streams:
                self._send_clicks(streams[group], clicks)
        if news.reached and MARGIN_S < news.reached.time < LATEST_TIME:
            for stream in streams.values() or self._presumed_streams(news.detector, news.reached):
                self._send_heartbeat(stream, news.reached.time - MARGIN_S)

    def _presumed_streams(self, detector: str, reached: Stamp) -> list[_Stream]:
        """Before its first click, a detector's channels are taken to be one group."""
        if detector not in self._presumed and (
            stream := self._new_stream(detector, directions.group_name(reached.channels))
        ):
            self._presumed[detector] = stream
        return [self._presumed[detector]] if detector in self._presumed else []

    def _new_stream(self, detector: str, group: str) -> _Stream | None:
        chosen = self._options.stream
        is_first = detector == next(iter(self._detectors))
        name = "_".join(filter(None, (chosen, "" if chosen and is_first else detector, group)))
        try:
            if sum(map(len, self._detectors.values())) + len(self._presumed) >= MAX_STREAMS:
                raise InputError(f"there are over {MAX_STREAMS} streams")
            return _Stream(check_stream_name(name))
        except InputError as error:
            self._report.note(f"clicks are being left out: {error}")
            return None

    def _send_clicks(self, stream: _Stream, clicks: Sequence[Click]) -> None:
        for click in clicks:
            is_usable = directions.has_direction(click, self._options)
            stream.clicks_without_direction = 0 if is_usable else stream.clicks_without_direction + 1
        batch = checked(directions.to_rows(clicks, self._options, self._report), 0, True, self._report)
        batches = [batch] if len(batch) else []
        if batches and self._compass:
            headings = self._compass.around(batch.clicks.time.min(), batch.clicks.time.max())
            batches = list(to_north(batch, headings, self._report))
        for piece in batches:
            self._publisher.send(stream.name, piece.clicks)

    def _send_heartbeat(self, stream: _Stream, until: float) -> None:
        if stream.clicks_without_direction >= DEAF_AFTER_CLICKS:
            self._report.note(f"{stream.name!r} gets no heartbeats, because its clicks have no usable bearing")
        elif until != stream.until:
            self._publisher.send(stream.name, until=until)
            stream.until = until

    def _log_report(self) -> bool:
        messages = self._report.messages() + (self._compass.take_messages() if self._compass else [])
        self._report = Report()
        for message in messages:
            _log.warning("%s", printable(message))
        return bool(messages)
