"""Each paper's kernel against its equations, written out with dense matrices."""

import numpy as np
import pytest

from benchmarks.speed.autoregressive import dense_filter
from oscitrack.processing.limb.papers.autoregressive import (
    AutoregressiveEkf,
    AutoregressiveModel,
    peak_frequency,
    spectrum,
)
from oscitrack.processing.limb.papers.harmonic import POWER_MEMORY_S, HarmonicEkf, HarmonicModel
from oscitrack.processing.limb.papers.kalman_split import KalmanSplit, SplitSettings
from oscitrack.processing.limb.papers.preparation import follow_axis
from oscitrack.processing.limb.papers.wflc import Wflc, WflcSettings

RATE_HZ, BAND = 100.0, (1.0, 12.0)
ANGLE = 2 * np.pi * 5 * np.arange(1, 601) / RATE_HZ
SIGNAL = np.sin(ANGLE) + 0.3 * np.cos(2 * ANGLE) + np.random.default_rng(0).normal(0, 0.1, 600)


def test_wflc_follows_equations_1_to_5():
    mu, mu0, mu_hat, orders = 0.06, 2e-3, 0.15, np.array([1, 2])
    step, angle, weights, second = 2 * np.pi * 4.5 / RATE_HZ, 0.0, np.zeros(4), np.zeros(4)
    expected = []
    for value in SIGNAL:
        angle += step
        x = np.append(np.sin(orders * angle), np.cos(orders * angle))
        error = value - weights @ x
        step += 2 * mu0 * error * np.sum(orders * (weights[:2] * x[2:] - weights[2:] * x[:2]))
        weights = weights + 2 * mu * x * error
        second = second + 2 * mu_hat * x * (value - second @ x)
        expected.append([step * RATE_HZ / (2 * np.pi), np.hypot(second[0], second[2]), second @ x])
    settings = WflcSettings(harmonics=2, mu=mu, mu0=mu0, mu_hat=mu_hat)
    found = Wflc(RATE_HZ, BAND, np.array([4.5]), settings).process(SIGNAL)
    ours = np.hstack([found.frequency, found.amplitude, found.tremor])
    np.testing.assert_allclose(ours, expected, atol=1e-8)
    assert found.frequency[300:].mean() == pytest.approx(5, abs=0.05)


def test_split_is_the_kalman_filter_of_equations_1_to_3():
    motion = SIGNAL + 9.8 + np.linspace(0, 2, 600)
    corner = 2 * np.pi * 0.7 / RATE_HZ
    noise = np.diag([2 * corner**2, 2 * corner**2, 0, corner**4 * RATE_HZ**2])
    transition = np.eye(4)
    transition[2, 3] = 1 / RATE_HZ
    state, covariance, expected = np.array([0, 0, motion[0], 0]), np.diag([0.0, 0, 1, 0]), []
    for value, angle in zip(motion, ANGLE, strict=True):
        state, covariance = transition @ state, transition @ covariance @ transition.T + noise
        row = np.array([np.sin(angle), np.cos(angle), 1, 0])
        gain = covariance @ row / (row @ covariance @ row + 1)
        state = state + gain * (value - row @ state)
        covariance = covariance - np.outer(gain, row @ covariance)
        expected.append([np.hypot(*state[:2]), row[:2] @ state[:2], state[2]])
    found = KalmanSplit(RATE_HZ, SplitSettings()).process(motion, ANGLE)
    ours = np.column_stack([found.amplitude, found.tremor, found.voluntary])
    np.testing.assert_allclose(ours, expected, atol=1e-8)
    assert np.abs(found.voluntary - (motion - SIGNAL))[200:].max() < 0.15


@pytest.mark.parametrize("order", [2, 35])
def test_autoregressive_ekf_is_the_dense_one(order):
    model = AutoregressiveModel(order=order)
    found = AutoregressiveEkf(RATE_HZ, model).process(SIGNAL)
    np.testing.assert_allclose(found.signal, dense_filter(SIGNAL, model), atol=1e-8)


