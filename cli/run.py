"""``oscitrack run``: analyse a recording."""

import argparse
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

if TYPE_CHECKING:
    from oscitrack.neo_adapters.results.model import Results, SourceResult

_SOURCES_SHOWN = 40
_LASTING_SHARE = 0.2  # of the time, above which an LFP rhythm is more than its ripples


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
    run_and_print(
        arguments.path,
        arguments.output,
        settings,
        reading=reading,
        overwrite=arguments.overwrite,
        threads=arguments.threads,
    )
    return 0


def run_and_print(path: Path, output: Path, settings: Settings, **options: Any) -> None:
    """`run_recording`, with a progress bar before and a short summary after."""
    from oscitrack.cli.progress import compile_notice, progress_bar
    from oscitrack.plugins.run_folder import run_recording

    with compile_notice(), progress_bar("Analysing") as report:
        results = run_recording(path, output, settings, report=report, **options)
    _print_results(results)
    print(f"\nReport: {(output / 'report.html').absolute()}", flush=True)


def _print_results(results: "Results") -> None:
    room = _SOURCES_SHOWN
    for segment in results.segments:
        if room > 0:
            print(f"\n{printable(segment.title)}")
            print_columns([source.source, _finding(source)] for source in segment.sources[:room])
        room -= len(segment.sources)
    if room < 0:
        print(f"  and {-room} more, in tracks.csv and ripples.csv")
    if problems := results.table("problems"):
        print(f"\n{len(problems)} step(s) gave no result; problems.csv says why.")


def _finding(source: "SourceResult") -> str:
    rhythm = _rhythm(source)
    for row in source.rows.get("ripples", []):
        ripples = f"{row['count']} ripple(s)" + _at(row["median_frequency_hz"], "{:.0f}")
        is_lasting = (source.rows["tracks"][0]["present_share"] or 0) >= _LASTING_SHARE
        return f"{ripples}; {rhythm}" if is_lasting else ripples
    return rhythm


def _rhythm(source: "SourceResult") -> str:
    row = source.rows["tracks"][0]
    if row["median_frequency_hz"] is None:
        return "no rhythm"
    word = "tremor" if source.kind == "limb_tremor" else "rhythm"
    share = ""
    if row["present_share"] is not None:
        percent = "under 1%" if row["present_share"] < 0.01 else f"{row['present_share']:.0%}"
        share = f", {percent} of the time"
    return word + _at(row["median_frequency_hz"], "{:.2f}") + share


def _at(frequency_hz: float | None, style: str) -> str:
    return "" if frequency_hz is None else f" at {style.format(frequency_hz)} Hz"
