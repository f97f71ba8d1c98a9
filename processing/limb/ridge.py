"""One path through the frames' evidence: a rough frequency, and the presence of tremor on it."""

import math

import numpy as np

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.limb.spectra import BIN_HZ

_INDEPENDENT_S = 0.3  # frames overlap, so this much of them counts as one observation
_DRIFT = 0.2  # Hz² a second
_JUMPS_A_SECOND = 0.02
_HIDDEN = math.exp(-6.0)  # odds that a movement hides the tremor, so no frame rules a path out
_SURE, _SURE_S = 2.0, 1.5  # a tremor that had these log odds so lately, and is gone, has jumped
_NEAR = 3  # candidates each side that belong to one peak

_PRESENCE_S = 0.67  # as _INDEPENDENT_S, for presence
_SWITCHES_A_SECOND = 0.02
_SUREST = 5.0  # log odds; no frame may outvote its neighbours by more
_LEAN = 0.15  # log odds; it spends the false alarms that the fitted people leave room for
_TEMPER = 0.5  # the network's errors last for seconds, so the summed log odds are too sure
_AT_FIRST, _ABSENT = -0.5, -10.0  # log odds before any frame, and far from any
_HELD_S = 0.65  # how far a frame's presence reaches into frames with too few data


def first_prior(candidates: int) -> Array:
    """What `follow_ridge` believes before any frame."""
    return np.r_[np.full(candidates, 1 / candidates), 0.0, _AT_FIRST]


@kernel
def follow_ridge(
    log_odds: Array, fill: Array, hop_s: float, prior: Array
) -> tuple[Array, Array, Array, Array]:
    """The forward-backward algorithm over candidates; ``hop_s`` is on the 3-12 Hz band's scale.

    Returns, for each frame: the position of the likeliest peak, in candidates; the variance that
    other peaks add to it; the presence; and the ``prior`` with which to start at that frame. A
    prior is each candidate's probability, the path's highest recent log odds, and presence's.
    """
    frames, count = log_odds.shape
    move, keep = _DRIFT * hop_s / BIN_HZ**2 / 2, math.exp(-hop_s / _SURE_S)
    likelihood, forward = np.empty((frames, count)), np.empty((frames, count))
    priors, jumps = np.empty((frames + 1, count + 2)), np.empty(frames)
    for place in range(count + 2):
        priors[0, place] = prior[place]
    for frame in range(frames):
        weight = hop_s / _INDEPENDENT_S if fill[frame] > 0 else 0.0
        expected = 0.0
        for place in range(count):
            score = min(log_odds[frame, place], 40.0)
            odds = math.exp(score) + _HIDDEN
            likelihood[frame, place] = math.exp(weight * math.log(odds))
            forward[frame, place] = priors[frame, place] * likelihood[frame, place]
            expected += priors[frame, place] * odds
        now = math.log(expected) if fill[frame] > 0 else 0.0
        recent = priors[frame + 1, count] = max(keep * priors[frame, count], now)
        fall = max(0.0, min(recent - _SURE, -now))
        jumps[frame] = min(_JUMPS_A_SECOND * hop_s * math.exp(2 * fall), 0.5)
        _spread(forward[frame], move, jumps[frame], priors[frame + 1, :count])

    position, variance, evidence = np.empty(frames), np.empty(frames), np.empty(frames)
    belief, product = np.full(count, 1 / count), np.empty(count)
    for frame in range(frames - 1, -1, -1):
        for place in range(count):
            forward[frame, place] *= belief[place]
            product[place] = likelihood[frame, place] * belief[place]
        position[frame], variance[frame], evidence[frame] = _peak(forward[frame], log_odds[frame])
        _spread(product, move, jumps[max(frame - 1, 0)], belief)
    return position, variance, _presence(evidence, fill, hop_s, priors), priors


@kernel
def _presence(evidence: Array, fill: Array, hop_s: float, priors: Array) -> Array:
    """Forward-backward again, over tremor and none: weak evidence adds up, and edges stay sharp."""
    frames, switch = len(fill), _SWITCHES_A_SECOND * hop_s
    odds, presence = np.empty(frames), np.empty(frames)
    for frame in range(frames):
        evidence[frame] = (evidence[frame] + _LEAN) * fill[frame] * hop_s / _PRESENCE_S
        odds[frame] = priors[frame, -1] + evidence[frame]
        priors[frame + 1, -1] = _may_switch(odds[frame], switch) if fill[frame] > 0 else _AT_FIRST
    later = 0.0
    for frame in range(frames - 1, -1, -1):
        odds[frame] += later
        later = _may_switch(later + evidence[frame], switch) if fill[frame] > 0 else 0.0
    for frame in range(frames):
        nearest = _ABSENT
        for distance in range(int(_HELD_S / hop_s), -1, -1):
            for other in (frame - distance, frame + distance):
                if 0 <= other < frames and fill[other] > 0:
                    nearest = odds[other]
        presence[frame] = 1 / (1 + math.exp(-_TEMPER * nearest))
    return presence


@kernel
def _may_switch(log_odds: float, chance: float) -> float:
    odds = math.exp(log_odds)
    return math.log((odds * (1 - chance) + chance) / (odds * chance + 1 - chance))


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
        stayed = ((1 - 2 * move) * weights[place] + move * beside) / total
        belief[place] = (1 - jump) * stayed + jump / count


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
