"""How well a tracker's label for each click agrees with the analyst's."""

from dataclasses import dataclass

import numpy as np

from streamtrack.evaluation.matching import most_kept
from streamtrack.evaluation.metrics import ratio
from streamtrack.records import Ints


@dataclass(frozen=True)
class LabelScore:
    """Whales and tracks are paired one to one, so that most clicks agree. A label is right if it follows its pair."""

    precision: float
    """The share of clicks given a track that are right; NaN if none was."""
    recall: float
    """The share of whales' clicks that are right; NaN if there are none."""


def score_labels(whale: Ints, track: Ints) -> LabelScore:
    """Score a track number per click against a whale number per click. 0 is none; negative whales are left out."""
    both = (whale > 0) & (track != 0)
    right = most_kept(whale[both], track[both])
    return LabelScore(
        ratio(right, np.count_nonzero((track != 0) & (whale >= 0))), ratio(right, np.count_nonzero(whale > 0))
    )
