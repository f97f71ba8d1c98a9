"""The frequency and its uncertainty from a measured phase, by a bank of Kalman smoothers.

Each smoother follows phase, frequency and the frequency's rate, with its own bandwidth. They are
averaged by their likelihood over the surrounding seconds, in which the noise level is estimated
too. A steady tremor so gets a narrow filter and a small interval, and a restless one a wide one.
"""

import math

import numpy as np

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.limb.sums import decaying_sums

# (bandwidth in Hz, order, share, log prior). At order 2 the frequency is a random walk, and at
# order 3 its rate is. A smoother's variance is part noise (1/4 at order 2, 1/2 at order 3) and part
# lag behind that walk. A steady or smooth frequency leaves no lag, so those models keep the noise's
# share. The phase's errors are a little correlated, which flatters wide models: hence the prior.
_MODELS = np.array(
    [
        (0.03, 2, 0.25, 3.0),
        *((hz, 2, 1.0, 0.0) for hz in (0.2, 0.4, 0.7, 1.2)),
        (2.2, 2, 1.0, -3.0),
        *((hz, 3, 0.5, 1.0) for hz in (0.25, 0.45, 0.7, 1.05, 1.6)),
    ]
)
_MEMORY_S = 3.0
_SHARPNESS = 1.4  # or an unlikely wide model would swell an interval that it hardly bears on
_UNKNOWN = 1e4
_SETTLING = 2  # innovations after a start that say nothing about a model
_BEFORE_JUMP, _AFTER_JUMP = 6, 4  # nor do those round a jump, whose time is ill known
_LEAST_NOISE = 1e-8  # rad²


@kernel
def smooth_frequency(
    phase: Array, weight: Array, trust: Array, rough: Array, starts: Array, step_s: float
) -> tuple[Array, Array]:
    """The frequency and its variance at each step, in radians a step.

    ``weight`` is each phase's relative precision (0 where it is missing), and ``trust`` how much
    it counts in choosing a model. Where ``starts`` is set, the filters start from ``rough``.
    ``step_s`` is on the 3-12 Hz band's scale.
    """
    steps, models, memory = len(phase), len(_MODELS), _MEMORY_S / step_s
    counted, age = np.empty(steps), 0
    for step in range(steps):
        age = 0 if starts[step] else age + 1
        counted[step] = trust[step] if weight[step] > 0 and age >= _SETTLING else 0.0
    for step in range(1, steps):
        if starts[step]:
            counted[max(step - _BEFORE_JUMP, 0) : step + _AFTER_JUMP] = 0.0
    count = decaying_sums(counted, memory)

    means, variances = np.empty((models, steps)), np.empty((models, steps))
    scores = np.empty((models, steps))
    kept, squares, logs = np.empty((steps, 8)), np.empty(steps), np.empty(steps)
    for model in range(models):
        order = _MODELS[model, 1]
        noise = (2 * math.pi * _MODELS[model, 0] * step_s) ** (2 * order)
        wander, bend = (noise, 0.0) if order == 2 else (0.0, noise)
        _filter(phase, weight, rough, starts, wander, bend, means[model], kept)
        for step in range(steps):
            inverse = kept[step, 7] if counted[step] > 0 else 1.0
            squares[step] = counted[step] * kept[step, 6] ** 2 * inverse
            logs[step] = counted[step] * math.log(inverse)
        _smooth(starts, kept, _MODELS[model, 2], means[model], variances[model])
        square_sums, log_sums = decaying_sums(squares, memory), decaying_sums(logs, memory)
        for step in range(steps):
            # With nothing counted yet, the noise is taken to be one rad².
            level = (square_sums[step] + 1e-6) / (count[step] + 1e-6) + _LEAST_NOISE
            variances[model, step] *= level
            fit = 0.5 * (log_sums[step] - count[step] * math.log(level))
            scores[model, step] = fit + _MODELS[model, 3]
    return _average(means, variances, scores)


