"""Rhythms in a field potential: `track_lfp_rhythm`."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import quantities as pq

from oscitrack.neo_adapters.lfp.notices import doubts_about, tell_doubts
from oscitrack.neo_adapters.signals.arguments import as_band, as_method, as_seconds
from oscitrack.neo_adapters.signals.decimation import decimate
from oscitrack.neo_adapters.signals.lazy import LazySignal, as_lazy, check_orientation
from oscitrack.neo_adapters.signals.progress import Report, silent
from oscitrack.neo_adapters.signals.types import BandLike, Signal
from oscitrack.neo_adapters.tracks.objects import LfpTrack, OngoingTrack, make_track
from oscitrack.processing.checks import Band, check_duration
from oscitrack.processing.errors import InputError, notify
from oscitrack.processing.estimate import Array, Estimate
from oscitrack.processing.filters.decimation import decimation_factor
from oscitrack.processing.lfp import bank
from oscitrack.processing.lfp.causal import causal_stream, check_method
from oscitrack.processing.lfp.channel import PIECE, Channel, Survey, store, stretches
from oscitrack.processing.lfp.papers.trackers import PaperTracker, paper_tracker
from oscitrack.processing.lfp.rhythms import Spectrum, survey_spectrum
from oscitrack.processing.lfp.tracker import RhythmTracker
from oscitrack.processing.threads import map_threads

_FEWEST_CYCLES = 8.0
_MOST_LINES = 8
_READ_WHOLE = 1 << 20


def track_lfp_rhythm(
    signal: Signal,
    *,
    band: BandLike = (100, 250),
    method: str | None = None,
    causal: bool = False,
    lag: pq.Quantity | None = None,
    threads: int | None = None,
    **settings: Any,
) -> LfpTrack:
    """Track the frequency of a rhythm on each channel of a field potential.

    The default method needs no tuning. It measures each channel's background, weighs each moment
    by how far the rhythm stands above it, and chooses its own smoothness as it goes.

    Parameters
    ----------
    signal : neo.AnalogSignal or its lazy proxy
        One channel or many, best unfiltered, at any rate above twice the top of the band. NaN and
        dropouts of zeros are gaps.
    band : pair of float or Quantity
        Where the rhythm may lie, in Hz: (4, 12) for theta or (13, 30) for beta, say.
    method : {None, "adks", "hilbert", "stft"}
        None for the default; the amplitude-demodulated Kalman smoother [1]; or one of that
        paper's comparators. The named ones give no ``frequency_sd``, ``presence`` or ``episodes``.
    causal : bool
        Give what `CausalLfpTracker` gives live, in place of the smoothed track.
    lag : Quantity, optional
        With ``causal``, how long to wait for later samples. No time by default.
    threads : int, optional
        By default one for each core, up to eight.
    **settings
        For all named methods ``resampled_hz`` and ``taps``. For ``"adks"`` also ``order``,
        ``observation_variance``, ``state_variance`` and ``demodulate``; for ``"stft"``, ``window``.

    Returns
    -------
    LfpTrack
        Its ``episodes`` are stretches in which the rhythm goes on, and last seconds: for bursts,
        use `detect_bursts`. One channel for each of the input's, at two to four times the top of
        the band. A channel that is constant or lost is NaN, with a warning.

    References
    ----------
    1. Nguyen, Wilson, Brown and Barbieri (2009). Measuring instantaneous frequency of local
       field potential oscillations using the Kalman smoother. Journal of Neuroscience Methods 184.

    Examples
    --------
    >>> import numpy as np, quantities as pq, oscitrack as ot
    >>> lfp = ot.simulate_recording(duration=10 * pq.s).segments[0].analogsignals[0]
    >>> theta = ot.track_lfp_rhythm(lfp, band=(4, 12))
    >>> round(float(np.median(theta.frequency.magnitude[:, 0])), 1)
    7.5
    """
    method = as_method(method)
    check_method(method, settings)
    if lag is not None and not causal:
        raise InputError("lag applies to the causal tracker only. Pass causal=True, or no lag.")
    lag_s = None if not causal else 0.0 if lag is None else as_seconds(lag, "lag")
    raw, limits = as_lazy(signal), as_band(band)
    check_field(raw, limits)
    working_hz = raw.rate_hz / decimation_factor(raw.rate_hz, bank.working_rate_hz(limits))
    _stream(working_hz, limits, method, settings, lag_s)  # refuses a wrong setting before reading
    working = at_working_rate(raw, limits, threads=threads)
    tracking = Tracking(working, limits, method, settings, lag_s)
    return tracking.as_track(tracking.whole(threads))


def at_working_rate(
    signal: Any, band: Any, *, threads: int | None = None, report: Report = silent
) -> LazySignal:
    """Check a signal and decimate it. The result, or channels of it, is decimated no further."""
    raw, limits = as_lazy(signal), as_band(band)
    check_field(raw, limits)
    return decimate(
        raw,
        passband_hz=bank.passband_hz(limits),
        min_rate_hz=bank.working_rate_hz(limits),
        threads=threads,
        report=report,
    )


def check_field(signal: LazySignal, band: Band) -> None:
    """Refuse a signal that cannot hold a rhythm in the band."""
    check_orientation(signal)
    bank.check_stream(signal.rate_hz, band)
    shortest_s = _FEWEST_CYCLES / bank.cycle_hz(band)
    check_duration(signal.duration_s, shortest_s, f"The signal {source_of(signal)!r}")
    if not signal.shape[1]:
        raise InputError("The signal has no channels.")


def source_of(signal: LazySignal) -> str:
    """What results are named after."""
    return str(signal.name or (signal.channel_names[0] if signal.shape[1] == 1 else "LFP"))


def channel_of(working: LazySignal, column: int, band: Band) -> Channel:
    """One channel at the working rate. A short one is read once, not in dozens of small parts."""
    read, length = working.reader(column), working.shape[0]
    if length <= _READ_WHOLE:
        read = partial(_part_of, read(0, length))
    return Channel(read, length, bank.make_bank(working.rate_hz, band))


def _part_of(values: Array, start: int, stop: int) -> Array:
    return values[start:stop]


def varies(signal: LazySignal, column: int) -> bool:
    """Whether a channel holds two different values. A usable one passes on its first samples."""
    read, low, high = signal.reader(column), np.inf, -np.inf
    for start, stop in pairwise([0, *range(256, signal.shape[0] + PIECE, PIECE)]):
        known = (block := read(start, stop))[np.isfinite(block)]
        low, high = min(low, known.min(initial=np.inf)), max(high, known.max(initial=-np.inf))
        if high - low > 1e-6 * max(abs(low), abs(high)):  # more than decimation's rounding
            return True
    return False


def report_surveys(signal: LazySignal, unusable: Sequence[int], surveys: Sequence[Survey]) -> None:
    """Tell of the channels that hold nothing, and of hum. With no channel left, refuse."""
    names = ", ".join(repr(signal.channel_names[column]) for column in unusable)
    if len(unusable) == signal.shape[1]:
        raise InputError(
            f"{names} is constant or missing, and the minimum is {bank.WINDOW_CYCLES:g} cycles of "
            "the band with no gap. Choose another channel or stretch."
        )
    if unusable:
        notify(f"Left out because constant or missing: {names}.")
    if cancelled_lines(surveys):  # the same words for every channel, so that they are said once
        notify(
            "Steady lines in the LFP, such as mains hum, were cancelled. Each result lists its "
            "own in the annotation cancelled_hz."
        )


def cancelled_lines(surveys: Sequence[Survey]) -> list[int] | None:
    """The frequencies in Hz that were cancelled on any channel."""
    return sorted({round(hz) for found in surveys for hz in found.hum_hz}) or None


class Tracking:
    """One method at work on the channels of a signal that is at the working rate.

    ``spectrum`` and ``channel`` are those of the only channel, where other work shares them. With
    ``is_ongoing``, the rhythm is one that a survey found, so no steady line can be it.
    """

    def __init__(
        self,
        working: LazySignal,
        band: Band,
        method: str | None,
        settings: Mapping[str, Any],
        lag_s: float | None = None,
        *,
        spectrum: Spectrum | None = None,
        channel: Channel | None = None,
        is_ongoing: bool = False,
    ) -> None:
        self._spectrum, self._channel, self._is_ongoing = spectrum, channel, is_ongoing
        self.signal, self._band, self._method, self._lag_s = working, band, method, lag_s
        self._new_stream = partial(_stream, working.rate_hz, band, method, settings, lag_s)
        self.track_type = OngoingTrack if is_ongoing else LfpTrack
        self._model = self._new_stream()
        self.rate_hz = self._model.rate_hz
        self.parameters = self._model.parameters if isinstance(self._model, PaperTracker) else {}
        self._unusable: list[int] = []
        self._surveys: list[Survey] = []
        self._doubts: dict[int, list[str]] = {}

    def stretches(self, column: int) -> Iterator[Estimate]:
        """One channel's track from start to end, or nothing if the channel is unusable."""
        read, length = self.signal.reader(column), self.signal.shape[0]
        if self._method is not None:
            if self._is_usable(column):
                yield from stretches(self._new_stream(), read, length)
        elif self._lag_s is not None:
            if self._is_usable(column):
                self._doubts[column] = doubts_about(self._spectrum_of(read), self._band, ())
                yield from stretches(self._new_stream(), read, length)
        elif found := self.survey(channel := self.channel(column), column):
            yield from channel.track(found)

    def channel(self, column: int) -> Channel:
        """One channel, for the default method."""
        return self._channel or channel_of(self.signal, column, self._band)

    def survey(self, channel: Channel, column: int) -> Survey | None:
        """One channel's background, or None if it is unusable. Its doubts are kept for `report`."""
        if not self._is_usable(column):
            return None
        spectrum = self._spectrum_of(channel.read)
        if spectrum and self._is_ongoing:
            lines_hz = spectrum.lines_hz
            near = (lines_hz > 0.8 * self._band[0]) & (lines_hz < bank.passband_hz(self._band))
            found = channel.survey_without(lines_hz[near][:_MOST_LINES])
        else:
            found = channel.survey(any_line=False)
        if found is None:
            self._unusable.append(column)
            return None
        self._surveys.append(found)
        self._doubts[column] = doubts_about(spectrum, self._band, found.hum_hz)
        return found.ignoring(spectrum.stimulation_hz) if spectrum else found

    def _is_usable(self, column: int) -> bool:
        if not (is_usable := varies(self.signal, column)):
            self._unusable.append(column)
        return is_usable

    def _spectrum_of(self, read: bank.Read) -> Spectrum | None:
        length, rate_hz = self.signal.shape[0], self.signal.rate_hz
        return self._spectrum or survey_spectrum(read, length, rate_hz, self._band)

    @property
    def cancelled_hz(self) -> list[int] | None:
        """The lines that were cancelled on any channel so far."""
        return cancelled_lines(self._surveys)

    def report(self) -> None:
        """Tell what the channels' surveys found, once they have been tracked."""
        tell_doubts(self._doubts, self.signal.channel_names)
        report_surveys(self.signal, sorted(self._unusable), self._surveys)

    def whole(self, threads: int | None = 1) -> Estimate:
        """Every channel's track."""
        length, channels = self.signal.shape
        shape = self._model.length_for(length), channels
        fields = {name: np.empty(shape, np.float32, order="F") for name in self._model.fields}

        def fill(column: int) -> None:
            for stretch in self.stretches(column):
                store(stretch, fields, column)

        map_threads(fill, range(channels), threads)
        for values in fields.values():
            values[:, self._unusable] = np.nan
        self.report()
        return Estimate(0.0, self.rate_hz, **fields)

    def as_track(self, estimate: Estimate, **annotations: Any) -> LfpTrack:
        """An estimate from this work, with the parameters that made it."""
        is_relative = self.parameters.get("demodulate")
        return make_track(
            self.track_type,
            estimate,
            t_start_s=self.signal.t_start_s,
            t_stop_s=self.signal.t_stop_s,
            units=self.signal.units,
            source=source_of(self.signal),
            parameters={
                **self.parameters,
                "band": self._band,
                "method": self._method,
                "causal": self._lag_s is not None,
                "lag_s": self._lag_s,
                "cancelled_hz": self.cancelled_hz,
                **annotations,
            },
            channel_names=self.signal.channel_names,
            unit_overrides={"residual": pq.dimensionless} if is_relative else None,
        )


def _stream(
    rate_hz: float, band: Band, method: str | None, settings: Mapping[str, Any], lag_s: float | None
) -> RhythmTracker | PaperTracker:
    if method is not None and lag_s is None:
        return paper_tracker(method, rate_hz, 1, band, settings)
    return causal_stream(rate_hz, 1, band, method, settings, lag_s or 0.0)
