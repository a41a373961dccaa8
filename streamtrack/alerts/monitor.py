"""The alerts, encounters and outages of one stream.

A batch may hold one step or a hundred thousand. Array operations find the few moments in it at which anything can
change, and only those go through the state machine, in time order. So the records do not depend on the batches.
"""

import json
import math
from bisect import bisect_right, insort
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from streamtrack.alerts.arrivals import Announcer
from streamtrack.alerts.coverage import Coverage, sort_out
from streamtrack.alerts.encounters import EncounterLog
from streamtrack.alerts.hearings import Hearings, few_hearings
from streamtrack.alerts.outages import OutageLog
from streamtrack.alerts.records import Alert, Cause, Encounter, Fault, Outage, Record, Status, finite
from streamtrack.alerts.states import Machine
from streamtrack.records import Filtered, Floats, Snapshot, Table
from streamtrack.settings.alerts import AlertSettings

_PARTIAL_FAULTS = frozenset({"lost", "shed", "late"})
"""The feed goes on through these, so they restart the wait but do not make the stream `not_listening`."""

_FEW_STEPS = 16
_SNAPSHOT_VERSION = 1


class _Kind(IntEnum):
    """What can happen at a moment, in the order that holds among those of one time."""

    RESUME = 0
    ANIMAL = 1
    SHED = 2
    GAP = 3


class _Moment(NamedTuple):
    time: float
    kind: _Kind
    row: int = 0


