"""Named sets of settings, each given as its differences from the defaults."""

from typing import Any

DEFAULT_PRESET = "ziphius"

PRESETS: dict[str, dict[str, Any]] = {"ziphius": {}, "paper": {}}
