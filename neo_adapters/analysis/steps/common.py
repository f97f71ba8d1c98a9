"""What the steps share: their context, the summaries and the spectrogram."""

from dataclasses import dataclass

import neo
import numpy as np

from oscitrack.neo_adapters.analysis.budget import Budget
from oscitrack.neo_adapters.analysis.settings import Settings
from oscitrack.neo_adapters.lazy import LazySignal
from oscitrack.neo_adapters.results.model import Row, SourceResult
from oscitrack.neo_adapters.tracks import LfpTrack, Track
from oscitrack.neo_adapters.tremor_summary import marked_stretches, summary_rows
from oscitrack.processing.checks import Band
from oscitrack.processing.estimate import Array
from oscitrack.processing.spectrogram import Spectrogram, spectrogram
from oscitrack.processing.tally import Tally

_TABLE_OF_SCOPE = {"recording": "tracks", "episode": "episodes"}


@dataclass(frozen=True)
class Context:
    """What holds for every source of a segment."""

    settings: Settings
    marks: list[neo.Epoch]
    budget: Budget


def summaries(
    track: Track, context: Context, signal: LazySignal | None = None, tally: Tally | None = None
) -> dict[str, list[Row]]:
    """A track's rows of the tables tracks, episodes and epochs."""
    tables: dict[str, list[Row]] = {}
    # An LFP channel has thousands of episodes, which the table takes from the track when asked.
    by_episode = not isinstance(track, LfpTrack)
    for row in summary_rows(track, signal, context.marks, by_episode=by_episode, tally=tally):
        table = _TABLE_OF_SCOPE.get(row["scope"], "epochs")
        for key in ("source",) if table == "epochs" else ("source", "scope", "marks", "label"):
            del row[key]
        if table == "episodes":
            row["duration_s"] = row["stop_s"] - row["start_s"]
            for key in ("analyzed_s", "present_s", "present_share", "episode_count"):
                del row[key]  # an episode is present throughout
        tables.setdefault(table, []).append(row)
    tables["tracks"][0]["method"] = track.annotations["method"]
    return tables


def attach_ripples(found: SourceResult, ripples: neo.Epoch, context: Context) -> None:
    """Give a channel that has been summed up its ripples, with their row and their counts."""
    events, whole = ripples.array_annotations, found.rows["tracks"][0]
    found.ripples, analyzed_s = ripples, whole["analyzed_s"]
    found.rows["ripples"] = [
        {
            "count": len(ripples),
            "rate_per_minute": 60 * len(ripples) / analyzed_s if analyzed_s else None,
            "median_frequency_hz": _median(events["peak_frequency_hz"]),
            "median_duration_s": _median(ripples.durations.magnitude),
            "median_amplitude": _median(events["peak_amplitude"]),
            "amplitude_unit": ripples.annotations["amplitude_unit"],
            "rejected_count": ripples.annotations.get("rejected_count"),
        }
    ]
    peaks_s = np.sort(events["peak_time_s"])
    stretches = marked_stretches(context.marks, np.array([whole["start_s"], whole["stop_s"]]))
    for row, (*_, spans_s) in zip(found.rows.get("epochs", []), stretches, strict=True):
        row["ripple_count"] = int(np.diff(peaks_s.searchsorted(spans_s)).sum())


def _median(values: Array) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None


def picture_of(signal: LazySignal, band: Band, cycles: float, columns: int) -> Spectrogram:
    """The spectrogram, with windows of so many cycles of the band's lower edge."""
    return spectrogram(
        signal.read,
        signal.shape[0],
        signal.rate_hz,
        band,
        window_s=cycles / band[0],
        columns=columns,
        t_start_s=signal.t_start_s,
    )
