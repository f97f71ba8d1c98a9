"""One recording in, one folder of results out: the work of ``run``, and of each job of a batch."""

import os
import shutil
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from oscitrack.neo_adapters.analysis.pipeline import run_plans
from oscitrack.neo_adapters.analysis.planning import plan_recording, segments_of
from oscitrack.neo_adapters.analysis.settings import Settings
from oscitrack.neo_adapters.analysis.settings_file import settings_text
from oscitrack.neo_adapters.analysis.steps import STEPS
from oscitrack.neo_adapters.reading.read import read
from oscitrack.neo_adapters.results.atomic import (
    flush_to_disk,
    partial_path,
    refuse_existing,
    replace_together,
    write_error,
)
from oscitrack.neo_adapters.results.model import TABLES, Results, main_columns
from oscitrack.neo_adapters.results.nix_layout import write_layout
from oscitrack.neo_adapters.results.tables import write_summary, write_table
from oscitrack.neo_adapters.signals.progress import Report, scaled, silent
from oscitrack.processing.errors import InputError, collected_notices
from oscitrack.viewers.report.page import write_report

_STEP_TABLES = [table for step in STEPS for table in step.tables]
_HEADERS = {t.name: [*main_columns(t.name), *t.columns] for t in _STEP_TABLES} | {
    name: main_columns(name) for name in TABLES
}
_SUMMARY_TABLES = ["tracks", *(t.name for t in _STEP_TABLES if t.heading), "locking", "problems"]
# In the order in which they appear: summary.json comes last, and so marks a finished run.
FILE_NAMES = (
    "results.nix",
    *(f"{table}.csv" for table in _HEADERS),
    "report.html",
    "settings.toml",
    "summary.json",
)
_WRITING_SHARE = 0.1


def analyze_file(
    path: str | os.PathLike[str],
    settings: Settings,
    *,
    reading: Mapping[str, Any] | None = None,
    threads: int | None = None,
    report: Report = silent,
) -> Results:
    """Read and analyse a recording. It is an error if no source at all gives a result."""
    with collected_notices() as notices:
        plans = plan_recording(segments_of(read(path, **(reading or {}))), settings)
        results = run_plans(plans, settings, threads=threads, report=report)
    results.recording, results.notices = Path(path).resolve().name, notices
    if not any(segment.sources for segment in results.segments):
        first = results.table("problems")[0]
        raise InputError(f"No source could be analysed. {first['source']}: {first['message']}")
    return results


def run_recording(
    path: str | os.PathLike[str],
    output: str | os.PathLike[str],
    settings: Settings,
    *,
    reading: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    report: Report = silent,
) -> Results:
    """Analyse a recording and write its folder. ``reading`` holds the keywords of `read`."""
    folder = Path(output)
    _check_folder(folder, Path(path), settings, overwrite)
    analysing = scaled(report, 1 - _WRITING_SHARE)
    results = analyze_file(path, settings, reading=reading, threads=threads, report=analysing)
    _write_folder(folder, results, settings_text(settings, reading or {}), overwrite)
    report(_WRITING_SHARE)
    return results


def _check_folder(folder: Path, recording: Path, settings: Settings, overwrite: bool) -> None:
    """Refuse now what would otherwise fail after the long work."""
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not a folder that can be written to. Give -o another.")
    inputs = {Path(item).resolve() for item in (recording, settings.epochs_file) if item}
    for name in FILE_NAMES:
        if (folder / name).resolve() in inputs:
            raise InputError(f"The results would replace the input {name}. Give -o another folder.")
        refuse_existing(folder / name, overwrite)


def _write_folder(folder: Path, results: Results, settings_toml: str, overwrite: bool) -> None:
    """Write everything aside first, so that a failure leaves earlier results as they were."""
    staging = partial_path(folder / "results")
    staged = {name: staging / f"{name}.partial" for name in FILE_NAMES}
    try:
        staging.mkdir(parents=True)
        write_layout(results, staged["results.nix"])
        with ThreadPoolExecutor(1) as meanwhile:  # the disk takes its time over the large file
            flushed = meanwhile.submit(flush_to_disk, staged["results.nix"])
            for table, header in _HEADERS.items():
                write_table(staged[f"{table}.csv"], results, table, header)
            write_report(staged["report.html"], results)
            flushed.result()
        staged["settings.toml"].write_text(settings_toml, encoding="utf-8", errors="replace")
        write_summary(staged["summary.json"], results, _SUMMARY_TABLES)
        for name, file in staged.items():
            flush_to_disk(file)
            refuse_existing(folder / name, overwrite)
        replace_together({folder / name: file for name, file in staged.items()})
    except OSError as error:
        raise write_error(folder, error) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)
