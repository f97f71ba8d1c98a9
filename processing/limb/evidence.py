"""How much each frequency of a frame looks like the fundamental of a tremor.

One small network scores every candidate from the shape of the spectrum round it. It sees ratios
of powers alone, so no unit or gain matters. ``python -m benchmarks.fit_tremor_evidence`` fits it.
"""

import json
import math
from functools import cache
from importlib.resources import files

import numpy as np

from oscitrack.processing.checks import Band
from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.limb.scale import TREMOR_BAND, band_scale
from oscitrack.processing.limb.spectra import (
    BIN_HZ,
    EVEN,
    LONG,
    PAST,
    SHORT,
    SHORT_WHITE,
    WHITE,
    WIDE,
    WIDE_EVEN,
    WIDE_WHITE,
)

Layers = list[tuple[Array, Array]]


def _flanks(row: int, reference: int, *offsets_hz: float) -> list[tuple[int, float, float, int]]:
    return [(row, 1.0, sign * offset, reference) for offset in offsets_hz for sign in (-1, 1)]


# (row, multiple, offset, reference): the row at multiple * f + offset, over the reference row at f.
_RATIOS = [
    # How sharp is the peak, and how far does it stand above its neighbours?
    *_flanks(WHITE, WHITE, 0.25, 0.75),
    *_flanks(WIDE_WHITE, WHITE, 1.25, 2.25, 3.5),
    *_flanks(LONG, LONG, 0.5),
    *_flanks(WIDE, LONG, 1.25, 3.0),
    # Does it show in the pauses of a movement?
    *_flanks(EVEN, EVEN, 0.25, 0.5, 0.75),
    *_flanks(WIDE_EVEN, EVEN, 1.25, 2.25),
    (EVEN, 1.0, 0.0, WHITE),
    # Does it point another way than the background?
    (WHITE, 1.0, 0.0, LONG),
    # Is it there now, and was it there before?
    *_flanks(SHORT_WHITE, SHORT_WHITE, 0.5, 1.5, 2.5),
    (SHORT, 1.0, 0.0, LONG),
    (SHORT_WHITE, 1.0, 0.0, WHITE),
    *_flanks(PAST, PAST, 0.25, 0.5, 1.0, 1.5, 2.25),
    (PAST, 1.0, 0.0, EVEN),
    # Is it a harmonic of something else, or has it one of its own?
    *[(LONG, multiple, 0.0, LONG) for multiple in (1 / 3, 1 / 2, 2 / 3, 3 / 2, 2.0)],
    *[(WHITE, multiple, 0.0, WHITE) for multiple in (1 / 2, 2.0)],
    *[(WIDE_WHITE, multiple, 0.0, WHITE) for multiple in (1 / 2, 2.0)],
    (WIDE_WHITE, 0.5, 1.25, WHITE),
    (WIDE_WHITE, 0.5, -1.25, WHITE),
    (SHORT, 0.5, 0.0, SHORT),
    (PAST, 2.0, 0.0, PAST),
    # How large are slow movement and fast noise beside it?
    *[(WIDE, 0.0, frequency_hz, LONG) for frequency_hz in (0.75, 1.75, 15.0)],
]
_RIVALS = (LONG, WHITE, SHORT_WHITE, EVEN, PAST)  # their highest values in the band are compared
FEATURES = len(_RATIOS) + len(_RIVALS) + 2

_LARGEST_RATIO = 9.0  # natural log; what a noise-free signal shows beyond this means nothing more
_SPREAD = 3.0
_TALLEST_HARMONIC = 5.0  # natural log, so 22 dB over its fundamental
_RULED_OUT = -10.0  # log odds
_BATCH_FRAMES = 32  # so that the layers stay in the cache


