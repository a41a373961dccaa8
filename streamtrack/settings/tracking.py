"""Settings of the engine. The defaults are the `ziphius` preset."""

from streamtrack.settings.section import Section


class TrackingSettings(Section):
    """Everything that the tracks depend on."""
