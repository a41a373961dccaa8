"""Settings from a preset, a TOML file and single overrides, each laid over the one before.

Errors name the key and where it was set. They quote no text value, since any might be a secret in the wrong place.
"""

import difflib
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError

from streamtrack.errors import InputError
from streamtrack.settings import Settings
from streamtrack.settings.presets import DEFAULT_PRESET, PRESETS
from streamtrack.text import marked_encoding, printable, quoted

MAX_FILE_BYTES = 1 << 20
MAX_FAULTS_SHOWN = 10

_ODD_SPACES = re.compile("[\u00a0\u2000-\u200b\u202f\u3000\ufeff]")
_HINTS = {
    "[\u201c\u201d\u2018\u2019]": "use straight quotes",
    r"=\s*-?\d+,\d": "write a decimal point, not a comma",
    r'=\s*".*\\': "write a Windows path in single quotes",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*[^\W\d]": "put text in quotes",
}
_EXPECTED = {
    "tuple_type": "should be a list, in square brackets",
    "model_type": "should be a section of settings, not a single value",
    "missing": "is missing",
}


def load_settings(
    preset: str | None = None, config: Path | str | None = None, overrides: Mapping[str, Any] | None = None
) -> Settings:
    """Validated settings. `overrides` has dotted keys, such as `{"grid.cell_s": 0.5}`.

    The file may name its own `preset`, which the argument overrules.
    """
    from_file = {} if config is None else _read(Path(config))
    overrides = dict(overrides or {})
    named = [
        name for name in (preset, overrides.pop("preset", None), from_file.pop("preset", None)) if name is not None
    ]
    values = _preset(named[0] if named else DEFAULT_PRESET)
    if config is not None:
        values = _merged(values, _section(Settings, from_file, "", Path(config)))
    values = _merged(values, _section(Settings, overrides, "", None))
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        faults = [_described(fault, config, overrides) for fault in error.errors()[:MAX_FAULTS_SHOWN]]
        raise InputError("\n".join(faults)) from None


def all_keys(model: type[BaseModel] = Settings, prefix: str = "") -> Iterator[str]:
    """The dotted name of every section and setting."""
    for name, field in model.model_fields.items():
        yield prefix + name
        if _is_section(field.annotation):
            yield from all_keys(field.annotation, f"{prefix}{name}.")  # type: ignore[arg-type]


def _preset(name: object) -> Mapping[str, Any]:
    if _keyword(str(name)) not in PRESETS:
        raise InputError(f"there is no preset {quoted(name)}; choose from {', '.join(PRESETS)}")
    return PRESETS[_keyword(str(name))]


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise _fault(path, f"it cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise _fault(path, f"it is over {MAX_FILE_BYTES:,} bytes, so it is not a settings file")
    # A comment may be in any code page. In a value, a byte that is not UTF-8 is refused later.
    lines = list(map(_tidied, re.split(r"\r\n?|\n", data.decode(marked_encoding(data) or "utf-8", "replace"))))
    try:
        return tomllib.loads("\n".join(lines) + "\n")
    except tomllib.TOMLDecodeError as error:
        raise _fault(path, f"it is not TOML: {error}{_hint(lines, str(error))}") from None
    except (RecursionError, ValueError):
        raise _fault(path, "it has a value far too large for any setting") from None


def _tidied(line: str) -> str:
    """Without what copying from a web page adds: code fences, and unusual spaces ahead of any quoted text."""
    if line.lstrip().startswith("```"):
        return ""
    return re.sub(r"""^[^"']*|(?<=["'])[^"']*$""", lambda bare: _ODD_SPACES.sub(" ", bare[0]), line)


def _hint(lines: list[str], error: str) -> str:
    number = re.search(r"at line (\d+)", error)
    line = lines[int(number[1]) - 1] if number and int(number[1]) <= len(lines) else ""
    if "overwrite" in error or "twice" in error:
        return "; give each key and section once"
    return next((f"; {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")


def _section(model: type[BaseModel], given: Mapping[str, Any], prefix: str, file: Path | None) -> dict[str, Any]:
    """One layer of values, nested, with every key known."""
    values: dict[str, Any] = {}
    for key, value in given.items():
        name, dot, rest = key.partition(".")
        if name not in model.model_fields or (dot and not _is_section(model.model_fields[name].annotation)):
            raise _fault(file, f"there is no setting {quoted(prefix + key)}{_suggestion(prefix + key, value)}")
        kind = model.model_fields[name].annotation
        values = _merged(values, {name: _value(kind, {rest: value} if dot else value, prefix + name, file)})
    return values


def _value(kind: Any, value: Any, key: str, file: Path | None) -> Any:
    kinds = set(_kinds(kind))
    if isinstance(value, Mapping) and (models := list(filter(_is_section, kinds))):
        return _section(models[0], value, f"{key}.", file)
    if isinstance(value, list):
        return [_value(kind, member, key, file) for member in value]
    if isinstance(value, bool) and bool not in kinds:  # which pydantic would take for 0 or 1
        raise _fault(file, f"{key} cannot be true or false")
    if not isinstance(value, str):
        return value
    if "\ufffd" in value:
        raise _fault(file, f"{key} has a letter that is not in UTF-8; save the file as UTF-8")
    if Path in kinds:
        return _path(value, key, file)
    return _keyword(value) if Literal in kinds else value


def _path(text: str, key: str, file: Path | None) -> Path:
    try:
        return (Path() if file is None else file.parent) / Path(text).expanduser()
    except (RuntimeError, ValueError):
        raise _fault(file, f"{key} begins with a home folder that does not exist") from None


def _kinds(annotation: Any) -> Iterator[Any]:
    """Every type that an annotation is made of."""
    origin = get_origin(annotation)
    if isinstance(annotation, type) or origin is Literal:
        yield origin or annotation
    for argument in get_args(annotation):
        yield from _kinds(argument)


def _is_section(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def _keyword(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().lower()


def _suggestion(key: str, value: Any) -> str:
    keys = ["preset", *all_keys()]
    wanted = _keyword(key).replace("-", "_")
    misplaced = [known for known in keys if known.rpartition(".")[2] == wanted.rpartition(".")[2]]
    if misplaced == ["preset"] and not isinstance(value, Mapping):
        return "; write preset in lower case, at the top of the file, above any [section]"
    close = difflib.get_close_matches(wanted, misplaced or keys, n=1, cutoff=0 if misplaced else 0.6)
    return f"; did you mean {close[0]}?" if close else "; docs/settings.md lists them"


def _merged(base: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in top.items():
        below = merged.get(key)
        merged[key] = _merged(below, value) if isinstance(value, Mapping) and isinstance(below, Mapping) else value
    return merged


def _described(fault: Mapping[str, Any], config: Path | str | None, overrides: Mapping[str, Any]) -> str:
    key = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in fault["loc"]).lstrip(".")
    what = _EXPECTED.get(fault["type"]) or re.sub("^(Input|Value error,) ", "", fault["msg"])
    if fault["type"].startswith(("greater", "less")):
        what += f", not {fault['input']}"
    is_overridden = any(key.startswith(name) or name.startswith(key) for name in overrides)
    return str(_fault(None if is_overridden else config, f"{key}: {what}" if key else what))


def _fault(file: Path | str | None, message: str) -> InputError:
    return InputError(printable(message if file is None else f"{file}: {message}"))
