"""The time axis: UTC where the times are dates, and plain seconds where they are not."""

from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from numpy import datetime64

from streamtrack.records import Floats
from streamtrack.results.names import utc
from streamtrack.results.plot.scene import Span

_DATES = (1e8, 1e11)  # before 1973, times must have been counted from the start of a recording
_DAY_S = 86_400
_TICK_FORMATS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
_FIRST_TICK_FORMATS = ["%Y", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]


@dataclass(frozen=True)
class Clock:
    span: Span

    @property
    def has_dates(self) -> bool:
        return _DATES[0] < self.span[0] and self.span[1] < _DATES[1]

    def place(self, times: Floats) -> Floats:
        """Where times fall on the axis."""
        epoch_days: float = date2num(datetime64(0, "s"))  # type: ignore[no-untyped-call]
        return times / _DAY_S + epoch_days if self.has_dates else times

    def label(self, axes: Axes, most_ticks: int, filled: Span) -> None:
        if not self.has_dates:
            axes.set_xlabel("Time (s)")
            return
        # Round days of the month would put the 31st right beside the 1st.
        is_round = not 5 * _DAY_S < self.span[1] - self.span[0] < 90 * _DAY_S
        locator = AutoDateLocator("UTC", 2 + most_ticks // 6, most_ticks, is_round)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(
            ConciseDateFormatter(locator, "UTC", _TICK_FORMATS, zero_formats=_FIRST_TICK_FORMATS, show_offset=False)  # type: ignore[no-untyped-call]
        )
        first, last = (utc(time)[:10] for time in filled)
        axes.set_xlabel(f"UTC, {first}" if first == last else f"UTC, {first} to {last}")
