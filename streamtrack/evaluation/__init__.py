"""Measures of a tracker against labelled clicks or simulated truth."""

from streamtrack.evaluation.labels import LabelScore, score_labels
from streamtrack.evaluation.metrics import TrackScore, score_tracks
from streamtrack.evaluation.truth import Truth

__all__ = ["LabelScore", "TrackScore", "Truth", "score_labels", "score_tracks"]
