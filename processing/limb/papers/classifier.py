"""The DBS paper's six classes, from the tremor's amplitude and the voluntary part's spread."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from oscitrack.processing.checks import Band
from oscitrack.processing.compiling import kernel
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array
from oscitrack.processing.limb.papers.kalman_split import SplitSettings
from oscitrack.processing.limb.papers.methods import one_signal, split_motion
from oscitrack.processing.method_settings import check_positive, settings_for
from oscitrack.processing.runs import true_runs

CLASSES = ("rest", "postural", "kinetic", "rest_tremor", "postural_tremor", "kinetic_tremor")
NO_CLASS = -1

# The paper prints none. In rad/s and m/s²; docs/papers/dbs.md says where they come from.
THRESHOLDS = {
    "gyroscope": {
        "amplitude_threshold": 0.07,
        "postural_threshold": 0.007,
        "kinetic_threshold": 0.1,
        "tremor_factor": 0.2,
    },
    "accelerometer": {
        "amplitude_threshold": 1.0,
        "postural_threshold": 0.03,
        "kinetic_threshold": 0.7,
        "tremor_factor": 0.05,
    },
}


@dataclass(frozen=True)
class ClassifierSettings(SplitSettings):
    """The settings of the classifier. Thresholds are in the signal's unit, and c in its inverse.

    ``tremor_factor`` is c of equation 4. ``deviation_memory_s`` sets the forgetting factor. A new
    phase is declared once its class leads the present one by ``confirmation_s``.
    """

    postural_threshold: float | None = None
    kinetic_threshold: float | None = None
    tremor_factor: float | None = None
    deviation_memory_s: float = 1.0
    confirmation_s: float = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive(self, "postural_threshold", "kinetic_threshold")
        check_positive(self, "deviation_memory_s", "confirmation_s")
        check_positive(self, "tremor_factor", zero=True)


def classify_by_paper(
    values: Array,
    rate_hz: float,
    band: Band,
    settings: Mapping[str, Any],
    *,
    sensor: str = "accelerometer",
    to_si: float = 1.0,
) -> tuple[Array, Array, dict[str, Any]]:
    """Classify values shaped (time, axes), with NaN in gaps.

    ``sensor`` ("accelerometer" or "gyroscope") picks the thresholds that the settings leave out,
    and ``values * to_si`` is in m/s² or rad/s.

    Returns each sample's index into `CLASSES` (`NO_CLASS` in gaps); the start and exclusive stop
    of each phase, shaped (phases, 2), none spanning a gap; and the parameters used.
    """
    chosen = _with_thresholds(
        settings_for("wflc-kalman", ClassifierSettings, settings), sensor, to_si
    )
    amplitude, deviation = biomarkers(values, rate_hz, band, chosen)
    classes = classes_of(amplitude, deviation, chosen)
    return classes, find_phases(classes, chosen.confirmation_s * rate_hz), asdict(chosen)


def biomarkers(
    values: Array, rate_hz: float, band: Band, settings: ClassifierSettings
) -> tuple[Array, Array]:
    """The tremor's amplitude A and the voluntary part's moving deviation σ, NaN in gaps."""
    motion, gap = one_signal(values, rate_hz, band, settings.axis)
    estimate, _ = split_motion(motion, gap, rate_hz, band, settings)
    deviation = np.empty(len(motion))
    keep = math.exp(-1 / (settings.deviation_memory_s * rate_hz))
    moving_deviation(np.asarray(estimate.voluntary), keep, np.zeros(4), deviation)
    return np.where(gap, np.nan, np.asarray(estimate.amplitude)), deviation


def classes_of(amplitude: Array, deviation: Array, settings: Any) -> Array:
    """Equation 4 and the three thresholds, at every sample."""
    reduced = deviation * (1 - settings.tremor_factor * amplitude)
    kind = 1 * (reduced > settings.postural_threshold) + (reduced > settings.kinetic_threshold)
    classes = kind + 3 * (amplitude > settings.amplitude_threshold)
    return np.where(np.isnan(amplitude), NO_CLASS, classes).astype(np.int8)


def majority(classes: Array) -> int:
    """The class estimated most often in a phase, or `NO_CLASS` where it holds no data."""
    known = classes[classes != NO_CLASS]
    return int(np.bincount(known).argmax()) if len(known) else NO_CLASS


def confusion_matrix(labelled: Array, estimated: Array, count: int = len(CLASSES)) -> Array:
    """Phases by labelled class (rows) and estimated class. A count of 3 merges over tremor."""
    cells = np.asarray(labelled) % count * count + np.asarray(estimated) % count
    return np.bincount(cells, minlength=count**2).reshape(count, count)


def find_phases(classes: Array, confirmation: float) -> Array:
    """The phases of a class sequence, each change found from the past alone."""
    starts = np.zeros(len(classes), bool)
    _mark_changes(classes, len(CLASSES), float(confirmation), starts)
    runs = true_runs(classes != NO_CLASS)
    changes = np.flatnonzero(starts)
    return np.column_stack([np.union1d(runs[:, 0], changes), np.union1d(runs[:, 1], changes)])


def _with_thresholds(chosen: ClassifierSettings, sensor: str, to_si: float) -> ClassifierSettings:
    missing = [name for name in THRESHOLDS["gyroscope"] if getattr(chosen, name) is None]
    if missing and sensor not in THRESHOLDS:
        raise InputError(
            "The paper's classifier has default thresholds for accelerometers and gyroscopes only. "
            f"Give {', '.join(missing)} for this signal, in its own unit."
        )
    defaults: dict[str, Any] = {
        name: THRESHOLDS[sensor][name] * (to_si if name == "tremor_factor" else 1 / to_si)
        for name in missing
    }
    filled: Any = replace(chosen, **defaults)
    if filled.postural_threshold >= filled.kinetic_threshold:
        raise InputError(
            f"postural_threshold ({filled.postural_threshold:g}) must be under kinetic_threshold "
            f"({filled.kinetic_threshold:g})."
        )
    return filled


@kernel
def moving_deviation(signal: Array, keep: float, sums: Array, deviation: Array) -> None:
    """The forgetting-factor standard deviation. A gap starts it anew.

    ``sums`` holds the weights' sum, their squares' sum, the mean and the squared deviations' sum.
    """
    for index in range(len(signal)):
        if math.isnan(signal[index]):
            sums[0] = sums[1] = sums[2] = sums[3] = 0.0
            deviation[index] = math.nan
            continue
        sums[0] = keep * sums[0] + 1
        sums[1] = keep * keep * sums[1] + 1
        change = signal[index] - sums[2]
        sums[2] += change / sums[0]
        sums[3] = keep * sums[3] + change * change * (1 - 1 / sums[0])
        freedom = sums[0] - sums[1] / sums[0]
        deviation[index] = math.sqrt(sums[3] / freedom) if freedom > 0 else 0.0


@kernel
def _mark_changes(classes: Array, count: int, confirmation: float, starts: Array) -> None:
    """A cumulative sum of each class's lead; a change is dated to where that lead began."""
    lead, since = np.zeros(count), np.zeros(count, np.int64)
    present = NO_CLASS
    for index in range(len(classes)):
        now = classes[index]
        if now == NO_CLASS:
            present = NO_CLASS
            lead.fill(0.0)
        if now == present:
            for other in range(count):
                lead[other] = max(lead[other] - 1, 0.0)
            continue
        if lead[now] == 0:
            since[now] = index
        lead[now] += 1
        if lead[now] >= confirmation:
            starts[since[now]] = present != NO_CLASS
            present = now
            lead.fill(0.0)
