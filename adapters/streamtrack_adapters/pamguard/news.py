"""What the bridge's two sources, a folder and a socket, have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from streamtrack.recordings import Report
from streamtrack_adapters.pamguard.records import Click, Stamp


@dataclass(frozen=True)
class News:
    """What one click detector has done since the last poll."""

    detector: str
    clicks: Sequence[Click] = ()
    reached: Stamp | None = None
    """Fresh evidence that the detector is running and has got this far, with every click before it handed over."""


class Source(Protocol):
    """A live source of PAMGuard's clicks."""

    def poll(self, wait_s: float, report: Report) -> list[News]:
        """A bounded amount of news. It waits about this long if there is none."""

    def commit(self) -> None:
        """The news of the last poll has been passed on."""

    def close(self) -> None: ...
