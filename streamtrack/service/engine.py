"""A stream's two engine stages, driven by journaled inputs. Live running and recovery both go through here."""

from dataclasses import dataclass

from streamtrack.records import Filtered, Finalized
from streamtrack.service.journal.schema import Input, Origin
from streamtrack.service.snapshots import unpack_snapshots
from streamtrack.settings.tracking import TrackingSettings
from streamtrack.tracking.live import LiveStage
from streamtrack.tracking.window import WindowStage


@dataclass(frozen=True)
class Engine:
    """The live stage belongs to the event loop. Once recovery is over, the window stage belongs to the worker."""

    live: LiveStage
    window: WindowStage
    first_click: int

    @classmethod
    def start(cls, settings: TrackingSettings, origin: Origin, snapshot: bytes | None = None) -> "Engine":
        live = LiveStage(settings, first_click=origin.first_click, first_track=origin.first_provisional)
        window = WindowStage(settings, first_track=origin.first_track)
        if snapshot is not None:
            stages = unpack_snapshots(snapshot)
            live.restore(stages["live"])
            window.restore(stages["window"])
        return cls(live, window, origin.first_click)

    def filter(self, given: Input) -> list[Filtered]:
        if given.idle_s is not None:
            return self.live.idle(given.idle_s)
        clicks = given.clicks
        if clicks is not None and given.first_click < self.first_click:  # this engine began in mid-message
            clicks = clicks[self.first_click - given.first_click :]
        outputs = self.live.push(clicks or None, given.until)
        return outputs + self.live.finish() if given.ends else outputs

    def finalize(self, outputs: list[Filtered]) -> Finalized:
        return self.window.push_all(outputs)
