"""Messages and tables as JSON."""

import base64
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from aiohttp import web

from streamtrack.records import Table


def json_text(value: Any) -> str:
    """Strict JSON, with null where a number is not finite."""
    try:
        return json.dumps(value, allow_nan=False, separators=(",", ":"))
    except ValueError:
        return json.dumps(_finite(value), separators=(",", ":"))


def json_response(text: str) -> web.Response:
    return web.Response(text=text, content_type="application/json")


def packed(tables: Mapping[str, Table]) -> dict[str, dict[str, str]]:
    """Each column as little-endian doubles in base64, leaving out empty tables.

    Writing the numbers out would hold the interpreter's lock, and so the tracker, fifty times as long.
    """
    return {
        name: {column: _doubles(rows[column]) for column in rows.dtype.names or ()}
        for name, rows in tables.items()
        if len(rows)
    }


def _doubles(column: Table) -> str:
    return base64.b64encode(np.asarray(column, "<f8").tobytes()).decode()


def _finite(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    return list(map(_finite, value)) if isinstance(value, list | tuple) else value
