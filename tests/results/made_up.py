"""Results made by hand, and ways to write and read them."""

import csv

import numpy as np

from streamtrack.records import LABEL, STATE, Chunk
from streamtrack.results.folder import reserve
from streamtrack.results.layout import Layout
from streamtrack.results.stream import FRAMES, Origins, StreamWriter

START = 1.7e9
NO_PLOT = Layout(plot=False)


def rows(dtype, time, **columns):
    table = np.zeros(len(time), dtype)
    table["time"] = START + np.asarray(time)
    for name, values in columns.items():
        table[name] = values
    return table


def chunk(track, time, *, frame="north", closed=False, fragments=(1,), **columns):
    columns = {"azimuth": 100, "observed": True, "azimuth_sd": 0.5, "elevation_sd": 0.5, **columns}
    return Chunk(track, frame, fragments, rows(STATE, time, track=track, **columns), closed)


def labels(time, **columns):
    return rows(LABEL, time, index=np.arange(len(time)), **columns)


def publish(out, streams, layout=NO_PLOT, settings=None, frame="north"):
    """Write a folder from a mapping of each stream's name to its chunks and clicks."""
    with reserve(out, layout, streams) as folder:
        parts = []
        for number, (name, (chunks, clicks)) in enumerate(streams.items()):
            part = folder.parts / str(number)
            with StreamWriter(part, name, layout) as writer:
                writer.add_chunks(chunks)
                writer.add_clicks(clicks, Origins(FRAMES.index(frame)))
                parts.append((part, writer.finish()))
        try:
            folder.publish(parts, settings or {}, "track", {})
        finally:
            folder.discard_parts()
    return [report for _, report in parts]


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}
