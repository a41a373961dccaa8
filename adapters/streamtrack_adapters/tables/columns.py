"""Which column is which, from the names that people give them and the units that they add."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from streamtrack.errors import InputError
from streamtrack.recordings import InputOptions
from streamtrack.text import quoted

# A role's names, without spaces or capitals. The first is the project's own, and wins over any other.
NAMES = {
    "time": "time t timestamp datetime dateandtime utc gmt clicktime detectiontime starttime epoch unix posix "
    "unixtime epochtime posixtime unixtimestamp utctime timeutc datetimeutc datenum millis utcmillis seconds secs "
    "elapsed elapsedtime relativetime reltime",
    "date": "date day",
    "azimuth": "azimuth az azi azim bearing brg angle azimuthangle bearingangle horizontalangle direction doa "
    "truebearing bearingtrue relativebearing relbearing bearingrelative cone coneangle",
    "elevation": "elevation el ele elev elevationangle verticalangle slant slantangle zenith zenithangle "
    "depression depressionangle",
    "amplitude": "amplitude amp ampl level rl receivedlevel pprl rlpp spl db peak peaklevel peakamplitude",
    "stream": "stream",
    "frame": "frame",
    "label": "whale label animal whaleid animalid",
}
_ANGLE_UNITS = {"degrees": "deg degs degree degrees °", "radians": "rad rads radian radians"}
_UNITS = {
    "time": {
        "s": "s sec secs second seconds",
        "ms": "ms msec millis milliseconds",
        "us": "us μs usec microseconds",
        "ns": "ns nanoseconds",
        "min": "min mins minutes",
        "h": "h hr hours",
        "utc": "utc gmt z",
        "unix": "unix epoch posix",
        "datenum": "datenum matlab",
        "excel": "excel",
        "iso": "iso iso8601",
    },
    "azimuth": _ANGLE_UNITS,
    "elevation": _ANGLE_UNITS,
    "amplitude": {"db": "db dbfs dbpp", "linear": "linear counts pa upa μpa v volts"},
}
_REQUIRED = ("time", "azimuth")
_MAX_LISTED = 12


@dataclass(frozen=True)
class Column:
    """A column that has a role."""

    index: int
    title: str
    name: str
    """The title without its unit, spaces or capitals."""
    units: tuple[str, ...] = ()


def assign_roles(titles: Sequence[str], options: InputOptions) -> dict[str, Column]:
    """The columns by role. It refuses a table that lacks a time or an azimuth, or that offers two of anything."""
    chosen = dict(options.columns)
    if options.results and _plain(chosen["label"]) not in map(_plain, titles):
        raise InputError(f"it has no {chosen['label']} column among {listed(titles)}, so it is not a table of tracks")
    roles = {role: _chosen(role, name, titles) for role, name in chosen.items() if name}
    taken = {column.index for column in roles.values()}
    for role in NAMES:
        if role not in chosen and (role != "label" or options.labels):
            found = [column for column in _candidates(role, titles) if column.index not in taken]
            if found:
                roles[role] = _best(role, found)
    if not options.labels:
        roles.pop("label", None)
    if "time" not in roles and "date" in roles:
        date = roles.pop("date")
        roles["time"] = _column("time", date.index, date.title)
    for role in _REQUIRED:
        if role not in roles:
            raise InputError(f"it has no {role} column among {listed(titles)}; name one with --column {role}=NAME")
    return roles


def likeness(titles: Sequence[str], options: InputOptions) -> int:
    """How much a row looks like the header: the number of roles that it names."""
    named = {_plain(name) for _, name in options.columns if name and not name.isdecimal()}
    return len(named & set(map(_plain, titles))) + sum(bool(_candidates(role, titles)) for role in NAMES)


def units_in(role: str, text: str) -> tuple[str, ...]:
    """The units that a title, or a cell in a row of units, speaks of."""
    words = set(_words(text))
    return tuple(unit for unit, spellings in _UNITS.get(role, {}).items() if words & set(spellings.split()))


def listed(titles: Sequence[str]) -> str:
    return ", ".join(map(quoted, titles[:_MAX_LISTED])) + (", ..." if len(titles) > _MAX_LISTED else "")


def _chosen(role: str, name: str, titles: Sequence[str]) -> Column:
    for spelling in (str.strip, _plain):
        matches = [index for index, title in enumerate(titles) if spelling(title) == spelling(name)]
        if len(matches) == 1:
            return _column(role, matches[0], titles[matches[0]])
    if name.isdecimal() and 1 <= int(name) <= len(titles):
        return _column(role, int(name) - 1, titles[int(name) - 1])
    raise InputError(f"--column {role}={name} does not pick out one of its columns: {listed(titles)}")


def _candidates(role: str, titles: Sequence[str]) -> list[Column]:
    names = NAMES[role].split()
    return [column for index, title in enumerate(titles) if (column := _column(role, index, title)).name in names]


def _best(role: str, found: list[Column]) -> Column:
    best = [column for column in found if column.name == NAMES[role].split()[0]] or found
    if len(best) > 1:
        titles = listed([column.title for column in best])
        raise InputError(f"the {role} could be any of {titles}; choose by name or number with --column {role}=NAME")
    return best[0]


def _column(role: str, index: int, title: str) -> Column:
    # A level's reference and a clock's pattern say nothing of the role: "RL (dB re 1 µPa)", "Time (hh:mm:ss)".
    bare = re.sub(r"(?i)(?<=db)[\W_]*re(?![a-z]).*|[(\[][dmyhs\W]{5,}[)\]]", "", title)
    words = _words(bare)
    while len(words) > 1 and units_in(role, words[-1]):
        words.pop()
    return Column(index, title.strip(), "".join(words), units_in(role, bare))


def _words(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", text.replace("º", "°"))
    return re.findall(r"[^\W_]+|°", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold())


def _plain(text: str) -> str:
    return "".join(_words(text))
