"""Finding files, in the order in which a person would count them."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from oscitrack.processing.errors import InputError

# A whole disk given by mistake is refused in a moment.
_MAX_FOLDERS = 20_000
_MAX_LENGTH = 259 if sys.platform == "win32" else sys.maxsize


def natural_key(name: object) -> list[str | int]:
    """Sorts recording2 before recording10."""
    parts = re.split(r"([0-9]+)", str(name).lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def length_hint(path: object) -> str:
    """A sentence to add where a file was not found, if Windows may be hiding it."""
    if len(str(path)) <= _MAX_LENGTH:
        return ""
    return (
        f" Windows finds no path of over {_MAX_LENGTH} characters unless long paths are enabled: "
        "move the recording to a shorter one."
    )


def listing(folder: Path) -> tuple[list[Path], list[Path]]:
    """A folder's files and subfolders in numeric order, without the hidden ones."""
    with os.scandir(folder) as entries:
        shown = [entry for entry in entries if not entry.name.startswith(".")]
    shown.sort(key=lambda entry: natural_key(entry.name))
    return (
        [Path(entry.path) for entry in shown if entry.is_file()],
        [Path(entry.path) for entry in shown if entry.is_dir()],
    )


def walk(folder: Path, depth: int) -> Iterator[tuple[Path, list[Path]]]:
    """Each folder down to ``depth`` levels below this one, with its files."""
    waiting = [(folder, depth)]
    for _ in range(_MAX_FOLDERS):
        if not waiting:
            return
        here, left = waiting.pop()
        try:
            files, folders = listing(here)
        except PermissionError:
            if here == folder:
                raise
            continue
        yield here, files
        waiting += [(below, left - 1) for below in reversed(folders) if left]
    raise InputError(
        f"{folder} holds more than {_MAX_FOLDERS} folders. Give the folder of one recording."
    )


def files_below(folder: Path, depth: int, wanted: Callable[[Path], bool]) -> list[Path]:
    """The wanted files in a folder and down to ``depth`` levels below it."""
    return [file for _, files in walk(folder, depth) for file in files if wanted(file)]


def inside(folder: Path, relative: str) -> Path:
    """The path that a header names, which must not lead out of the header's folder."""
    parts = [part for part in re.split(r"[\\/]", relative) if part]
    if ".." in parts or (parts and re.fullmatch(r"[A-Za-z]:", parts[0])):
        raise InputError(
            f"A header in {folder} names {relative!r}, which lies outside the recording. "
            "Correct the header."
        )
    return folder.joinpath(*parts)


def distinct_names(paths: list[Path]) -> list[str]:
    """Each path's name, with as many parent folders as it takes to tell them apart."""
    if len(set(paths)) == 1:
        return [path.name for path in paths]
    shared = len(Path(os.path.commonpath(paths)).parts)
    return ["/".join(path.parts[shared:]) or path.name for path in paths]
