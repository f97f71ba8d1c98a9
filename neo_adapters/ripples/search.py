"""The search of each channel, what rejects its events afterwards, and the epoch that they make."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import neo
import numpy as np

from oscitrack.neo_adapters.lfp import tracking as lfp
from oscitrack.neo_adapters.lfp.events import events_epoch
from oscitrack.neo_adapters.ripples.options import Veto
from oscitrack.neo_adapters.signals.lazy import LazySignal
from oscitrack.processing.checks import Band, check_duration
from oscitrack.processing.errors import InputError, notify
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp import event_table
from oscitrack.processing.lfp.bank import WINDOW_CYCLES, cycle_hz
from oscitrack.processing.lfp.channel import Channel, Survey
from oscitrack.processing.lfp.event_table import Table
from oscitrack.processing.lfp.papers import band_power
from oscitrack.processing.lfp.papers.adks import AdksSettings
from oscitrack.processing.method_settings import settings_for
from oscitrack.processing.ripples import pooling
from oscitrack.processing.ripples.channel import EventSearch
from oscitrack.processing.ripples.detector import judged
from oscitrack.processing.ripples.evidence import DEFAULT_THRESHOLD
from oscitrack.processing.runs import merged

_FEWEST_WINDOWS = 3
_SAME_LINE_HZ, _FEWEST_AT_A_LINE = 3.0, 5


class Found(NamedTuple):
    """One channel's candidates, with times on the recording's clock."""

    column: int
    evidence: pooling.ChannelEvidence
    baseline_sd: float
    survey: Survey | None


@dataclass
class Rejections:
    """What rejects events from outside their channel: a reference, and movement."""

    vetoes: Sequence[Veto] = ()
    reference: Table | None = None
    reference_name: str = ""
    reference_aliases: Sequence[str] = ()  # what ``run`` may call it, so as not to search it

    def refer_to(self, working: LazySignal, band: Band) -> None:
        """Search the reference channel."""
        search, self.reference_name = (
            Search(band, None, DEFAULT_THRESHOLD),
            working.channel_names[0],
        )
        if (found := search.run(working, 0)) is None:
            raise InputError(
                f"The reference {self.reference_name!r} is constant or missing. Choose another."
            )
        self.reference = search.table_of([found])

    def apply(self, table: Table) -> None:
        """Give the rows their reasons."""
        if self.reference is not None:
            is_shared = event_table.is_on_reference(table, self.reference)
            event_table.reject(table, is_shared, "reference")
        for veto in self.vetoes:
            event_table.reject(table, event_table.overlaps(table, veto.spans_s), "movement")

    def still_s(self, signal: LazySignal) -> float:
        """How much of the signal no veto covers, but at least a second."""
        spans_s = np.concatenate([np.empty((0, 2)), *(veto.spans_s for veto in self.vetoes)])
        spans_s = merged(spans_s.clip(signal.t_start_s, signal.t_stop_s))
        return max(signal.duration_s - float(np.diff(spans_s).sum()), 1.0)

    @property
    def parameters(self) -> dict[str, Any]:
        """For the result's annotations."""
        limits = {name: value for veto in self.vetoes for name, value in veto.parameters.items()}
        return {"reference": self.reference_name or None, **limits}


