"""Clicks from files, whatever their format.

`find_recordings` turns paths into one `Recording` per stream. The formats themselves are adapters, found through
the `streamtrack.formats` entry points; `formats` holds what an adapter has to provide.
"""

from streamtrack.recordings.catalog import Catalog, find_recordings
from streamtrack.recordings.formats import Format, NoClicksError, Part, Rows
from streamtrack.recordings.options import InputOptions
from streamtrack.recordings.ordering import Batch
from streamtrack.recordings.problems import Problem, Report
from streamtrack.recordings.recording import Recording, Span, Survey

__all__ = [
    "Batch",
    "Catalog",
    "Format",
    "InputOptions",
    "NoClicksError",
    "Part",
    "Problem",
    "Recording",
    "Report",
    "Rows",
    "Span",
    "Survey",
    "find_recordings",
]
