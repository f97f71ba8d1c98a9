"""The one way in for files."""

import os
from pathlib import Path
from typing import Any

import neo

from oscitrack.neo_adapters.reading.open_ephys import binary
from oscitrack.processing.errors import InputError


def read(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    sampling_rate: Any = None,
    sorting: str | os.PathLike[str] | None = None,
) -> list[neo.Block]:
    """Open a recording, with its signals left on disk."""
    return binary.read(_recordings(path))


def source_files(path: str | os.PathLike[str], **options: Any) -> list[Path]:
    """The files that a recording consists of."""
    return binary.files(_recordings(path))


def _recordings(path: str | os.PathLike[str]) -> list[Path]:
    place = Path(path).expanduser().resolve()
    if not place.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    found = binary.find(place)
    if not found:
        raise InputError(f"{path} holds no Open Ephys Binary recording.")
    return found
