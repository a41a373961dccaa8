"""Sorting within bounded memory."""

import tracemalloc

import numpy as np
import pytest

from streamtrack.recordings.ordering import Batch, in_time_order
from streamtrack.records import Clicks


def batches_of(times, size):
    for start in range(0, len(times), size):
        row = np.arange(start, min(start + size, len(times)))
        is_odd = start // size % 2
        clicks = Clicks(times[row], row % 180, None if is_odd else row % 90, None, "cone" if is_odd else "north")
        yield Batch(clicks, row % 3, row, -row)


@pytest.mark.parametrize("seed", range(8))
def test_the_merge_equals_a_stable_sort_and_keeps_every_column(seed):
    rng = np.random.default_rng(seed)
    times = rng.integers(0, rng.choice([3, 100, 10_000]), 3000).astype(float)
    merged = list(in_time_order(batches_of(times, 250), run_rows=rng.integers(100, 1500)))
    assert np.array_equal(np.concatenate([batch.row for batch in merged]), np.argsort(times, kind="stable"))
    for batch in merged:
        row, clicks = batch.row, batch.clicks
        assert np.array_equal(
            [clicks.time, clicks.azimuth, batch.part, batch.labels], [times[row], row % 180, row % 3, -row]
        )
        assert set(row // 250 % 2) == {clicks.frame == "cone"} == {clicks.elevation is None}


def test_memory_does_not_grow_with_the_number_of_rows():
    def peak_bytes(rows):
        times = np.random.default_rng(0).random(rows)
        batches = (
            Batch(Clicks(block, block), *[np.zeros(len(block), int)] * 2, None) for block in times.reshape(-1, 2000)
        )
        tracemalloc.start()
        assert sum(map(len, in_time_order(batches, run_rows=10_000))) == rows
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(300_000) < 1.5 * peak_bytes(30_000)
