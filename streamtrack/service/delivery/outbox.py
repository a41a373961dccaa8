"""Alerts that the webhook has yet to accept, in a small SQLite file of their own.

The webhook works from memory. This is the copy that outlives the process, so a full disk costs durability alone.
"""

import json
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from streamtrack.errors import InputError
from streamtrack.wire import Body

FORMAT = 1

_SCHEMA = f"""
BEGIN;
CREATE TABLE pending (position INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, body TEXT NOT NULL);
CREATE TABLE taken (stream TEXT PRIMARY KEY, seq INTEGER NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


@dataclass(frozen=True)
class Contents:
    """What an earlier run left."""

    pending: list[Body]
    taken: dict[str, int]
    """For each stream, the `seq` of the last alert that came in."""


def load(path: Path) -> Contents | None:
    """Read an outbox. If there is none, make one and return None."""
    with closing(sqlite3.connect(path)) as database:
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > FORMAT:
            raise InputError(f"{path} is from a newer streamtrack; upgrade, or delete it to drop its unsent alerts")
        if version == 0:
            database.executescript(_SCHEMA)
            return None
        pending = [json.loads(body) for (body,) in database.execute("SELECT body FROM pending ORDER BY position")]
        return Contents(pending, dict(database.execute("SELECT stream, seq FROM taken")))


def save(path: Path, added: Iterable[Body], removed: Iterable[str], taken: dict[str, int]) -> None:
    """Record alerts that came in and the ids of those that left, all or nothing."""
    with closing(sqlite3.connect(path)) as database, database:
        if database.execute("PRAGMA user_version").fetchone() == (0,):  # the disk was full when it was first made
            database.executescript(_SCHEMA)
        rows = ((body["id"], json.dumps(body)) for body in added)
        database.executemany("INSERT OR IGNORE INTO pending (id, body) VALUES (?, ?)", rows)
        database.executemany("DELETE FROM pending WHERE id = ?", ((key,) for key in removed))
        database.executemany("INSERT OR REPLACE INTO taken VALUES (?, ?)", taken.items())
