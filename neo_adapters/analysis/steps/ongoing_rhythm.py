"""The rhythms that the survey found in an LFP channel, each with its track and its bursts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from oscitrack.neo_adapters.analysis import citations, wording
from oscitrack.neo_adapters.analysis.shared_settings import setting
from oscitrack.neo_adapters.analysis.step import (
    TRACK_CAPTION,
    AnalysisStep,
    Drawing,
    Rows,
    Values,
    track_finding,
)
from oscitrack.neo_adapters.analysis.steps.lfp_rhythm import DEFAULT_TRACKER
from oscitrack.neo_adapters.analysis.steps.lfp_spectrum import HEADING, is_tracked, rate_unfit
from oscitrack.processing.spelling import one_name_for_theta

if TYPE_CHECKING:
    from oscitrack.neo_adapters.analysis.context import Context, Target
    from oscitrack.neo_adapters.results.model import SourceResult
    from oscitrack.processing.lfp.rhythms import Peak, Spectrum

_MOST_RHYTHMS = 3
_FEWEST_BURSTS = 2  # a minute; noise gives fewer
_FEWEST_CYCLES = 45  # in a shorter recording, a band's background is a guess


def _run(channel: Target, context: Context) -> list[SourceResult]:
    from oscitrack.processing.lfp.rhythms import SURVEYED_BAND

    if (spectrum := channel.notes.get("spectrum")) is None:
        return []
    peaks = [
        peak
        for peak in spectrum.peaks_in(SURVEYED_BAND)
        if is_tracked(peak.frequency_hz, peak.explained_by)
        and peak.frequency_hz * channel.data.duration_s >= _FEWEST_CYCLES
    ]
    tallest = sorted(peaks, key=lambda peak: -peak.height)[:_MOST_RHYTHMS]
    return [_follow(channel, spectrum, peak, context) for peak in peaks if peak in tallest]


def _follow(channel: Target, spectrum: Spectrum, peak: Peak, context: Context) -> SourceResult:
    from oscitrack.neo_adapters.analysis.budget import thinned_lfp_track
    from oscitrack.neo_adapters.lfp.bursts import bursts_in
    from oscitrack.neo_adapters.lfp.tracking import Tracking, at_working_rate, channel_of
    from oscitrack.neo_adapters.results.rows import attach_bursts
    from oscitrack.processing.lfp.rhythms import band_name

    band, settings = peak.band, context.settings
    signal = at_working_rate(channel.data, band, threads=1)
    shared = channel_of(signal, 0, band)
    tracking = Tracking(signal, band, None, {}, spectrum=spectrum, channel=shared, is_ongoing=True)
    track, tally = thinned_lfp_track(tracking, context.budget.lfp_rate_hz)
    found = context.summed_up(channel.name, track, signal, band, tally=tally)
    about = {
        "band_name": band_name(peak.frequency_hz),
        "band_low_hz": band[0],
        "band_high_hz": band[1],
    }
    for row in (*found.rows["tracks"], *found.rows.get("epochs", [])):
        row.update(about)
    for row in found.rows.get("epochs", []):
        row["ripple_count"] = None  # every LFP row has had this key
    found.rows["tracks"][0].update(peak_frequency_hz=peak.frequency_hz, peak_height=peak.height)
    bursts = bursts_in(signal, band, settings.burst_method, spectrum=spectrum, channel=shared)
    attach_bursts(found, bursts, context.marks)
    found.rows["bursts"][0].update(about)
    return found


def _finding(found: SourceResult) -> str:
    row = found.rows["tracks"][0]
    if row["median_frequency_hz"] is None:
        return f"a weak {row['band_name']} peak at {row['peak_frequency_hz']:.1f} Hz"
    rate = row["burst_rate_per_minute"]
    return track_finding(found, row["band_name"]) + f", {rate:.0f} bursts a minute" * (
        rate >= _FEWEST_BURSTS
    )


def _sentences(results: Sequence[SourceResult]) -> Iterator[str]:
    by_band: dict[str, list[SourceResult]] = {}
    names = one_name_for_theta(wording.whole(found)["band_name"] for found in results)
    for found in sorted(results, key=lambda found: -wording.whole(found)["peak_height"]):
        by_band.setdefault(names[wording.whole(found)["band_name"]], []).append(found)
    for band, own in by_band.items():
        if not (lasting := list(filter(wording.has_rhythm, own))):
            hz = wording.from_to(wording.whole(found)["peak_frequency_hz"] for found in own)
            yield f"There is a weak {band} peak at {hz} Hz on {_channels(own)}."
            continue
        best = lasting[0]
        text = f"There is {band} on {_channels(lasting)}, {wording.rhythm_of(lasting)}."
        text += f" It stands out most on {best.source}." * (len(lasting) > 1)
        if shares := wording.by_condition(best, "present_share", wording.percent):
            text += f" Its share of the time{' there' * (len(lasting) > 1)} is {shares}."
        yield text + _bursts(best)


def _channels(results: Sequence[SourceResult]) -> str:
    names = {found.source: None for found in results}
    return wording.listed(names) if len(names) <= wording.FEW else f"{len(names)} channels"


def _bursts(found: SourceResult) -> str:
    row = wording.whole(found)
    if (row["burst_rate_per_minute"] or 0) < _FEWEST_BURSTS:
        return ""
    rate = wording.by_condition(found, "burst_rate_per_minute", "{:.0f}".format)
    return (
        f" On that channel it has {row['burst_rate_per_minute']:.0f} bursts a minute"
        f"{f' ({rate})' * bool(rate)}, "
        f"with a median length of {row['burst_median_duration_s']:.2f} s."
    )


def _methods(results: Sequence[SourceResult], settings: Values) -> str:
    bursts = [found.bursts for found in results]
    threshold = wording.noted(bursts, "threshold")
    if wording.noted(bursts, "method") == "percentile":
        rule = f"was above its {threshold:g}th percentile ({citations.TINKHAUSER})"
    else:
        rule = (
            f"reached {threshold:g} standard deviations of the band between bursts, and a matched "
            "filter found an oscillation above the background"
        )
    return (
        f"Each rhythm was tracked in its own band ({wording.band_of(bursts)}) {DEFAULT_TRACKER}. "
        f"Bursts were the stretches in which the band's envelope {rule}."
    )


_BURST_COLUMNS = {
    "band_name": ("Band", ""),
    "count": ("Bursts", "d"),
    "time_share": ("Of the time", ".0%"),
}
STEP = AnalysisStep(
    "ongoing_rhythm",
    on="lfp",
    run=_run,
    unfit=rate_unfit,
    title="ongoing rhythms",
    heading=HEADING,
    settings={
        "burst_method": setting(
            None, "choice", "the usual rule for bursts, in place of ours", ("percentile",)
        ),
        "second_band": setting(
            None,
            "band",
            "a second LFP band to follow live, such as theta beside ripples",
            live=True,
        ),
    },
    tables=[Rows("bursts", "Bursts", _BURST_COLUMNS), Rows("burst_events")],
    finding=_finding,
    drawings=[
        Drawing(
            f"{TRACK_CAPTION} Bursts are marked on it in orange. An episode of a rhythm lasts "
            "seconds, and a burst a few cycles.",
            ["conditions", "frequency", "amplitude"],
        )
    ],
    sentences=_sentences,
    methods=_methods,
)
