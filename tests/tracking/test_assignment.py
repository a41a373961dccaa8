import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from streamtrack.tracking.assignment import UNPAIRED, greedy, hungarian


@pytest.mark.parametrize("density", [0.0, 0.1, 0.5, 1.0])
def test_the_total_gain_is_scipys(density):
    rng = np.random.default_rng(1)
    for size in [0, *rng.integers(1, 25, 100)]:
        gains = rng.integers(1, 9, (size, size)) * (rng.random((size, size)) < density) * 1.0
        rows = hungarian(gains)
        columns = np.flatnonzero(rows != UNPAIRED)
        assert len(set(rows[columns])) == len(columns)
        assert (gains[rows[columns], columns] > 0).all()
        assert gains[rows[columns], columns].sum() == gains[linear_sum_assignment(gains, maximize=True)].sum()


def test_greedy_takes_the_best_pair_where_hungarian_takes_the_best_total():
    gains = np.array([[5.0, 4.0], [4.0, 0.0]])
    assert hungarian(gains).tolist() == [1, 0]
    assert greedy(gains).tolist() == [0, UNPAIRED]
