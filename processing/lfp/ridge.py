"""Which bin holds the rhythm, if any does, and what each frame says of its phase."""

import math

import numpy as np

from oscitrack.processing import ridge_hmm
from oscitrack.processing.compiling import inline_kernel, kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.bank import BINS_SUM, NOISE_BINS, Bank

# The columns of a frame's reading. BIN is the ridge's frequency, in bins. PHASE is that of the
# whole window, PHASE_CORRECTION is what a short window adds to it, and WEIGHT is the inverse
# variance of their sum.
PRESENCE, BIN, PHASE, PHASE_CORRECTION, WEIGHT, AMPLITUDE = range(6)

# The values below were chosen by trial on simulated scenes like those of benchmarks/lfp.py.
# A "ratio" is a bin's power over the background's.
_CHAIN, _JUMP = ridge_hmm.Chain(move=0.12, begin=0.001, end=0.04), 1e-4
_TYPICAL_RATIO = 6.0  # of a weak rhythm
_FRAMES_AN_OBSERVATION = 4.0  # frames overlap, so this many count as one independent observation
_LARGEST_RATIO = 40.0  # in the likelihood, so that nothing underflows and no path is ruled out
_CLEAR_RATIO = 100.0  # above this, the short window's own amplitude is reliable
_BEST_RATIO = 1e5  # limits the weight of a frame that has no noise
_SHARPEST = 1.8  # a burst of two cycles is this much taller than the whole window shows
_SHORT_WINDOW_GAIN = 1.6  # the same for a typical burst, over a floor that errs on the high side
# A sum of neighbouring bins equals a shorter window. These are the sums' half-widths.
_PHASE_BINS = 5.5
_AMPLITUDE_BINS = 3.0
_SUMMED_BINS = 16  # enough for both, and a whole number of vectors


@kernel
def find_ridge(ratios: Array, bank: Bank, belief: Array, keep: int, readings: Array) -> None:
    """Set each frame's presence and likeliest bin, by the model of `ridge_hmm`.

    ``belief`` holds the probability of each state before the first frame. It is left as it stands
    after ``keep`` frames. A ratio is exponentially distributed, with a mean of 1 in noise and of
    1 + `_TYPICAL_RATIO` in a rhythm's bin. That gives the likelihood.
    """
    frames, bins = len(ratios), len(belief) - 1
    work = np.empty((2, frames, bins + 1))
    likelihood, probability = work[0], work[1]
    gain = _TYPICAL_RATIO / (1 + _TYPICAL_RATIO) / _FRAMES_AN_OBSERVATION
    cost = math.log(1 + _TYPICAL_RATIO) / _FRAMES_AN_OBSERVATION
    for frame in range(frames):
        row, top = ratios[frame, bank.first : bank.last + 1], 0.0
        for state in range(bins):
            top = max(top, row[state])
        scale = min(1.0, _LARGEST_RATIO / (top + 1e-30))
        for state in range(bins):  # (1 + x / 32) ** 32 is a quick approximation of exp(x)
            likelihood[frame, state] = (1 + (gain * scale * row[state] - cost) / 32) ** 32
        likelihood[frame, bins] = 1.0
        now = probability[frame]
        ridge_hmm.predict(_CHAIN, _JUMP, probability[frame - 1] if frame else belief, now)
        ridge_hmm.update(now, likelihood[frame], now)
    for state in range(bins + 1):
        belief[state] = probability[keep - 1, state]
    if frames > 1:
        ridge_hmm.smooth(_CHAIN, np.full(frames, _JUMP), likelihood, probability)
    for frame in range(frames):
        best = 0
        for state in range(bins):
            if probability[frame, state] > probability[frame, best]:
                best = state
        readings[frame, PRESENCE] = 1 - probability[frame, bins]
        readings[frame, BIN] = bank.first + best


