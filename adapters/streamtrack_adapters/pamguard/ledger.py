"""How far the bridge has come in each file of a folder, kept so that it can resume."""

import hashlib
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from streamtrack.errors import InputError

VERSION = 1
FINISHED = -1
"""In place of a count of clicks: there is nothing more to read in the file."""


def default_path(folder: Path, *purpose: object) -> Path:
    """Bridges that send one folder to different places each keep a ledger of their own."""
    digest = hashlib.sha256(repr((str(folder.resolve()), *purpose)).encode()).hexdigest()[:16]
    return platformdirs.user_state_path("streamtrack") / f"bridge-{digest}.sqlite"


class Ledger:
    """A small SQLite file, held exclusively. Its rows are file names, in order of discovery, and clicks sent."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._explained():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, timeout=0)
            try:
                self.is_new = self._open() == 0
            except Exception:
                self._database.close()
                raise

    def read(self) -> dict[str, int]:
        with self._explained():
            rows = self._database.execute("SELECT name, sent FROM files ORDER BY rowid")
            return {name.decode("utf-8", "surrogatepass"): sent for name, sent in rows}

    def write(self, sent: Mapping[str, int]) -> None:
        rows = [(name.encode("utf-8", "surrogatepass"), count) for name, count in sent.items()]
        with self._explained(), self._database:
            self._database.executemany(
                "INSERT INTO files VALUES (?, ?) ON CONFLICT DO UPDATE SET sent = excluded.sent", rows
            )
            if self.is_new:  # in the one transaction, so that a first start happens wholly or not at all
                self._database.execute(f"PRAGMA user_version = {VERSION}")
        self.is_new = False

    def close(self) -> None:
        self._database.close()

    def _open(self) -> int:
        execute = self._database.execute
        execute("PRAGMA locking_mode = EXCLUSIVE")
        version: int = execute("PRAGMA user_version").fetchone()[0]
        tables = {name for (name,) in execute("SELECT name FROM sqlite_schema WHERE type = 'table'")}
        if version > VERSION or tables - {"files"}:
            raise InputError(f"{self.path} is from a newer streamtrack or another program; give another --state")
        execute("PRAGMA journal_mode = WAL")
        execute("PRAGMA synchronous = NORMAL")
        execute("BEGIN EXCLUSIVE")
        execute("CREATE TABLE IF NOT EXISTS files (name BLOB PRIMARY KEY, sent INTEGER NOT NULL)")
        self._database.commit()
        return version

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise InputError(f"another bridge is using {self.path}; stop it, or give another --state") from None
            raise InputError(f"the bridge cannot keep its place in {self.path} ({error}); see --state") from None
