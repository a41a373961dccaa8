"""What the array hears of one diving whale.

The whale clicks about twice a second, with a rhythm of its own, and pauses now and then. Its beam is narrow and
sweeps with its head, so a distant whale is heard only while it faces the array. Dropouts of seconds to minutes
follow from that geometry; none is put in by hand.
"""

import numpy as np

from streamtrack.records import Floats, Table
from streamtrack.simulation.hydrophones import hear, unit
from streamtrack.simulation.scene import Origin
from streamtrack.simulation.swimming import Dive, wander

_INTERVAL_S = (0.44, 0.53)
_INTERVAL_DRIFT, _INTERVAL_JITTER = 0.1, 0.06
_PAUSE_PER_CLICK, _PAUSE_MEDIAN_S, _PAUSE_LOG_SD = 0.035, 3.5, 0.9

_ON_AXIS_DB_AT_1_KM, _WHALE_SD_DB, _CLICK_SD_DB = 58.0, 2.0, 2.0
_ABSORPTION_DB_PER_KM = 9.0
_OFF_AXIS_DEG = (0, 6, 15, 30, 60, 100, 180)
_OFF_AXIS_LOSS_DB = (0, 3, 17, 26, 33, 39, 44)
_SCAN_RAD, _SCAN_CLICKS = 0.28, 2.0

_REPEAT_SHARE, _REPEAT_DELAY_S, _REPEAT_LOSS_DB = (0.0, 0.08), (0.005, 0.06), (0.0, 6.0)
_BUZZ_PER_PAUSE, _BUZZ_DETECTIONS, _BUZZ_INTERVAL_S, _BUZZ_LOSS_DB = 0.3, 30, 0.06, 12.0
_ECHO_SHARE, _ECHO_DELAY_S, _ECHO_LOSS_DB = (0.1, 0.5), (0.01, 0.3), (12.0, 24.0)
_ECHO_OFFSET_RAD, _ECHO_SCATTER_RAD = (0.25, 0.7), 0.07


def heard_from(rng: np.random.Generator, dive: Dive, whale: int) -> Table:
    """DETECTION rows of a whale's clicks, repeats and buzzes, which carry its number, and of their echoes."""
    time, before_pause = _click_times(rng, dive.time[0], dive.time[-1])
    position, facing = (_at(time, dive.time, rows) for rows in (dive.position, dive.facing))
    level_db = _received_level(rng, position, facing)

    def copies(origin: Origin, rows: np.ndarray, delay_s: Floats, loss_db: Floats) -> Table:
        towards = _reflected(rng, position[rows]) if origin is Origin.ECHO else position[rows]
        number = 0 if origin is Origin.ECHO else whale
        return hear(rng, origin, time[rows] + delay_s, towards, level_db[rows] - loss_db, number)

    heard = [hear(rng, Origin.CLICK, time, position, level_db, whale)]
    for origin, share, delay_s, loss_db in (
        (Origin.REPEAT, _REPEAT_SHARE, _REPEAT_DELAY_S, _REPEAT_LOSS_DB),
        (Origin.ECHO, _ECHO_SHARE, _ECHO_DELAY_S, _ECHO_LOSS_DB),
    ):
        rows = np.flatnonzero(rng.random(len(time)) < rng.uniform(*share))
        heard.append(copies(origin, rows, rng.uniform(*delay_s, len(rows)), rng.uniform(*loss_db, len(rows))))

    captures = np.flatnonzero(before_pause & (rng.random(len(time)) < _BUZZ_PER_PAUSE))
    buzz_s = np.tile(_BUZZ_INTERVAL_S * np.arange(1.0, _BUZZ_DETECTIONS + 1), len(captures))
    buzz_loss_db = rng.normal(_BUZZ_LOSS_DB, _CLICK_SD_DB, len(buzz_s))
    heard.append(copies(Origin.BUZZ, np.repeat(captures, _BUZZ_DETECTIONS), buzz_s, buzz_loss_db))
    return np.concatenate(heard)


def _click_times(rng: np.random.Generator, first_s: float, last_s: float) -> tuple[Floats, np.ndarray]:
    """When the whale clicks, and which clicks end a train."""
    usual_s = rng.uniform(*_INTERVAL_S)
    count = int(1.5 * (last_s - first_s) / usual_s) + 1
    stretch = _INTERVAL_DRIFT * wander(rng, count, memory=8) + rng.normal(0, _INTERVAL_JITTER, count)
    pauses = rng.random(count) < _PAUSE_PER_CLICK
    wait_s = usual_s * np.exp(stretch) + pauses * rng.lognormal(np.log(_PAUSE_MEDIAN_S), _PAUSE_LOG_SD, count)
    time = first_s + rng.uniform(0, usual_s) + np.cumsum(wait_s) - wait_s
    return time[time < last_s], pauses[time < last_s]


def _at(time: Floats, known: Floats, rows: Floats) -> Floats:
    return np.column_stack([np.interp(time, known, column) for column in rows.T])


def _received_level(rng: np.random.Generator, position: Floats, facing: Floats) -> Floats:
    """The sonar equation: the level on the beam's axis, less what is lost off the axis and on the way."""
    count = len(position)
    beam = unit(facing + _SCAN_RAD * np.column_stack([wander(rng, count, _SCAN_CLICKS) for _ in range(3)]))
    off_axis_deg = np.degrees(np.arccos(np.clip(-np.sum(beam * unit(position), axis=1), -1, 1)))
    range_km = np.linalg.norm(position, axis=1) / 1000
    source_db = rng.normal(_ON_AXIS_DB_AT_1_KM, _WHALE_SD_DB) + rng.normal(0, _CLICK_SD_DB, count)
    path_loss_db = 20 * np.log10(range_km) + _ABSORPTION_DB_PER_KM * (range_km - 1)
    return np.asarray(source_db - path_loss_db - np.interp(off_axis_deg, _OFF_AXIS_DEG, _OFF_AXIS_LOSS_DB))


def _reflected(rng: np.random.Generator, position: Floats) -> Floats:
    """Where echoes seem to come from: a rough patch of seafloor or frame, to one side of the whale."""
    offset = rng.uniform(*_ECHO_OFFSET_RAD) * unit(rng.standard_normal(3))
    return unit(position) + offset + rng.normal(0, _ECHO_SCATTER_RAD, position.shape)
