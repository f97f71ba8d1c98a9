"""The TOML file that repeats a run: settings at the top, and a ``[read]`` table."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from oscitrack.neo_adapters.analysis.settings import Settings, values_of
from oscitrack.processing.errors import InputError
from oscitrack.processing.version import VERSION

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


def read_settings_file(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """A file's analysis settings, and its options for `read`."""
    try:
        data = path.read_bytes()
        is_utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")  # as Windows PowerShell writes it
        values = tomllib.loads(data.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Could not read the settings file {path}: {error.strerror}.") from None
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(
            f"{path} is not valid TOML in UTF-8: {error}. Text needs quotes, and a Windows path "
            "single ones. The settings.toml that a run writes is a good start."
        ) from None
    reading = values.pop("read", {})
    if not isinstance(reading, dict):
        raise InputError(f"In {path}, read must be a table: a line [read], then its options.")
    for table, key in [(values, "epochs_file"), (reading, "sorting")]:
        if isinstance(table.get(key), str):
            table[key] = str(path.absolute().parent / table[key])
    return values, reading


def settings_text(settings: Settings, reading: Mapping[str, Any]) -> str:
    """The file's content."""
    import tomli_w

    options = {
        name: str(Path(value).absolute()) if name == "sorting" else value
        for name, value in reading.items()
        if value is not None
    }
    return (
        f"# Written by oscitrack {VERSION}. Repeat the run with:\n"
        "#   oscitrack run RECORDING -o DIR --settings settings.toml\n"
        + tomli_w.dumps({**values_of(settings), "read": options})
    )
