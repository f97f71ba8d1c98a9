"""The LFP functions beside tools that do less, and their growth with threads and length."""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable

import numpy as np
from scipy.signal import resample_poly

import oscitrack as ot
from benchmarks.common import Row, argument_parser, best_time, print_table
from benchmarks.ripples import kay_spans
from benchmarks.ripples_scenes import BAND, as_signal
from oscitrack.processing.simulation.lfp import Burst, band_sd, power_law_noise

_LIVE_CHANNELS, _LIVE_BLOCK, _RAW_HZ = 64, 690, 30000.0


def _field(duration_s: float, rate_hz: float, channels: int = 1) -> np.ndarray:
    """16-bit counts with a ripple every 2 s, on all channels at once."""
    random = np.random.default_rng(0)
    values = power_law_noise(round(duration_s * rate_hz), rate_hz, random)
    values /= band_sd(values, rate_hz, BAND)
    for peak_s in np.arange(1.5, duration_s, 2):
        Burst(peak_s, 8, random.uniform(135, 200), 0.017, -300).add_to(values, rate_hz)
    counts = np.rint(50 * values).astype(np.int16)[:, None]
    return counts + random.integers(-8, 9, (len(counts), channels), np.int16)


def _against_kay(duration_s: float) -> Row:
    values = _field(duration_s, 1500.0).astype(float)  # the rate that its filter is made for
    signal = as_signal(values, 1500.0)
    ours = best_time(lambda: ot.detect_ripples(signal, threads=1))
    return Row(
        "`detect_ripples` with frequencies, against ripple_detection's filter and Kay detector "
        "(1 thread)",
        "≥ 2 times faster",
        f"{best_time(lambda: kay_spans(values, 1500.0)) / ours:.1f} times",
    )


def _against_resampling(duration_s: float) -> Row:
    values = _field(duration_s, _RAW_HZ, 4).astype(np.float32)
    signal = as_signal(values, _RAW_HZ)
    ours = best_time(lambda: ot.detect_ripples(signal, threads=1))
    return Row(
        "`detect_ripples` on four 30 kHz channels, against `resample_poly` to 800 Hz (1 thread)",
        "no slower",
        f"{best_time(lambda: resample_poly(values, 2, 75)) / ours:.1f} times faster",
    )


def _against_synchrosqueezing(duration_s: float) -> Row:
    from ssqueezepy import extract_ridges, ssq_cwt

    values = _field(duration_s, 1250.0).astype(float)

    def ridge() -> object:
        squeezed, _, frequencies, *_ = ssq_cwt(values[:, 0], fs=1250.0)
        inside = (frequencies >= BAND[0]) & (frequencies <= BAND[1])
        return extract_ridges(squeezed[inside], frequencies[inside], n_ridges=1)

    signal = as_signal(values, 1250.0)
    ours = best_time(lambda: ot.track_lfp_rhythm(signal, threads=1))
    return Row(
        "`track_lfp_rhythm` (1 thread), against ssqueezepy's transform and its ridge in the band",
        "≥ 20 times faster",
        f"{best_time(ridge, 2) / ours:.0f} times",
    )


def _peak_bytes(work: Callable[[], object]) -> int:
    """The most that the work holds at once, beyond its result."""
    tracemalloc.start()
    result = work()
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del result
    return peak - kept


def _growth(function: Callable[..., object], duration_s: float) -> list[Row]:
    name = f"`{function.__name__}`"
    short, long, wide = (
        as_signal(_field(seconds, 1250.0, channels), 1250.0)
        for seconds, channels in ((duration_s, 1), (10 * duration_s, 1), (duration_s, 10))
    )
    works = [lambda s=signal: function(s, threads=1) for signal in (short, long, wide)]
    times, sizes = [best_time(work) for work in works], [_peak_bytes(work) / 1e6 for work in works]
    one, two = (best_time(lambda n=n: function(wide, threads=n), 8) for n in (1, 2))
    return [
        Row(f"{name}, two threads against one on 10 channels", "≥ 1.7", f"{one / two:.2f}"),
        Row(
            f"{name}, ten times the duration; ten times the channels (1 thread)",
            "at most 11 times the time, and the same working memory",
            f"{times[1] / times[0]:.1f}; {times[2] / times[0]:.1f} times. "
            f"{sizes[0]:.0f} MB becomes {sizes[1]:.0f}; {sizes[2]:.0f} MB, with the decimated "
            "signal (which goes to a file above 16 MB)",
        ),
    ]


def _live(duration_s: float) -> Row:
    values = _field(duration_s, _RAW_HZ, _LIVE_CHANNELS)
    for _ in range(2):  # the first time compiles
        tracker = ot.CausalLfpTracker(_RAW_HZ, _LIVE_CHANNELS)
        detector, times_ms = ot.CausalRippleDetector(_RAW_HZ, _LIVE_CHANNELS), []
        for start in range(0, len(values), _LIVE_BLOCK):
            block, began = values[start : start + _LIVE_BLOCK], time.thread_time()
            tracker.process(block)
            detector.process(block)
            times_ms.append(1000 * (time.thread_time() - began))
    median, worst = np.quantile(times_ms, [0.5, 0.99])
    return Row(
        "Causal LFP tracker and ripple detector, a 23 ms block of 64 channels at 30 kHz (1 thread)",
        "within the live budget of 2.3 ms",
        f"median {median:.2f} ms, 99th percentile {worst:.2f} ms of CPU",
    )


def measure(arguments: argparse.Namespace) -> list[Row]:
    scale = 0.4 if arguments.quick else 1.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [
            _against_kay(600 * scale),
            _against_resampling(120 * scale),
            _against_synchrosqueezing(30 * scale),
            *_growth(ot.detect_ripples, 600 * scale),
            *_growth(ot.track_lfp_rhythm, 600 * scale),
            _live(20 * scale),
        ]


if __name__ == "__main__":
    print_table("LFP speed", Row._fields, measure(argument_parser(__doc__).parse_args()))
