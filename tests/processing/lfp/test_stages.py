"""Each stage of the default methods, against a slow and obvious version or a known truth."""

import itertools

import numpy as np
import pytest
from scipy.linalg import block_diag

from oscitrack.processing.lfp import ridge, smoother
from oscitrack.processing.lfp.background import FLOOR, MEASURED
from oscitrack.processing.lfp.bank import Framer, make_bank
from oscitrack.processing.lfp.channel import survey
from oscitrack.processing.lfp.mains import Cleaner, find_hum
from oscitrack.processing.simulation.lfp import Burst, band_sd, power_law_noise

RATE, BAND = 1250.0, (100.0, 250.0)
BANK = make_bank(RATE, BAND)
TIME = np.arange(25_000) / RATE


def noise(seed=0, exponent=2.0):
    values = power_law_noise(len(TIME), RATE, np.random.default_rng(seed), exponent)
    return values / band_sd(values, RATE, BAND)


def surveyed(values):
    return survey(lambda start, stop: values[start:stop], len(values), BANK, any_line=False)


def test_a_frame_gives_a_cosines_amplitude_and_its_phase_at_the_centre():
    wave = 3 * np.cos(2 * np.pi * 175 * TIME[:500] + 0.4)
    cleaned = Cleaner(RATE, 1, np.empty(0)).process(wave[:, None] + 100)
    spectra, whole = Framer(BANK, 1, BANK.hop).process(*cleaned)
    expected = 3 * np.exp(1j * (2 * np.pi * 175 * TIME[20 * BANK.hop] + 0.4))
    assert spectra[0, 20, 14] / BANK.gains[14] == pytest.approx(expected, rel=1e-4)
    assert whole[0, 20] and not whole[0, 0]


@pytest.mark.parametrize("exponent", [0, 2, 3])
def test_the_baseline_is_the_standard_deviation_in_the_band(exponent):
    assert surveyed(noise(exponent=exponent)).baseline_sd == pytest.approx(1, abs=0.04)


def test_the_floor_passes_under_a_rhythm_that_never_stops():
    plain = surveyed(noise()).background
    with_rhythm = surveyed(noise() + 5 * np.cos(2 * np.pi * 175 * TIME)).background
    assert with_rhythm[MEASURED, 14] > 50 * plain[MEASURED, 14]
    assert with_rhythm[FLOOR, 14] == pytest.approx(plain[MEASURED, 14], rel=0.3)


def test_hum_is_found_and_cancelled_off_its_nominal_frequency_and_a_ripple_passes():
    hum = 20 * np.cos(2 * np.pi * 49.9 * TIME) + 10 * np.cos(2 * np.pi * 149.7 * TIME + 1)
    clean = noise() + 20 * np.cos(2 * np.pi * 49.9 * TIME)
    Burst(10.0, 8, 149.7, 0.017).add_to(clean, RATE)
    values = clean + 10 * np.cos(2 * np.pi * 149.7 * TIME + 1)
    lines = find_hum(lambda a, b: (noise() + hum)[a:b], len(TIME), BANK, any_line=False)
    assert lines == pytest.approx([149.7], abs=0.05)
    slopes, _ = Cleaner(RATE, 1, np.array([150.0])).process(values[:, None])
    left = (slopes[0, 1:] - np.diff(clean))[10_000:] / BANK.gains[12]
    assert left.std() < 0.2 and np.abs(left).max() < 1


def test_a_lone_line_may_be_the_rhythm():
    values = noise() + 5 * np.cos(2 * np.pi * 150 * TIME)
    found = [
        find_hum(lambda a, b: values[a:b], len(values), BANK, any_line=any_line)
        for any_line in (False, True)
    ]
    assert [len(lines) for lines in found] == [0, 1]


