"""What an analysis leaves: results by segment and source, and the tables that sum them up."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import neo

from oscitrack.neo_adapters.measures.coupling import Coupling, coupling_objects
from oscitrack.neo_adapters.signals.arguments import seconds_of
from oscitrack.neo_adapters.tracks.notebook import as_html
from oscitrack.neo_adapters.tracks.objects import Track, parts_of
from oscitrack.processing.checks import check_choice
from oscitrack.processing.estimate import Array
from oscitrack.processing.spectrogram import Spectrogram
from oscitrack.processing.version import VERSION

Row = dict[str, Any]

_SPAN = ("start_s", "stop_s")
_MAIN_COLUMNS = {
    "tracks": (*_SPAN, "present_share", "median_frequency_hz"),
    "episodes": (*_SPAN, "duration_s"),
    "epochs": ("scope", "marks", "label", *_SPAN, "present_share", "median_frequency_hz"),
    "movement": (*_SPAN, "duration_s", "label"),
    "ripples": ("count", "rate_per_minute", "median_frequency_hz"),
    "ripple_events": (*_SPAN, "duration_s", "peak_time_s", "peak_frequency_hz"),
    "bursts": ("count", "rate_per_minute", "median_duration_s", "median_frequency_hz"),
    "burst_events": (*_SPAN, "duration_s", "peak_time_s", "peak_frequency_hz"),
    "peaks": ("frequency_hz", "band_name", "height", "explained_by"),
    "lfp_locking": ("limb", "rank", "coherence", "locking_value", "locked"),
    "spike_locking": ("reference", "rank", "locking_value", "locked"),
    "locking": ("limb", "rank", "locking_value", "locked"),
    "problems": ("message",),
}
TABLES = tuple(_MAIN_COLUMNS)
_IN_A_NOTEBOOK = (
    *("block", "segment", "kind", "source", "band_name", "present_share", "count"),
    *("median_frequency_hz", "median_amplitude", "amplitude_unit"),
    *("overall_locking_value", "p_value"),
)
_NOTICES_IN_A_NOTEBOOK = 5
_KIND_OF_TABLE = {"ripples": "ripples", "ripple_events": "ripples", "movement": "movement"}


@dataclass(eq=False)
class SourceResult:
    """All that was found on one sensor, unit or LFP channel in one segment."""

    kind: str
    source: str
    track: Track | None = None
    ripples: neo.Epoch | None = None
    movement: neo.Epoch | None = None
    bursts: neo.Epoch | None = None
    coupling: Coupling | None = None
    spikes: neo.SpikeTrain | None = None  # a bare copy of the input, for the raster
    spectrogram: Spectrogram | None = None
    pictures: dict[str, Array] = field(default_factory=dict)  # ripple examples and profile
    rows: dict[str, list[Row]] = field(default_factory=dict)  # by table, without their place

    def neo_objects(self) -> list[Any]:
        """The signals and epochs that are results."""
        parts = list(parts_of(self.track).values()) if self.track else []
        parts += coupling_objects(self.coupling) if self.coupling else []
        epochs = self.ripples, self.movement, self.bursts
        return parts + [epoch for epoch in epochs if epoch is not None]

    def rows_of(self, table: str, most_events: int | None = None) -> Iterator[Row]:
        """This source's rows of a table."""
        episodes = self.track.episodes if self.track else None
        epochs = {"episodes": episodes, "ripple_events": self.ripples, "movement": self.movement}
        epochs["burst_events"] = self.bursts
        if table in self.rows:
            yield from self.rows[table]
        elif (epoch := epochs.get(table)) is not None:
            for row in islice(epoch_rows(epoch), most_events):
                if table != "movement":  # their label is the channel's name
                    row["source"] = row.pop("label", self.source)
                    row.pop("channel_index", None)
                if table in ("ripple_events", "burst_events"):
                    row["amplitude_unit"] = epoch.annotations.get("amplitude_unit")
                if table == "burst_events" or self.kind == "ongoing_rhythm":  # one of several
                    row |= {key: epoch.annotations[key] for key in ("band_low_hz", "band_high_hz")}
                yield row


@dataclass(eq=False)
class SegmentResult:
    """The sources of one Segment, in recording order."""

    block: str
    segment: str
    t_start_s: float
    t_stop_s: float
    sources: list[SourceResult] = field(default_factory=list)
    marks: list[neo.Epoch] = field(default_factory=list)  # the epochs that were summarised by
    problems: list[Row] = field(default_factory=list)
    sent: list[neo.Epoch] = field(default_factory=list)  # the TTLs that live tracking sent

    @property
    def title(self) -> str:
        """The segment's name for people."""
        return " / ".join(name for name in (self.block, self.segment) if name)


