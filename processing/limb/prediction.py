"""The default forecast of limb motion: two regressions and the nearest past cycles, blended.

Everything here looks at the past alone. See docs/methods/prediction.md.
"""

import math

import numpy as np

from oscitrack.processing.compiling import inline_kernel, kernel
from oscitrack.processing.estimate import Array

_LEVEL_MEMORY_S = 3.0
_OWN_LAGS_S = 0.4
_OTHER_LAGS_S = 0.12
_OTHER_AXIS_SHARE = 0.1
_DRIFT_PER_S = 1e-3  # of a coefficient's prior variance
_ERROR_MEMORY_S = 0.33
_BRIDGED_GAP_S = 0.1
_SEARCH_S = 4.0
_MATCH_MEMORY_S = 0.045
_SLOPE_WEIGHT_S = 0.05
_MATCH_WIDTH = 0.7
_START_BLEND = (0.3, 0.3, 0.4)
_BLEND_VARIANCE = 0.03

_Past = tuple[Array, Array, Array, Array, int, float]  # motion, level, seen, age, first, steps


class RunningLevel:
    """Each axis's mean over the last few seconds: gravity, an offset, or a slow position."""

    def __init__(self, rate_hz: float, axes: int) -> None:
        self._keep = math.exp(-1 / (_LEVEL_MEMORY_S * rate_hz))
        self._sums = np.zeros(axes + 1)  # of each axis, and of the weights

    def process(self, values: Array) -> Array:
        """The level at each of the next samples. It holds through a gap."""
        return _running_mean(np.ascontiguousarray(values, float), self._keep, self._sums)


@kernel
def _running_mean(values: Array, keep: float, sums: Array) -> Array:
    means = np.empty(values.shape)
    for now in range(len(values)):
        known = not math.isnan(values[now, 0])
        sums[-1] = keep * sums[-1] + known
        for axis in range(values.shape[1]):
            sums[axis] = keep * sums[axis] + (values[now, axis] if known else 0.0)
            means[now, axis] = sums[axis] / max(sums[-1], 1e-300)
    return means


class _Regression:
    """For each axis, coefficients that drift, with their covariance and the running error."""

    def __init__(self, axes: int, start: Array, prior: Array) -> None:
        covariance = np.tile(np.diag(prior), (axes, 1, 1))
        self.state = np.tile(start, (axes, 1)), covariance, prior, np.zeros((axes, 2))


class Predictor:
    """Forecasts every axis ``steps`` samples ahead. Any block size gives the same numbers."""

    def __init__(self, rate_hz: float, axes: int, steps: float) -> None:
        self._rate_hz, self._steps = rate_hz, float(steps)
        self._lags = max(4, round(_OWN_LAGS_S * rate_hz)), max(2, round(_OTHER_LAGS_S * rate_hz))
        self._learning = _DRIFT_PER_S / rate_hz, math.exp(-1 / (_ERROR_MEMORY_S * rate_hz))
        own, other = (1.0 + np.arange(count) for count in self._lags)
        lag = np.concatenate([own, *[other] * (axes - 1)])
        is_own = np.arange(len(lag)) < len(own)
        share = np.where(is_own, 1, _OTHER_AXIS_SHARE)
        self._iterated = _Regression(axes, 1.0 * (is_own & (lag == 1)), 0.2 * share / lag)
        self._direct = _Regression(axes, np.zeros(len(lag)), 3 * share / lag**2)
        self._blend = _Regression(axes, np.zeros(3), np.full(3, _BLEND_VARIANCE))
        self._level = RunningLevel(rate_hz, axes)
        self._products = np.zeros(round(_SEARCH_S * rate_hz) + math.ceil(steps))
        self._lost = np.array([np.iinfo(np.int32).max], np.int64)
        self._past = np.zeros((6, len(self._products) + len(own) + 1, axes))
        self._past_notes = np.zeros((3, self._past.shape[1]))

    def process(self, values: Array) -> Array:
        """Take samples (time, axes), NaN on every axis in gaps; return a forecast from each."""
        first, steps = self._past.shape[1], self._steps
        series = np.concatenate([self._past, np.zeros((6, *values.shape))], axis=1)
        notes = np.concatenate([self._past_notes, np.zeros((3, len(values)))], axis=1)
        (motion, level, shape), forecasts, (seen, age, energy) = series[:3], series[3:], notes
        motion[first:], level[first:] = values, self._level.process(values)
        seen[first:] = ~np.isnan(values[:, 0])
        past = motion, level, seen, age, first, steps
        bridged = round(_BRIDGED_GAP_S * self._rate_hz)
        linear = past, self._lags, *self._learning
        _iterate(*linear, self._iterated.state, bridged, self._lost, forecasts[0])
        _regress(*linear, self._direct.state, forecasts[1])
        match = math.exp(-1 / (_MATCH_MEMORY_S * self._rate_hz)), _SLOPE_WEIGHT_S * self._rate_hz
        _recall(past, *match, self._products, shape, energy, forecasts)
        blended = np.full(values.shape, np.nan)
        _blend(past, *self._learning, self._blend.state, forecasts, blended)
        self._past, self._past_notes = series[:, -first:].copy(), notes[:, -first:].copy()
        return blended


