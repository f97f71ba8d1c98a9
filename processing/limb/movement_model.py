"""Rest, posture or movement: two logistic models on a limb's activity, and its orientation.

The *moment* model scores one frame, and finds where phases change. The *phase* model labels a
stretch from its quietest, typical and mean activity. ``python -m benchmarks.fit_movement`` fits
both, and movement.json lists their weights by name.
"""

import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from oscitrack.processing.estimate import Array
from oscitrack.processing.limb.scale import MOST_AXES

KINDS = ("rest", "postural", "kinetic")
REST, POSTURAL, KINETIC = range(3)
PHASE_S = 10.0  # the longest stretch that the phase model was fitted on
ORIENTATION_MEMORY_S = 120.0

_TYPICAL_POWER = 1e-4  # (rad/s)²
_TURNED_G = (0.2, 0.55)  # from the resting orientation: 11° is the same one, and 32° another
_TURNED_ODDS, _UNTURNED_ODDS = 3.0, -1.5
_SURE_FRAMES = 4.0


class Model(NamedTuple):
    """Weights shaped (features, kinds)."""

    moment: Array
    phase: Array


def model_name(kind: str, axes: int) -> str:
    """Which weights suit a sensor. Accelerometers have their own, for their noise."""
    name = "accelerometer" if kind == "accelerometer" else "gyroscope"
    return f"{name}, {'three' if axes == MOST_AXES else 'fewer'} axes"


@cache
def fitted_model(name: str) -> Model:
    """The weights that come with the package."""
    text = files("oscitrack.processing.limb").joinpath("movement.json").read_text("utf-8")
    tables = json.loads(text)[name]
    return Model(*(np.array(list(tables[part].values())) for part in Model._fields))


def moment_features(power: Array, presence: Array) -> Array:
    """1, presence, each band's level (log10 of speed over 0.01 rad/s), and presence × level."""
    level, tremor = np.log10(power / _TYPICAL_POWER) / 2, presence[..., None]
    return np.concatenate([np.ones_like(tremor), tremor, level, tremor * level], axis=-1)


def phase_features(power: Array, presence: Array) -> Array:
    """`moment_features` of a stretch's geometric mean, and how far its other two means lie."""
    typical = np.exp(np.log(power).mean(axis=-2))
    mean, quietest = power.mean(axis=-2), 1 / (1 / power).mean(axis=-2)
    above, below = np.log10(mean / typical) / 2, np.log10(typical / quietest) / 2
    tremor = presence.mean(axis=-1)
    levels = moment_features(typical, tremor)
    return np.concatenate([levels, above, below, tremor[..., None] * below], axis=-1)


def log_shares(scores: Array) -> Array:
    """Scores as log probabilities along the last axis."""
    scores = scores - scores.max(axis=-1, keepdims=True)
    return scores - np.log(np.exp(scores).sum(axis=-1, keepdims=True))


def resting_terms(gravity: Array, scores: Array, presence: Array) -> Array:
    """What each frame adds to the resting orientation: a weight, and gravity times that weight."""
    weight = np.clip(2 * np.exp(log_shares(scores)[:, REST]) - 1, 0, 1) ** 2
    weight *= 1 - 0.9 * presence  # rest is far harder to be sure of under a tremor
    return np.nan_to_num(weight[:, None] * np.column_stack([1 + 0 * gravity[:, 0], gravity]))


def posture_odds(gravity: Array, resting_sums: Array) -> Array:
    """Log odds of posture against rest, from how far the limb has turned since it rested.

    ``resting_sums`` are `resting_terms` summed over the surrounding minutes. The odds are zero
    without gravity, and where the limb has not been seen at rest.
    """
    weight = resting_sums[:, 0]
    distance = np.linalg.norm(gravity - resting_sums[:, 1:] / (weight[:, None] + 1e-12), axis=1)
    odds = np.interp(distance, _TURNED_G, (_UNTURNED_ODDS, _TURNED_ODDS))
    return np.nan_to_num(odds * weight / (weight + _SURE_FRAMES))


def with_posture_odds(scores: Array, odds: Array) -> Array:
    """Log probabilities in which rest and posture have traded shares; movement keeps its own."""
    shares = log_shares(scores)
    still = np.logaddexp(shares[..., REST], shares[..., POSTURAL])
    shares[..., POSTURAL] += odds
    shares[..., :KINETIC] = log_shares(shares[..., :KINETIC]) + still[..., None]
    return shares
