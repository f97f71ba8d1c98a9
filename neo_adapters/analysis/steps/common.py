"""What the steps share: their context, the summaries and the spectrogram."""

from dataclasses import dataclass

import neo

from oscitrack.neo_adapters.analysis.budget import Budget
from oscitrack.neo_adapters.analysis.settings import Settings
from oscitrack.neo_adapters.lazy import LazySignal
from oscitrack.neo_adapters.results.model import Row
from oscitrack.neo_adapters.tracks import LfpTrack, Track
from oscitrack.neo_adapters.tremor_summary import summary_rows
from oscitrack.processing.checks import Band
from oscitrack.processing.spectrogram import Spectrogram, spectrogram

_TABLE_OF_SCOPE = {"recording": "tracks", "episode": "episodes"}


@dataclass(frozen=True)
class Context:
    """What holds for every source of a segment."""

    settings: Settings
    marks: list[neo.Epoch]
    budget: Budget


def summaries(
    track: Track, context: Context, signal: LazySignal | None = None
) -> dict[str, list[Row]]:
    """A track's rows of the tables tracks, episodes and epochs."""
    tables: dict[str, list[Row]] = {}
    # An LFP channel has thousands of episodes, which the table takes from the track when asked.
    by_episode = not isinstance(track, LfpTrack)
    for row in summary_rows(track, signal, context.marks, by_episode=by_episode):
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


def picture_of(signal: LazySignal, band: Band, cycles: float, context: Context) -> Spectrogram:
    """The spectrogram, with windows of so many cycles of the band's lower edge."""
    return spectrogram(
        signal.read,
        signal.shape[0],
        signal.rate_hz,
        band,
        window_s=cycles / band[0],
        columns=context.budget.spectrogram_columns,
        t_start_s=signal.t_start_s,
    )