@dataclass(eq=False, repr=False)
class Results:
    """Everything that `analyze` found, or that `load_results` read.

    Attributes
    ----------
    recording : str
        The recording's name.
    settings : dict
        The settings of the analysis.
    notices : list of str
        What was assumed, corrected or left out.
    oscitrack_version : str
        The version of oscitrack that made the results.

    Notes
    -----
    Take results from `tracks`, `ripples`, `movement` and `table`. The list ``segments`` behind
    them is private, and may change.

    Examples
    --------
    >>> import oscitrack as ot, quantities as pq
    >>> results = ot.analyze(ot.simulate_recording(duration=10 * pq.s), lfp="CH1", units=[1])
    >>> [track.kind for track in results.tracks]
    ['lfp_rhythm', 'limb_tremor', 'spike_tremor', 'ongoing_rhythm']
    >>> results.table("ripples")[0]["source"]
    'CH1'
    """

    segments: list[SegmentResult]
    recording: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    oscitrack_version: str = VERSION

    @property
    def tracks(self) -> list[Track]:
        """Every track, in recording order."""
        return self._every("track")

    @property
    def ripples(self) -> list[neo.Epoch]:
        """The ripples of each LFP channel and segment, in recording order."""
        return self._every("ripples")

    @property
    def bursts(self) -> list[neo.Epoch]:
        """The bursts of each ongoing rhythm, in recording order."""
        return self._every("bursts")

    @property
    def movement(self) -> list[neo.Epoch]:
        """The movement phases of each motion sensor and segment, in recording order."""
        return self._every("movement")

    @property
    def couplings(self) -> list[Coupling]:
        """The couplings that were given to `save_results`."""
        return self._every("coupling")

    @property
    def sent_ttls(self) -> list[neo.Epoch]:
        """The TTL pulses that live tracking sent: an epoch for each trigger and segment.

        The array annotation ``phase_rad`` is the phase at which a phase pulse really fell, or NaN.
        """
        return [epoch for segment in self.segments for epoch in segment.sent]

    def table(self, name: str) -> list[dict[str, Any]]:
        """One table, as rows of plain values with the unit in each key.

        Parameters
        ----------
        name : str
            ``"tracks"``, ``"episodes"``, ``"epochs"``, ``"movement"``, ``"ripples"``,
            ``"ripple_events"``, ``"peaks"``, ``"bursts"``, ``"burst_events"``, ``"locking"``,
            ``"lfp_locking"``, ``"spike_locking"`` or ``"problems"``.

        Returns
        -------
        list of dict
            Each row begins with ``block``, ``segment``, ``kind`` and ``source``.
        """
        check_choice("The table's name", name, tables_in(self))
        return list(table_rows(self, name))

    def _every(self, name: str) -> list[Any]:
        found = [getattr(source, name) for segment in self.segments for source in segment.sources]
        return [item for item in found if item is not None]

    def _repr_html_(self) -> str:
        hidden = () if len(self.segments) > 1 else ("block", "segment")
        rows = [
            {key: row.get(key) for key in _IN_A_NOTEBOOK if key not in hidden}
            for name in ("tracks", "ripples", "bursts", "couplings")
            for row in table_rows(self, name)
        ]
        rows.sort(key=lambda row: not (row["present_share"] or row["count"]))
        filled = [name for name in tables_in(self) if next(table_rows(self, name), None)]
        notes = [f"Tables: {', '.join(filled)}.", *self.notices[:_NOTICES_IN_A_NOTEBOOK]]
        if (more := len(self.notices) - _NOTICES_IN_A_NOTEBOOK) > 0:
            notes.append(f"and {more} more notices")
        return as_html(f"Results of {self.recording}" if self.recording else "Results", rows, notes)

    def __repr__(self) -> str:
        return (
            f"<Results of {self.recording!r}: {len(self.segments)} segment(s), "
            f"{len(self.tracks)} track(s), {sum(map(len, self.ripples))} ripple(s), "
            f"{len(self.table('problems'))} problem(s)>"
        )


def tables_in(results: Results) -> list[str]:
    """The tables that all results have, and any that their steps added."""
    own = (name for each in results.segments for source in each.sources for name in source.rows)
    return list(dict.fromkeys([*TABLES, *own]))


def main_columns(table: str) -> list[str]:
    """The columns that a table has even when it is empty, so that users' scripts run on."""
    return ["block", "segment", "kind", "source", *_MAIN_COLUMNS.get(table, ())]


def table_rows(results: Results, name: str, most_events: int | None = None) -> Iterator[Row]:
    """A table's rows, one at a time, since an hour of ripples on many channels is long."""
    for segment in results.segments:
        place = {"block": segment.block, "segment": segment.segment}
        if name == "problems":
            yield from ({**place, **problem} for problem in segment.problems)
        for source in segment.sources:
            first = {
                **place,
                "kind": _KIND_OF_TABLE.get(name, source.kind),
                "source": source.source,
            }
            yield from ({**first, **row} for row in source.rows_of(name, most_events))


def epoch_rows(epoch: neo.Epoch) -> Iterator[Row]:
    """A row for each event of an epoch, with its array annotations."""
    starts, durations = seconds_of(epoch.times), seconds_of(epoch.durations)
    columns = {"start_s": starts, "stop_s": starts + durations, "duration_s": durations}
    if len(epoch.labels):
        columns["label"] = epoch.labels
    columns.update(epoch.array_annotations)
    for values in zip(*(column.tolist() for column in columns.values()), strict=True):
        yield dict(zip(columns, values, strict=True))