# In the kernels, ``age`` counts the samples since the last long gap, and is -1 within one. Rows
# before ``first`` are the past. A forecast is kept less the level at the time it was made.


@kernel
def _gather(
    motion: Array,
    level: Array,
    newest: int,
    oldest: int,
    axis: int,
    own: int,
    other: int,
    features: Array,
) -> None:
    axes, position = len(level), 0
    for turn in range(axes):
        source = (axis + turn) % axes
        for lag in range(other if turn else own):
            features[position] = motion[max(newest - lag, oldest), source] - level[source]
            position += 1


@kernel
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@kernel
def _learn(
    state: tuple[Array, ...],
    axis: int,
    features: Array,
    target: float,
    overlap: float,
    drift: float,
    keep: float,
    spread: Array,
) -> None:
    """A Kalman step on the coefficients. The running error is the noise, so no unit enters.

    Errors of forecasts that overlap in time are not independent: ``overlap`` discounts them.
    """
    weights, covariance, prior, errors = state[0][axis], state[1][axis], state[2], state[3][axis]
    error = target - _dot(weights, features)
    errors[0], errors[1] = keep * errors[0] + error * error, keep * errors[1] + 1
    for row in range(len(weights)):
        spread[row] = _dot(covariance[row], features)
    variance = _dot(spread, features) + overlap * errors[0] / errors[1]
    variance += 1e-9 * _dot(features, features)  # a signal without noise must not be trusted wholly
    if variance > 1e-290:
        root = 1 / math.sqrt(variance)
        for row in range(len(weights)):
            spread[row] *= root
        for row in range(len(weights)):
            weights[row] += spread[row] * root * error
            line, factor = covariance[row], spread[row]
            for column in range(len(weights)):
                line[column] -= factor * spread[column]
            if line[row] < prior[row]:
                line[row] += drift * prior[row]


@inline_kernel
def _outcome(motion: Array, level: Array, origin: int, steps: float, axis: int) -> float:
    """What the forecast made at ``origin`` should have been."""
    whole = math.ceil(steps)
    late, early = motion[origin + whole, axis], motion[origin + whole - 1, axis]
    return late + (whole - steps) * (early - late) - level[origin, axis]


@kernel
def _iterate(
    past: _Past,
    lags: tuple[int, int],
    drift: float,
    keep: float,
    state: tuple[Array, ...],
    bridged: int,
    lost: Array,
    forecast: Array,
) -> None:
    """A one-step model run on. It also sets the ages, and fills short gaps in ``motion``."""
    (motion, level, seen, age, first, steps), (own, other) = past, lags
    axes, whole = motion.shape[1], math.ceil(steps)
    features, spread = np.empty(len(state[2])), np.empty(len(state[2]))
    path = np.empty((own + whole, axes))
    for now in range(first, len(motion)):
        before = -1.0 if lost[0] > bridged else age[now - 1]
        lost[0] = 0 if seen[now] else lost[0] + 1
        age[now] = -1.0 if lost[0] > bridged else before + 1
        if age[now] < 0:
            continue
        oldest, reach = now - int(age[now]), 0.0
        for axis in range(axes):
            if age[now] > 0:
                _gather(motion, level[now - 1], now - 1, oldest, axis, own, other, features)
                if not seen[now]:
                    motion[now, axis] = level[now - 1, axis] + _dot(state[0][axis], features)
                elif age[now] > 2:
                    target = motion[now, axis] - level[now - 1, axis]
                    _learn(state, axis, features, target, 1.0, drift, keep, spread)
            for lag in range(own):
                path[own - 1 - lag, axis] = motion[max(now - lag, oldest), axis]
                reach = max(reach, 2 * abs(path[own - 1 - lag, axis] - level[now, axis]))
        for ahead in range(own, own + whole):
            for axis in range(axes):
                _gather(path, level[now], ahead - 1, ahead - own, axis, own, other, features)
                value = _dot(state[0][axis], features)  # a young model may be unstable
                path[ahead, axis] = level[now, axis] + min(max(value, -reach), reach)
        for axis in range(axes):
            late, early = path[-1, axis], path[-2, axis]
            forecast[now, axis] = late + (whole - steps) * (early - late) - level[now, axis]


