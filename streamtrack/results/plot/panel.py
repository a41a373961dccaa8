"""One angle against time: its clicks, and over them its tracks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm, to_rgb
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MultipleLocator

from streamtrack.records import Floats, Table
from streamtrack.results.plot.clock import Clock
from streamtrack.results.plot.scene import COLUMNS, FIRST_COLOUR, INTERFERENCE, ROWS, UNTRACKED, Panel, Scene, colour_of
from streamtrack.results.spool import split_by

# Mostly Okabe and Ito's colours, which colour-blind readers can tell apart. Greys are kept for the rest.
_HUES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#7B3294", "#56B4E9", "#D55E00", "#999933", "#882255")
PALETTE = np.array([to_rgb(hue) for hue in _HUES])
GREY, DARK_GREY = "#ABABAB", "#505050"
UNTRACKED_STYLE: dict[str, Any] = {"ls": "", "marker": "o", "ms": 1.5, "mew": 0, "color": GREY}
INTERFERENCE_STYLE: dict[str, Any] = {"ls": "", "marker": "x", "ms": 2.6, "mew": 0.4, "color": DARK_GREY}
TRACKED_STYLE: dict[str, Any] = {"ls": "", "marker": "o", "ms": 1.9, "mew": 0}
GAP_DASHES = (0, (2.5, 1.8))
BAND_ALPHA = 0.2

_SHORTEST_GAP_S = 10.0  # a few missed clicks are not worth breaking the line for
_MOST_DOTS = 60_000  # beyond this the untracked clicks would be a grey wall, so their density is shaded instead
_MOST_BOLD_CROSSES = 3000  # more would drown the tracks
_FAINT = {"ms": 1.9, "mew": 0.22, "color": "#808080"}
_MOST_NUMBERED = 60
_DENSITY_SHADES = LinearSegmentedColormap.from_list("density", ["#EEEEEE", "#808080"])


def draw_panel(axes: Axes, scene: Scene, panel: Panel, clock: Clock, *, lines: bool = True) -> None:
    _draw_clicks(axes, scene, panel, clock)
    if lines:
        _draw_tracks(axes, scene, panel, clock)
    axes.set(xlim=clock.place(np.array(scene.span)), ylim=panel.limits)
    extent = panel.limits[1] - panel.limits[0]
    if extent > 75:
        axes.yaxis.set_major_locator(MultipleLocator(90 if extent > 270 else 30))


def _draw_clicks(axes: Axes, scene: Scene, panel: Panel, clock: Clock) -> None:
    rows, columns = np.nonzero(panel.inks)
    ink, (start, end), (low, high) = panel.inks[rows, columns], clock.place(np.array(scene.span)), panel.limits
    x, y = start + (columns + 0.5) * (end - start) / COLUMNS, low + (rows + 0.5) * (high - low) / ROWS
    if np.count_nonzero(ink == UNTRACKED) > _MOST_DOTS:
        shading = LogNorm(1, max(10, panel.density.max()))
        axes.imshow(
            panel.density, _DENSITY_SHADES, shading, aspect="auto", origin="lower", extent=(start, end, low, high)
        )
    else:
        axes.plot(x[ink == UNTRACKED], y[ink == UNTRACKED], **UNTRACKED_STYLE)
    crosses = INTERFERENCE_STYLE | (_FAINT if np.count_nonzero(ink == INTERFERENCE) > _MOST_BOLD_CROSSES else {})
    axes.plot(x[ink == INTERFERENCE], y[ink == INTERFERENCE], **crosses, zorder=1.9)
    for own, colour in enumerate(PALETTE, FIRST_COLOUR):
        if (ink == own).any():
            axes.plot(x[ink == own], y[ink == own], color=0.25 + 0.75 * colour, **TRACKED_STYLE)


def _draw_tracks(axes: Axes, scene: Scene, panel: Panel, clock: Clock) -> None:
    tracks = [states for states in split_by(scene.states, "track") if not np.isnan(states[panel.angle][0])]
    bands, heard, bridged = list[Any](), list[Any](), list[Any]()
    for states in tracks:
        x, spread = clock.place(states["time"]), 2 * states[f"{panel.angle}_sd"]
        colour = PALETTE[colour_of(states["track"][0])]
        stretches = list(_stretches(states, max(_SHORTEST_GAP_S, 2 * scene.column_s)))
        for y in _turns(states[panel.angle], wraps=panel.angle == "azimuth" and scene.frame != "cone"):
            bands.append((np.column_stack([np.r_[x, x[::-1]], np.r_[y + spread, (y - spread)[::-1]]]), colour))
            for rows, is_gap in stretches:
                (bridged if is_gap else heard).append((np.column_stack([x[rows], y[rows]]), 0.62 * colour))
        if len(tracks) <= _MOST_NUMBERED:
            _number(axes, states, panel, x[0], 0.75 * colour)
    shapes, colours = _unzipped(bands)
    axes.add_collection(PolyCollection(shapes, facecolors=colours, alpha=BAND_ALPHA, linewidths=0, zorder=2))
    for pieces, dashes in ((heard, "solid"), (bridged, GAP_DASHES)):
        shapes, colours = _unzipped(pieces)
        axes.add_collection(LineCollection(shapes, colors=colours, linewidths=0.9, linestyles=dashes, zorder=3))


def _unzipped(pairs: list[Any]) -> tuple[list[Any], list[Any]]:
    return [first for first, _ in pairs], [second for _, second in pairs]


def _turns(angles: Floats, *, wraps: bool) -> list[Floats]:
    """A track that crosses north is drawn whole, once for each turn, and the axes cut it off at their edges."""
    if not wraps:
        return [angles]
    unwrapped = np.unwrap(angles, period=360)
    return [unwrapped - 360 * turn for turn in range(int(unwrapped.min() // 360), int(unwrapped.max() // 360) + 1)]


def _stretches(states: Table, shortest_gap_s: float) -> Iterator[tuple[slice, bool]]:
    """The rows of a track that are heard and that are bridged, in turn. Neighbours share a row."""
    anchors = np.unique(np.r_[0, np.flatnonzero(states["observed"]), len(states) - 1])
    start = 0
    for gap in np.flatnonzero(np.diff(states["time"][anchors]) > shortest_gap_s):
        yield slice(start, anchors[gap] + 1), False
        yield slice(anchors[gap], anchors[gap + 1] + 1), True
        start = anchors[gap + 1]
    yield slice(start, None), False


def _number(axes: Axes, states: Table, panel: Panel, x: float, colour: Floats) -> None:
    y, (low, high) = states[panel.angle][0], panel.limits
    below = y > high - 0.08 * (high - low)
    axes.annotate(
        str(states["track"][0]),
        (x, y),
        xytext=(0, -4 if below else 3),
        textcoords="offset points",
        ha="center",
        va="top" if below else "bottom",
        color=tuple(colour),
        fontsize=7,
        fontweight="bold",
        path_effects=[withStroke(linewidth=1.8, foreground="white")],
    )
