"""The plot of a stream. One too long to show its tracks gets an overview, and under it its busiest hours."""

import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from streamtrack.records import Floats, Frame
from streamtrack.results.names import counted
from streamtrack.results.plot import panel as style
from streamtrack.results.plot.clock import Clock
from streamtrack.results.plot.panel import draw_density, draw_panel
from streamtrack.results.plot.scene import ACTIVITY_BINS, Dots, Scene, Span, busiest
from streamtrack.results.spool import Spool
from streamtrack.text import printable

_LONGEST_DETAILED_S = 12 * 3600
_DETAIL_S = 5400
_DETAILS = "ABC"
_SHORTEST_SPAN_S = 10.0
_WIDTH_IN, _DPI = 10.0, 200
_LEFT, _RIGHT = 0.07, 0.985
_AZIMUTH_LABELS: dict[Frame | None, str] = {
    "north": "Azimuth (° from north)",
    "bow": "Azimuth (° from the bow)",
    "cone": "Cone angle (°)",
    None: "Azimuth (°), in several frames",
}
_ONE_AT_A_TIME = threading.Lock()  # the style is global, and a Dask worker may have several threads
_LONGEST_TITLE = 64
_BLUE = tuple(style.PALETTE[0])
_OVERVIEW_KEYS = {
    "clicks on tracks (darker: more)": Patch(color=_BLUE),
    "other clicks": Patch(color=style.GREY),
    "interference or masked": Patch(color=style.BROWN),
}
_STYLE: Any = {
    "font.size": 9,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#EBEBEB",
    "grid.linewidth": 0.5,
    "text.parse_math": False,
    "text.usetex": False,
}


def save_plot(path: Path, stream: str, frames: Sequence[Frame], dots: Dots, states: Spool, tracks: Floats) -> None:
    """Draw a stream that has clicks. `tracks` holds the start, end and clicks of each track."""
    start, end = dots.span
    margin = max(0.012 * (end - start), _SHORTEST_SPAN_S / 2, 1e-9 * abs(end))
    whole = Scene((start - margin, end + margin), frames, dots)
    is_long = end - start > _LONGEST_DETAILED_S
    details = [Scene(span, frames, dots) for span in busiest(tracks, _DETAIL_S, len(_DETAILS) * is_long)]
    for block in dots.blocks():
        for scene in (whole, *details):
            scene.add_dots(block)
    for block in states.blocks():
        for scene in details if is_long else [whole]:
            scene.add_states(block)
    with _ONE_AT_A_TIME, rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a stream may be named in any script
        figure = _overview(whole, details) if is_long else _detailed(whole)
        _head(figure, stream, whole, len(tracks))
        figure.savefig(path, format="png", dpi=_DPI, pil_kwargs={"compress_level": 3})


def _detailed(scene: Scene) -> Figure:
    figure = Figure((_WIDTH_IN, 6.4 if len(scene.panels) > 1 else 5.2))
    column = _column(figure, [3, 2][: len(scene.panels)], (_LEFT, _RIGHT), (0.55, figure.get_figheight() - 0.62))
    _draw_scene(column, scene, most_ticks=12)
    _legend(figure, _track_keys(scene), figure.get_figheight() - 0.36)
    return figure


def _overview(whole: Scene, details: Sequence[Scene]) -> Figure:
    below_in = 4.2 if details else 0.0
    figure = Figure((_WIDTH_IN, 5.8 + below_in))
    heights = [3, 2][: len(whole.panels)]
    top, *column = _column(figure, [1.3, *heights], (_LEFT, _RIGHT), (0.55 + below_in, 5.0 + below_in))
    _draw_activity(top, whole)
    _draw_scene(column, whole, most_ticks=12, draw=draw_density)
    edges = np.linspace(_LEFT, _RIGHT + 0.02, len(details) + 1)
    for place, scene in enumerate(details):
        _mark(top, whole, scene.span, _DETAILS[place])
        column = _column(figure, heights, (edges[place], edges[place + 1] - 0.02), (0.55, below_in - 0.55))
        _draw_scene(column, scene, most_ticks=5, labelled=place == 0)
        column[0].set_title(_DETAILS[place], loc="left", fontsize=10, fontweight="bold", pad=3, y=1)
    _legend(figure, _OVERVIEW_KEYS, figure.get_figheight() - 0.36)
    if details:
        _legend(figure, _track_keys(whole), below_in - 0.12)
    return figure


