"""Files that appear whole or not at all."""

import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from oscitrack.processing.errors import InputError

_Result = TypeVar("_Result")
_TRIAL_BYTES = 1 << 22
_WAITS_S = (0.05, 0.1, 0.2, 0.4, 0.8)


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
        patiently(partial.replace, target)
    except OSError as error:
        raise write_error(target, error) from error
    finally:
        with suppress(FileNotFoundError, NotADirectoryError):
            partial.unlink()


def partial_path(target: Path) -> Path:
    """A fresh name beside the target that cannot be taken for a finished file."""
    return target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")


def refuse_existing(target: Path, overwrite: bool) -> None:
    """Stop before anything is overwritten unasked, or where another program prevents it."""
    if target.exists() and not overwrite:
        raise InputError(
            f"{target} exists already. Choose another name, or replace it with overwrite=True "
            "(--overwrite on the command line)."
        )
    try:
        if target.is_file():
            patiently(lambda path: path.open("ab").close(), target)  # fails while Excel holds it
    except OSError as error:
        raise write_error(target, error) from error


def replace_together(staged: Mapping[Path, Path]) -> None:
    """Move each new file onto its target, in order. If one fails, all targets are as they were."""
    earlier = {target: partial_path(target) for target in staged if target.exists()}
    moved: list[Path] = []
    try:
        for target, kept in earlier.items():
            try:
                os.link(target, kept)
            except OSError:  # FAT and some network drives have no links
                shutil.copy2(target, kept)
        for target, file in staged.items():
            patiently(file.replace, target)
            moved.append(target)
    except BaseException as error:
        _undo(moved, earlier)
        if isinstance(error, OSError):
            raise write_error(target, error) from error
        raise
    finally:
        for kept in earlier.values():
            with suppress(OSError):
                kept.unlink()


def _undo(moved: list[Path], earlier: dict[Path, Path]) -> None:
    stuck = []
    for target in reversed(moved):
        kept = earlier.pop(target, None)
        try:
            patiently(kept.replace if kept else Path.unlink, target)
        except OSError:
            stuck.append(target.name + (f" (the earlier one is {kept.name})" if kept else ""))
    if stuck:
        raise InputError(
            f"{moved[0].parent} now mixes old and new files, since another program holds some. "
            f"These are new: {', '.join(stuck)}. Close that program, and run it again."
        )


def patiently(
    act: Callable[[Path], _Result], target: Path, waits_s: Sequence[float] = _WAITS_S
) -> _Result:
    """Try again while a file is locked, as on Windows by a virus scanner just after a write."""
    for wait_s in waits_s:
        with suppress(PermissionError):
            return act(target)
        time.sleep(wait_s)
    return act(target)


def try_room(path: Path, size: int) -> None:
    """Fill a file with so many bytes, so that a full disk or quota raises `OSError` now."""
    with path.open("wb") as file:
        if hasattr(os, "posix_fallocate"):  # which takes no time
            with suppress(OSError):  # a full disk, or a file system that cannot: writing tells
                return os.posix_fallocate(file.fileno(), 0, size)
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
        "room, and that no other program, such as Excel, has the file open. Earlier results are "
        "unchanged."
    )
