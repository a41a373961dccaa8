"""The alert state of one stream.

`detected` lasts until no animal has been heard for `hold_s`. `clear` takes `clear_s` of listening, counted from
the later of the last click of any animal and the end of the last fault. Both timers run on data time, and an
alert carries the time at which its timer ran out, not the time at which that was noticed.
"""

import math
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from streamtrack.alerts.records import Alert, Cause, State
from streamtrack.settings.alerts import AlertSettings

Event: TypeAlias = Literal["feed", "heard", "quiet", "waited", "loss", "stop"]

# feed:   data time moves again          heard:  an animal clicked
# quiet:  none has for hold_s            waited: clear_s of unbroken listening without one
# loss:   part of the feed was missed    stop:   the feed stopped
#
# Each entry raises an alert, and an event without an entry raises none. Only `feed` leaves `not_listening`:
# a click that was still in the engine when its source died does not show that the source is back.
TRANSITIONS: dict[State, dict[Event, State]] = {
    "not_listening": {"feed": "listening"},
    "listening": {"heard": "detected", "waited": "clear", "loss": "listening", "stop": "not_listening"},
    "detected": {"quiet": "listening", "stop": "not_listening"},
    "clear": {"heard": "detected", "loss": "listening", "stop": "not_listening"},
}


@dataclass
class Machine:
    """The state, and the times that its timers run from."""

    state: State = "not_listening"
    cause: Cause = "absent"
    since: float = -math.inf
    now: float = -math.inf
    last_heard: float = -math.inf
    unbroken_since: float = math.inf
    """The end of the last fault; infinite while one lasts."""
    latest_clicks: list[float] = field(default_factory=list)
    """Of each animal at the last hearing."""
    learnt_late_at: float = -math.inf
    """When clicks last came in behind the source's own heartbeats. `detected` is held from then, not to flicker."""

    @property
    def is_broken(self) -> bool:
        return self.unbroken_since == math.inf

    def fire(self, event: Event, cause: Cause) -> list[Alert]:
        """Apply an event at the present time."""
        state = TRANSITIONS[self.state].get(event)
        if state is None:
            return []
        self.state, self.cause, self.since = state, cause, self.now
        return [Alert(self.now, state, cause)]

    def advance(self, time: float, settings: AlertSettings) -> list[Alert]:
        """Move on to `time`, firing each timer that runs out on the way."""
        alerts = []
        if self.state == "detected" and self._reach(max(self.last_heard, self.learnt_late_at) + settings.hold_s, time):
            alerts += self.fire("quiet", "quiet")
        if self.state == "listening" and self._reach(self.clear_at(settings), time):
            alerts += self.fire("waited", "waited")
        self.now = max(self.now, time)
        return alerts

    def clear_at(self, settings: AlertSettings) -> float:
        """When the wait ends if nothing more happens."""
        return max(self.last_heard, self.unbroken_since) + settings.clear_s

    def animals(self, settings: AlertSettings) -> int:
        """How many are being heard."""
        if self.state != "detected":
            return 0
        return max(1, sum(self.now < heard + settings.hold_s for heard in self.latest_clicks))

    def _reach(self, deadline: float, time: float) -> bool:
        if deadline <= time:
            self.now = max(self.now, deadline)
        return deadline <= time