def test_harmonic_ekf_is_the_dense_one():
    model, orders, to_hz = HarmonicModel(harmonics=2), np.array([1, 2, 1, 2]), RATE_HZ / (2 * np.pi)
    state = np.array([0, 0, 0, 0, 0, 4.8 / to_hz])  # equation 7
    covariance = np.diag([0, *(1 / orders**4), (0.5 / to_hz) ** 2])
    drift = np.diag([0, *(model.coefficient_drift_per_s / orders**2), 0]) / RATE_HZ
    keep = np.exp(-1 / (POWER_MEMORY_S * RATE_HZ))
    angle = squares = weights = scale = 0.0
    expected = []
    for value in SIGNAL:
        squares, weights = keep * squares + value**2, keep * weights + 1
        state[1:5] *= scale / np.sqrt(squares / weights)
        scale, angle = np.sqrt(squares / weights), angle + state[5]
        turning, output = np.eye(6), np.eye(6)
        turning[1:5, 5] = orders * np.append(-state[3:5], state[1:3])
        output[0, :5] = [0, *np.sin(orders[:2] * angle), *np.cos(orders[:2] * angle)]
        covariance = output @ turning @ (covariance + drift) @ turning.T @ output.T
        covariance[0, 0] += model.model_noise
        covariance[5, 5] += model.frequency_drift_hz2_per_s / RATE_HZ / to_hz**2
        state = output @ state
        gain = covariance[:, 0] / (covariance[0, 0] + model.measurement_noise)
        state += gain * (value / scale - state[0])
        covariance -= np.outer(gain, covariance[0])
        expected.append([state[0] * scale, state[5] * to_hz])
    found = HarmonicEkf(RATE_HZ, BAND, 4.8, model).process(SIGNAL)
    np.testing.assert_allclose(np.column_stack(found[:2]), expected, atol=1e-8)
    assert np.abs(found.phasors[300:]).mean(axis=0) == pytest.approx([1, 0.3], abs=0.05)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Wflc(RATE_HZ, BAND, np.array([4.0, 9.0]), WflcSettings(harmonics=2)),
        lambda: KalmanSplit(RATE_HZ, SplitSettings()),
        lambda: HarmonicEkf(RATE_HZ, BAND, 4.8, HarmonicModel()),
        lambda: AutoregressiveEkf(RATE_HZ, AutoregressiveModel()),
    ],
)
def test_any_block_size_gives_the_same_numbers(make):
    signal = SIGNAL.copy()
    signal[240:260] = np.nan
    whole, in_blocks = make(), make()
    inputs = (signal, ANGLE) if isinstance(whole, KalmanSplit) else (signal,)
    blocks = zip(*(np.split(values, [1, 1, 8, 250, 270]) for values in inputs), strict=True)
    parts = zip(*(in_blocks.process(*block) for block in blocks), strict=True)
    for expected, pieces in zip(whole.process(*inputs), parts, strict=True):
        np.testing.assert_array_equal(np.concatenate(pieces), expected)


def test_autoregressive_spectrum_is_equation_3_corrected():
    coefficients = np.array([[2 * 0.97 * np.cos(2 * np.pi * 0.0537), -(0.97**2)]])
    delay = np.exp(-2j * np.pi * np.arange(501) * 0.1 / RATE_HZ)
    shape = 1 / np.abs(1 - coefficients[0] @ [delay, delay**2]) ** 2
    found = spectrum(coefficients, np.array([3.0]), 0.1, RATE_HZ)[0]
    np.testing.assert_allclose(found, 3 * shape / shape.sum() / 0.1, rtol=0.01)
    assert peak_frequency(coefficients, (3, 12), RATE_HZ)[0] == pytest.approx(5.35, abs=0.01)


def test_running_axis_turns_with_the_motion_and_never_flips():
    turn = np.linspace(0, 2 * np.pi, 6000)
    truth = np.column_stack([np.cos(turn), np.sin(turn)])
    directions = np.empty_like(truth)
    values = truth * np.tile(SIGNAL, 10)[:, None]
    follow_axis(values, 0.98, np.zeros((2, 2)), np.full(2, 0.5**0.5), directions)
    assert (directions * truth).sum(axis=1).min() > 0.99
