"""All settings, in the sections that a configuration file has."""

from streamtrack.settings.alerts import AlertSettings
from streamtrack.settings.service import ServiceSettings
from streamtrack.settings.tracking import TrackingSettings


class Settings(TrackingSettings):
    """The engine's sections, and those of the alerts and the daemon."""

    alerts: AlertSettings = AlertSettings()
    service: ServiceSettings = ServiceSettings()
