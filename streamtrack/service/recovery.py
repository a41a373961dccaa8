"""Bringing a stream's engine back from the journal.

The engine is deterministic and the journal holds all that drove it, so feeding it the same inputs makes the same
output; the ledger passes over what was given out before. The first of these ways that works is taken:

1. From the snapshot. Exact, and short, since snapshots keep close behind.
2. From the engine's origin, when that is near enough. Exact.
3. A new engine, on the clicks that have no final label yet. Open tracks close and go on under new numbers. This is
   the way after an upgrade or a change of settings, and it is short because nothing waits long for its label.
4. A new engine on new clicks only, if those in the journal make it fail. They are kept, with no track.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass

from streamtrack.records import Finalized
from streamtrack.service.engine import Engine
from streamtrack.service.journal.schema import Origin
from streamtrack.service.ledger import Ledger
from streamtrack.service.lookout import Lookout
from streamtrack.service.shared import Shared

MAX_REPLAYED_INPUTS = 30_000
MAX_REPLAYED_CLICKS = 1_000_000

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recovered:
    engine: Engine
    position: int
    """Of the next input."""
    next_click: int
    replayed: int


class Recovery:
    """One stream's recovery. For a stream that the journal has never seen, it is simply the start."""

    def __init__(self, stream: str, shared: Shared, ledger: Ledger, lookout: Lookout) -> None:
        self._stream = stream
        self._shared = shared
        self._ledger = ledger
        self._lookout = lookout
        self._reader = shared.journal.reader
        last = self._reader.last_input(stream)
        # The second figure is the greater only if inputs were dropped while the disk was full.
        self._position = max(last.position + 1 if last else 0, lookout.position)
        self._next_click = max(last.next_click if last else 0, ledger.progress.unlabelled[-1])

    def run(self) -> Recovered:
        ways: list[Callable[[], Recovered | None]] = [self._from_snapshot, self._from_origin, self._track_again]
        for way in ways:
            try:
                if recovered := way():
                    return recovered
            except Exception:  # a damaged cache, or input that trips the engine, must not keep the daemon down
                extra = {"event": "recovery_failed", "stream": self._stream}
                log.exception("One way to recover has failed; trying the next", extra=extra)
        return self._begin_anew(self._position, self._next_click)

    def _from_snapshot(self) -> Recovered | None:
        snapshot, origin = self._reader.snapshot(self._stream), self._ledger.progress.origin
        if snapshot is None or not snapshot.engine == origin.engine == self._shared.engine:
            return None
        following = next(self._reader.inputs(self._stream, snapshot.position), None)
        if following and self._next_click - following.first_click > MAX_REPLAYED_CLICKS:
            return None
        engine = Engine.start(self._shared.settings, origin, snapshot.arrays)
        return self._replay(engine, snapshot.position, snapshot.final_seq)

    def _from_origin(self) -> Recovered | None:
        origin = self._ledger.progress.origin
        is_near = (
            self._position - origin.position <= MAX_REPLAYED_INPUTS
            and self._next_click - origin.first_click <= MAX_REPLAYED_CLICKS
        )
        if origin.engine != self._shared.engine or not is_near:
            return None
        return self._replay(Engine.start(self._shared.settings, origin), origin.position, origin.final_seq)

    def _track_again(self) -> Recovered:
        first_click = self._ledger.progress.unlabelled[0]
        position = self._reader.position_of_click(self._stream, first_click)
        if first_click >= self._next_click or not self._is_whole_from(position):
            position, first_click = self._position, self._next_click
        return self._begin_anew(position, first_click)

    def _begin_anew(self, position: int, first_click: int) -> Recovered:
        ledger, progress = self._ledger, self._ledger.progress
        if progress.origin.engine:
            log.warning(
                "The engine or its settings have changed, or its state is lost: %d open tracks close, "
                "and %d clicks are tracked again under new numbers",
                len(progress.open_tracks),
                self._next_click - first_click,
                extra={"event": "new_engine", "stream": self._stream},
            )
        ledger.close_open_tracks()
        self._leave_untracked(first_click)
        progress.origin = Origin(
            self._shared.engine,
            position,
            first_click,
            progress.next_provisional,
            progress.next_track,
            progress.final_seq,
        )
        ledger.save()
        self._shared.journal.drop_snapshot(self._stream)
        recovered = self._replay(Engine.start(self._shared.settings, progress.origin), position, progress.final_seq)
        assert recovered is not None
        return recovered

    def _leave_untracked(self, first_click: int) -> None:
        """Give the clicks before `first_click` their last label, if they are still without one."""
        progress = self._ledger.progress
        if progress.unlabelled[0] < first_click:
            for rows in self._reader.unlabelled_clicks(self._stream, progress):
                self._ledger.take(Finalized([], rows[rows["index"] < first_click]))
            progress.give_up_before(first_click)

    def _is_whole_from(self, position: int) -> bool:
        return self._reader.count_inputs(self._stream, position) == self._position - position

    def _replay(self, engine: Engine, position: int, final_seq: int) -> Recovered | None:
        if not self._is_whole_from(position):
            return None
        ledger = self._ledger
        ledger.engine_seq = final_seq
        for given in self._reader.inputs(self._stream, position):
            outputs = engine.filter(given)
            self._lookout.see(given.position, outputs)
            for filtered in outputs:
                ledger.note_provisional(filtered.provisional)
                self._shared.recent.add_filtered(self._stream, filtered)
            ledger.take(engine.finalize(outputs))
        if ledger.engine_seq != ledger.progress.final_seq:  # the journal has output that these inputs do not make
            return None
        return Recovered(engine, self._position, self._next_click, self._position - position)
