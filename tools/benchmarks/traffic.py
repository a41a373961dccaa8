"""What the live benchmark sends: simulated encounters as messages, each with the moment at which it is due."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from streamtrack import wire
from streamtrack.records import Clicks
from streamtrack.settings import Settings
from streamtrack.simulation import realistic_scenario
from tools.benchmarks.workload import CELL_S, cells

WHALES = 3

_LAP_S = 600.0
_START = 1_800_000_000.0
_PRELUDE_CELLS = 125
_CELLS_PER_HEARTBEAT = 2


@dataclass(frozen=True)
class Message:
    due_s: float
    """Negative for those that fill the window beforehand."""
    frames: list[bytes]
    clicks: int
    closes: tuple[str, int] | None
    """The stream and the cell, if the message is to be timed."""


@dataclass(frozen=True)
class Stretch:
    """The cells to time. A full window lies before them, and a pass falls due in their middle."""

    first: int
    last: int
    speed: float

    @classmethod
    def of(cls, seconds: float, speed: float) -> "Stretch":
        window, half_s = Settings().window, seconds * speed / 2
        middle = np.ceil((_START + window.lag_s + window.hop_s + half_s) / window.hop_s) * window.hop_s
        return cls(*cells(np.array([middle - half_s, middle + half_s])).tolist(), speed)

    def scene(self, seed: int) -> Clicks:
        """Laps of the middle of an encounter, so that there are whales from start to finish."""
        clicks = realistic_scenario(seed, whales=WHALES, duration_s=3 * _LAP_S, range_m=450, start=-_LAP_S).clicks
        lap = clicks[(clicks.time >= 0) & (clicks.time < _LAP_S)]
        starts = np.arange(_START, self.last * CELL_S, _LAP_S)
        others = (np.tile(column, len(starts)) for column in (lap.azimuth, lap.elevation, lap.amplitude))
        return Clicks(np.add.outer(starts, lap.time).ravel(), *others)

    def messages(self, stream: str, scene: Clicks, phase: float, cells_each: int = 1) -> Iterator[Message]:
        """Only messages of a single cell are timed. `phase` puts each off by that share of a cell."""
        edges = [*range(int(_START / CELL_S), self.first, _PRELUDE_CELLS), *range(self.first, self.last, cells_each)]
        stretches = zip(pairwise(edges), pairwise(cells(scene.time).searchsorted(edges)), strict=True)
        seq = 0
        for (cell, end), rows in stretches:
            batch = scene[slice(*rows)]
            if batch or end % _CELLS_PER_HEARTBEAT == 0:
                message = wire.ClicksMessage(stream, batch or None, end * CELL_S + 1e-4, False, "benchmark", seq)
                due_s = (cell - self.first + phase) * CELL_S / self.speed
                closes = (stream, cell) if batch and cells_each == 1 else None
                yield Message(due_s, wire.encode_clicks(message), len(batch), closes)
                seq += 1
