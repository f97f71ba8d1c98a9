"""An LFP channel: its rhythm, and its ripples with their pictures."""

import neo
import numpy as np

from oscitrack.neo_adapters.analysis.budget import thinned
from oscitrack.neo_adapters.analysis.steps.common import Context, picture_of, summaries
from oscitrack.neo_adapters.lazy import LazySignal
from oscitrack.neo_adapters.lfp import at_working_rate, track_lfp_rhythm
from oscitrack.neo_adapters.progress import Report
from oscitrack.neo_adapters.results.model import Row, SourceResult
from oscitrack.neo_adapters.ripple_profile import ripple_profile
from oscitrack.neo_adapters.ripples import detect_ripples
from oscitrack.neo_adapters.tremor_summary import marked_stretches
from oscitrack.processing.checks import Band
from oscitrack.processing.estimate import Array
from oscitrack.processing.filters.snippets import snippets

_WINDOW_CYCLES = 6
_EXAMPLES = 6
_EXAMPLE_CYCLES = 8  # of the band's lower edge, on each side of the peak


def prepare(signal: LazySignal, context: Context, threads: int, report: Report) -> LazySignal:
    """All of a stream's chosen channels at the working rate."""
    return at_working_rate(signal, context.settings.lfp_band, threads=threads, report=report)


def track(signal: LazySignal, context: Context) -> SourceResult:
    """One channel's rhythm, with its summaries and its spectrogram."""
    band = context.settings.lfp_band
    found = track_lfp_rhythm(signal, band=band, method=context.settings.lfp_method, threads=1)
    return SourceResult(
        found.kind,
        signal.name,
        track=thinned(found, context.budget.lfp_rate_hz),
        rows=summaries(found, context),
        spectrogram=picture_of(signal, band, _WINDOW_CYCLES, context),
    )


def add_ripples(found: SourceResult, signal: LazySignal, context: Context) -> None:
    """One channel's ripples, their summary, examples and peak-aligned profile."""
    band, threshold = context.settings.lfp_band, context.settings.ripple_threshold
    method = "adks" if context.settings.lfp_method == "adks" else None
    ripples = detect_ripples(signal, band=band, method=method, threshold=threshold, threads=1)
    found.ripples = ripples
    found.rows["ripples"] = [_summary(ripples, found.rows["tracks"][0]["analyzed_s"])]
    _count_by_marks(found.rows, ripples, context.marks)
    if len(ripples):
        profile = ripple_profile(signal, ripples, method=method, threads=1)
        courses = profile.envelope, profile.frequency, profile.modulation
        found.pictures = {
            **_examples(signal, ripples, band),
            "profile_times_s": profile.envelope.times.magnitude,
            "profile": np.stack([course.magnitude.T for course in courses]),
        }


def _summary(ripples: neo.Epoch, analyzed_s: float) -> Row:
    events = ripples.array_annotations
    return {
        "count": len(ripples),
        "rate_per_minute": 60 * len(ripples) / analyzed_s if analyzed_s else None,
        "median_frequency_hz": _median(events["peak_frequency_hz"]),
        "median_duration_s": _median(ripples.durations.magnitude),
        "median_amplitude": _median(events["peak_amplitude"]),
        "amplitude_unit": ripples.annotations["amplitude_unit"],
        "rejected_count": ripples.annotations["rejected_count"],
    }


def _count_by_marks(rows: dict[str, list[Row]], ripples: neo.Epoch, marks: list[neo.Epoch]) -> None:
    whole_s = np.array([rows["tracks"][0][key] for key in ("start_s", "stop_s")])
    peaks_s = np.sort(ripples.array_annotations["peak_time_s"])
    stretches = marked_stretches(marks, whole_s)
    for row, (*_, spans_s) in zip(rows.get("epochs", []), stretches, strict=True):
        row["ripple_count"] = int(np.diff(peaks_s.searchsorted(spans_s)).sum())


def _median(values: Array) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None


def _examples(signal: LazySignal, ripples: neo.Epoch, band: Band) -> dict[str, Array]:
    """Evenly from the largest to the smallest, so that the doubtful ones are seen too."""
    events = ripples.array_annotations
    ranks = np.linspace(0, len(ripples) - 1, min(_EXAMPLES, len(ripples))).round().astype(int)
    chosen = np.argsort(-events["peak_amplitude"], kind="stable")[ranks]
    peaks_s = events["peak_time_s"][chosen]
    times_s, examples = snippets(
        signal.read, signal.rate_hz, band, peaks_s - signal.t_start_s, _EXAMPLE_CYCLES / band[0]
    )
    return {
        "example_times_s": times_s,
        "examples": examples,
        "example_events": np.column_stack([peaks_s, events["peak_frequency_hz"][chosen]]),
    }
