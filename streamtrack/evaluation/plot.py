"""Where a tracker went wrong: tracks over the whales, coloured by fault, and under them GOSPA against time."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streamtrack.evaluation.cases import Case
from streamtrack.evaluation.metrics import Comparison
from streamtrack.records import Floats, Table
from streamtrack.results.names import plot_name
from streamtrack.results.plot.clock import Clock
from streamtrack.text import printable

_COLOURS = {"localisation": "#0072B2", "missed": "#E69F00", "false": "#C2185B"}
_MOST_DOTS = 50_000
_ERROR_BINS = 300
_STYLE: Any = {"font.size": 9, "axes.linewidth": 0.6, "text.parse_math": False, "legend.frameon": False}


def save_plot(folder: Path, case: Case, figures: dict[str, float]) -> None:
    """Draw one case, headed by its `figures`, as errors-STREAM.png."""
    comparison = Comparison.of(case.states, case.truth)
    clicks, seconds = case.labelled.points, case.truth.seconds
    clock = Clock((seconds.start, max(seconds.stop, seconds.start + 1)))
    angles = {"azimuth": clicks.azimuth} | ({} if clicks.elevation is None else {"elevation": clicks.elevation})
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a stream may be named in any script
        figure = Figure((10, 7.5), layout="constrained")
        *panels, below = figure.subplots(len(angles) + 1, sharex=True, height_ratios=[*[3, 2][: len(angles)], 1.2])
        for axes, (angle, measured) in zip(panels, angles.items(), strict=True):
            _dots(axes, clock.place(clicks.time), measured, "click", ms=1.3, color="#B0B0B0")
            _draw_paths(axes, clock, comparison, angle)
            axes.set_ylabel("Cone angle (°)" if clicks.frame == "cone" else f"{angle.title()} (°)")
        _draw_errors(below, clock, comparison, figures)
        panels[0].legend(ncols=6, loc="lower left", bbox_to_anchor=(0, 1), markerscale=2, fontsize=8, borderpad=0)
        title = f"{printable(case.stream)[:60]}: GOSPA {figures['gospa']:.2f}°, IDF1 {figures['idf1']:.2f}"
        figure.suptitle(title, fontweight="bold")
        figure.savefig(folder / plot_name(case.stream, kind="errors"), dpi=160)


def _draw_paths(axes: Axes, clock: Clock, comparison: Comparison, angle: str) -> None:
    followed = comparison.whales[comparison.required(comparison.matched).whale]
    found = comparison.tracks[comparison.matched.track]
    layers: list[tuple[str, Table, dict[str, Any]]] = [
        ("whale, tracked", followed, {"ms": 4.5, "color": "#BBDDF0"}),
        ("whale, missed", comparison.missed(), {"ms": 4.5, "color": _COLOURS["missed"]}),
        ("track on a whale", found, {"ms": 1.3, "color": _COLOURS["localisation"]}),
        ("false track", comparison.false(), {"ms": 2.2, "color": _COLOURS["false"]}),
        ("start of a track", _starts(comparison.tracks), {"ms": 5, "color": "black", "marker": "|", "mew": 0.9}),
    ]
    for label, samples, style in layers:
        degrees = samples[angle] % 360 if angle == "azimuth" else samples[angle]
        _dots(axes, clock.place(samples["second"].astype(np.float64)), degrees, label, **style)


def _starts(tracks: Table) -> Table:
    return tracks[np.unique(tracks["path"], return_index=True)[1]]


def _dots(axes: Axes, x: Floats, y: Floats, label: str, **style: Any) -> None:
    shown = np.random.default_rng(0).random(len(x)) * len(x) < _MOST_DOTS
    axes.plot(x[shown], y[shown], label=label, **{"ls": "", "marker": "o", "mew": 0, **style})


def _draw_errors(axes: Axes, clock: Clock, comparison: Comparison, figures: dict[str, float]) -> None:
    start, end = clock.span
    width_s = np.ceil((end - start) / _ERROR_BINS)
    edges = np.arange(start, end + width_s, width_s)
    base = np.zeros(len(edges) - 1)
    for part, (second, cost) in comparison.errors().items():
        top = base + np.histogram(second, edges, weights=cost)[0] / width_s
        label = f"{part} {figures[part]:.2f}"
        axes.stairs(top, clock.place(edges), baseline=base, fill=True, color=_COLOURS[part], label=label)
        base = top
    axes.set(
        ylabel="GOSPA (°)", xlim=clock.place(np.array([start, end], np.float64)), ylim=(0, max(1, base.max()) * 1.35)
    )
    axes.legend(ncols=3, loc="upper left", fontsize=8)
    clock.label(axes, most_ticks=12, filled=clock.span)
