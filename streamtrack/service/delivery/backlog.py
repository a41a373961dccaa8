"""The webhook's queue: in memory, and copied to the outbox behind the scenes."""

import asyncio
import json
import logging
import sqlite3
import uuid
from collections.abc import Iterable
from pathlib import Path

from streamtrack.service.delivery import outbox
from streamtrack.wire import Body

MAX_PENDING = 10_000
"""Past this the oldest alert is dropped: the newest matter most."""

SAVE_RETRY_S = 5.0

_ID_SPACE = uuid.uuid5(uuid.NAMESPACE_URL, "streamtrack:alert")

_log = logging.getLogger(__name__)


def alert_id(alert: Body) -> str:
    """The same for every copy of an alert, also one that a restarted daemon sends again."""
    return str(uuid.uuid5(_ID_SPACE, json.dumps([alert[key] for key in ("stream", "seq", "time", "state")])))


class Backlog:
    """Alerts in order of arrival, each until it is removed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._pending: dict[str, Body] = {}
        self._taken: dict[str, int] = {}
        self._is_new = True
        self._saved: set[str] = set()
        self._arrived = asyncio.Event()
        self._changed = asyncio.Event()
        self._saving = asyncio.Lock()
        self.fault: str | None = None

    def __len__(self) -> int:
        return len(self._pending)

    async def load(self) -> None:
        try:
            contents = await asyncio.to_thread(outbox.load, self._path)
        except (sqlite3.Error, json.JSONDecodeError) as error:
            self._fail(error)
            return
        if contents is not None:
            self._pending = {body["id"]: body for body in contents.pending}
            self._saved, self._taken, self._is_new = set(self._pending), contents.taken, False

    def add(self, alert: Body) -> int:
        """Queue an alert. Returns how many were dropped to make room."""
        key = alert_id(alert)
        self._pending.setdefault(key, {"id": key, **alert})
        self._take(alert)
        self._arrived.set()
        if len(self._pending) <= MAX_PENDING:
            return 0
        self.remove(next(iter(self._pending)))
        return 1

    def missed(self, alerts: Iterable[Body]) -> list[Body]:
        """Those that never came in. To a new outbox they are all history, which the receiver does not want."""
        unseen = [a for a in sorted(alerts, key=lambda a: a["seq"]) if a["seq"] > self._taken.get(a["stream"], -1)]
        for alert in unseen:
            self._take(alert)
        return [] if self._is_new else unseen

    async def oldest(self) -> Body:
        while not self._pending:
            self._arrived.clear()
            await self._arrived.wait()
        return next(iter(self._pending.values()))

    def remove(self, key: str) -> None:
        self._pending.pop(key, None)
        self._changed.set()

    async def keep_saved(self) -> None:
        while True:
            await self._changed.wait()
            # Cancelling cannot stop the thread that writes, so let the save finish and note what it did.
            if not await asyncio.shield(self.save()):
                await asyncio.sleep(SAVE_RETRY_S)

    async def save(self) -> bool:
        """Bring the outbox up to date, and say whether that worked."""
        async with self._saving:
            self._changed.clear()
            keys = set(self._pending)
            added = [body for key, body in self._pending.items() if key not in self._saved]
            try:
                await asyncio.to_thread(outbox.save, self._path, added, self._saved - keys, dict(self._taken))
            except sqlite3.Error as error:
                self._changed.set()
                self._fail(error)
                return False
            self._saved, self.fault = keys, None
            return True

    def _take(self, alert: Body) -> None:
        self._taken[alert["stream"]] = alert["seq"]
        self._changed.set()

    def _fail(self, error: Exception) -> None:
        fault = f"The webhook's outbox has failed ({error}), so a restart would lose unsent alerts."
        if self.fault is None:
            _log.error(
                "%s Free some disk, or delete %s if it is damaged.", fault, self._path, extra={"event": "outbox_failed"}
            )
        self.fault = fault