class Monitor:
    """Turns what the live stage makes of one stream into alerts and logs.

    With `recorded`, time without clicks counts as quiet, except where a file ends. Otherwise only clicks and
    heartbeats show that anyone was listening. Each kind of record comes in order; encounters and outages come
    once, when they are over.
    """

    def __init__(
        self, settings: AlertSettings, *, recorded: bool = False, first_encounter: int = 1, first_outage: int = 1
    ) -> None:
        self._settings = settings
        self._recorded = recorded
        self._machine = Machine()
        self._coverage = Coverage()
        self._announcer = Announcer()
        self._encounters = EncounterLog(first_encounter)
        self._outages = OutageLog(first_outage)
        self._fault_at = -math.inf

    def update(self, filtered: Filtered) -> list[Record]:
        """Take the next output of the live stage. Live, that must be of one message, or heartbeats go unseen."""
        settings = self._settings
        if self._machine.is_broken and -math.inf < filtered.time < self._coverage.time - settings.max_gap_s:
            # The clock was set back during a fault. An engine that started afresh meanwhile cannot know that.
            return self._end("jump") + self.update(filtered)
        clicks, shed = sort_out(filtered)
        faults = self._faults(self._coverage.settle(filtered, clicks), shed)

        records: list[Record] = []
        if faults or not self._carry_on(filtered, clicks):
            hearings = Hearings.of(filtered, self._machine.last_heard, settings.hold_s)
            records += self._run(faults, hearings)
            if hearings:
                records += self._encounters.add(hearings, clicks, settings.clear_s)
        records += self._advance(self._coverage.settled)
        records += self._encounters.advance(self._coverage.settled, settings.clear_s)

        untracked = len(filtered.clicks) - len(clicks)
        if untracked and self._coverage.too_many_untracked(untracked, settings.hold_s):
            records += self.interrupt("late")
        if "targets" in filtered.limits and not self._recorded:
            records += self.interrupt("shed")
        return records + self._end(filtered.ending) if filtered.ending else records

    def interrupt(self, fault: Fault) -> list[Record]:
        """Report a fault that follows the input so far. It lasts until data time moves on."""
        time = self._coverage.time
        return self._begin_fault(time, fault) if math.isfinite(time) else []

    def overdue(self, wall_time: float) -> list[Record]:
        """The alert for an expected stream that has never appeared, and so has no data time."""
        return [Alert(wall_time, "not_listening", "absent")] if self._machine.cause == "absent" else []

    def file_ends(self, time: float) -> None:
        """Say, before any later click goes in, that a file of a recording covers nothing after `time`."""
        insort(self._coverage.file_ends, time)

    def status(self, silent_s: float = 0.0) -> Status:
        """How things stand. `silent_s`, the time since data time last moved, lets an outage grow meanwhile."""
        machine, now = self._machine, self._coverage.time
        clear_in_s = None
        if machine.state != "not_listening":
            clear_in_s = min(max(machine.clear_at(self._settings) - machine.now, 0.0), self._settings.clear_s)
        outage_s = self._outages.total_s(now + silent_s) if math.isfinite(now) else 0.0
        since, last_heard = finite(machine.since), finite(machine.last_heard)
        return Status(
            machine.state, machine.cause, since, last_heard, clear_in_s, outage_s, machine.animals(self._settings)
        )

    def ongoing(self) -> list[Encounter | Outage]:
        """The encounter and the outage that are not yet over. Each comes again, under the same number, when it is."""
        return [record for record in (self._encounters.current, self._outages.latest()) if record]

    def snapshot(self) -> Snapshot:
        parts = (self._machine, self._coverage, self._announcer, self._encounters, self._outages)
        text = json.dumps([_SNAPSHOT_VERSION, self._fault_at, *parts], default=vars)
        return {"monitor": np.frombuffer(text.encode(), np.uint8)}

    def restore(self, snapshot: Snapshot) -> None:
        """Carry on from a snapshot, even one taken under other settings. Raises ValueError for another format."""
        version, *parts = json.loads(snapshot["monitor"].tobytes())
        if version != _SNAPSHOT_VERSION:
            raise ValueError(f"the alert snapshot has format {version}, not {_SNAPSHOT_VERSION}")
        self._fault_at, machine, coverage, announcer, encounters, outages = parts
        self._machine = Machine(**machine)
        self._coverage = Coverage(**coverage)
        self._announcer = Announcer(**announcer)
        current = encounters["current"]
        self._encounters = EncounterLog(encounters["next_number"], current and Encounter(**current))
        self._outages = OutageLog(**outages)

    def _faults(self, proofs: Floats, shed: list[float]) -> list[_Moment]:
        """The moments at which faults begin and end."""
        find_gaps = self._coverage.holes if self._recorded else self._coverage.leaps
        moments = [_Moment(time, _Kind.SHED) for time in shed]
        for start, end in find_gaps(proofs, self._settings.max_gap_s):
            moments += [_Moment(start, _Kind.GAP), _Moment(end, _Kind.RESUME)]
        if self._machine.is_broken and proofs[-1] > self._fault_at:
            moments.append(_Moment(float(proofs[bisect_right(proofs, self._fault_at)]), _Kind.RESUME))
        return moments

    def _carry_on(self, filtered: Filtered, clicks: Table) -> bool:
        """A short cut for the usual live message: a step or a few, of animals that are being heard already.

        It can raise nothing. If that is not sure, it changes nothing and returns False.
        """
        machine, encounter, settings = self._machine, self._encounters.current, self._settings
        if not 0 < len(filtered.steps) <= _FEW_STEPS or machine.state != "detected" or encounter is None:
            return False
        times = filtered.steps.tolist()
        pause_at = min(machine.last_heard, encounter.last_heard) + min(settings.hold_s, settings.clear_s)
        if not machine.now <= times[0] <= times[-1] < pause_at:
            return False
        hearings = few_hearings(filtered.provisional, settings.hold_s)
        if not hearings or not self._announcer.pass_over(hearings, settings.hold_s):
            return False
        machine.now = hearings[-1].time
        machine.latest_clicks = [each.heard for each in hearings if each.time == machine.now]
        machine.last_heard = max(machine.last_heard, *(each.heard for each in hearings))
        self._encounters.add_few(encounter, hearings, clicks)
        return True

    def _run(self, moments: list[_Moment], hearings: Hearings | None) -> list[Record]:
        """Put the animals' moments among the others, and take them all in order."""
        machine = self._machine
        news: dict[int, Cause] = {}
        if hearings:
            if hearings.time[0] < machine.now:
                machine.learnt_late_at = machine.now
            news = self._announcer.choose(hearings, self._settings)
            # After a fault the next row restores `detected`, though it ends no pause.
            resumed = (int(hearings.time.searchsorted(m.time)) for m in moments if m.kind is _Kind.RESUME)
            rows = {0, *news, *hearings.after_pauses(self._settings.hold_s), *resumed} - {len(hearings.time)}
            moments += [_Moment(float(hearings.time[row]), _Kind.ANIMAL, row) for row in rows]

        records: list[Record] = []
        for time, kind, row in sorted(moments):
            if hearings:
                machine.last_heard = max(machine.last_heard, hearings.last_heard_before(time))
            records += self._advance(time)
            if kind is _Kind.RESUME:
                records += self._resume(time)
            elif kind is _Kind.GAP:
                records += self._begin_fault(time, "gap" if self._recorded else "jump")
            elif kind is _Kind.SHED:
                records += self._shed(time)
            elif hearings:
                records += self._hear(hearings, row, news.get(row))
        if hearings:
            machine.last_heard, machine.latest_clicks = float(hearings.last_heard[-1]), hearings.latest_clicks()
        return records

    def _advance(self, time: float) -> list[Record]:
        return [*self._machine.advance(time, self._settings), *self._outages.advance(time)]

    def _hear(self, hearings: Hearings, row: int, news: Cause | None) -> list[Alert]:
        machine = self._machine
        machine.last_heard = max(machine.last_heard, float(hearings.last_heard[row + 1]))
        cause = news or "heard"
        changed = machine.fire("heard", cause)
        return [hearings.alert(row, machine.now, machine.state, cause)] if changed or news else []

    def _begin_fault(self, time: float, fault: Fault) -> list[Record]:
        machine = self._machine
        machine.now, machine.unbroken_since = max(machine.now, time), math.inf
        self._fault_at = max(self._fault_at, time)
        alerts = []
        if fault not in _PARTIAL_FAULTS:
            alerts = machine.fire("stop", fault)
        elif machine.state == "clear" or not self._outages.continues(time, fault):
            alerts = machine.fire("loss", fault)
        return [*alerts, *self._outages.begin(time, fault)]

    def _resume(self, time: float) -> list[Alert]:
        machine = self._machine
        if not machine.is_broken or time <= self._fault_at:
            return []
        machine.unbroken_since = time
        if self._outages.cause is not None:
            self._outages.finish(time)
        return machine.fire("feed", "feed")

    def _shed(self, time: float) -> list[Record]:
        """A fault that is over as it begins, since the step's other clicks were tracked."""
        if self._machine.is_broken:
            return []
        records = self._begin_fault(time, "shed")
        self._machine.unbroken_since = time
        self._outages.finish(time)
        return records

    def _end(self, ending: str) -> list[Record]:
        records: list[Record] = [*self._encounters.close()]
        if ending == "end":
            records += self.interrupt("end")
        elif ending == "jump":
            records += self.interrupt("jump")
            # Times from before the jump mean nothing after it.
            self._machine = Machine(self._machine.state, self._machine.cause, self._machine.since)
            self._coverage, self._announcer, self._fault_at = Coverage(), Announcer(), -math.inf
        return records
