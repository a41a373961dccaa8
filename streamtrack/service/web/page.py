"""The live page's files, and the routes under `/page/` that it polls. They may change in any release.

The page asks and the daemon answers, so the daemon holds no queue for a browser, and a stuck one simply stops asking.
"""

from importlib.resources import files
from pathlib import PurePath

from aiohttp import web

from streamtrack.service.web.api import known_stream
from streamtrack.service.web.backend import Backend
from streamtrack.service.web.encoding import json_response, json_text, packed
from streamtrack.service.web.readers import Reader
from streamtrack.service.web.recent import MAX_ALERTS, MAX_ROWS, Recent, final_tables

# Not from `mimetypes`: the Windows registry often calls scripts plain text, and browsers then refuse them.
_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class Page:
    def __init__(self, backend: Backend, recent: Recent, journal: Reader) -> None:
        self._backend = backend
        self._recent = recent
        self._journal = journal
        self._files = {file.name: file.read_bytes() for file in (files(__package__) / "static").iterdir()}

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._file),
            web.get("/page/overview", self._overview),
            web.get("/page/update", self._update),
            web.get("/page/history", self._history),
            web.get("/page/{name}", self._file),
        ]

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        content_type = _CONTENT_TYPES.get(PurePath(name).suffix)
        if name not in self._files or content_type is None:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=content_type, charset="utf-8")

    async def _overview(self, _: web.Request) -> web.Response:
        streams = list(self._backend.statuses().values())
        overview = {"ready": self._backend.is_ready(), "faults": list(self._backend.faults()), "streams": streams}
        return json_response(json_text(overview))

    async def _update(self, request: web.Request) -> web.Response:
        update = self._recent.update(known_stream(request, self._backend), request.query.get("cursor", ""))
        return json_response(json_text({**vars(update), "tables": packed(update.tables)}))

    async def _history(self, request: web.Request) -> web.Response:
        stream = known_stream(request, self._backend)

        def read() -> str:
            finalized = self._backend.finalized(stream, MAX_ROWS)
            frame = finalized.chunks[-1].frame if finalized.chunks else None
            alerts = list(self._backend.messages(stream, "alert", None, MAX_ALERTS))
            return json_text({"frame": frame, "tables": packed(final_tables(finalized, frame)), "alerts": alerts})

        return json_response(await self._journal.run(read))
