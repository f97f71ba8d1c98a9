"""Bó, Poignet, Widjaja and Ang (2008): Table I and the online spectrograms, on real tremor."""

import argparse

import numpy as np

import oscitrack as ot
from benchmarks.common import argument_parser, print_table
from benchmarks.limb_data import welch_peak
from benchmarks.prediction import LEARNING, as_signal, clear_tremors, errors

METHODS = {"AR": "ar-ekf", "Harmonic": "harmonic-ekf", "Default": None}
# RMS errors in m/s²: estimation, 1 step and 5 steps. Then the signal's RMS, from its percentages.
PRINTED = {
    "rest": ([[0.014, 0.103, 0.139], [0.020, 0.132, 0.157], [np.nan, 0.249, 0.888]], 0.517),
    "kinetic": ([[0.041, 0.134, 0.199], [0.048, 0.149, 0.193], [np.nan, 0.172, 0.465]], 0.352),
}


def table_rows(values: np.ndarray) -> np.ndarray:
    """Each method's three errors and then the naive ones, as shares of the signal's RMS."""
    rows = []
    for method in METHODS.values():
        estimation = np.nan
        if method is not None:
            track = ot.track_limb_tremor(as_signal(values), method=method)
            left = values - track.tremor.magnitude - track.voluntary.magnitude
            estimation = np.sqrt(np.mean(left[LEARNING:] ** 2))
        ours, naive = zip(*(errors(values, steps, method=method) for steps in (1, 5)), strict=True)
        rows.append([estimation, *ours])
    return np.array([*rows, [np.nan, *naive]]) / values[LEARNING:].std()


def cells(tables: np.ndarray, row: int) -> list[str]:
    """The medians of one row in percent, then as shares of the naive error."""
    percent = np.median(tables[:, row], axis=0) * 100
    share = np.median(tables[:, row, 1:] / tables[:, -1, 1:], axis=0)
    return ["" if np.isnan(p) else f"{p:.1f}" for p in percent] + [f"{s:.2f}" for s in share]


def spectrogram_agreement(values: np.ndarray, method: str) -> tuple[float, float]:
    """The mean spectrum's distance from the Welch peak in Hz, and the usual power over Welch's."""
    peak_hz, rms, _ = welch_peak(values[LEARNING:])
    density = ot.limb_spectrogram(as_signal(values), method=method)
    frequencies = density.array_annotations["frequency_hz"]
    learnt = density.magnitude[LEARNING // 10 :]
    in_band = (frequencies >= 3) & (frequencies <= 12)
    power = np.median(learnt @ (np.abs(frequencies - peak_hz) <= 0.8)) * frequencies[1]
    return abs(frequencies[np.argmax(learnt.mean(axis=0) * in_band)] - peak_hz), power / rms**2


def report(arguments: argparse.Namespace) -> None:
    tremors = [tremor for tremor in clear_tremors(arguments) if tremor.held_out]
    header = ["", "Estimation, %", "1 step, %", "5 steps, %", "1 step / naive", "5 steps / naive"]
    for kind, (printed, rms) in PRINTED.items():
        chosen = [t.main_axis for t in tremors if (t.kind == "rest") == (kind == "rest")]
        tables = np.array([table_rows(values) for values in chosen])
        rows = [
            [f"{name}, printed", *cells(np.array([printed]) / rms, row)]
            for row, name in enumerate(["AR", "Harmonic", "Naive"])
        ]
        rows += [[name, *cells(tables, row)] for row, name in enumerate([*METHODS, "Naive"])]
        what = "at rest" if kind == "rest" else "in posture or movement"
        print_table(f"Bó, Table I: medians of {len(chosen)} clear tremors {what}", header, rows)
    rows = []
    for name in ("AR", "Harmonic"):
        found = np.array([spectrogram_agreement(t.main_axis, METHODS[name]) for t in tremors])
        rows.append([name, f"{np.mean(found[:, 0] <= 0.5):.0%}", float(np.median(found[:, 1]))])
    print_table(
        f"Bó, Figure 1: the mean online spectrum against Welch's, in {len(tremors)} clear tremors",
        ["", "Peak within 0.5 Hz", "Power within 0.8 Hz of it, median ratio"],
        rows,
    )


if __name__ == "__main__":
    report(argument_parser(__doc__).parse_args())