def test_the_ridge_is_the_sum_over_all_paths():
    bank = BANK._replace(first=8, last=10)
    ratios = np.random.default_rng(1).exponential(5, (5, bank.bins)).astype(np.float32)
    belief = np.array([0.1, 0.2, 0.1, 0.6])
    moves = ridge._MOVES * np.array([[-1, 1, 0], [1, -2, 1], [0, 1, -1]]) + np.eye(3)
    transition = np.full((4, 4), ridge._BEGINS / 3)
    transition[:3, :3] = (1 - ridge._ENDS - ridge._JUMPS) * moves + ridge._JUMPS / 3
    transition[:, 3] = [ridge._ENDS] * 3 + [1 - ridge._BEGINS]
    typical = ridge._TYPICAL_RATIO
    log_ratio = ratios[:, 8:11] * typical / (1 + typical) - np.log(1 + typical)
    likelihood = np.column_stack([np.exp(log_ratio / ridge._FRAMES_A_LOOK), np.ones(5)])
    posterior = np.zeros((5, 4))
    for path in itertools.product(range(4), repeat=5):
        chance = (belief @ transition)[path[0]] * transition[path[:-1], path[1:]].prod()
        posterior[range(5), path] += chance * likelihood[range(5), path].prod()
    readings = np.empty((5, 6))
    ridge.find_ridge(ratios, bank, belief, 5, readings)
    expected = 1 - posterior[:, 3] / posterior.sum(axis=1)
    assert readings[:, ridge.PRESENCE] == pytest.approx(expected, abs=0.03)
    assert readings[:, ridge.PILOT].tolist() == (8 + posterior[:, :3].argmax(axis=1)).tolist()


def test_the_smoothers_are_gaussian_conditioning():
    """Each model in turn is given all the weight, and must be its exact posterior."""
    frames, random = 12, np.random.default_rng(2)
    per_bin = 2 * np.pi * BANK.hop / BANK.size
    steps = np.arange(frames)
    phase = per_bin * 14 * steps - 0.04 * steps**2 + random.normal(0, 0.1, frames)
    readings = np.zeros((frames, 6))
    readings[:, ridge.PRESENCE], readings[:, ridge.PILOT] = 1, 14
    readings[:, ridge.TURN], readings[:, ridge.WEIGHT] = phase, random.uniform(20, 200, frames)
    kept, out = np.empty((frames, 5, 13)), np.empty((frames, 6))
    smoother._filter(readings, BANK, np.zeros((5, 13)), frames, kept)
    to_hz = RATE / BANK.hop / (2 * np.pi)
    for model, (sd, share) in enumerate(
        zip(smoother._SLOPE_SDS, smoother._SLOPE_KEPT, strict=True)
    ):
        step = np.array([[1, 1, 0.5], [0, 1, 1], [0, 0, share]])
        shape = np.array([[1 / 20, 1 / 8, 1 / 6], [1 / 8, 1 / 3, 1 / 2], [1 / 6, 1 / 2, 1]])
        start = np.diag([10, (2 * per_bin) ** 2, sd**2])
        shocks = block_diag(start, *[sd**2 * (1 - share**2) * shape] * (frames - 1))
        spread = np.block(
            [[np.linalg.matrix_power(step, abs(i - j)) * (i >= j) for j in steps] for i in steps]
        )
        mean, covariance = spread[:, :3] @ [phase[0], 14 * per_bin, 0], spread @ shocks @ spread.T
        seen = covariance[::3, ::3] + np.diag(1 / readings[:, ridge.WEIGHT])
        gain = covariance[:, ::3] @ np.linalg.inv(seen)
        mean, covariance = mean + gain @ (phase - mean[::3]), covariance - gain @ covariance[::3]
        alone = kept.copy()
        alone[:, :4, smoother._CHANCE] = np.eye(4)[model]
        smoother._smooth(readings, BANK, alone, out)
        assert np.exp(1j * out[:, smoother.PHASE]) == pytest.approx(np.exp(1j * mean[::3]))
        weights = [readings[:, ridge.WEIGHT], np.full(frames, smoother._EVEN_WEIGHTS[model])]
        expected = np.average([mean[1::3] * to_hz, np.full(frames, 175)], 0, weights)
        assert out[:, smoother.FREQUENCY] == pytest.approx(expected)
        sds = np.sqrt(np.diag(covariance)[1::3]) * to_hz
        assert out[:, smoother.FREQUENCY_SD] == pytest.approx(sds, rel=1e-4)
