"""Riviere, Reich and Thakor (1997): both synthetic data sets, and a glide in any unit."""

import argparse
from typing import Any

import neo
import numpy as np
import quantities as pq

import oscitrack as ot
from benchmarks.common import argument_parser, print_table
from oscitrack.processing.simulation.limb import RATE_HZ, data_set_1, data_set_2

BAND = (2, 12)  # both data sets hold 3 Hz, which the usual band would have at its edge
LEARNING_S = 2.0  # set aside, as in the paper
COUNTS_PER_CM = 400
RAW_GAINS = {"method": "wflc", "mu": 0.06, "mu0": 1.2e-7, "mu_hat": 0.15}
TRACKERS: dict[str, tuple[float, dict[str, Any]]] = {
    "Printed gains, in counts": (COUNTS_PER_CM, RAW_GAINS),
    "Printed gains, in cm": (1, RAW_GAINS),
    "`wflc`": (1, {"method": "wflc"}),
    "Default": (1, {}),
}


def tracked(
    values: np.ndarray, size: float, rate_hz: float = RATE_HZ, **keywords: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, frequency and amplitude of ``values * size``, the amplitude scaled back."""
    signal = neo.AnalogSignal(values * size, units="cm", sampling_rate=rate_hz * pq.Hz)
    track = ot.track_limb_tremor(signal, **keywords)
    times_s = track.frequency.times.magnitude
    kept = times_s >= LEARNING_S
    frequency, amplitude = (part.magnitude[kept] for part in (track.frequency, track.amplitude))
    return times_s[kept], frequency.squeeze(), amplitude.squeeze() / size


def table_1(seed: int, size: float, keywords: dict[str, Any]) -> list[list[float]]:
    """The mean and s.d. of equations 8 to 11, then of the frequency and amplitude themselves."""
    truth = data_set_1(np.random.default_rng(seed))
    _, frequency, amplitude = tracked(truth.signal, size, band=BAND, **keywords)
    kept = slice(-len(frequency), None)
    percent = 100 / truth.amplitude[kept].mean()
    series = [
        truth.frequency[kept] - frequency,
        truth.carrier_frequency[kept] - frequency,
        (amplitude - truth.amplitude[kept]) * percent,
        (amplitude - truth.carrier_amplitude[kept]) * percent,
        frequency,
        amplitude,
    ]
    return [[values.mean(), values.std()] for values in series]


def figure_3(seed: int, size: float, keywords: dict[str, Any]) -> list[list[float]]:
    signal = data_set_2(np.random.default_rng(seed))
    _, frequency, amplitude = tracked(signal, size, band=BAND, **keywords)
    columns = [np.reshape(values, (len(values), -1)).T for values in (frequency, amplitude)]
    return [[values.mean(), values.std()] for values in np.concatenate(columns)]


def glide_error(size: float, rate_hz: float, keywords: dict[str, Any]) -> float:
    """The RMS error in Hz over a steady rise from 4 to 6 Hz in 30 s, at 20 dB."""
    time_s = np.arange(round(30 * rate_hz)) / rate_hz
    values = np.sin(2 * np.pi * (4 * time_s + time_s**2 / 30))
    values += np.random.default_rng(0).normal(0, 0.1 / np.sqrt(2), len(time_s))
    times_s, frequency, _ = tracked(values, size, rate_hz, **keywords)
    return float(np.sqrt(np.mean((frequency - (4 + times_s / 15)) ** 2)))


def cells(runs: Any) -> list[str]:
    return [f"{mean:.3f} ± {spread:.3f}" for mean, spread in np.mean(runs, axis=0)]


def report(arguments: argparse.Namespace) -> None:
    seeds = range(5 if arguments.quick else 50)
    printed = {
        "Frequency error, Hz": "-0.007 ± 0.275",
        "The same, against the carrier": "-0.007 ± 0.076",
        "Amplitude error, %": "0.2 ± 12.7",
        "The same, against its set course": "-3.5 ± 21.2",
        "Frequency, Hz": "4.1 ± 1.0",
        "Amplitude, cm": "0.54 ± 0.16",
    }
    columns = [cells([table_1(seed, *tracker) for seed in seeds]) for tracker in TRACKERS.values()]
    print_table(
        f"Riviere, data set 1 (Table 1, Figure 2): mean ± s.d. in time, over {len(seeds)} runs",
        ["", "Printed", *TRACKERS],
        zip(printed, printed.values(), *columns, strict=True),
    )

    rows = [["Printed", "", "3.5 ± 0.2", "0.49 ± 0.24"]]
    for name in ("Printed gains, in counts", "`wflc`", "Default"):
        runs = np.array([figure_3(seed, *TRACKERS[name]) for seed in seeds])
        for side, chosen in [("lower", runs[:, 0, 0] < 4), ("upper", runs[:, 0, 0] >= 4)]:
            if chosen.any():
                rows.append([f"{name}: on the {side} tremor", chosen.sum(), *cells(runs[chosen])])
    both = cells([figure_3(seed, 1, {"method": "wflc", "oscillators": 2}) for seed in seeds])
    rows += [[f"`oscillators=2`: number {k + 1}", len(seeds), *both[k::2]] for k in range(2)]
    print_table(
        "Riviere, data set 2 (Figure 3): 0.42 cm at each of 3 and 5 Hz",
        ["", "Runs", "Frequency, Hz", "Amplitude, cm"],
        rows,
    )

    cases = [(0.001, RATE_HZ), (1, RATE_HZ), (1000, RATE_HZ), (1, 50.0), (1, 1000.0)]
    methods = {"`wflc`": {"method": "wflc"}, "`wflc-kalman`": {"method": "wflc-kalman"}}
    methods["Default"] = {}
    print_table(
        "A glide from 4 to 6 Hz in 30 s: RMS error, Hz",
        ["Amplitude", "Rate, Hz", *methods],
        [
            [
                f"{size:g}",
                f"{rate_hz:g}",
                *(glide_error(size, rate_hz, m) for m in methods.values()),
            ]
            for size, rate_hz in cases
        ],
    )


if __name__ == "__main__":
    report(argument_parser(__doc__).parse_args())