class Evidence:
    """Scores the candidate frequencies of a band, in frames that have ``bins`` bins."""

    def __init__(self, band: Band, bins: int) -> None:
        bin_hz = BIN_HZ * band_scale(band)
        first, last = math.floor(band[0] / bin_hz + 1e-6), math.ceil(band[1] / bin_hz - 1e-6)
        self._places = np.arange(first, min(last, bins - 1) + 1)
        self.candidates_hz = self._places * bin_hz
        rows, multiples, offsets_hz, references = np.array(_RATIOS).T[:, :, None]
        wanted = multiples * self._places + offsets_hz / BIN_HZ
        self._above = (rows * bins + np.clip(np.round(wanted), 1, bins - 1)).astype(np.uint32)
        self._below = (references * bins + self._places).astype(np.uint32)
        self._rivals = (np.array(_RIVALS)[:, None] * bins + self._places).astype(np.uint32)
        self._doubles = np.where(2 * self._places < bins, 2 * self._places, self._places)
        self._heights = np.log2(np.clip(self._places * BIN_HZ, *TREMOR_BAND) / 6)

    def features(self, frames: Array, fill: Array) -> Array:
        """What the network sees, shaped (FEATURES, candidates, frames).

        The frames lie side by side, so that every step works on many at once.
        """
        features = np.empty((FEATURES, len(self._places), len(frames)), np.float32)
        powers = np.ascontiguousarray(frames.reshape(len(frames), -1).T)
        _gather(powers, fill, self._above, self._below, self._rivals, self._heights, features)
        return features

    def log_odds(self, frames: Array, fill: Array) -> Array:
        """Log odds of a tremor at each candidate against no tremor, shaped (frames, candidates)."""
        *hidden, (last_weights, last_bias) = fitted_layers()
        scores = np.empty((len(frames), len(self._places)))
        for start in range(0, len(frames), _BATCH_FRAMES):
            batch = slice(start, start + _BATCH_FRAMES)
            units = self.features(frames[batch], fill[batch]).reshape(FEATURES, -1)
            for weights, bias in hidden:
                units = weights.T @ units
                _rectify(units, bias)
            scores[batch] = (last_weights.T @ units + last_bias).reshape(len(self._places), -1).T
        # A rhythm above a narrow band has no rival there, and would pass for a second harmonic.
        power = frames[:, LONG]
        scores[power[:, self._doubles] - power[:, self._places] > _TALLEST_HARMONIC] = _RULED_OUT
        return scores


@cache
def fitted_layers() -> Layers:
    """The weights and biases that come with the package."""
    text = files("oscitrack.processing.limb").joinpath("evidence.json").read_text("utf-8")
    return [
        (np.array(layer["weights"], np.float32), np.array(layer["bias"], np.float32))
        for layer in json.loads(text)["layers"]
    ]


@kernel
def _gather(
    powers: Array,
    fill: Array,
    above: Array,
    below: Array,
    rivals: Array,
    heights: Array,
    features: Array,
) -> None:
    """``powers`` has a column for each frame. ``above``, ``below`` and ``rivals`` name its rows."""
    (ratios, candidates), frames = above.shape, len(fill)
    limit, gain = np.float32(_LARGEST_RATIO), np.float32(1 / _SPREAD)
    for index in range(ratios):
        for candidate in range(candidates):
            upper, lower = above[index, candidate], below[index, candidate]
            for frame in range(frames):
                ratio = powers[upper, frame] - powers[lower, frame]
                features[index, candidate, frame] = gain * min(max(ratio, -limit), limit)
    for index in range(len(rivals)):
        highest = powers[rivals[index, 0]].copy()
        for row in rivals[index]:
            for frame in range(frames):
                highest[frame] = max(highest[frame], powers[row, frame])
        for candidate, row in enumerate(rivals[index]):
            for frame in range(frames):
                ratio = highest[frame] - powers[row, frame]
                features[ratios + index, candidate, frame] = gain * min(ratio, limit)
    for candidate in range(candidates):
        for frame in range(frames):
            features[FEATURES - 2, candidate, frame] = heights[candidate]
            features[FEATURES - 1, candidate, frame] = 2 * (1 - fill[frame])


@kernel
def _rectify(units: Array, bias: Array) -> None:
    for row in range(len(bias)):
        shift = bias[row]
        for column in range(units.shape[1]):
            units[row, column] = max(units[row, column] + shift, np.float32(0))
