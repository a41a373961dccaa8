"""The daemon's read-only HTTP interface and the operator's live page."""

from streamtrack.service.web.backend import Backend
from streamtrack.service.web.recent import Recent
from streamtrack.service.web.server import serve_http

__all__ = ["Backend", "Recent", "serve_http"]
