"""Fixed-lag smoothing: a Kalman filter forward over a track's clicks, and Rauch-Tung-Striebel back.

The filter has already weighed each click, and its weight is in the click's variance. A track that was begun in
an earlier pass starts from its anchor: the filtered belief at its last final state. A silence is filled with
nodes that measure nothing, so its states are drawn from both sides and are least certain in the middle.
"""

import math

import numpy as np

from streamtrack.tracking.geometry import offset, point_of, scaled
from streamtrack.tracking.kernel import Row, Rows, kernel
from streamtrack.tracking.motion import born, corrected, load, predicted, smoothed, store
from streamtrack.tracking.tables import BELIEF_FIELDS, row_type

NODE = row_type(f8="time x y z variance", i8="row")
"""A time at which a track has a state, and the point measured there; `variance` is infinite if none was.

`row` is the place of its sighting in the window, or BRIDGED, or ANCHORED.
"""

BELIEF = row_type(f8=BELIEF_FIELDS)

BRIDGED, ANCHORED = -1, -2


@kernel
def filter_forward(model: Row, nodes: Rows, beliefs: Rows) -> None:
    """Fill in the filtered belief at each node. At an anchor, the first is given."""
    belief = load(beliefs[0]) if nodes[0].row == ANCHORED else born(model, point_of(nodes[0]), nodes[0].variance)
    store(beliefs[0], belief)
    for i in range(1, len(nodes)):
        node = nodes[i]
        belief = predicted(model, belief, node.time - nodes[i - 1].time)
        if node.variance < math.inf:
            information = 1 / (belief.pp + node.variance)
            belief = corrected(belief, scaled(information, offset(model, belief.position, point_of(node))), information)
        store(beliefs[i], belief)


@kernel
def smooth_backward(model: Row, nodes: Rows, filtered: Rows, beliefs: Rows) -> None:
    """Fill in the belief at each node given all of them."""
    belief = load(filtered[-1])
    store(beliefs[-1], belief)
    for i in range(len(nodes) - 2, -1, -1):
        belief = smoothed(model, load(filtered[i]), belief, nodes[i + 1].time - nodes[i].time)
        store(beliefs[i], belief)


@kernel
def new_beliefs(count: int) -> Rows:
    return np.empty(count, BELIEF)
