"""Settings of the daemon."""

from streamtrack.settings.section import Section


class ServiceSettings(Section):
    """The daemon's sockets, storage and limits."""
