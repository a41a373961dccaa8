"""PAMGuard's click files as recordings: a stream for each click detector and channel group."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from streamtrack.errors import InputError
from streamtrack.recordings import Format, InputOptions, NoClicksError, Part, Report, Rows
from streamtrack.recordings.catalog import undated
from streamtrack.recordings.options import TABLE_FLAGS
from streamtrack.text import quoted
from streamtrack_adapters.pamguard import directions
from streamtrack_adapters.pamguard.parser import FileParser, has_mark
from streamtrack_adapters.pamguard.records import Click

READ_BYTES = 1 << 22
MAX_FILE_S = 366 * 86_400
"""A header or footer that makes a file longer than this is damaged."""


@dataclass(frozen=True, kw_only=True)
class ClickFilePart(Part):
    """One channel group of a click file."""

    reports_damage: bool
    """Only one of a file's groups does, so that it is said once."""

    ignored_flags = TABLE_FLAGS

    def read(self, report: Report) -> Iterator[Rows]:
        parser = FileParser()
        damage = report if self.reports_damage else Report()
        for clicks in _clicks(self.path, parser, damage):
            if own := directions.by_group(clicks).get(self.member):
                yield directions.to_rows(own, self.options, report)
        if fault := parser.tail_fault():
            damage.note(fault)


def _clicks(path: Path, parser: FileParser, report: Report) -> Iterator[list[Click]]:
    with path.open("rb") as file:
        while parser.damage is None and (data := file.read(READ_BYTES)):
            yield parser.feed(data, report)
            if parser.header and not parser.header.holds_clicks:
                return


def _parts(path: Path, options: InputOptions) -> list[Part]:
    parser = FileParser()
    angles: dict[str, Counter[int]] = defaultdict(Counter)
    for clicks in _clicks(path, parser, Report()):
        for group, members in directions.by_group(clicks).items():
            angles[group].update(len(click.angles) for click in members)
    header = parser.header
    if header is None or (header.holds_clicks and parser.damage and not angles):
        raise InputError(parser.tail_fault())
    if not header.holds_clicks:
        held = f"the {quoted(header.stream)} stream of PAMGuard's {quoted(header.module_type)}"
        raise NoClicksError(f"it has no clicks or bearings: it holds {held}, not a click detector's 'Clicks'")
    end = header.start if parser.end is None else parser.end
    covers = (header.start, end) if header.start > 0 and 0 <= end - header.start < MAX_FILE_S else None
    part = ClickFilePart(path=path, options=options, name=undated(path), covers=covers, reports_damage=True)
    if not angles:
        return [replace(part, silent=True)]
    groups = _groups_to_track(angles, options)
    return [replace(part, member=group, reports_damage=group == groups[0]) for group in groups]


def _groups_to_track(angles: dict[str, Counter[int]], options: InputOptions) -> list[str]:
    """Every group, if any suits the array. Those that do not will say so when they are read."""
    counts = sorted({count for counter in angles.values() for count in counter if count})
    if not counts:
        raise NoClicksError(f"none of its clicks has a bearing; {directions.NO_BEARINGS}")
    shapes = " or ".join(map(directions.shapes_for, counts))
    if options.array is None:
        raise InputError(f"{directions.NEEDS_ARRAY}; give {shapes}")
    if directions.ANGLES[options.array] not in counts:
        has = "one angle, as a line array gives" if counts == [1] else "two angles"
        raise InputError(f"its clicks have {has}, which does not fit --array {options.array}; give {shapes}")
    return sorted(angles)


FORMAT = Format(suffixes=(".pgdf",), signature=has_mark, parts=_parts)
