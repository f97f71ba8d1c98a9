"""The ``oscitrack`` command: finds the subcommand, and turns errors into messages."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from oscitrack.cli.text import printable
from oscitrack.processing.errors import InputError, InputWarning
from oscitrack.processing.version import VERSION

# Each command is a module of this package with add_arguments(parser) and run(arguments).
COMMANDS = {
    "demo": "simulate a recording, analyse it, and play it in the live window",
    "info": "list a recording's streams, channels and units, and what run would do with each",
    "run": "analyse a recording, and write results, tables and a report",
    "view": "browse a recording or its results in the window",
    "live": "track a running acquisition, or a recording played as one",
    "processor-script": "print where the script for the Open Ephys Python Processor is",
    "batch": "analyse many recordings, here or on a Dask cluster, and gather them in one table",
    "export": "write saved results as NWB or CSV",
}

EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130


def build_parser() -> argparse.ArgumentParser:
    """The parser for every command. It imports nothing heavy."""
    parser = argparse.ArgumentParser(
        prog="oscitrack",
        description="Track tremor and ripple frequency in spike trains, LFP and limb motion.",
        epilog="A research tool: it gives no diagnosis and is no medical device.",
    )
    parser.add_argument("--version", action="version", version=f"oscitrack {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        module = import_module(f"oscitrack.cli.{name.replace('-', '_')}")
        # Abbreviated flags would stop working when a later release adds a similar one.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run_command=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page lacks µ and users' names
            stream.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            _show_notices_plainly()
            return arguments.run_command(arguments)
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, OSError) as error:
        print(f"oscitrack: error: {error}", file=sys.stderr)
        return EXIT_BAD_INPUT
    except MemoryError:
        print("oscitrack: error: out of memory. Choose fewer sources or threads.", file=sys.stderr)
        return EXIT_BAD_INPUT
    except KeyboardInterrupt:
        print("oscitrack: interrupted.", file=sys.stderr)
        return EXIT_INTERRUPTED


def _show_notices_plainly() -> None:
    show_others = warnings.showwarning
    shown: set[str] = set()  # Python's own filter forgets them when a library changes its filters

    def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            show_others(message, category, *where, **more)
        elif (note := f"note: {printable(message)}") not in shown:
            shown.add(note)
            from tqdm import tqdm

            tqdm.write(note, sys.stderr)  # above a bar, not into it

    warnings.showwarning = show
