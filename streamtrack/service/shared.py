"""The parts of the daemon that all its streams use."""

from dataclasses import dataclass

from streamtrack.service.delivery import Delivery
from streamtrack.service.dispatch import Dispatch
from streamtrack.service.journal.writer import JournalWriter
from streamtrack.service.web import Recent
from streamtrack.service.worker import Worker
from streamtrack.settings import Settings


@dataclass(frozen=True)
class Shared:
    settings: Settings
    engine: str
    """The fingerprint of the engine's code and settings."""
    journal: JournalWriter
    dispatch: Dispatch
    worker: Worker
    recent: Recent
    delivery: Delivery
