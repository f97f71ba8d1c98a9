"""An LFP channel's ripples, with examples and their peak-aligned profile."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from oscitrack.neo_adapters.analysis import citations, wording
from oscitrack.neo_adapters.analysis.shared_settings import setting
from oscitrack.neo_adapters.analysis.step import AnalysisStep, Drawing, Rows, Values
from oscitrack.processing.checks import Band
from oscitrack.processing.errors import InputError

if TYPE_CHECKING:
    import neo

    from oscitrack.neo_adapters.analysis.context import Context, Target
    from oscitrack.neo_adapters.results.model import SourceResult
    from oscitrack.neo_adapters.ripples.search import Rejections, Search
    from oscitrack.neo_adapters.signals.lazy import LazySignal
    from oscitrack.processing.estimate import Array
    from oscitrack.processing.lfp.channel import Channel
    from oscitrack.processing.ripples.channel import EventSearch

_EXAMPLES = 6
_EXAMPLE_CYCLES = 8  # of the band's lower edge, on each side of the peak
_REJECTIONS = {
    "ripple_reference": "if a reference channel shared them",
    "ripple_speed": "while the animal ran",
    "ripple_accelerometer": "while the accelerometer showed movement",
}


def search_of(context: Context) -> Search:
    """How the settings say that each channel is searched."""
    from oscitrack.neo_adapters.ripples.search import Search
    from oscitrack.processing.ripples.detector import checked_threshold

    settings = context.settings
    method = "adks" if settings.lfp_method == "adks" else None
    threshold = checked_threshold(settings.ripple_threshold)
    return Search(settings.lfp_band, method, threshold, for_pooling=True)


def ride_along(channel: Channel, context: Context) -> EventSearch | None:
    """Begin the search of a channel that is about to be tracked, so that it shares the spectra."""
    with suppress(InputError):  # which this step will meet again, and tell
        if begun := search_of(context).begin(channel):
            begun.ride_along()
            return begun
    return None


def _begin(signals: Sequence[LazySignal], context: Context) -> Rejections:
    from oscitrack.neo_adapters.analysis.ripple_settings import rejections_of

    return rejections_of(signals, context.settings, context.threads)


def _run(channel: Target, context: Context) -> None:
    from oscitrack.neo_adapters.results.rows import attach_ripples
    from oscitrack.neo_adapters.ripples.profile import channel_profile
    from oscitrack.neo_adapters.ripples.recording import channel_ripples
    from oscitrack.neo_adapters.ripples.search import Rejections

    found, search = channel.result("lfp_rhythm"), search_of(context)
    signal, shared, begun = channel.notes.pop("in_lfp_band")  # the survey's rate may be higher
    rejections = context.notes.get("ripples", Rejections())
    if channel.name in rejections.reference_aliases:
        return
    ripples, channel.notes["ripples"] = channel_ripples(signal, search, rejections, begun)
    attach_ripples(found, ripples, context.marks)
    found.rows["ripples"][0]["above_noise"] = bool(ripples.annotations["above_noise"][0])
    if len(ripples):
        most = context.budget.profiled_ripples
        times_s, profile = channel_profile(signal, shared, ripples, search, most)
        examples = _examples(signal, ripples, search.band)
        found.pictures = {**examples, "profile_times_s": times_s, "profile": profile}


def _examples(signal: LazySignal, ripples: neo.Epoch, band: Band) -> dict[str, Array]:
    """Evenly from the largest to the smallest, so that the doubtful ones are seen too."""
    import numpy as np

    from oscitrack.processing.filters.snippets import snippets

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


def _finding(found: SourceResult) -> str:
    if found.ripples is None:
        return ""
    row, count = found.rows["ripples"][0], len(found.ripples)
    word = _word(found)
    if row.get("above_noise") is False:
        return f"no sign of {word}s" + f" ({count} event(s), as noise would give)" * (count > 0)
    at = "" if row["median_frequency_hz"] is None else f" at {row['median_frequency_hz']:.0f} Hz"
    sites = [site for site in found.rows.get("pooled_ripples", []) if site["channel_count"] > 1]
    pooled = [f"best of {s['channel_count']} channels, {s['count']} pooled" for s in sites]
    return "; ".join([f"{count} {word}(s){at}", *pooled])


def _word(found: SourceResult) -> str:
    return wording.for_band("ripple", wording.noted([found.ripples], "band_low_hz"))


def _has_ripples(found: SourceResult) -> bool:
    row = (found.rows.get("ripples") or [{}])[0]
    return bool(row.get("count")) and row.get("above_noise") is not False


def _leads(found: SourceResult) -> bool:
    """Whether a channel is the best of its site, or belongs to none."""
    return "pooled_ripples" in found.rows or not found.rows["ripples"][0].get("site")


def _interest(found: SourceResult) -> float | None:
    """The best channel of each site, then by rank, and else by the number of ripples."""
    if not _has_ripples(found):
        return None
    row = found.rows["ripples"][0]
    if row.get("rank"):
        return 2 + ("pooled_ripples" in found.rows) + 1 / row["rank"]
    return 2 - 1 / row["count"]


def _sentences(results: Sequence[SourceResult]) -> Iterator[str]:
    if not (searched := [found for found in results if found.ripples is not None]):
        return
    word, with_ripples = _word(searched[0]), list(filter(_has_ripples, searched))
    if not with_ripples:
        band = wording.band_of(found.ripples for found in searched)
        yield f"There is no sign of {word}s at {band}: no more events than noise would give."
        return
    best = max(with_ripples, key=lambda found: _interest(found) or 0.0)
    row, text = best.rows["ripples"][0], ""
    if len(with_ripples) > 1:
        text = f"There are {word}s on {wording.some_of(with_ripples, searched, 'LFP channel')}. "
    text += (
        f"{f'The best channel, {best.source},' if text else best.source} has "
        f"{wording.counted(row['count'], word)}, or {row['rate_per_minute']:.1f} a minute."
    )
    if row["median_frequency_hz"] is not None:
        text += (
            f" Their median frequency is {row['median_frequency_hz']:.0f} Hz, and their median "
            f"length {1000 * row['median_duration_s']:.0f} ms."
        )
    if rates := wording.by_condition(best, "ripple_rate_per_minute", "{:.1f}".format):
        text += f" Their number a minute is {rates}."
    yield text
    sites = [site for found in searched for site in found.rows.get("pooled_ripples", [])]
    if sites := [site for site in sites if site["channel_count"] > 1]:
        each = [
            f"{wording.counted(s['count'], word)} over {s['channel_count']} channels" for s in sites
        ]
        where = f" at {len(sites)} separate sites" * (len(sites) > 1)
        yield f"Pooling the channels{where} gives {wording.listed(each)}."


def _methods(results: Sequence[SourceResult], settings: Values) -> str:
    if not (searched := [found for found in results if found.ripples is not None]):
        return ""
    events = [found.ripples for found in searched]
    text = (
        f"{_word(searched[0]).capitalize()}s were searched for at {wording.band_of(events)}. Each "
        "rise in the band's power was scored against the channel's background, and kept if its "
        f"score reached {wording.noted(events, 'threshold'):g} and it passed tests for artefacts."
    )
    if wording.noted(events, "method") == "adks":
        text += f" Their frequency was measured with the Kalman smoother of {citations.NGUYEN}."
    if reasons := [why for name, why in _REJECTIONS.items() if settings.get(name) is not None]:
        text += f" Events were also rejected {wording.listed(reasons)}."
    sites = [site for found in searched for site in found.rows.get("pooled_ripples", [])]
    if any(site["channel_count"] > 1 for site in sites):
        text += " For the pooled events, the scores of channels that share events were added."
    return text


STEP = AnalysisStep(
    "ripples",
    on="lfp",
    begin=_begin,
    run=_run,
    adds_to="lfp_rhythm",
    title="ripples",
    settings={
        "ripple_threshold": setting(
            None, "number", "the score that a ripple must reach (3 by default)", live=True
        ),
        "ripple_onset_threshold": setting(
            None,
            "number",
            "the score for a ripple's TTL (3 by default); higher is later, with fewer false ones",
            live=True,
        ),
        "ripple_reference": setting(
            None,
            "selection",
            "a channel outside the cell layer; events on it too are rejected",
            live=True,
        ),
        "ripple_speed": setting(
            None,
            "selection",
            "the channel of the animal's speed, to reject ripples in running",
            live=True,
        ),
        "ripple_max_speed": setting(
            None,
            "number",
            "its limit in cm/s (4 by default), or in the channel's unit if that is no speed",
            live=True,
        ),
        "ripple_accelerometer": setting(
            None,
            "selection",
            "the accelerometer's channels, to reject ripples in movement",
            live=True,
        ),
        "ripple_max_acceleration": setting(
            None,
            "number",
            "the limit on its s.d. in m/s^2 (0.5 by default), or in volts for AUX",
            live=True,
        ),
    },
    tables=[
        Rows(
            "pooled_ripples",
            "Ripples pooled over the channels of each site",
            {
                "source": ("Best channel", ""),
                "site": ("Site", "d"),
                "channel_count": ("Channels", "d"),
                "count": ("Ripples", "d"),
            },
        ),
        Rows(
            "ripples",
            "Ripples",
            {
                "site": ("Site", "d"),
                "above_noise": ("More than noise gives", ""),
                "count": ("Events", "d"),
            },
        ),
        Rows("ripple_events"),
        Rows("pooled_ripple_events"),
    ],
    finding=_finding,
    drawings=[
        Drawing(
            "Each channel's ripples over time. Below is its mean amplitude during the ripples of "
            "its site, which is largest in the cell layer. A colour is a site, and grey channels "
            "belong to none.",
            ["conditions", "raster", "ranking"],
            is_overview=True,
            when=lambda results: sum(map(_has_ripples, results)) > 1,
        ),
        Drawing(
            "The time and the size of each ripple. Below are examples, evenly from the largest "
            "to the smallest.",
            ["conditions", "events", "examples"],
            when=lambda results: _has_ripples(results[0]),
        ),
        Drawing(
            "The median and the quartiles of the ripples, round their peak. Where they are many, "
            "an even sample stands for them.",
            ["envelope_profile", "frequency_profile", "modulation_profile"],
            when=lambda results: _has_ripples(results[0]) and _leads(results[0]),
        ),
    ],
    sentences=_sentences,
    methods=_methods,
    interest=_interest,
)