@dataclass(frozen=True)
class Search:
    """How each channel is searched. With ``for_pooling``, weaker candidates are kept as well."""

    band: Band
    method: str | None
    threshold: float
    settings: Mapping[str, Any] = field(default_factory=dict)
    for_pooling: bool = False

    @property
    def window_s(self) -> float:
        """The length of one spectrum's window."""
        return WINDOW_CYCLES / cycle_hz(self.band)

    def check(self, signal: LazySignal) -> None:
        """Refuse settings, or a signal, that cannot be searched."""
        if self.method:
            settings_for(self.method, AdksSettings, self.settings)
        lfp.check_field(signal, self.band)
        name = f"The signal {lfp.source_of(signal)!r}"
        check_duration(signal.duration_s, _FEWEST_WINDOWS * self.window_s, name)

    def begin(
        self, channel: Channel, spans: Array | None = None, sd: float | None = None
    ) -> EventSearch | None:
        """Measure the background in ``spans``, or set it to ``sd``. None if there is none."""
        if not (found := channel.survey(any_line=True, spans=spans)):
            return None
        weakest = min(self.threshold, DEFAULT_THRESHOLD) - pooling.MARGIN * self.for_pooling
        found = found if sd is None else found.scaled_to(sd)
        return EventSearch(channel, found, self.threshold, weakest)

    def run(
        self,
        working: LazySignal,
        column: int,
        spans: Array | None = None,
        sd: float | None = None,
        begun: EventSearch | None = None,
    ) -> Found | None:
        """Search one channel, or finish what `begin` gave. None if the channel is flat."""
        if not lfp.varies(working, column):
            return None
        found = None
        if self.method is not None:
            tracking = lfp.Tracking(working.select([column]), self.band, "adks", self.settings)
            track = tracking.whole()
        if self.method == "band-power":
            quiet = np.full(len(track), spans is None)
            for start, stop in () if spans is None else spans * (track.rate_hz / working.rate_hz):
                quiet[round(start) : round(stop)] = True
            events, sd = band_power.band_power_spans(track, self.band, self.threshold, quiet, sd)
            table, signs = event_table.from_spans(events, track, sd), np.empty((0, 2))
        else:
            begun = begun or self.begin(lfp.channel_of(working, column, self.band), spans, sd)
            if begun is None:
                return None
            found, (table, signs) = begun.survey, begun.finish()
            sd = found.baseline_sd if sd is None else sd
        if self.method is not None:
            table = event_table.with_frequencies(table, track, tracking.parameters["order"])
        for name in ("start_s", "peak_time_s", "stop_s"):
            table[name] = (working.t_start_s + table[name].clip(0)).clip(max=working.t_stop_s)
        table["channel_index"] = np.full(len(table["start_s"]), column)
        evidence = pooling.ChannelEvidence(table, signs + np.array([working.t_start_s, 0]))
        return None if np.isnan(sd) else Found(column, evidence, sd, found)

    def settle(
        self, working: LazySignal, found: Sequence[Found | None], rejections: Rejections
    ) -> list[Found]:
        """Tell of unusable channels and of hum, apply the rejections, and give the usable ones.

        ``working`` holds the channels that were searched.
        """
        unusable = [index for index, result in enumerate(found) if result is None]
        lfp.report_surveys(
            working, unusable, [each.survey for each in found if each and each.survey]
        )
        for name, channel in zip(working.channel_names, found, strict=True):
            if channel is not None:
                if channel.survey and len(lines_hz := channel.survey.hum_hz):
                    _tell_of_leftover_hum(self.table_of([channel]), lines_hz, name)
                rejections.apply(channel.evidence.table)
        return [channel for channel in found if channel is not None]

    def table_of(self, channels: Sequence[Found]) -> Table:
        """The ripples and the rejected candidates of each channel."""
        table = event_table.joined([channel.evidence.table for channel in channels])
        return table if self.method == "band-power" else judged(table, self.threshold)[0]

    def parameters(
        self, raw: LazySignal, channels: Sequence[Found], rejections: Rejections
    ) -> dict[str, Any]:
        """The annotations that do not depend on what is done with the channels' events."""
        method, sds = self.method, {channel.column: channel.baseline_sd for channel in channels}
        cycles = rejections.still_s(raw) * cycle_hz(self.band)
        scored = [] if method == "band-power" else channels
        rich = [c.column for c in scored if pooling.suggests_ripples(c.evidence.table, cycles)]
        return {
            **(asdict(settings_for(method, AdksSettings, self.settings)) if method else {}),
            **rejections.parameters,
            "band": self.band,
            "method": method,
            "threshold": self.threshold,
            "baseline_sd": [sds.get(column, np.nan) for column in range(raw.shape[1])],
            "amplitude_unit": raw.units.dimensionality.string,
            "cancelled_hz": lfp.cancelled_lines([c.survey for c in channels if c.survey]),
            "above_noise": [int(c in rich) for c in range(raw.shape[1])] if scored else None,
        }


def pooled_table(pool: pooling.Pool, threshold: float, names: Sequence[str]) -> Table:
    """The pool's events, with their channels by name."""
    table = pool.events(threshold)
    members = table.pop("members")
    del table["unopposed_score"]
    table["channel_count"] = np.array([len(each) for each in members], int)
    table["channels"] = np.array([", ".join(names[c] for c in each) for each in members], str)
    return table


def epoch_of(
    table: Table, raw: LazySignal, parameters: Mapping[str, Any], include_rejected: bool = False
) -> neo.Epoch:
    """Events as the user gets them."""
    table = dict(table)
    parameters = {"rejected_count": int((table["rejection"] != "").sum()), **parameters}
    if not include_rejected:
        table = event_table.rows_of(table, table.pop("rejection") == "")
    return events_epoch("ripples", table, raw, parameters)


def _tell_of_leftover_hum(table: Table, lines_hz: Array, name: str) -> None:
    """A line that swells and fades is not cancelled whole, and its swells look like ripples."""
    found_hz = table["peak_frequency_hz"][table["rejection"] == ""]
    is_near = np.abs(found_hz[:, None] - lines_hz) < _SAME_LINE_HZ
    if is_near.sum() >= _FEWEST_AT_A_LINE and is_near.sum() > len(found_hz) / 2:
        listed = " or ".join(f"{hz:.0f}" for hz in np.sort(lines_hz[is_near.any(axis=0)]))
        notify(
            f"Most ripples on {name} are at {listed} Hz, where a steady line was cancelled, and "
            "may be what is left of it. Look at them, or choose a band that leaves it out."
        )
