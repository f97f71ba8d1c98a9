"""Files that appear whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from oscitrack.processing.errors import InputError

_TRIAL_BYTES = 1 << 22


@contextmanager
def atomic_path(path: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Give a temporary path to write to, which becomes ``path`` if no error is raised."""
    target = Path(path)
    refuse_existing(target, overwrite)
    partial = partial_path(target)
    try:
        yield partial
        flush_to_disk(partial)
        refuse_existing(target, overwrite)
        partial.replace(target)
    except OSError as error:
        raise write_error(target, error) from error
    finally:
        with suppress(FileNotFoundError, NotADirectoryError):
            partial.unlink()


def partial_path(target: Path) -> Path:
    """A fresh name beside the target that cannot be taken for a finished file."""
    return target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")


def refuse_existing(target: Path, overwrite: bool) -> None:
    """Stop before anything is overwritten unasked."""
    if target.exists() and not overwrite:
        raise InputError(
            f"{target} exists already. Choose another name, or replace it with overwrite=True "
            "(--overwrite on the command line)."
        )


def try_room(path: Path, size: int) -> None:
    """Fill a file with so many bytes, so that a full disk or quota raises `OSError` now."""
    with path.open("wb") as file:
        for written in range(0, size, _TRIAL_BYTES):
            file.write(bytes(min(_TRIAL_BYTES, size - written)))


def flush_to_disk(path: Path) -> None:
    """Make sure that a power cut after the rename cannot leave an empty file."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def write_error(target: Path, error: OSError) -> InputError:
    """The message for a failed write."""
    reason = os.strerror(error.errno) if error.errno else str(error)
    return InputError(
        f"Could not write {target}: {reason}. Check that the folder exists, that the disk has "
        "room, and that no other program has the file open. Earlier results are unchanged."
    )
