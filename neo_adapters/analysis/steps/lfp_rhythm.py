"""An LFP channel's rhythm in ``lfp_band``."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from oscitrack.neo_adapters.analysis import citations, wording
from oscitrack.neo_adapters.analysis.shared_settings import SharedSettings, setting
from oscitrack.neo_adapters.analysis.step import (
    TRACK_CAPTION,
    AnalysisStep,
    Drawing,
    Values,
    track_finding,
)
from oscitrack.neo_adapters.analysis.steps.ripples import ride_along
from oscitrack.neo_adapters.signals.progress import Report

if TYPE_CHECKING:
    from oscitrack.neo_adapters.analysis.context import Context, Target
    from oscitrack.neo_adapters.results.model import SourceResult
    from oscitrack.neo_adapters.signals.lazy import LazySignal

_LASTING_SHARE = 0.2  # of the time, above which the rhythm is more than its ripples
DEFAULT_TRACKER = (
    "by the default method: a hidden Markov model follows the ridge of short-time spectra over "
    "the channel's background, and a Kalman smoother turns its phase into a frequency"
)
_TRACKERS = {
    "default": DEFAULT_TRACKER,
    "adks": f"with the amplitude-demodulated Kalman smoother ({citations.NGUYEN})",
    "hilbert": f"with the Hilbert transform, as in {citations.NGUYEN}",
    "stft": f"from the peak of the short-time Fourier transform, as in {citations.NGUYEN}",
}


def band_unfit(rate_hz: float, settings: SharedSettings) -> str:
    """Why ``lfp_band`` cannot be used at a sampling rate, if it cannot."""
    low, high = settings.lfp_band
    if rate_hz > 2 * high:
        return ""
    return (
        f"the band {low:g}-{high:g} Hz does not fit under its Nyquist limit of "
        f"{rate_hz / 2:g} Hz; lower --lfp-band, or name it in --motion"
    )


def _prepare(signal: LazySignal, context: Context, report: Report) -> LazySignal:
    from oscitrack.neo_adapters.lfp.tracking import at_working_rate

    band = context.settings.lfp_band
    return at_working_rate(signal, band, threads=context.threads, report=report)


def _run(channel: Target, context: Context) -> list[SourceResult]:
    from oscitrack.neo_adapters.analysis.budget import thinned_lfp_track
    from oscitrack.neo_adapters.lfp.tracking import Tracking, at_working_rate, channel_of

    band, method = context.settings.lfp_band, context.settings.lfp_method
    signal = at_working_rate(channel.data, band, threads=1)
    shared, spectrum = channel_of(signal, 0, band), channel.notes.get("spectrum")
    tracking = Tracking(signal, band, method, {}, spectrum=spectrum, channel=shared)
    channel.notes["in_lfp_band"] = signal, shared, ride_along(shared, context)
    track, tally = thinned_lfp_track(tracking, context.budget.lfp_rate_hz)
    return [context.summed_up(channel.name, track, signal, band, tally=tally)]


def _finding(found: SourceResult) -> str:
    return track_finding(found) if _is_lasting(found) or found.ripples is None else ""


def _is_lasting(found: SourceResult) -> bool:
    return (wording.whole(found)["present_share"] or 0) >= _LASTING_SHARE


def _is_shown(found: SourceResult) -> bool:
    """In the ripple band, a track is of interest only where it is more than its ripples."""
    is_slow = (
        found.track is not None
        and found.track.annotations["band_low_hz"] < wording.LOWEST_RIPPLE_HZ
    )
    return is_slow or _is_lasting(found) or wording.whole(found)["present_share"] is None


def _sentences(results: Sequence[SourceResult]) -> Iterator[str]:
    shown, band = list(filter(_is_shown, results)), wording.band_of(f.track for f in results)
    if all(wording.whole(found)["present_share"] is None for found in results):
        yield from wording.without_presence(results, "LFP channel")
    elif rhythmic := list(filter(wording.has_rhythm, shown)):
        names = wording.some_of(rhythmic, results, "LFP channel")
        text = f"In the band {band}, there is a rhythm on {names}, {wording.rhythm_of(rhythmic)}."
        best = max(rhythmic, key=wording.present_s)
        if shares := wording.by_condition(best, "present_share", wording.percent):
            text += f" On {best.source}, its share of the time is {shares}."
        yield text
    elif shown:
        yield f"No lasting rhythm was found in the LFP at {band}."


def _methods(results: Sequence[SourceResult], settings: Values) -> str:
    tracks = [found.track for found in results]
    how = _TRACKERS[wording.noted(tracks, "method")]
    return f"The LFP was tracked at {wording.band_of(tracks)} {how}." * any(map(_is_shown, results))


STEP = AnalysisStep(
    "lfp_rhythm",
    on="lfp",
    run=_run,
    prepare=_prepare,
    unfit=band_unfit,
    title="LFP rhythm, {0.lfp_band[0]:g}-{0.lfp_band[1]:g} Hz",
    heading="Ripples and their band",
    settings={
        "lfp_method": setting(
            None, "choice", "a paper's LFP tracker", ("adks", "hilbert", "stft"), live=True
        )
    },
    finding=_finding,
    drawings=[
        Drawing(
            f"{TRACK_CAPTION} Yellow dots are the detected events.",
            ["conditions", "frequency", "amplitude", "presence"],
            when=lambda results: _is_shown(results[0]),
        )
    ],
    sentences=_sentences,
    methods=_methods,
    interest=lambda found: (
        (wording.whole(found)["present_share"] or 0.0) if _is_shown(found) else None
    ),
)
