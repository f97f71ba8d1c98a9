"""Nguyen et al. (2009): the three MSEs of Section 2.8, and the Ljung-Box test."""

import argparse
from collections.abc import Iterator

import neo
import numpy as np
import quantities as pq

import oscitrack as ot
from benchmarks.common import argument_parser, print_table
from benchmarks.ripples_scenes import as_signal
from oscitrack.processing.simulation.lfp import (
    NGUYEN_RATE_HZ,
    Burst,
    band_sd,
    nguyen_signal,
    power_law_noise,
)

_NOISES_HZ = (5, 10, 20)
_PRINTED = {
    "adks": (35.40, 40.34, 60.13),
    "hilbert": (197.72, 169.80, 176.95),
    "stft": (71.65, 74.37, 92.23),
}
_WIDE, _NARROW = (100, 250), (100, 200)
_VARIANCES = {"observation_variance": 0.5, "state_variance": 0.05}
_CASES = (
    *((hz, method, _WIDE, {}) for hz in (40, 20) for method in (*_PRINTED, None)),
    (40, "adks", _NARROW, {"state_variance": 0.5}),
)


def mean_squared_error(
    made: list[tuple[np.ndarray, np.ndarray]],
    band: tuple[int, int],
    method: str | None,
    settings: dict[str, float],
) -> float:
    """Against the frequency without its noise, over the whole second of each run."""
    signal = as_signal(np.column_stack([values for values, _ in made]), NGUYEN_RATE_HZ)
    if method is not None:
        settings = {"resampled_hz": NGUYEN_RATE_HZ, **settings}
    if method == "adks":
        settings = {**_VARIANCES, **settings}
    frequency = ot.track_lfp_rhythm(signal, band=band, method=method, **settings).frequency
    truth = np.interp(frequency.times.magnitude, signal.times.magnitude, made[0][1])
    return float(np.mean((frequency.magnitude - truth[:, None]) ** 2))


def _error_rows(runs: int) -> Iterator[list[object]]:
    for modulation_hz, method, band, settings in _CASES:
        random, errors = np.random.default_rng(0), []
        for noise_hz in _NOISES_HZ:
            made = [nguyen_signal(noise_hz, random, modulation_hz) for _ in range(runs)]
            errors.append(mean_squared_error(made, band, method, settings))
        yield [
            modulation_hz,
            ", ".join([method or "default", *(f"{k}={v}" for k, v in settings.items())]),
            "{}-{}".format(*band),
            " / ".join(f"{error:.1f}" for error in errors),
            " / ".join(f"{error:.1f}" for error in _PRINTED.get(str(method), ())),
        ]


def _fit_rows(runs: int) -> Iterator[list[object]]:
    """Windows of 80 ms round ripples that the model fits well."""
    random, peaks_s = np.random.default_rng(0), 0.25 + 0.5 * np.arange(runs)
    windows = neo.Epoch((peaks_s - 0.04) * pq.s, np.full(runs, 0.08) * pq.s)
    for height in (4, 8, 16):
        values = power_law_noise(500 * runs, 1000.0, random)
        values /= band_sd(values, 1000.0, _WIDE)
        for peak_s in peaks_s:
            Burst(peak_s, height, random.uniform(135, 200), 0.017, -300).add_to(values, 1000.0)
        statistics, p_values = ot.fit_adks(as_signal(values, 1000.0)).ljung_box(windows)
        yield [height, round(float(np.median(statistics))), f"{np.mean(p_values < 0.05):.0%}"]


def report(arguments: argparse.Namespace) -> None:
    runs = 20 if arguments.quick else 200
    print_table(
        f"Nguyen et al.: MSE in Hz² at frequency noise of 5 / 10 / 20 Hz ({runs} runs)",
        ["FM (Hz)", "Method", "Band (Hz)", "Measured", "Printed"],
        _error_rows(runs),
    )
    print_table(
        "Nguyen et al.: Ljung-Box Q(20) on clean simulated ripples",
        ["Height (s.d.)", "Median Q", "Rejected at 5%"],
        _fit_rows(runs),
    )


if __name__ == "__main__":
    report(argument_parser(__doc__).parse_args())
