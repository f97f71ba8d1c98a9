"""The WFLC and Kalman classifier of the DBS paper, on PADS. Its own recordings are not public."""

import argparse
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.common import argument_parser, dataset, print_table
from benchmarks.limb_data import KINDS, RATE_HZ, Record, as_acceleration, read_pads, read_phone
from oscitrack.processing.limb.papers.classifier import (
    CLASSES,
    THRESHOLDS,
    ClassifierSettings,
    biomarkers,
    classes_of,
    classify_by_paper,
    confusion_matrix,
    majority,
)

BAND = (3.0, 8.0)
FITTING_FOLD = 0
CANDIDATES = np.outer(10.0 ** np.arange(-3, 1), [1, 1.5, 2, 3, 5, 7]).ravel().round(4)
NEAR_S = 2.0


class Phases(NamedTuple):
    """Each record is one phase. Its tremor is known if clear, or if a healthy person has none."""

    amplitude: np.ndarray
    deviation: np.ndarray
    labelled: np.ndarray
    known: np.ndarray

    def estimated(self, settings: ClassifierSettings) -> np.ndarray:
        return np.array([majority(c) for c in classes_of(self.amplitude, self.deviation, settings)])

    def accuracies(self, settings: ClassifierSettings) -> tuple[float, float, float]:
        """Over three classes, over six, and over three in the phases that have tremor."""
        estimated = self.estimated(settings)
        kind_right = estimated % 3 == self.labelled % 3
        right = (estimated == self.labelled)[self.known]
        return kind_right.mean(), right.mean(), kind_right[self.labelled >= 3].mean()


def phases_of(records: list[Record], sensor: str) -> Phases:
    random = np.random.default_rng(0)
    motions = (
        r.gyro if sensor == "gyroscope" else as_acceleration(r.gyro, random, True) for r in records
    )
    markers = np.array([biomarkers(m, RATE_HZ, BAND, ClassifierSettings()) for m in motions])
    labelled = np.array([KINDS.index(record.kind) + 3 * record.clear for record in records])
    known = np.array([record.clear or record.healthy for record in records])
    return Phases(markers[:, 0], markers[:, 1], labelled, known)


def fit(phases: Phases) -> dict[str, float]:
    """Round numbers, which count the few phases with tremor as much as all the others."""
    typical, tremor = np.median(phases.amplitude, axis=1), phases.labelled >= 3
    with_tremor, without = typical[tremor, None], typical[phases.known & ~tremor, None]
    balanced = (with_tremor > CANDIDATES).mean(axis=0) + (without <= CANDIDATES).mean(axis=0)
    thinned = Phases(phases.amplitude[:, ::20], phases.deviation[:, ::20], *phases[2:])

    def score(settings: ClassifierSettings) -> float:
        overall, _, in_tremor = thinned.accuracies(settings)
        return overall + in_tremor

    fits = []
    for factor in (0, 0.05, 0.1, 0.2, 0.3, 0.5, 1):
        best = ClassifierSettings(
            amplitude_threshold=CANDIDATES[balanced.argmax()],
            postural_threshold=CANDIDATES[0],
            tremor_factor=factor,
        )
        best = max((replace(best, kinetic_threshold=x) for x in CANDIDATES[1:]), key=score)
        lower = CANDIDATES[: CANDIDATES.searchsorted(best.kinetic_threshold)]
        fits.append(max((replace(best, postural_threshold=x) for x in lower), key=score))
    best = max(fits, key=score)
    return {name: float(getattr(best, name)) for name in THRESHOLDS["gyroscope"]}


def print_matrix(title: str, names: tuple[str, ...], matrix: np.ndarray) -> None:
    rows = [
        [name, *row, f"{row[index] / max(row.sum(), 1):.0%}"]
        for index, (name, row) in enumerate(zip(names, matrix, strict=True))
    ]
    print_table(title, ["Labelled \\ estimated", *names, "Right"], rows)


def phase_changes(records: list[Record]) -> list[object]:
    """Join a rest, a kinetic and a postural record, and look for the two joins."""
    by_kind = ([r.gyro for r in records if r.kind == k] for k in ("rest", "kinetic", "postural"))
    found, others = [], []
    for parts in zip(*by_kind, strict=True):
        phases = classify_by_paper(np.vstack(parts), RATE_HZ, BAND, {}, sensor="gyroscope")[1]
        joins = np.cumsum([len(part) for part in parts[:-1]])
        near = np.abs(phases[1:, :1] - joins) <= NEAR_S * RATE_HZ
        found.append(near.any(axis=0))
        others.append(np.sum(~near.any(axis=1)))
    return [len(found), *(f"{share:.0%}" for share in np.mean(found, axis=0)), np.mean(others)]


def report(arguments: argparse.Namespace) -> None:
    records = read_pads(dataset(arguments, "pads_gyro"))
    step = 6 if arguments.quick else 1
    fitting = [record for record in records if record.fold == FITTING_FOLD][::step]
    held_out = [record for record in records if record.fold != FITTING_FOLD][::step]
    thresholds, accuracies = [], [["Printed, on its own 186 phases", "85.5%", "76.3%", "89.1%"]]
    for sensor, name in [("gyroscope", "Gyroscope"), ("accelerometer", "Simulated accelerometer")]:
        thresholds.append([f"{name}: fitted now", *fit(phases_of(fitting, sensor)).values()])
        thresholds.append([f"{name}: in the package", *THRESHOLDS[sensor].values()])
        phases, settings = phases_of(held_out, sensor), ClassifierSettings(**THRESHOLDS[sensor])
        accuracies.append([name, *(f"{share:.1%}" for share in phases.accuracies(settings))])
        if sensor == "gyroscope":
            pairs = np.array([phases.labelled, phases.estimated(settings)])
            print_matrix("DBS, Figure 2: gyroscopes", KINDS, confusion_matrix(*pairs, 3))
            six = confusion_matrix(*pairs[:, phases.known])
            print_matrix("DBS, Figure 3: gyroscopes", CLASSES, six)
    print_table(
        f"DBS: accuracy on {len(held_out)} records of people not used for fitting",
        ["", "Three classes", "Six classes", "Phases with tremor"],
        accuracies,
    )
    print_table("DBS: thresholds", ["", *THRESHOLDS["gyroscope"]], thresholds)
    print_table(
        f"DBS: phase changes found online within {NEAR_S:g} s, in joined gyroscope records",
        ["Sequences", "Rest to kinetic", "Kinetic to postural", "Other changes in 29 s"],
        [phase_changes(held_out)],
    )
    print_table(
        "DBS: a real accelerometer, one patient with mild tremor (cloudUPDRS)",
        ["Task", "Estimated"],
        [
            [task, CLASSES[majority(classify_by_paper(values, RATE_HZ, BAND, {})[0])]]
            for task, values in read_phone(dataset(arguments, "cloudupdrs")).items()
        ],
    )


if __name__ == "__main__":
    report(argument_parser(__doc__).parse_args())