@kernel
def _filter(
    phase: Array,
    weight: Array,
    rough: Array,
    starts: Array,
    wander: float,
    bend: float,
    means: Array,
    kept: Array,
) -> None:
    """Keeps the predicted covariance's first two rows, the innovation and its inverse variance.

    The states are a, b and c: phase, frequency and rate.
    """
    a = b = c = aa = ab = ac = bb = bc = cc = 0.0
    for step in range(len(phase)):
        if starts[step]:
            a, b, c = phase[step], rough[step], 0.0
            aa, ab, ac, bb, bc, cc = _UNKNOWN, 0.0, 0.0, _UNKNOWN, 0.0, 20 * bend ** (5 / 6)
        error, inverse = phase[step] - a, weight[step] / (weight[step] * aa + 1)
        means[step] = b
        kept[step, 0], kept[step, 1], kept[step, 2] = aa, ab, ac
        kept[step, 3], kept[step, 4], kept[step, 6], kept[step, 7] = bb, bc, error, inverse
        gain_a, gain_b, gain_c = aa * inverse, ab * inverse, ac * inverse
        a, b, c = a + gain_a * error, b + gain_b * error, c + gain_c * error
        bb, bc, cc = bb - gain_b * ab, bc - gain_b * ac, cc - gain_c * ac
        aa, ab, ac = aa - gain_a * aa, ab - gain_a * ab, ac - gain_a * ac
        a, b = a + b + c / 2, b + c
        aa += 2 * ab + ac + bb + bc + cc / 4 + wander / 3 + bend / 20
        ab += ac + bb + 1.5 * bc + cc / 2 + wander / 2 + bend / 8
        ac += bc + cc / 2 + bend / 6
        bb += 2 * bc + cc + wander + bend / 3
        bc += cc + bend / 2
        cc += bend


@kernel
def _smooth(starts: Array, kept: Array, share: float, means: Array, variances: Array) -> None:
    """The Bryson-Frazier smoother, for the frequency alone. (a, b, c) and (aa, ...) are the
    score and the information that later phases hold."""
    a = b = c = aa = ab = ac = bb = bc = cc = 0.0
    for step in range(len(starts) - 1, -1, -1):
        b, c = a + b, a / 2 + b + c
        cc += aa / 4 + ab + ac + bb + 2 * bc
        bc += aa / 2 + 1.5 * ab + ac + bb
        bb += aa + 2 * ab
        ac += aa / 2 + ab
        ab += aa
        error, inverse = kept[step, 6], kept[step, 7]
        x, y, z = 1 - kept[step, 0] * inverse, -kept[step, 1] * inverse, -kept[step, 2] * inverse
        a = x * a + y * b + z * c + error * inverse
        first = x * aa + y * ab + z * ac
        ab, ac = x * ab + y * bb + z * bc, x * ac + y * bc + z * cc
        aa = x * first + y * ab + z * ac + inverse
        x, y, z = kept[step, 1], kept[step, 3], kept[step, 4]
        means[step] += x * a + y * b + z * c
        known = x * x * aa + y * y * bb + z * z * cc + 2 * (x * y * ab + x * z * ac + y * z * bc)
        left = max(y - known, 0.0)
        # With no later phases the estimate does lag, so the share rises to all of it.
        variances[step] = left * (share + (1 - share) * left / y)
        if starts[step]:
            a = b = c = aa = ab = ac = bb = bc = cc = 0.0


@kernel
def _average(means: Array, variances: Array, scores: Array) -> tuple[Array, Array]:
    models, steps = means.shape
    mean, variance = np.empty(steps), np.empty(steps)
    for step in range(steps):
        best = 0
        for model in range(models):
            if scores[model, step] > scores[best, step]:
                best = model
        total = first = second = 0.0
        for model in range(models):
            share = math.exp(_SHARPNESS * (scores[model, step] - scores[best, step]))
            offset = means[model, step] - means[best, step]
            total += share
            first += share * offset
            second += share * (offset * offset + variances[model, step])
        mean[step] = means[best, step] + first / total
        variance[step] = max(second / total - (first / total) ** 2, 0.0)
    return mean, variance
