"""Compiling the kernels, or loading them from the cache, before the first click needs them."""

import contextlib

import numpy as np

from streamtrack.records import Clicks
from streamtrack.settings.tracking import TrackingSettings
from streamtrack.tracking.kernel import CACHE_FOLDER
from streamtrack.tracking.live import LiveStage
from streamtrack.tracking.window import WindowStage

_MARKER = CACHE_FOLDER / "compiled"


def is_compiled() -> bool:
    """Will `warm_up` find the kernels in the cache? If not, it takes up to a minute."""
    return _MARKER.exists()


def warm_up(settings: TrackingSettings) -> None:
    """Track two made-up click trains, which calls every kernel: with the default settings, and with these."""
    time = np.r_[np.arange(40), np.arange(200, 240)] * 0.5 + np.sin(np.arange(80)) * 0.1
    for chosen in {TrackingSettings(), settings}:
        live, window = LiveStage(chosen), WindowStage(chosen)
        for filtered in live.push(Clicks(time, np.full(80, 90.0), np.zeros(80))) + live.finish():
            window.push(filtered)
    with contextlib.suppress(OSError):
        _MARKER.touch()
