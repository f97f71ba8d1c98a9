"""The flags that say how files are read, shared by every command that reads any."""

import argparse
from dataclasses import fields
from typing import Any

from oscitrack.neo_adapters.reading.tables.options import TableOptions

# Each is named as its keyword of `oscitrack.read`.
_FLAGS: dict[str, dict[str, Any]] = {
    "format": {
        "metavar": "NAME",
        "help": "the file format, where the guess is wrong (a wrong name lists them all)",
    },
    "sorting": {
        "metavar": "FOLDER",
        "help": "a Phy or Kilosort folder whose units are joined to the recording",
    },
    "sorted_stream": {
        "metavar": "NAME",
        "help": "the signal that --sorting was sorted from, where several could have been",
    },
    **{option.name: dict(option.metadata) for option in fields(TableOptions)},
}
_FLAGS["sampling_rate"]["metavar"] = "HZ"


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each keyword of `oscitrack.read`."""
    group = parser.add_argument_group("reading")
    for name, settings in _FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", default=None, **settings)


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `oscitrack.read`, as plain values. Those not given are None."""
    return {name: getattr(arguments, name, None) for name in _FLAGS}
