"""Accuracy of the default limb tracker, on people who were left out of its fit, and simulated."""

import argparse
import warnings
from collections.abc import Callable

import neo
import numpy as np
import quantities as pq
from scipy.ndimage import gaussian_filter1d
from scipy.signal import resample_poly, welch
from scipy.stats import spearmanr

import oscitrack as ot
from benchmarks.common import argument_parser, dataset, print_table
from benchmarks.limb_data import (
    RATE_HZ,
    Record,
    Walk,
    as_acceleration,
    read_pads,
    read_phone,
    read_walks,
)
from oscitrack.processing.simulation.limb import slow_noise

HELD_OUT = 0
_TIME = np.arange(3000) / RATE_HZ
_COURSES: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
    "steady": lambda random: np.full(len(_TIME), random.uniform(4, 9)),
    "glide of 4 Hz": lambda random: random.uniform(3.5, 7) + 4 * _TIME / _TIME[-1],
    "±0.5 Hz every 5-20 s": lambda random: (
        random.uniform(4, 9) + 0.5 * np.sin(2 * np.pi * _TIME / random.uniform(5, 20))
    ),
    "smooth wander, s.d. 0.3 Hz": lambda random: (
        random.uniform(4.5, 9) + 0.3 * 18.8 * gaussian_filter1d(random.normal(size=3000), 100)
    ),
    "rough wander, s.d. 0.4 Hz": lambda random: (
        random.uniform(4.5, 9) + 0.4 * slow_noise(len(_TIME), RATE_HZ, 5, random)
    ),
}


def track(values: np.ndarray, rate_hz: float = RATE_HZ, **options: object) -> dict[str, np.ndarray]:
    signal = neo.AnalogSignal(values, units="dimensionless", sampling_rate=rate_hz * pq.Hz)
    found = ot.track_limb_tremor(signal, **options)
    names = ("frequency", "frequency_sd", "amplitude", "presence")
    return {name: getattr(found, name).magnitude[:, 0] for name in names}


def flagged(records: list[np.ndarray], **options: object) -> np.ndarray:
    """Each record's share of time with tremor."""
    return np.array([np.mean(track(values, **options)["presence"] > 0.5) for values in records])


def detection(records: list[Record], walks: list[Walk], mixes: int, **options: object) -> list[str]:
    """The figures of `_DETECTION`, for one group of people."""
    clear = [record for record in records if record.clear]
    still = [r.gyro for r in records if r.healthy and r.kind != "kinetic"]
    reaching = [r.gyro for r in records if r.healthy and r.kind == "kinetic"]
    random, mixed = np.random.default_rng(0), []
    for record in [record for record in clear if record.kind != "kinetic"] * mixes:
        tremor = record.gyro - record.gyro.mean(axis=0)
        tremor *= 0.3 / np.sqrt(np.mean(np.sum(tremor**2, axis=1)))
        found = track(tremor + reaching[random.integers(len(reaching))], **options)
        present, error = found["presence"] > 0.5, found["frequency"] - record.peak_hz
        right_where_flagged = present.any() and abs(np.median(error[present])) <= 0.5
        mixed.append([present.mean(), abs(np.median(error)) <= 0.5, right_where_flagged])
    walking = [
        np.concatenate(
            [track(getattr(w, sensor), **options)["presence"][w.labels == "WALKING"] for w in walks]
        )
        for sensor in ("gyro", "acceleration")
    ]
    shares = [
        np.mean(flagged([record.gyro for record in clear], **options) > 0.5),
        flagged(still, **options).mean(),
        flagged(reaching, **options).mean(),
        *(np.mean(presence > 0.5) for presence in walking),
        *np.mean(mixed, axis=0),
    ]
    counts = f"{len(clear)}; {len(still)}; {len(reaching)}; {len(walks)}; {len(mixed)}"
    return [*(f"{share:.1%}" for share in shares), counts]


_DETECTION = [
    ("Clear tremor: records flagged for most of their time", "≥ 95%"),
    ("Healthy and still: time flagged", "≤ 3%"),
    ("Healthy and reaching: time flagged", "≤ 3%"),
    ("Walking, gyroscope: time flagged", "≤ 3%"),
    ("Walking, accelerometer: time flagged", "≤ 3%"),
    ("Tremor added to reaching: time flagged", "≥ 60%"),
    ("The same: median frequency within 0.5 Hz", "≥ 80%"),
    ("The same, from flagged time alone (none flagged is a miss)", ""),
    ("Records: clear; still; reaching; walks; mixtures", ""),
]


