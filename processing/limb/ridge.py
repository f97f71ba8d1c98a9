"""One path through the frames' evidence: a rough frequency, and the odds of a tremor on it."""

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
_JUMP_HZ = 1.0  # from one frame to the next
_SUREST = 5.0  # log odds; no frame may outvote its neighbours by more


def first_prior(candidates: int) -> Array:
    """What `follow_ridge` believes before any frame."""
    return np.r_[np.full(candidates, 1 / candidates), 0.0]


@kernel
def follow_ridge(
    log_odds: Array, fill: Array, hop_s: float, prior: Array
) -> tuple[Array, Array, Array, Array]:
    """The forward-backward algorithm over candidates; ``hop_s`` is on the 3-12 Hz band's scale.

    Returns, for each frame: the position of the likeliest peak, in candidates; the variance that
    other peaks add to it; the log odds of a tremor there; and the ``prior`` with which to start at
    that frame. A prior is each candidate's probability, and the path's highest recent log odds.
    """
    frames, count = log_odds.shape
    move, keep = _DRIFT * hop_s / BIN_HZ**2 / 2, math.exp(-hop_s / _SURE_S)
    likelihood, forward = np.empty((frames, count)), np.empty((frames, count))
    priors, jumps = np.empty((frames + 1, count + 1)), np.empty(frames)
    for place in range(count + 1):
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
    return position, variance, evidence, priors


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


@kernel
def ridge_at_steps(
    position: Array,
    variance: Array,
    frame_evidence: Array,
    frame_fill: Array,
    length: int,
    size: int,
    hop: int,
    delay: float,
    lowest: float,
    spacing: float,
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """From frames to steps of ``size`` samples, in a signal of ``length``.

    Returns the ridge and its variance in radians a step, its evidence and fill, where it jumps,
    and its phase at each sample.
    """
    steps, last = -(-length // size), len(position) - 1
    rough, doubt = np.full(steps, lowest), np.ones(steps)
    evidence, fill = np.zeros(steps), np.zeros(steps)
    starts, carrier = np.zeros(steps, np.bool_), np.empty(length)
    phase = 0.0
    for step in range(steps):
        if last >= 0:
            wanted = ((step + 0.5) * size + delay) / hop - 1
            place = min(max(wanted, 0.0), last)
            before = int(place)
            after, share = min(before + 1, last), place - before
            early, late = (1 - share) * frame_fill[before], share * frame_fill[after]
            if early + late > 0:
                both = early * frame_evidence[before] + late * frame_evidence[after]
                evidence[step] = both / (early + late)
                # The last frame counts as much as any other, and no more.
                fill[step] = (early + late) * min(max(last + 1 - wanted, 0.0), 1.0)
            if abs(position[after] - position[before]) * BIN_HZ > _JUMP_HZ:
                share = 1.0 if share > 0.5 else 0.0
            rough[step] += spacing * ((1 - share) * position[before] + share * position[after])
            doubt[step] = spacing**2 * ((1 - share) * variance[before] + share * variance[after])
        starts[step] = step == 0 or abs(rough[step] - rough[step - 1]) * BIN_HZ > _JUMP_HZ * spacing
        for index in range(step * size, min((step + 1) * size, length)):
            phase += rough[step] / size
            carrier[index] = phase
    return rough, doubt, evidence, fill, starts, carrier
