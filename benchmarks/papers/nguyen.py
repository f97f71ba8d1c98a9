"""Nguyen et al. (2009): the three MSEs of Section 2.8, and the Ljung-Box test."""

import argparse
from collections.abc import Iterator

import neo
import numpy as np
import quantities as pq

import oscitrack as ot
from benchmarks.common import argument_parser, print_table
from benchmarks.ripples_scenes import as_signal
from oscitrack.processing.simulation.lfp import NGUYEN_RATE_HZ, nguyen_signal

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
    """Windows of 80 ms of a 170 Hz rhythm in noise, alone and with a second one in the band."""
    random, time = np.random.default_rng(0), np.arange(200 * runs) / 1000
    windows = neo.Epoch((0.06 + 0.2 * np.arange(runs)) * pq.s, np.full(runs, 0.08) * pq.s)
    for second in (0.0, 0.3, 0.7):
        waves = np.cos(2 * np.pi * np.outer(time, [170, 117])) @ [1, second]
        signal = as_signal(waves + random.normal(0, 0.2, len(time)), 1000.0)
        statistics, p_values = ot.fit_adks(signal).ljung_box(windows)
        yield [second, round(float(np.median(statistics))), f"{np.mean(p_values < 0.05):.0%}"]


def report(arguments: argparse.Namespace) -> None:
    runs = 20 if arguments.quick else 200
    print_table(
        f"Nguyen et al.: MSE in Hz² at frequency noise of 5 / 10 / 20 Hz ({runs} runs)",
        ["FM (Hz)", "Method", "Band (Hz)", "Measured", "Printed"],
        _error_rows(runs),
    )
    print_table(
        "Nguyen et al.: Ljung-Box Q(20) with a second rhythm in the band",
        ["Its amplitude", "Median Q", "Rejected at 5%"],
        _fit_rows(runs),
    )


if __name__ == "__main__":
    report(argument_parser(__doc__).parse_args())
