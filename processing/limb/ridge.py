"""One path through the frames' evidence: a rough frequency, and the presence of tremor on it."""

import math

import numpy as np

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.limb.spectra import BIN_HZ

_INDEPENDENT_S = 0.3  # frames overlap, so this much of them counts as one observation
_DRIFT = 0.2  # Hz² a second
_JUMPS_A_SECOND = 0.003
_NEAR = 3  # candidates each side that belong to one peak

_PRESENCE_S = 0.7
_SUREST = 5.0  # log odds; no frame may outvote its neighbours by more
_ABSENT, _ABSENT_WEIGHT = -4.0, 0.02  # what holds where there are no frames


@kernel
def follow_ridge(log_odds: Array, fill: Array, hop_s: float) -> tuple[Array, Array, Array]:
    """The forward-backward algorithm over candidates; ``hop_s`` is on the 3-12 Hz band's scale.

    Returns, for each frame: the position of the likeliest peak, in candidates; the variance that
    other peaks add to it; and the presence.
    """
    frames, count = log_odds.shape
    move, jump = _DRIFT * hop_s / BIN_HZ**2 / 2, _JUMPS_A_SECOND * hop_s
    likelihood, forward = np.empty((frames, count)), np.empty((frames, count))
    belief, product = np.full(count, 1 / count), np.empty(count)
    for frame in range(frames):
        weight = hop_s / _INDEPENDENT_S if fill[frame] > 0 else 0.0
        for place in range(count):
            score = min(max(log_odds[frame, place], -40.0), 40.0)
            likelihood[frame, place] = math.exp(weight * score)
            forward[frame, place] = belief[place] * likelihood[frame, place]
        _spread(forward[frame], move, jump, belief)

    position, variance, evidence = np.empty(frames), np.empty(frames), np.empty(frames)
    belief[:] = 1 / count
    for frame in range(frames - 1, -1, -1):
        for place in range(count):
            forward[frame, place] *= belief[place]
            product[place] = likelihood[frame, place] * belief[place]
        position[frame], variance[frame], evidence[frame] = _peak(forward[frame], log_odds[frame])
        _spread(product, move, jump, belief)

    presence = decaying_sums(evidence * fill, _PRESENCE_S / hop_s)
    weights = decaying_sums(fill, _PRESENCE_S / hop_s)
    for frame in range(frames):
        mean = (presence[frame] + _ABSENT * _ABSENT_WEIGHT) / (weights[frame] + _ABSENT_WEIGHT)
        presence[frame] = 1 / (1 + math.exp(-mean))
    return position, variance, presence


@kernel
def decaying_sums(values: Array, memory: float) -> Array:
    """Each value plus those on both sides, weighted by ``exp(-distance / memory)``."""
    keep, sums = math.exp(-1 / memory), np.empty(len(values))
    total = 0.0
    for index in range(len(values)):
        total = keep * total + values[index]
        sums[index] = total
    total = 0.0
    for index in range(len(values) - 1, -1, -1):
        sums[index] += total
        total = keep * (total + values[index])
    return sums


@kernel
def _spread(weights: Array, move: float, jump: float, belief: Array) -> None:
    """Normalise, then take one step: to a neighbour, or rarely to anywhere."""
    count, total = len(weights), 0.0
    for place in range(count):
        total += weights[place]
    for place in range(count):
        beside = weights[max(place - 1, 0)] + weights[min(place + 1, count - 1)]
        belief[place] = ((1 - 2 * move) * weights[place] + move * beside) / total + jump / count


@kernel
def _peak(posterior: Array, log_odds: Array) -> tuple[float, float, float]:
    count = len(posterior)
    best = count // 2
    for place in range(count):
        if posterior[place] > 1.000001 * posterior[best]:
            best = place
    mass = moment = odds = 0.0
    for place in range(max(best - _NEAR, 0), min(best + _NEAR + 1, count)):
        mass += posterior[place]
        moment += posterior[place] * place
        odds += math.exp(min(log_odds[place], 40.0))
    position, far = moment / mass, 0.0
    for place in range(count):
        if abs(place - best) > _NEAR:
            mass += posterior[place]
            far += posterior[place] * (place - position) ** 2
    return position, far / mass, min(max(math.log(odds + 1e-30), -_SUREST), _SUREST)
