"""A stream's alert rules, joined to the journal and to those who must be told.

The rules' state is stored in the same transaction as every record that they raise. So recovery need only show them
the inputs after that, and no alert is ever raised twice.
"""

import logging
from collections import Counter
from collections.abc import Iterable
from functools import partial

from streamtrack.alerts.monitor import Monitor
from streamtrack.alerts.records import Alert, Encounter, Fault, Record
from streamtrack.records import Filtered
from streamtrack.service.journal.schema import Log
from streamtrack.service.ledger import Ledger
from streamtrack.service.shared import Shared
from streamtrack.service.snapshots import pack_snapshots, unpack_snapshots

log = logging.getLogger(__name__)


class Lookout:
    def __init__(self, stream: str, ledger: Ledger, shared: Shared, counts: Counter[str]) -> None:
        self._stream = stream
        self._ledger = ledger
        self._shared = shared
        self._counts = counts
        self._fault: Fault | None = None
        self._is_saved = True
        self.position, self.monitor = self._restore()
        """`position` is that of the first input that the monitor has not seen."""

    def see(self, position: int, outputs: list[Filtered]) -> None:
        """Take what the live stage made of one input."""
        if position >= self.position:
            self.position, self._fault, self._is_saved = position + 1, None, False
            if records := [record for filtered in outputs for record in self.monitor.update(filtered)]:
                self._report(records)

    def interrupt(self, fault: Fault) -> None:
        """Say that an animal may have been missed just now."""
        if fault != self._fault:  # a flood of bad messages must not become a flood of writes
            self._fault = fault
            self._report(self.monitor.interrupt(fault))

    def report_overdue(self, wall_time: float) -> None:
        if records := self.monitor.overdue(wall_time):
            self._report(records)

    def save(self) -> None:
        """Store the rules' state, and the encounter and outage so far, for `export` to find."""
        if not self._is_saved:
            self._is_saved = True
            self._shared.journal.put_monitor(
                self._stream, self.position, pack_snapshots(alerts=self.monitor.snapshot())
            )
            self._store(self.monitor.ongoing())

    def _report(self, records: list[Record]) -> None:
        self._store(records)
        self._is_saved = False
        self.save()

    def _store(self, records: Iterable[Record]) -> None:
        for record in records:
            if isinstance(record, Alert):
                self._raise(record)
            else:
                name: Log = "encounters" if isinstance(record, Encounter) else "outages"
                self._shared.journal.put_log_entry(self._stream, name, vars(record))

    def _raise(self, alert: Alert) -> None:
        shared, progress = self._shared, self._ledger.progress
        body = shared.dispatch.store_and_send("alert", self._stream, progress.alert_seq, vars(alert))
        progress.alert_seq += 1
        self._ledger.save()
        self._counts["alerts"] += 1
        shared.recent.add_alert(self._stream, body)
        shared.dispatch.after_commit(partial(shared.delivery.submit, body))
        shared.dispatch.after_commit(partial(self._log, alert))

    def _log(self, alert: Alert) -> None:
        level = logging.WARNING if alert.state == "not_listening" and alert.cause != "end" else logging.INFO
        animal = "" if alert.azimuth is None else f", track {alert.track} at {alert.azimuth:.0f} degrees"
        extra = {"event": "alert", "stream": self._stream, "state": alert.state, "cause": alert.cause}
        log.log(level, "%s (%s)%s", alert.state, alert.cause, animal, extra=extra)

    def _restore(self) -> tuple[int, Monitor]:
        reader, settings = self._shared.journal.reader, self._shared.settings.alerts
        if stored := reader.monitor(self._stream):
            position, arrays = stored
            monitor = Monitor(settings)
            try:
                monitor.restore(unpack_snapshots(arrays)["alerts"])
            except Exception as error:  # whatever is wrong with a cache, starting afresh is safe
                extra = {"event": "alerts_afresh", "stream": self._stream}
                log.warning("The stored alert state is of no use (%r); it starts afresh", error, extra=extra)
            else:
                return position, monitor
        last = reader.last_input(self._stream)
        encounter, outage = (reader.next_number(self._stream, name) for name in ("encounters", "outages"))
        position = last.position + 1 if last and stored else 0
        return position, Monitor(settings, first_encounter=encounter, first_outage=outage)