@kernel
def read_ridge(spectra: Array, ratios: Array, gains: Array, bank: Bank, readings: Array) -> None:
    """Fill each frame's reading from the bins round its ridge."""
    observations = 2 * NOISE_BINS * bank.hop / bank.size * _SHORT_WINDOW_GAIN
    for frame in range(len(spectra)):
        spectrum, ratio, reading = spectra[frame], ratios[frame], readings[frame]
        peak = int(reading[BIN])
        for _ in range(2):
            uphill = peak + 1 if ratio[peak + 1] > ratio[peak - 1] else peak - 1
            if ratio[uphill] > ratio[peak] and uphill < bank.bins - 1:
                peak = uphill
        power = _power(spectrum[peak])
        below = np.log(np.float32(min(_power(spectrum[peak - 1]) / power + 1e-30, 1e30)))
        above = np.log(np.float32(min(_power(spectrum[peak + 1]) / power + 1e-30, 1e30)))
        # The top of a parabola through the three log powers.
        centre = peak + min(max(0.5 * (above - below) / max(-above - below, 0.2), -1.0), 1.0)
        sharp, smooth = _short_windows(spectrum, gains, bank.low, peak, centre)
        size = math.sqrt(power)
        rotation = spectrum[peak].conjugate() * (1 / size)
        whole = size / gains[peak]
        in_phase = max((smooth * rotation).real, 0.0)
        strength = min(ratio[peak] * min(in_phase / whole, _SHARPEST), _BEST_RATIO)
        outside = max(bank.low - centre, centre - bank.high)
        reading[PRESENCE] *= min(max(1.5 - 3 * outside, 0.0), 1.0)
        reading[BIN] = centre
        reading[PHASE] = np.arctan2(spectrum[peak].imag, spectrum[peak].real)
        # The short window's amplitude is noisy in a weak frame, so a smoother one replaces it.
        steady, own = max(in_phase, 0.7 * whole), ratio[peak] / (ratio[peak] + _CLEAR_RATIO)
        along = steady + own * ((sharp * rotation).real - steady)
        reading[PHASE_CORRECTION] = np.arctan2(
            np.float32((sharp * rotation).imag), np.float32(along)
        )
        reading[WEIGHT] = observations * strength**2 / (strength + _TYPICAL_RATIO) + 1e-6
        reading[AMPLITUDE] = min(math.sqrt(_power(smooth)), _SHARPEST * whole)


@kernel
def _short_windows(
    spectrum: Array, gains: Array, low: float, peak: int, centre: float
) -> tuple[complex, complex]:
    """The sums of the bins round the centre that give the phase, and the amplitude."""
    first = max(min(peak - _SUMMED_BINS // 2, len(gains) - _SUMMED_BINS), 1)
    values, own_gains = spectrum[first : first + _SUMMED_BINS], gains[first:]
    sharp_x = sharp_y = smooth_x = smooth_y = none = np.float32(0)
    whole, middle, faded = np.float32(1), np.float32(centre - first), np.float32(low - 3 - first)
    for index in range(len(values)):
        place = np.float32(np.int32(index))
        kept = min(max(place - faded, none), whole)  # slower waves are far taller
        factor, distance = kept / np.float32(BINS_SUM * own_gains[index]), abs(place - middle)
        x, y = values[index].real * factor, values[index].imag * factor
        wide = min(max(np.float32(_PHASE_BINS + 0.5) - distance, none), whole)
        narrow = min(max(np.float32(_AMPLITUDE_BINS + 0.5) - distance, none), whole)
        sharp_x, sharp_y = sharp_x + wide * x, sharp_y + wide * y
        smooth_x, smooth_y = smooth_x + narrow * x, smooth_y + narrow * y
    return complex(sharp_x, sharp_y), complex(smooth_x, smooth_y)


@inline_kernel
def _power(value: complex) -> float:
    return float(value.real) ** 2 + float(value.imag) ** 2 + 1e-100
