"""Stone Soup's GM-PHD, and its JPDA with loopy belief propagation, on the paper's grid and with its parameters.

Only their tracking loop is timed: the detections are made beforehand, and nothing is read, smoothed or written.
"""

import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.probability import JPDAwithLBP
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.gaussianmixture import GaussianMixtureHypothesiser
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.mixturereducer.gaussianmixture import GaussianMixtureReducer
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.pointprocess import PointProcessMultiTargetTracker
from stonesoup.tracker.simple import MultiTargetMixtureTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState, TaggedWeightedGaussianState
from stonesoup.updater.kalman import KalmanUpdater
from stonesoup.updater.pointprocess import PHDUpdater

from tools.benchmarks.workload import CELL_S, cells

Scan = tuple[datetime, set[Detection]]

_SENSOR = LinearGaussian(ndim_state=4, mapping=(0, 2), noise_covar=2.56 * np.eye(2))
_UPDATER = KalmanUpdater(_SENSOR)
_DETECTION, _SURVIVAL, _BIRTHS, _CLUTTER_DENSITY = 0.7, 0.98, 0.002, 5 / (360 * 180)
_ANYWHERE = [180, 0, 0, 0], np.diag([104.0**2, 0.64, 52.0**2, 0.64])  # the moments of a uniform direction
_GATE = 4


@dataclass(frozen=True)
class Peer:
    name: str
    steps: int
    seconds: float
    mean_tracks: float
    """In a step: evidence that it was tracking, and not idling on an empty scene."""

    @property
    def steps_per_s(self) -> float:
        return self.steps / self.seconds


def time_peers(encounters: list[np.ndarray]) -> list[Peer]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [_timed("GM-PHD", _gm_phd, encounters), _timed("JPDA with loopy BP", _jpda, encounters)]


def _timed(name: str, build: Callable[[list[Scan]], Iterable], encounters: list[np.ndarray]) -> Peer:
    steps, seconds, tracks = 0, 0.0, 0
    for clicks in encounters:
        scans = _scans(clicks)
        tracker, start = build(scans), time.perf_counter()
        tracks += sum(len(present) for _, present in tracker)
        steps, seconds = steps + len(scans), seconds + time.perf_counter() - start
    return Peer(name, steps, seconds, tracks / steps)


def _scans(clicks: np.ndarray) -> list[Scan]:
    scans = []
    for cell in np.split(clicks, np.flatnonzero(np.diff(cells(clicks["time"]))) + 1):
        when = datetime.fromtimestamp(cell["time"][cell["amplitude"].argmax()], UTC)
        seen = {Detection([c["azimuth"], c["elevation"]], timestamp=when, measurement_model=_SENSOR) for c in cell}
        scans.append((when, seen))
    return scans


def _predictor(step_variance: float) -> KalmanPredictor:
    """The paper gives the variance of an acceleration that lasts a step; Stone Soup takes a spectral density."""
    return KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(step_variance * CELL_S)] * 2))


def _gated(predictor: KalmanPredictor) -> DistanceHypothesiser:
    return DistanceHypothesiser(predictor, _UPDATER, Mahalanobis(), missed_distance=_GATE)


def _gm_phd(scans: list[Scan]) -> PointProcessMultiTargetTracker:
    return PointProcessMultiTargetTracker(
        detector=scans,
        hypothesiser=GaussianMixtureHypothesiser(_gated(_predictor(0.0025)), order_by_detection=True),
        updater=PHDUpdater(
            _UPDATER, clutter_spatial_density=_CLUTTER_DENSITY, prob_detection=_DETECTION, prob_survival=_SURVIVAL
        ),
        reducer=GaussianMixtureReducer(prune_threshold=1e-3, merge_threshold=_GATE**2, max_number_components=100),
        # With the paper's rate of births, every new component would fall under its pruning threshold.
        birth_component=TaggedWeightedGaussianState(*_ANYWHERE, weight=25 * _BIRTHS, tag="birth"),
        extraction_threshold=0.1,
    )


def _jpda(scans: list[Scan]) -> MultiTargetMixtureTracker:
    predictor = _predictor(2.5e-5)
    initiator = MultiMeasurementInitiator(
        prior_state=GaussianState(*_ANYWHERE),
        deleter=UpdateTimeDeleter(timedelta(seconds=2)),
        data_associator=GNNWith2DAssignment(_gated(predictor)),
        updater=_UPDATER,
        measurement_model=_SENSOR,
        min_points=3,
    )
    hypothesiser = PDAHypothesiser(predictor, _UPDATER, _CLUTTER_DENSITY, prob_detect=_DETECTION, prob_gate=0.999)
    return MultiTargetMixtureTracker(
        initiator, UpdateTimeDeleter(timedelta(seconds=30)), scans, JPDAwithLBP(hypothesiser), _UPDATER
    )