@kernel
def _regress(
    past: _Past,
    lags: tuple[int, int],
    drift: float,
    keep: float,
    state: tuple[Array, ...],
    forecast: Array,
) -> None:
    """A model fitted to the whole horizon at once."""
    (motion, level, seen, age, first, steps), (own, other) = past, lags
    features, spread = np.empty(len(state[2])), np.empty(len(state[2]))
    whole = math.ceil(steps)
    for now in range(first, len(motion)):
        oldest, origin = now - int(age[now]), now - whole
        for axis in range(motion.shape[1] if age[now] >= 0 else 0):
            if seen[now] and origin > oldest + 1:
                _gather(motion, level[origin], origin, oldest, axis, own, other, features)
                target = _outcome(motion, level, origin, steps, axis)
                _learn(state, axis, features, target, 0.5 + whole / 2, drift, keep, spread)
            _gather(motion, level[now], now, oldest, axis, own, other, features)
            forecast[now, axis] = _dot(state[0][axis], features)


@kernel
def _recall(
    past: _Past,
    keep: float,
    slope_weight: float,
    products: Array,
    shape: Array,
    energy: Array,
    forecasts: Array,
) -> None:
    """What followed the past moments most like this one, scaled to the present amplitude.

    Moments are compared by their slopes and their linear forecasts, which ``shape`` holds.
    """
    motion, level, _, age, first, steps = past
    axes, whole = motion.shape[1], math.ceil(steps)
    distance = np.empty(len(products))
    for now in range(first, len(motion)):
        if age[now] <= 0:
            products.fill(0.0)
            continue
        depth = min(int(age[now]), len(products))
        for back in range(depth):
            products[back] *= keep
        for axis in range(axes):
            linear = shape[now, axis] = (forecasts[0, now, axis] + forecasts[1, now, axis]) / 2
            forecasts[2, now, axis] = linear
            slope = slope_weight**2 * (motion[now, axis] - motion[now - 1, axis])
            for back in range(depth):
                then = now - back
                change = motion[then, axis] - motion[then - 1, axis]
                products[back] += linear * shape[then, axis] + slope * change
        energy[now] = math.sqrt(products[0])
        nearest = np.inf
        for back in range(whole, depth):
            likeness = products[back] / (energy[now] * energy[now - back] + 1e-300)
            distance[back] = (max(1 - likeness, 0.0) + 1e-9) * (1 + back / len(products))
            nearest = min(nearest, distance[back])
        total = 0.0
        for back in range(whole, depth if depth > 4 * whole + 10 else 0):
            excess = (distance[back] / nearest - 1) / _MATCH_WIDTH
            if excess < 6:
                then, weight = now - back, math.exp(-excess)
                scale = min(energy[now] / (energy[then] + 1e-300), 2.0)
                total += weight
                for axis in range(axes):
                    # Half of the linear forecasts' difference makes up for an inexact match.
                    outcome = _outcome(motion, level, then, steps, axis)
                    guess = scale * (outcome - shape[then, axis] / 2) + shape[now, axis] / 2
                    forecasts[2, now, axis] += (guess - forecasts[2, now, axis]) * weight / total


@inline_kernel
def _departures(forecasts: Array, time: int, axis: int, features: Array) -> float:
    """The starting blend of the forecasts, and each one's departure from it."""
    blend = 0.0
    for one in range(3):
        blend += _START_BLEND[one] * forecasts[one, time, axis]
    for one in range(3):
        features[one] = forecasts[one, time, axis] - blend
    return blend


@kernel
def _blend(
    past: _Past,
    drift: float,
    keep: float,
    state: tuple[Array, ...],
    forecasts: Array,
    blended: Array,
) -> None:
    """Weights that add to one, learnt from how the forecasts have fared."""
    motion, level, seen, age, first, steps = past
    features, spread, whole = np.empty(3), np.empty(3), math.ceil(steps)
    for now in range(first, len(motion)):
        for axis in range(motion.shape[1] if seen[now] else 0):
            if age[now] > whole + 1:
                target = _outcome(motion, level, now - whole, steps, axis)
                target -= _departures(forecasts, now - whole, axis, features)
                _learn(state, axis, features, target, 0.5 + whole / 2, 10 * drift, keep, spread)
            blend = _departures(forecasts, now, axis, features) + _dot(state[0][axis], features)
            blended[now - first, axis] = level[now, axis] + blend
