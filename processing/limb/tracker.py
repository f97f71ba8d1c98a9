"""The default limb tracker: from samples and their frames' evidence to every field of a track."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from oscitrack.processing.checks import Band
from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array, Estimate
from oscitrack.processing.limb.axis import follow_axis, measure_phase, step_means
from oscitrack.processing.limb.evidence import Evidence
from oscitrack.processing.limb.frequency import smooth_frequency
from oscitrack.processing.limb.oscillator import split_motion
from oscitrack.processing.limb.ridge import first_prior, follow_ridge
from oscitrack.processing.limb.scale import MOST_AXES, band_scale
from oscitrack.processing.limb.spectra import BIN_HZ, LONGEST_BRIDGE_S, Spectra
from oscitrack.processing.runs import overlapping_pieces

FIELDS = ("frequency", "frequency_sd", "amplitude", "phase", "presence", "tremor", "voluntary")

# Times and frequencies are those of the 3-12 Hz band; `band_scale` moves them to another.
_STEP_S = 0.1
_HALF_WIDTH_HZ = 1.2
_VOLUNTARY_CUTOFF = 0.65  # of the band's lower edge
_JUMP_HZ = 1.0  # from one frame to the next
_RIDGE_SD_HZ = 0.7
_TRAILING_STEPS = 4
_PIECE_HOPS, _MARGIN_HOPS = 2500, 100


class Memory(NamedTuple):
    """What the second stage knew at the start of each hop: the ridge's prior, and the axis."""

    priors: Array
    axes: Array  # zeros where there is none yet

    def after(self, hops: int) -> "Memory":
        """The part that is left when the samples start so many hops later."""
        return Memory(self.priors[hops:], self.axes[hops:])


