"""Turns whatever goes wrong inside a reader into a message with the real cause."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import neo

from oscitrack.neo_adapters.reading.paths import length_hint
from oscitrack.processing.errors import InputError, notify

_Result = TypeVar("_Result")
_PACKAGES = {"igor2": "igor2", "dhn_med_py": "dhn-med-py", "stfio": "pystfio"}
# Several readers use parts of Neo that are not public. The manual's page on formats lists them.
_TESTED_NEO = "0.14.6"


@contextmanager
def explained(path: Path, format: str) -> Iterator[None]:
    """Raise only `InputError`. A damaged file makes a parser fail in any number of ways."""
    try:
        yield
    except InputError:
        raise
    except ImportError as error:
        module = (error.name or "").split(".")[0]
        cure = f"pip install {_PACKAGES.get(module, module)}" if module else "install it"
        raise InputError(
            f"Reading {format} files needs a package that is missing ({error}): {cure}"
        ) from error
    except Exception as error:
        if isinstance(error, OSError) and error.filename and error.strerror:
            raise InputError(
                f"Could not read {error.filename}: {error.strerror}. Check that the recording is "
                f"complete and that you may read it.{length_hint(error.filename)}"
            ) from error
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:400]
        hint = ""
        if neo.__version__ != _TESTED_NEO and isinstance(
            error, AttributeError | KeyError | TypeError
        ):
            hint = (
                f" Neo {neo.__version__} may also be the cause: try pip install neo=={_TESTED_NEO}."
            )
        raise InputError(
            f"Could not read {path} as {format} ({cause}). If it is damaged or cut short, copy it "
            f"again; if it has another format, name that with --format (format= in Python).{hint}"
        ) from error


@contextmanager
def dispensable(what: str, path: Path, format: str) -> Iterator[None]:
    """A part whose damage is no reason to lose the rest. It is reported, and the work goes on."""
    try:
        with explained(path, format):
            yield
    except InputError as error:
        notify(f"{what} could not be read. {error}")


def read_each(
    paths: Sequence[Path], read: Callable[[Path], _Result], format: str
) -> dict[Path, _Result]:
    """Read what can be read. The others are reported, unless there are no others."""
    results, failures = {}, []
    for path in paths:
        try:
            with explained(path, format):
                if path.is_file() and not path.stat().st_size:
                    raise InputError(f"{path} is empty. Copy it again from its source.")
                results[path] = read(path)
        except InputError as error:
            failures.append((path, error))
    if failures and not results:
        raise failures[0][1]
    for path, reason in failures:
        notify(f"{path.name} was left out. {reason}")
    return results
