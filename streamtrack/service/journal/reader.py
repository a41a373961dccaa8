"""Reading a journal, also while a daemon writes it."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from streamtrack import wire
from streamtrack.errors import InputError
from streamtrack.records import LABEL, Chunk, Finalized, Frame, Table
from streamtrack.service.journal import schema
from streamtrack.service.journal.schema import BatchKind, Input, Log, Progress, Run, StoredSnapshot
from streamtrack.wire import StoredKind

_BATCH_BYTES = 4 * 2**20
_LARGEST_INTEGER = 2**63 - 1


@contextmanager
def read_journal(data: Path) -> Iterator["JournalReader"]:
    """The journal of a data folder as it stands at this moment, whatever is written afterwards."""
    path = data / schema.FILE_NAME
    if not path.is_file():
        raise InputError(f"{data} holds no {schema.FILE_NAME}; give the folder that `serve` was given as --data")
    # On a read-only disk SQLite cannot make its lock files, and needs none if the daemon has stopped cleanly.
    frozen = not os.access(data, os.W_OK) and not Path(f"{path}-wal").exists()
    address = f"{path.resolve().as_uri()}?{'immutable=1' if frozen else 'mode=ro'}"
    try:
        with closing(sqlite3.connect(address, uri=True, isolation_level=None)) as connection:
            connection.execute("BEGIN")
            if not schema.check_format(connection, path):
                raise InputError(f"{path} is empty; no daemon has run on it yet")
            yield JournalReader(connection)
    except sqlite3.Error as error:
        raise InputError(f"{path} cannot be read: {error}") from None


class JournalReader:
    """Queries on one connection. Those that return iterators hold little in memory."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._query = connection.execute

    def runs(self, limit: int = -1) -> list[Run]:
        """The daemon's lives, or the last `limit` of them, with the settings and version used, oldest first."""
        sql = "SELECT run, numbering, stored, version, settings, alive, stopped FROM runs ORDER BY id DESC LIMIT ?"
        return [
            Run(run, numbering, started, version, json.loads(settings), alive, bool(stopped))
            for run, numbering, started, version, settings, alive, stopped in self._query(sql, (limit,))
        ][::-1]

    def streams(self) -> list[str]:
        return [name for (name,) in self._query("SELECT stream FROM streams ORDER BY stream")]

    def progress(self, stream: str) -> Progress:
        row = self._query("SELECT progress FROM streams WHERE stream = ?", (stream,)).fetchone()
        return Progress.from_json(row[0]) if row else Progress()

    def messages(self, stream: str, kind: StoredKind, start: int = 0, limit: int = -1) -> Iterator[wire.Body]:
        """Published bodies, from the `seq` of `start` on."""
        sql = "SELECT body FROM messages WHERE stream = ? AND kind = ? AND seq >= ? ORDER BY seq LIMIT ?"
        return (wire.unpack(body) for (body,) in self._query(sql, (stream, kind, min(start, _LARGEST_INTEGER), limit)))

    def latest_messages(self, stream: str, kind: StoredKind, limit: int, since: float = 0.0) -> list[wire.Body]:
        """The last `limit` bodies, without any stored before `since`, oldest first."""
        sql = "SELECT stored, body FROM messages WHERE stream = ? AND kind = ? ORDER BY seq DESC LIMIT ?"
        return [wire.unpack(body) for stored, body in self._query(sql, (stream, kind, limit)) if stored >= since][::-1]

    def chunks(self, stream: str) -> Iterator[Chunk]:
        """The final tracks, in the order in which they were given out."""
        return map(wire.final_chunk, self.messages(stream, "final"))

    def clicks(self, stream: str) -> Iterator[Table]:
        """Every click as LABEL rows: those with final labels as they were given out, then the rest with no track."""
        yield from self._batches(stream, "labels")
        yield from self.unlabelled_clicks(stream, self.progress(stream))

    def unlabelled_clicks(self, stream: str, progress: Progress) -> Iterator[Table]:
        waiting = self.inputs(stream, self.position_of_click(stream, progress.unlabelled[0]))
        for blob in _joined(_unlabelled_rows(given).tobytes() for given in waiting):
            rows = np.frombuffer(blob, LABEL)
            yield rows[progress.is_unlabelled(rows["index"])]

    def interference(self, stream: str) -> Iterator[Table]:
        return self._batches(stream, "interference")

    def log(self, stream: str, log: Log) -> Iterator[dict[str, Any]]:
        """Encounters or outages in order. The last may still be open."""
        rows = self._query("SELECT entry FROM logs WHERE stream = ? AND log = ? ORDER BY number", (stream, log))
        return (json.loads(entry) for (entry,) in rows)

    def frames(self, stream: str) -> list[tuple[int, Frame]]:
        """Each change of frame, with the index of the first click after it. A stream begins in `north`."""
        return [(entry["number"], entry["frame"]) for entry in self.log(stream, "frames")]

    def latest_finalized(self, stream: str, limit: int) -> Finalized:
        """About the last `limit` final states and labelled clicks, oldest first."""
        sql = "SELECT body FROM messages WHERE stream = ? AND kind = 'final' ORDER BY seq DESC LIMIT ?"
        chunks: list[Chunk] = []
        states = 0
        for (body,) in self._query(sql, (stream, limit)):
            chunks.append(wire.final_chunk(wire.unpack(body)))
            if (states := states + len(chunks[-1].states)) >= limit:
                break
        sql = "SELECT rows FROM batches WHERE stream = ? AND kind = 'labels' ORDER BY id DESC"
        blobs: list[bytes] = []
        size = 0
        for (blob,) in self._query(sql, (stream,)):
            blobs.append(blob)
            if (size := size + len(blob)) >= limit * LABEL.itemsize:
                break
        return Finalized(chunks[::-1], schema.unpack_rows("labels", b"".join(reversed(blobs)))[-limit:])

    def inputs(self, stream: str, start: int) -> Iterator[Input]:
        """What drove the engine, from the position `start` on."""
        sql = f"SELECT {schema.INPUT_COLUMNS} FROM inputs WHERE stream = ? AND position >= ? ORDER BY position"
        return map(Input.from_row, self._query(sql, (stream, start)))

    def last_input(self, stream: str) -> Input | None:
        sql = f"SELECT {schema.INPUT_COLUMNS} FROM inputs WHERE stream = ? ORDER BY position DESC LIMIT 1"
        row = self._query(sql, (stream,)).fetchone()
        return Input.from_row(row) if row else None

    def count_inputs(self, stream: str, start: int) -> int:
        sql = "SELECT count(*) FROM inputs WHERE stream = ? AND position >= ?"
        return int(self._query(sql, (stream, start)).fetchone()[0])

    def position_of_click(self, stream: str, index: int) -> int:
        """The position of the input that holds a click; of the last input, if the click has yet to come."""
        sql = "SELECT position FROM inputs WHERE stream = ? AND first_click <= ? ORDER BY position DESC LIMIT 1"
        row = self._query(sql, (stream, index)).fetchone()
        return int(row[0]) if row else 0

    def numbered_inputs(self, stream: str, start: int, limit: int) -> list[tuple[int, str | None, int | None, int]]:
        """The position, run, seq and checksum of the last `limit` inputs from `start` on that had a run or a seq."""
        sql = "SELECT position, run, seq, checksum FROM inputs WHERE stream = ? AND position >= ? AND checksum NOTNULL"
        return self._query(f"{sql} ORDER BY position DESC LIMIT ?", (stream, start, limit)).fetchall()[::-1]

    def monitor(self, stream: str) -> tuple[int, bytes] | None:
        """The position of the first input that the alert rules had not seen, and their state then."""
        row = self._query("SELECT position, arrays FROM monitors WHERE stream = ?", (stream,)).fetchone()
        return (row[0], row[1]) if row else None

    def next_number(self, stream: str, log: Log) -> int:
        sql = "SELECT coalesce(max(number), 0) + 1 FROM logs WHERE stream = ? AND log = ?"
        return int(self._query(sql, (stream, log)).fetchone()[0])

    def snapshot(self, stream: str) -> StoredSnapshot | None:
        sql = "SELECT engine, position, final_seq, arrays FROM snapshots WHERE stream = ?"
        row = self._query(sql, (stream,)).fetchone()
        return StoredSnapshot(*row) if row else None

    def _batches(self, stream: str, kind: BatchKind) -> Iterator[Table]:
        rows = self._query("SELECT rows FROM batches WHERE stream = ? AND kind = ? ORDER BY id", (stream, kind))
        return (schema.unpack_rows(kind, blob) for blob in _joined(blob for (blob,) in rows))


def _joined(blobs: Iterable[bytes]) -> Iterator[bytearray]:
    batch = bytearray()
    for blob in blobs:
        batch += blob
        if len(batch) >= _BATCH_BYTES:
            yield batch
            batch = bytearray()
    if batch:
        yield batch


def _unlabelled_rows(given: Input) -> Table:
    rows = np.zeros(len(given.clicks or ()), LABEL)
    rows["index"] = np.arange(given.first_click, given.next_click)
    for name in ("time", "azimuth", "elevation", "amplitude"):
        column = getattr(given.clicks, name, None)
        rows[name] = np.nan if column is None else column
    return rows