def _column(figure: Figure, heights: Sequence[float], sides: Span, ends_in: Span) -> list[Axes]:
    """Axes one above another, placed by hand because an automatic layout draws everything twice."""
    bottom, top = (end / figure.get_figheight() for end in ends_in)
    grid = figure.add_gridspec(
        len(heights), height_ratios=heights, left=sides[0], right=sides[1], bottom=bottom, top=top, hspace=0.09
    )
    column: list[Axes] = list(grid.subplots(sharex=True, squeeze=False)[:, 0])
    return column


def _draw_scene(
    column: Sequence[Axes],
    scene: Scene,
    most_ticks: int,
    *,
    draw: Callable[..., None] = draw_panel,
    labelled: bool = True,
) -> None:
    clock = Clock(scene.span)
    for axes, panel in zip(column, scene.panels, strict=True):
        draw(axes, scene, panel, clock)
        if labelled:
            _label_side(axes, _AZIMUTH_LABELS[scene.frame] if panel.angle == "azimuth" else "Elevation (°)")
        axes.tick_params(labelleft=labelled)
    clock.label(column[-1], most_ticks, scene.filled)


def _label_side(axes: Axes, text: str) -> None:
    axes.set_ylabel(text)
    axes.yaxis.set_label_coords(-0.042 / axes.get_position().width, 0.5)


def _draw_activity(axes: Axes, scene: Scene) -> None:
    edges = Clock(scene.span).place(np.linspace(*scene.span, ACTIVITY_BINS + 1))
    per_minute = scene.activity * (60 * ACTIVITY_BINS / (scene.span[1] - scene.span[0]))
    untracked, interference, tracked = per_minute
    stack = ((tracked + interference + untracked, style.GREY), (tracked + interference, style.BROWN), (tracked, _BLUE))
    for height, colour in stack:
        axes.stairs(height, edges, fill=True, color=colour, linewidth=0)
    _label_side(axes, "Clicks/min")


def _mark(axes: Axes, whole: Scene, span: Span, letter: str) -> None:
    middle = Clock(whole.span).place(np.array(span)).mean()
    place = axes.get_xaxis_transform()
    axes.plot(middle, 1, marker=7, color="black", ms=4, transform=place, clip_on=False)
    axes.text(middle, 1.09, letter, transform=place, ha="center", va="bottom", fontsize=8, fontweight="bold")


def _head(figure: Figure, stream: str, scene: Scene, tracks: int) -> None:
    height = figure.get_figheight()
    untracked, interference, tracked = scene.activity.sum(axis=1)
    counts = f"{counted(tracks, 'track')}, {tracked:,} of {untracked + interference + tracked:,} clicks"
    title = printable(stream)
    if len(title) > _LONGEST_TITLE:  # such names tend to differ at the end
        title = f"{title[: _LONGEST_TITLE // 2]}…{title[-_LONGEST_TITLE // 2 :]}"
    figure.text(_LEFT, 1 - 0.24 / height, title, fontsize=11 if len(title) < 50 else 9, fontweight="bold")
    figure.text(_RIGHT, 1 - 0.24 / height, counts, ha="right", color="#444444")


def _track_keys(scene: Scene) -> dict[str, Artist]:
    colour = style.PALETTE[0]
    keys = {
        "final track": Line2D([], [], color=0.62 * colour, lw=1.1),
        "bridged gap": Line2D([], [], color=0.62 * colour, lw=1.1, ls=style.GAP_DASHES),
        "±2 standard deviations": Patch(color=tuple(colour), alpha=style.BAND_ALPHA, lw=0),
        "click on a track": Line2D([], [], color=0.25 + 0.75 * colour, **style.TRACKED_STYLE),
        "other click": Line2D([], [], **style.UNTRACKED_STYLE),
    }
    _, interference, _ = scene.activity.sum(axis=1)
    if interference:
        keys["interference or masked"] = Line2D([], [], **style.INTERFERENCE_STYLE)
    return keys


def _legend(figure: Figure, keys: Mapping[str, Artist], top_in: float) -> None:
    figure.legend(
        keys.values(),
        keys,
        loc="upper left",
        bbox_to_anchor=(_LEFT, top_in / figure.get_figheight()),
        ncols=len(keys),
        frameon=False,
        borderpad=0,
        borderaxespad=0,
        fontsize=8,
        markerscale=2,
        handletextpad=0.5,
    )
