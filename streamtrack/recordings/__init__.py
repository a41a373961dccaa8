"""Clicks from files, whatever their format.

`catalog.find_recordings` turns paths into one `Recording` per stream. The formats themselves are adapters, found
through the `streamtrack.formats` entry points. The names here are what an adapter needs, and are public.
"""

from streamtrack.recordings.formats import Format, NoClicksError, Part, Rows
from streamtrack.recordings.options import InputOptions
from streamtrack.recordings.problems import Report

__all__ = ["Format", "InputOptions", "NoClicksError", "Part", "Report", "Rows"]
