"""Write docs/settings.md from the settings classes and the presets.

usage: python -m tools.settings_page
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from streamtrack.settings import Settings
from streamtrack.settings.loading import load_settings
from streamtrack.settings.presets import DEFAULT_PRESET, PRESETS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "settings.md"

_INTRODUCTION = f"""# Settings

<!-- Written by tools/settings_page.py. Change the settings classes, then run it. -->

Commands that track take their settings from three places, each laid over the one before:

| Option | Gives |
|---|---|
| `--preset NAME` | A starting point: {", ".join(f"`{name}`" for name in PRESETS)}. The default is `{DEFAULT_PRESET}`. |
| `--config FILE.toml` | Any number of settings. The file may name its `preset`, which `--preset` overrules. |
| `--set KEY=VALUE` | One setting, as in `--set grid.cell_s=0.5`. Write lists as in TOML. Repeatable. |

```toml
preset = "towed"

[grid]
cell_s = 0.5

[alerts]
streams = ["port", "starboard"]
```

A misspelt key or an impossible value is refused by name. A relative path in a file starts from that file's folder.
The `settings.toml` in a folder of results loads back with `--config`.
"""
_BOUNDS = {"exclusiveMinimum": "> {}", "minimum": "≥ {}", "exclusiveMaximum": "< {}", "maximum": "≤ {}"}
_NO_REAL_LIMIT = 1e6


def page() -> str:
    sections = [("", Settings), *((name, type(value)) for name, value in Settings() if isinstance(value, BaseModel))]
    return "\n".join([_INTRODUCTION, *(_section(name, model) for name, model in sections), _presets()])


def _section(name: str, model: type[BaseModel]) -> str:
    schema = model.model_json_schema()["properties"]
    rows = [
        [f"`{key}`", _shown(field.default), _allowed(schema[key]), " ".join(field.description.split())]
        for key, field in model.model_fields.items()
        if not isinstance(field.default, BaseModel)
    ]
    title = f"## `[{name}]`\n\n{model.__doc__.splitlines()[0]}" if name else "## Top level"
    return f"{title}\n\n{_table(['Key', 'Default', 'Allowed', 'Meaning'], rows)}"


def _presets() -> str:
    values = {name: dict(_flat(load_settings(name))) for name in PRESETS}
    default = values.pop(DEFAULT_PRESET)
    rows = [
        [f"`{key}`", _shown(usual), *("" if own[key] == usual else _shown(own[key]) for own in values.values())]
        for key, usual in default.items()
        if any(own[key] != usual for own in values.values())
    ]
    head = ["Key", *(f"`{name}`" for name in (DEFAULT_PRESET, *values))]
    return f"## Presets\n\nAn empty cell has the value of `{DEFAULT_PRESET}`.\n\n{_table(head, rows)}"


def _flat(section: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in section:
        yield from _flat(value, f"{prefix}{key}.") if isinstance(value, BaseModel) else [(prefix + key, value)]


def _allowed(schema: dict[str, Any]) -> str:
    schema = schema.get("anyOf", [schema])[0]
    if "enum" in schema:
        return ", ".join(f"`{choice}`" for choice in schema["enum"])
    bounds = [
        text.format(f"{schema[key]:g}")
        for key, text in _BOUNDS.items()
        if schema.get(key, _NO_REAL_LIMIT) < _NO_REAL_LIMIT
    ]
    return ", ".join(bounds) or {"boolean": "`true`, `false`", "array": "list", "string": "text"}.get(
        schema["type"], ""
    )


def _shown(value: Any) -> str:
    if value is None:
        return "unset"
    return f"`{value:.6g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


def _table(head: list[str], rows: list[list[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |\n" for row in (head, *rows)]
    return "".join([lines[0], "|---" * len(head) + "|\n", *lines[1:]])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
