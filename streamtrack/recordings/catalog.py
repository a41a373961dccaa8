"""From files and folders to recordings, one for each stream.

Files belong to one stream when they have one name. That name is, in order of preference: `--stream`; what the
file says; the stem that several files share once a closing date is taken off; the file's own stem.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from streamtrack.errors import InputError
from streamtrack.recordings.formats import Format, NoClicksError, Part, installed_formats
from streamtrack.recordings.options import InputOptions, given_options
from streamtrack.recordings.problems import Problem
from streamtrack.recordings.recording import Recording, reading

SIGNATURE_BYTES = 512

_CLOSING_DATE = re.compile(
    r"(^|[-_. ]+)(19|20)\d\d-?(0[1-9]|1[0-2])-?[0-3]\d([-_T ]?[0-2]\d([-_.:]?[0-5]\d){0,2}Z?)?$", re.ASCII
)
_PACKING = (".gz", ".bz2", ".xz")


@dataclass(frozen=True)
class Catalog:
    """What some paths hold."""

    recordings: list[Recording]
    problems: list[Problem]
    """Files that cannot be read (fatal), and files of a folder that hold no clicks. Show them to the user."""


def find_recordings(paths: Iterable[Path | str], options: InputOptions | None = None) -> Catalog:
    """The recordings in files and folders. A bad file fails alone: `InputError` means that nothing can be read."""
    options = options or InputOptions()
    parts: list[Part] = []
    problems: list[Problem] = []
    for path, named in _files(map(Path, paths), problems):
        try:
            with reading():
                parts += _format_of(path).parts(path, options)
        except InputError as error:
            problems.append(Problem(path, str(error), fatal=named or not isinstance(error, NoClicksError)))
    recordings = _joined(parts, options.stream)
    if not recordings:
        raise InputError(_summary(_folded([problem for problem in problems if problem.fatal] or problems)))
    failures = [problem for problem in problems if problem.fatal]
    notes = _folded([problem for problem in problems if not problem.fatal]) + _unheeded(parts, options)
    return Catalog(recordings, failures + notes)


def stem(path: Path) -> str:
    """A file's name without its format's ending, nor that of its compression."""
    return (path.with_suffix("") if path.suffix.lower() in _PACKING else path).stem


def undated(path: Path) -> str:
    """The stem without a closing date and time. The folder's name stands in if nothing else is left."""
    return _CLOSING_DATE.sub("", stem(path)) or path.resolve().parent.name


def _files(paths: Iterable[Path], problems: list[Problem]) -> Iterator[tuple[Path, bool]]:
    """Each file once, and whether the user named it."""
    suffixes = tuple(suffix for format_ in installed_formats() for suffix in format_.suffixes)
    seen = set()
    for path in paths:
        files = [path]
        if path.is_dir() and not (files := _folder_files(path, suffixes)):
            problems.append(Problem(path, f"the folder has no click files ({', '.join(suffixes)})", fatal=True))
        for file in files:
            if (real := file.resolve()) not in seen:
                seen.add(real)
                yield file, file == path


def _folder_files(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """Hidden files are left alone, and so are results that an earlier `track` wrote below the folder."""
    found = [path for path in sorted(folder.rglob("*")) if path.name.lower().endswith(suffixes) and path.is_file()]
    results = {path.parent for path in found if stem(path) == "tracks" and any(path.parent.glob("clicks.*"))}
    return [
        path
        for path in found
        if not any(name.startswith((".", "~$")) for name in path.relative_to(folder).parts)
        and (path.parent not in results or (path.parent == folder and stem(path) == "clicks"))
    ]


def _format_of(path: Path) -> Format:
    if path.exists() and not path.is_file():
        raise InputError("it is not an ordinary file; save it as one first")
    with path.open("rb") as file:
        head = file.read(SIGNATURE_BYTES)
    formats = installed_formats()
    candidates = [
        *(format_ for format_ in formats if format_.signature and format_.signature(head)),
        *(format_ for format_ in formats if path.name.lower().endswith(format_.suffixes)),
        *(format_ for format_ in formats if ".csv" in format_.suffixes),
    ]
    if not candidates:
        raise InputError("no installed format can read it; reinstall streamtrack")
    return candidates[0]


def _joined(parts: Sequence[Part], chosen: str | None) -> list[Recording]:
    stems = {(undated(part.path), stem(part.path)) for part in parts if part.name is None}
    siblings = Counter(shared for shared, _ in stems)

    def base(part: Part) -> str:
        shared = undated(part.path)
        return chosen or (part.name if part.name is not None else shared if siblings[shared] > 1 else stem(part.path))

    streams: dict[str, list[Part]] = defaultdict(list)
    silent: dict[str, list[Part]] = defaultdict(list)
    for part in parts:
        if part.silent:
            silent[base(part)].append(part)
        else:
            streams["_".join(filter(None, (base(part), part.member)))].append(part)
    heard = {base(members[0]) for members in streams.values()}
    return [
        *(Recording(name, (*members, *silent.get(base(members[0]), ()))) for name, members in streams.items()),
        *(Recording(name, tuple(members)) for name, members in silent.items() if name not in heard),
    ]


def _unheeded(parts: Sequence[Part], options: InputOptions) -> list[Problem]:
    """The flags that were given, but that mean nothing to any of the files."""
    return [
        Problem(parts[0].path, f"{flag} does not apply to this kind of file, and was ignored")
        for name, flag in parts[0].ignored_flags.items()
        if name in given_options(options) and all(name in part.ignored_flags for part in parts)
    ]


def _folded(problems: Sequence[Problem]) -> list[Problem]:
    """Each message once: a PAMGuard folder holds thousands of files from other modules."""
    counts = Counter(problem.message for problem in problems)
    firsts = {problem.message: problem for problem in reversed(problems)}
    return [
        replace(firsts[message], message=message + (f" (and so for {count - 1:,} more)" if count > 1 else ""))
        for message, count in counts.items()
    ]


def _summary(problems: Sequence[Problem], most: int = 5) -> str:
    rest = [f"and {len(problems) - most:,} more faults"] if len(problems) > most else []
    return "\n".join([*map(str, problems[:most]), *rest]) or "no files were given"
