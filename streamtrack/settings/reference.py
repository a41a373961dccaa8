"""Settings of the paper's other systems: the particle filter, its smoother and the GM-PHD filter."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from streamtrack.settings.section import Section

if TYPE_CHECKING:
    from streamtrack.settings.tracking import TrackingSettings


class ReferenceSettings(Section):
    """The systems that the paper compares. The production filter reads none of these."""

    particles: Annotated[int, Field(ge=100, le=100_000)] = 5000
    """Particles for each potential target, in the particle filter and its smoother."""
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 1
    """The same seed, on the same clicks, gives the same tracks."""
    merge_sd: Annotated[float, Field(ge=0, le=100)] = 4
    """GM-PHD components within this Mahalanobis distance of a heavier one are merged into it."""
    recall_s: Annotated[float, Field(ge=0, le=600)] = 20
    """A GM-PHD track that reappears in place within this many seconds keeps its number. 0 always gives a new one."""


def check_models(settings: "TrackingSettings") -> None:
    """Refuse to pair the paper's other systems with a model that they would silently ignore."""
    method, motion = settings.filter.method, settings.motion
    if method == "bp" and settings.window.smoothing != "particle":
        return
    chosen = "window.smoothing = particle" if method == "bp" else f"filter.method = {method}"
    needs = {
        "motion.model = per-step": motion.model == "per-step",
        "motion.geometry = plane": motion.geometry == "plane",
        "detection.model = constant": method == "bp" or settings.detection.model == "constant",
        "no interference.masks": method == "bp" or not settings.interference.masks,
    }
    if lacking := [need for need, met in needs.items() if not met]:
        preset = "gmphd" if method == "gmphd" else "paper-particle"
        raise ValueError(f"{chosen} needs {', '.join(lacking)}; start from the preset {preset}")
