"""``oscitrack run``: analyse a recording."""

import argparse
import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from oscitrack.cli.reading import add_reading_arguments
from oscitrack.cli.settings import (
    add_output_arguments,
    add_settings_arguments,
    add_threads_argument,
    chosen_settings,
)
from oscitrack.cli.text import print_columns, printable
from oscitrack.neo_adapters.analysis.settings import Settings
from oscitrack.neo_adapters.analysis.steps import STEPS, steps_of

if TYPE_CHECKING:
    from oscitrack.neo_adapters.results.model import Results, SourceResult

_SOURCES_SHOWN = 40
_OBJECTS_BETWEEN_COLLECTIONS = 20_000  # Python's is 700


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    parser.add_argument("path", type=Path, metavar="PATH", help="a recording's folder or file")
    add_output_arguments(parser)
    add_threads_argument(parser)
    add_settings_arguments(parser)
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Analyse, write, and print what was found."""
    settings, reading = chosen_settings(arguments)
    with _seldom_collecting():
        run_and_print(
            arguments.path,
            arguments.output,
            settings,
            reading=reading,
            overwrite=arguments.overwrite,
            threads=arguments.threads,
        )
    return 0


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """The garbage collector would go through all that is imported again and again, and at exit."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def run_and_print(path: Path, output: Path, settings: Settings, **options: Any) -> None:
    """`run_recording`, with a progress bar before and a short summary after."""
    from oscitrack.cli.progress import compile_notice, progress_bar
    from oscitrack.plugins.batch.run_folder import run_recording

    with compile_notice(), progress_bar("Analysing") as report:
        results = run_recording(path, output, settings, report=report, **options)
    _print_results(results)
    print(f"\nReport: {(output / 'report.html').absolute()}", flush=True)


def _print_results(results: "Results") -> None:
    room = _SOURCES_SHOWN
    for segment in results.segments:
        findings: dict[tuple[str, str], list[str]] = {}
        for source in segment.sources:
            findings[steps_of(source.kind)[-1].on, source.source] = []
        for step in STEPS:
            for source in (each for each in segment.sources if each.kind == step.kind):
                findings[step.on, source.source].append(_finding(source))
        if room > 0:
            print(f"\n{printable(segment.title)}")
            lines = [[name, "; ".join(filter(None, own))] for (_, name), own in findings.items()]
            print_columns(lines[:room])
        room -= len(findings)
    if room < 0:
        print(f"  and {-room} more, in tracks.csv and ripples.csv")
    if problems := results.table("problems"):
        print(f"\n{len(problems)} step(s) gave no result; problems.csv says why.")


def _finding(source: "SourceResult") -> str:
    return "; ".join(filter(None, (step.finding(source) for step in steps_of(source.kind))))