class Stages:
    """The tracker's two stages for one rate and band. The first keeps its state between calls.

    A step is the tenth of a second at which the phase is measured; a hop is from frame to frame.
    """

    def __init__(self, rate_hz: float, band: Band, steps_a_hop: int) -> None:
        scale = band_scale(band)
        self.step = max(1, round(_STEP_S * rate_hz / scale))
        self.hop = steps_a_hop * self.step
        self._spectra = Spectra(rate_hz, band, self.hop)
        self._evidence = Evidence(band, self._spectra.bins)
        self.candidates = len(self._evidence.candidates_hz)
        self.blank = Memory(first_prior(self.candidates)[None], np.zeros((1, MOST_AXES)))
        self._rate_hz, self._band, self._scale = rate_hz, band, scale
        self._sample_s = scale / rate_hz

    def score(self, values: Array) -> tuple[Array, Array]:
        """The log odds and the fill of a frame for each whole hop of `three_axes` values."""
        frames, fill = self._spectra.process(values)
        return self._evidence.log_odds(frames, fill), fill

    def refine(
        self, values: Array, log_odds: Array, fill: Array, memory: Memory, kept: slice, out: Array
    ) -> Memory:
        """Write `FIELDS` for ``values[kept]`` into the rows of ``out``.

        It starts from the first row of ``memory``, and returns the memory of these values.
        """
        step_s, to_hz = self.step * self._sample_s, self._rate_hz / (2 * math.pi * self.step)
        bin_hz = BIN_HZ * self._scale
        ridge = follow_ridge(log_odds, fill, self.hop * self._sample_s, memory.priors[0])
        lowest, spacing = self._evidence.candidates_hz[0] / to_hz, bin_hz / to_hz
        rough, doubt, presence, starts, carrier = _guide(
            *ridge[:3], len(values), self.step, self.hop, self._spectra.delay, lowest, spacing
        )
        slow = 2 * math.pi * _VOLUNTARY_CUTOFF * self._band[0] / self._rate_hz
        width = 2 * math.pi * _HALF_WIDTH_HZ * self._sample_s
        bridge = int(LONGEST_BRIDGE_S / self._sample_s)
        parts = split_motion(values, carrier, slow, width, bridge)
        means, carried, share = step_means(values, carrier, *parts, self.step)
        axes, helds = follow_axis(means, presence, memory.axes[0], step_s)
        phase, weight = measure_phase(means, carried, share, axes, step_s)
        _start_after_gaps(share, bridge // self.step, starts)
        mean, variance = smooth_frequency(phase, weight, presence, rough, starts, step_s)
        prior = (_RIDGE_SD_HZ * self._scale / to_hz) ** 2
        slow_fields = _in_hz(mean, variance, rough, doubt, presence, prior, to_hz, *self._band)
        _write(values, *parts, axes, helds, slow_fields, self.step, kept.start, kept.stop, out)
        return Memory(ridge[3], helds[:: self.hop // self.step])


def three_axes(values: Array) -> Array:
    """A float64 copy with three columns, all NaN where any axis is lost."""
    padded = np.zeros((len(values), MOST_AXES))
    padded[:, : values.shape[1]] = values
    if not math.isfinite(padded.sum()):
        padded[~np.isfinite(padded).all(axis=1)] = np.nan
    return padded


def as_estimate(rows: Array, start_s: float, rate_hz: float) -> Estimate:
    """Name the rows that `Stages.refine` wrote."""
    return Estimate(start_s, rate_hz, **dict(zip(FIELDS, rows, strict=True)))


def track_smoothed(
    read: Callable[[int, int], Array],
    length: int,
    rate_hz: float,
    band: Band,
) -> Estimate:
    """Track a whole signal, piece by piece. ``read(start, stop)`` gives values (time, axes)."""
    stages = Stages(rate_hz, band, 2)
    hop = stages.hop
    rows = np.empty((len(FIELDS), length), np.float32)
    log_odds, fill = np.empty((0, stages.candidates)), np.empty(0)
    memory, first = stages.blank, 0
    for piece in overlapping_pieces(-(-length // hop), _PIECE_HOPS, _MARGIN_HOPS):
        values = three_axes(read(piece.start * hop, min(piece.stop * hop, length)))
        # The frames and the memory in the overlap come from the piece before.
        passed, first = piece.start - first, piece.start
        more_odds, more_fill = stages.score(values[(len(fill) - passed) * hop :])
        log_odds = np.concatenate([log_odds[passed:], more_odds])
        fill = np.concatenate([fill[passed:], more_fill])
        kept = slice(piece.kept.start * hop, min(piece.kept.stop * hop, len(values)))
        out = np.empty((len(FIELDS), kept.stop - kept.start), np.float32)
        memory = stages.refine(values, log_odds, fill, memory.after(passed), kept, out)
        rows[:, piece.keep_start * hop : piece.keep_stop * hop] = out
    return as_estimate(rows, 0.0, rate_hz)


@kernel
def _guide(
    position: Array,
    variance: Array,
    frame_presence: Array,
    length: int,
    size: int,
    hop: int,
    delay: float,
    lowest: float,
    spacing: float,
) -> tuple[Array, Array, Array, Array, Array]:
    """The ridge at each step, in radians a step; where it jumps; and its phase at each sample."""
    steps, last = -(-length // size), len(position) - 1
    rough, doubt, presence = np.full(steps, lowest), np.ones(steps), np.zeros(steps)
    starts, carrier = np.zeros(steps, np.bool_), np.empty(length)
    phase = 0.0
    for step in range(steps):
        if last >= 0:
            place = min(max(((step + 0.5) * size + delay) / hop - 1, 0.0), last)
            before = int(place)
            after, share = min(before + 1, last), place - before
            presence[step] = (1 - share) * frame_presence[before] + share * frame_presence[after]
            if abs(position[after] - position[before]) * BIN_HZ > _JUMP_HZ:
                share = 1.0 if share > 0.5 else 0.0
            rough[step] += spacing * ((1 - share) * position[before] + share * position[after])
            doubt[step] = spacing**2 * ((1 - share) * variance[before] + share * variance[after])
        starts[step] = step == 0 or abs(rough[step] - rough[step - 1]) * BIN_HZ > _JUMP_HZ * spacing
        for index in range(step * size, min((step + 1) * size, length)):
            phase += rough[step] / size
            carrier[index] = phase
    return rough, doubt, presence, starts, carrier


@kernel
def _start_after_gaps(share: Array, bridge: int, starts: Array) -> None:
    lost = 0
    for step in range(len(share)):
        starts[step] |= lost >= bridge and share[step] > 0
        lost = lost + 1 if share[step] == 0 else 0


@kernel
def _in_hz(
    mean: Array,
    variance: Array,
    rough: Array,
    doubt: Array,
    presence: Array,
    prior: float,
    to_hz: float,
    low: float,
    high: float,
) -> Array:
    """Frequency, its deviation and presence. The ridge steadies a frequency that is ill known."""
    fields = np.empty((len(mean), 3))
    for step in range(len(mean)):
        gain = prior / (prior + variance[step])
        fields[step, 0] = min(
            max(to_hz * (gain * mean[step] + (1 - gain) * rough[step]), low), high
        )
        # Near the newest samples the phase was measured without later ones, so it trails a change.
        change = gain * (mean[step] - mean[max(step - 3, 0)]) / 3
        trail = change * max(0.0, 1 - (len(mean) - 1 - step) / _TRAILING_STEPS)
        unsure = gain * variance[step] + doubt[step] + trail**2 + 1e-7 * prior
        fields[step, 1] = to_hz * math.sqrt(unsure)
        fields[step, 2] = presence[step]
    return fields


@kernel
def _write(
    values: Array,
    regressors: Array,
    weights: Array,
    residual: Array,
    axes: Array,
    helds: Array,
    slow_fields: Array,
    size: int,
    start: int,
    stop: int,
    out: Array,
) -> None:
    last = len(axes) - 1
    for index in range(start, stop):
        column = index - start
        if math.isnan(values[index, 0]):
            out[:, column] = np.nan
            continue
        place = min(max((index + 0.5) / size - 0.5, 0.0), last)
        before = int(place)
        after, share = min(before + 1, last), place - before
        real = imaginary = tremor = voluntary = 0.0
        for axis in range(MOST_AXES):
            along = axes[before if share < 0.5 else after, axis]
            real += along * weights[index, axis, 0]
            imaginary += along * weights[index, axis, 1]
            swing = 0.0
            for part in range(4):
                swing += weights[index, axis, part] * regressors[index, part]
            tremor += along * swing
            held = (1 - share) * helds[before, axis] + share * helds[after, axis]
            voluntary += held * (values[index, axis] - swing - residual[index, axis])
        cosine, sine = regressors[index, 0], -regressors[index, 1]
        for field, row in enumerate((0, 1, 4)):
            between = (1 - share) * slow_fields[before, field] + share * slow_fields[after, field]
            out[row, column] = between
        out[2, column] = math.sqrt(real * real + imaginary * imaginary)
        out[3, column] = math.atan2(
            np.float32(real * sine + imaginary * cosine),
            np.float32(real * cosine - imaginary * sine),
        )
        out[5, column], out[6, column] = tremor, voluntary
