"""Settings from a preset, a TOML file and single overrides, each laid over the one before."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from streamtrack.errors import InputError
from streamtrack.settings import Settings
from streamtrack.settings.presets import DEFAULT_PRESET, PRESETS


def load_settings(
    preset: str | None = None, config: Path | str | None = None, overrides: Mapping[str, Any] | None = None
) -> Settings:
    """Validated settings. `overrides` has dotted keys, such as `{"grid.cell_s": 0.5}`."""
    preset = preset or DEFAULT_PRESET
    if preset not in PRESETS:
        raise InputError(f"there is no preset {preset!r}; choose from {', '.join(PRESETS)}")
    values = PRESETS[preset]
    if config is not None:
        values = _merged(values, tomllib.loads(Path(config).read_text(encoding="utf-8-sig")))
    for key, value in (overrides or {}).items():
        for name in reversed(key.split(".")):
            value = {name: value}
        values = _merged(values, value)
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise InputError("; ".join(f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors())) from None


def _merged(base: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in top.items():
        below = merged.get(key)
        merged[key] = _merged(below, value) if isinstance(value, Mapping) and isinstance(below, Mapping) else value
    return merged
