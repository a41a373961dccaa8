"""Settings of the alert rules and their delivery."""

from streamtrack.settings.section import Section


class AlertSettings(Section):
    """When alerts are raised, and where they go."""