def simulated(frequency: np.ndarray, snr_db: float, random: np.random.Generator) -> np.ndarray:
    """A swelling tremor on three axes, each with white noise ``snr_db`` under its power."""
    swell = np.exp(random.uniform(0, 0.2) * slow_noise(len(frequency), RATE_HZ, 1, random))
    wave = swell * np.cos(2 * np.pi * (np.cumsum(frequency) / RATE_HZ + random.random()))
    direction = random.normal(size=3)
    noise = random.normal(0, np.sqrt(0.5 * 10 ** (-snr_db / 10)), (len(frequency), 3))
    return np.outer(wave, direction / np.linalg.norm(direction)) + noise


def report_intervals(runs: int) -> None:
    random, rows, pooled = np.random.default_rng(1), [], []
    for name, course in _COURSES.items():
        cells = []
        for snr_db, causal in ((0, False), (10, False), (20, False), (10, True)):
            errors, deviations = [], []
            for _ in range(runs // 4 if causal else runs):
                truth = course(random)
                found = track(simulated(truth, snr_db, random), causal=causal)
                present = found["presence"] > 0.5
                errors.append((found["frequency"] - truth)[present])
                deviations.append(found["frequency_sd"][present])
            error, deviation = np.concatenate(errors), np.concatenate(deviations)
            pooled.append(np.mean(np.abs(error) <= 1.96 * deviation))
            cells.append(f"{pooled[-1]:.1%}, {np.sqrt(np.mean(error**2)):.3f} Hz")
        rows.append([name, *cells])
    rows.append(["all (target 90-98%)", *(f"{s:.1%}" for s in np.reshape(pooled, (-1, 4)).mean(0))])
    header = ["Frequency", "0 dB", "10 dB", "20 dB", "10 dB, causal"]
    print_table("Simulated: time inside the 95% interval, and RMS error", header, rows)


def report_step(runs: int) -> None:
    random, times_s = np.random.default_rng(2), []
    for _ in range(runs):
        step = random.integers(500, 600)
        values = simulated(np.where(np.arange(900) < step, 4.0, 7.0), 10, random)
        wrong = np.flatnonzero(np.abs(track(values, causal=True)["frequency"] - 7) > 0.2)
        times_s.append((wrong[-1] + 1 - step) / RATE_HZ)
    row = [runs, np.median(times_s), max(times_s), f"{np.mean(np.array(times_s) <= 1):.0%}"]
    header = ["Runs", "Median, s", "Longest, s", "Within 1 s"]
    print_table("Simulated: causal, until it stays within 0.2 Hz after 4 to 7 Hz", header, [row])


def report_edges(records: list[Record]) -> None:
    """A real tremor that starts or stops after 5 s, over a still person's motion with no tremor."""
    still = [r.gyro for r in records if r.healthy and r.kind != "kinetic"]
    quiet = [gyro for gyro, share in zip(still, flagged(still), strict=True) if share == 0]
    random, rows = np.random.default_rng(4), []
    ending = [
        np.where(np.arange(len(r.gyro))[:, None] < 500, r.gyro, 0)
        + quiet[random.integers(len(quiet))]
        for r in records
        if r.clear and r.kind != "kinetic"
    ]
    for causal in (False, True):
        starts, stops = [], []
        for values in ending:
            present = track(values, causal=causal)["presence"] > 0.5
            if present[400:500].any():
                stops.append(np.flatnonzero(present)[-1] + 1 - 500)
            present = track(values[::-1], causal=causal)["presence"] > 0.5
            if present.any():
                starts.append(present.argmax() - (len(values) - 500))
        cells = [
            "{:.2f} ({:.2f} to {:.2f})".format(*np.percentile(late, [50, 10, 90]) / RATE_HZ)
            for late in (starts, stops)
        ]
        rows.append(["Causal" if causal else "Smoothed", *cells])
    title = "How late an episode's edges are, s: median (10% to 90%)"
    print_table(title, ["Form", "Start", "End"], rows)


def report_outside(records: list[Record]) -> None:
    """Rhythms near the band's edges: simulated at 20 dB, and real tremors at another speed."""
    random, tremors = np.random.default_rng(5), [r for r in records if r.clear]
    frequencies_hz, columns = (2.0, 2.5, 2.8, 3.0, 3.3, 11.0, 12.0, 12.3, 13.0, 14.0, 16.0), []
    for hz in frequencies_hz:
        made = [simulated(np.full(1000, hz), 20, random) for _ in range(4)]
        real = [resample_poly(r.gyro, round(20 * r.peak_hz), round(20 * hz)) for r in tremors]
        shares = flagged(made), flagged(made, causal=True), flagged(real)
        columns.append([f"{share.mean():.0%}" for share in shares])
    names = ("Simulated", "Simulated, causal", "Real, at another speed")
    rows = zip(names, *columns, strict=True)
    print_table("Time flagged near the band", ["Hz", *(f"{hz:g}" for hz in frequencies_hz)], rows)


def band_rms(values: np.ndarray, rate_hz: float, integrals: int = 0) -> float:
    """The RMS from 3 to 12 Hz over all axes, after so many integrations. No tracker is involved."""
    hz, power = welch(values, rate_hz, nperseg=min(len(values), 256), axis=0)
    inside = (hz >= 3) & (hz <= 12)
    power = power[inside].sum(axis=1) / (2 * np.pi * hz[inside]) ** (2 * integrals)
    return float(np.sqrt(power.sum() * hz[1]))


def report_short_records(records: list[Record]) -> None:
    """Three seconds of computed acceleration at 50 Hz, against the gyroscope's whole record."""
    random, rows = np.random.default_rng(3), []
    still = [record for record in records if record.kind != "kinetic"]
    for record in still:
        values = as_acceleration(record.gyro, random, gravity=False, on_wrist=True)
        values = resample_poly(values, 1, 2)[170:320]
        found = track(values, 50.0)
        size = np.mean(found["amplitude"] * found["presence"])
        right = abs(np.median(found["frequency"]) - record.peak_hz) <= 0.5
        rows.append([size, band_rms(values, 50.0), np.mean(found["presence"] > 0.5), right])
    sizes, plain, shares, right = np.array(rows).T
    clear, healthy, rms = np.array([(r.clear, r.healthy, r.peak_rms) for r in still]).T
    clear, healthy = clear > 0, healthy > 0
    table = [
        ["Clear tremor: records flagged for most of their time", np.mean(shares[clear] > 0.5)],
        ["Clear tremor: frequency within 0.5 Hz", right[clear].mean()],
        ["Healthy and still: time flagged", shares[healthy].mean()],
    ]
    table = [[name, f"{share:.1%}"] for name, share in table]
    print_table("3 s of computed acceleration at 50 Hz, no gravity", ["Case", "Measured"], table)
    table = [
        [
            name,
            f"{np.mean(size[clear, None] > size[healthy]):.1%}",
            spearmanr(size[clear], rms[clear])[0],
            spearmanr(size, rms)[0],
        ]
        for name, size in (("Amplitude × presence", sizes), ("RMS at 3-12 Hz", plain))
    ]
    header = ["Measure", "Clear tremor above healthy", "Spearman, clear tremor", "Spearman, all"]
    print_table("The same, ranked against the gyroscope's peak", header, table)


def report_phone(arguments: argparse.Namespace) -> None:
    folder = dataset(arguments, "cloudupdrs")
    lines = [line.split(",") for line in (folder / "labels.csv").read_text("utf-8").splitlines()]
    ratings, rows = {line[0]: line[-1] for line in lines}, []
    for name, values in read_phone(folder).items():
        found = track(values)
        size, present = np.mean(found["amplitude"] * found["presence"]), found["presence"] > 0.5
        moved_mm = 1000 * band_rms(values[200:], RATE_HZ, 2)  # the phone settles in the first 2 s
        rows.append([name, ratings[f"{name}.csv"], f"{present.mean():.0%}", float(size), moved_mm])
    header = ["Task", "Rating", "Time flagged", "Amplitude × presence, m/s²", "Motion, mm RMS"]
    print_table("One patient's phone accelerometer", header, rows)


def main() -> None:
    arguments = argument_parser(__doc__).parse_args()
    warnings.simplefilter("ignore", ot.InputWarning)  # some records are clipped
    records = read_pads(dataset(arguments, "pads_gyro"))
    walks = read_walks(dataset(arguments, "watch_walking"))
    new, fitted = (
        [[item for item in items if (item.fold == HELD_OUT) == held] for items in (records, walks)]
        for held in (True, False)
    )
    columns = {"Left out": detection(*new, 2 if arguments.quick else 10)}
    if not arguments.quick:
        columns["Left out, causal"] = detection(*new, 2, causal=True)
        columns["Fitted"] = detection(*fitted, 4)
    rows = [(*case, *cells) for case, *cells in zip(_DETECTION, *columns.values(), strict=True)]
    print_table("Real recordings", ["Case", "Target", *columns], rows)
    report_edges(new[0])
    report_outside(new[0])
    report_short_records(new[0])
    report_phone(arguments)
    report_step(10 if arguments.quick else 100)
    report_intervals(4 if arguments.quick else 20)


if __name__ == "__main__":
    main()
