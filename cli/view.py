"""``oscitrack view``: browse a recording or its results in the window."""

import argparse
from pathlib import Path

from oscitrack.cli.reading import add_reading_arguments
from oscitrack.cli.settings import add_settings_arguments, add_threads_argument, chosen_settings
from oscitrack.processing.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    parser.add_argument(
        "path",
        type=Path,
        metavar="PATH",
        help="a recording, a results file, or a folder that run or live -o wrote",
    )
    add_threads_argument(parser)
    add_settings_arguments(parser)
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Show the window until the user closes it."""
    from oscitrack.cli.progress import compile_notice
    from oscitrack.plugins.browse.opening import open_subject
    from oscitrack.plugins.browse.view import browse
    from oscitrack.viewers.launch import why_no_window

    settings, reading = chosen_settings(arguments)
    # Before the slow opening, though a mistyped path is the likelier fault and is named first.
    if arguments.path.exists() and (reason := why_no_window()):
        raise InputError(f"{reason} Without a window, oscitrack run writes a report.html.")
    subject = open_subject(arguments.path, settings, reading=reading, threads=arguments.threads)
    with compile_notice():
        browse(subject)
    return 0
