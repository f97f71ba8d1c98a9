"""The default tracker against known truth: smoothed, and as spikes arrive."""

import tracemalloc

import numpy as np
import pytest

from oscitrack.processing.errors import InputError, InputWarning
from oscitrack.processing.estimate import arrays_of, concatenate
from oscitrack.processing.simulation.spikes import (
    fire,
    normalized_error,
    simulate_train,
    wandering_frequency,
)
from oscitrack.processing.spikes.causal import CausalSpikeTracker
from oscitrack.processing.spikes.default import track_default

BAND = (3.0, 12.0)
SMOOTHED = None
FORMS = [SMOOTHED, 0.0, 1.0]


def track(times_s, duration_s, lag_s=SMOOTHED, band=BAND):
    if lag_s is SMOOTHED:
        return track_default(times_s, duration_s, band)
    tracker = CausalSpikeTracker(band=band, lag_s=lag_s)
    return concatenate([tracker.process(times_s, duration_s), tracker.finish()])


def tremor(duration_s, seed=0, mean_hz=6.0, **firing):
    generator = np.random.default_rng(seed)
    frequency = wandering_frequency(duration_s, generator, mean_hz=mean_hz)
    return simulate_train(frequency, generator, **firing)


def at(estimate, truth):
    return truth[np.round(estimate.times_s * 1000).astype(int)]


@pytest.mark.parametrize(
    ("lag_s", "mean_hz", "most"),
    [(SMOOTHED, 4.3, 0.07), (SMOOTHED, 9.0, 0.07), (1.0, 6.0, 0.09), (0.0, 6.0, 0.62)],
)
def test_frequency_and_its_interval(lag_s, mean_hz, most):
    errors, covered = [], []
    for seed in range(10):
        train = tremor(30, seed, mean_hz)
        found = track(train.times_s, 30, lag_s)
        truth = at(found, train.frequency)
        errors.append(normalized_error(truth, found.frequency, mean_hz))
        covered.append(np.abs(found.frequency - truth) < 1.96 * found.frequency_sd)
    assert np.mean(errors) < most
    assert 0.9 < np.mean(covered) < 0.99


@pytest.mark.parametrize("lag_s", [*FORMS, 0.05, 0.3, 4.0])
def test_amplitude_and_phase(lag_s):
    train = tremor(40, depth=0.6, refractory_s=0)
    found = track(train.times_s, 40, lag_s)
    assert np.median(found.amplitude) == pytest.approx(60, rel=0.05 if lag_s is SMOOTHED else 0.15)
    miss = np.exp(1j * (found.phase - at(found, train.phase))).mean()
    assert abs(miss) > 0.8
    assert abs(np.angle(miss)) < 0.08


def rhythmless(name, generator):
    if name == "bursts":
        onsets = fire(np.full(60_000, 2.0), generator, refractory_s=0.03)
        return np.sort((onsets[:, None] + 0.005 * np.arange(5)).ravel())
    if name == "rate steps":
        return fire(np.repeat(generator.choice([2.0, 10.0, 80.0], 60), 1000), generator)
    if name == "pauses":
        return fire(np.repeat(70.0 * (generator.random(200) > 0.15), 300), generator, shape=2)
    if name == "clock":
        return np.arange(0, 60, 0.02)
    return fire(np.full(60_000, 40.0), generator, shape=name, refractory_s=0.004)


@pytest.mark.parametrize("lag_s", FORMS[:2])
@pytest.mark.parametrize("name", [0.5, 1.0, 3.0, "bursts", "rate steps", "pauses", "clock"])
def test_no_rhythm_is_not_flagged(name, lag_s):
    trains = [rhythmless(name, np.random.default_rng(seed)) for seed in range(4)]
    assert np.mean([track(each[each < 60], 60, lag_s).presence > 0.5 for each in trains]) < 0.02


@pytest.mark.parametrize("lag_s", [SMOOTHED, 1.0])
@pytest.mark.parametrize("rate_between", [60.0, 0.0])
def test_relocks_at_a_new_frequency_after_a_pause(lag_s, rate_between):
    frequency, is_on = np.repeat([4.5, 4.5, 7.5], 10_000), np.repeat([1, 0, 1], 10_000)
    rate = np.where(is_on, 60.0, rate_between)
    train = simulate_train(
        frequency, np.random.default_rng(0), mean_rate_hz=rate, depth=0.8 * is_on
    )
    found = track(train.times_s, 30, lag_s)
    assert np.mean((found.presence > 0.5) == at(found, is_on)) > (
        0.92 if lag_s is SMOOTHED else 0.8
    )
    inside = (at(found, is_on) == 1) & (np.abs(found.times_s % 10 - 6) < 3)
    assert np.sqrt(np.mean((found.frequency - at(found, frequency))[inside] ** 2)) < 0.15


def test_follows_a_slow_change_of_rate():
    train = tremor(60, mean_rate_hz=np.geomspace(30, 200, 60_000), refractory_s=0)
    found = track(train.times_s, 60)
    expected = 0.8 * np.geomspace(30, 200, len(found))
    assert np.median(np.abs(found.amplitude / expected - 1)) < 0.12


@pytest.mark.parametrize("size", [1, 3, 8])
@pytest.mark.parametrize("frequency", [3.5, 5.0, 7.3])
def test_bursts_give_their_fundamental(frequency, size):
    for start_s in (0.0, 0.07, 0.13):
        onsets = np.arange(start_s, 8, 1 / frequency)
        times_s = (onsets[:, None] + 0.006 * np.arange(size)).ravel()
        short, live = track(times_s[times_s < 2], 2), track(times_s, 8, 0.0)
        assert np.median(short.frequency) == pytest.approx(frequency, abs=0.1)
        assert live.frequency[-1] == pytest.approx(frequency, abs=0.2)
        assert min(short.presence.mean(), live.presence[-1]) > 0.5


def steady_phase(frequency, generator, jitter=0.0):
    """30 s at 1 kHz. The jitter is the variance that the phase gains in a cycle."""
    turns = generator.normal(
        2 * np.pi * frequency / 1000, (jitter * frequency / 1000) ** 0.5, 30_000
    )
    return np.cumsum(turns)


@pytest.mark.parametrize("lag_s", FORMS)
@pytest.mark.parametrize("shape", ["smooth", "rough", "bursts"])
@pytest.mark.parametrize("frequency", [2.0, 2.6, 3.2, 11.7, 13.0, 15.0])
def test_a_rhythm_is_present_only_inside_the_band(frequency, shape, lag_s):
    generator = np.random.default_rng(0)
    wave = np.cos(steady_phase(frequency, generator, jitter=0.3 * (shape == "rough")))
    rate = 5 * np.exp(2.5 * wave) if shape == "bursts" else 80 * (1 + 0.8 * wave)
    present = np.mean(track(fire(rate, generator), 30, lag_s).presence > 0.5)
    assert present > 0.8 if BAND[0] < frequency < BAND[1] else present < 0.1


@pytest.mark.parametrize("lag_s", FORMS)
def test_stronger_beta_does_not_hide_a_tremor(lag_s):
    generator = np.random.default_rng(0)
    beta, slow = (np.cos(steady_phase(frequency, generator)) for frequency in (13.0, 5.0))
    found = track(fire(80 * (1 + 0.7 * beta) * (1 + 0.45 * slow), generator), 30, lag_s)
    assert np.mean((found.presence > 0.5) & (np.abs(found.frequency - 5) < 0.5)) > 0.7


@pytest.mark.parametrize("lag_s", FORMS)
@pytest.mark.parametrize("band", [(0.3, 2.0), (5.0, 5.001), (30.0, 80.0)])
@pytest.mark.parametrize("times_s", [[], [0.0, 3.0], [1.0] * 500, np.linspace(0, 3, 9000)])
def test_odd_trains_give_finite_values(times_s, band, lag_s):
    found = track(np.array(times_s, float), 3, lag_s, band)
    assert len(found) == 3 * found.rate_hz
    assert all(np.isfinite(values).all() for values in arrays_of(found).values())


def test_long_trains_have_no_seams_and_flat_memory():
    peaks = []
    for duration_s in (600, 1800):
        train = tremor(duration_s)
        tracemalloc.start()
        found = track(train.times_s, duration_s)
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        peaks.append(peak - kept)
    assert peaks[1] < 1.1 * peaks[0]
    assert np.abs(np.diff(found.frequency)).max() < 0.15
    assert np.abs(np.angle(np.exp(1j * np.diff(found.phase))) - np.pi / 3).max() < 0.5


@pytest.mark.parametrize("lag_s", [0.0, 0.05, 1.0])
def test_any_division_into_calls_gives_the_same_values(lag_s):
    times_s, generator = tremor(8).times_s, np.random.default_rng(0)
    ends_s = np.append(np.sort(generator.uniform(0, 8, 400)), 8)
    tracker = CausalSpikeTracker(lag_s=lag_s)
    # Spikes come shuffled, and some before their time.
    blocks = np.split(times_s, np.searchsorted(times_s, ends_s[:-1] + 0.1))
    parts = []
    for block, end_s in zip(blocks, ends_s, strict=True):
        parts.append(tracker.process(generator.permutation(block), end_s))
        if len(parts[-1]):
            assert (
                0 < end_s - tracker.delay_s - parts[-1].times_s[-1] < 1.001 / tracker.output_rate_hz
            )
    pieced, whole = concatenate([*parts, tracker.finish()]), track(times_s, 8, lag_s)
    for name, values in arrays_of(whole).items():
        np.testing.assert_array_equal(getattr(pieced, name), values)


@pytest.mark.parametrize("lag_s", [0.0, 1.0])
def test_no_value_depends_on_spikes_beyond_its_lag(lag_s):
    times_s = tremor(10).times_s
    whole, cut = track(times_s, 10, lag_s), track(times_s[times_s < 6], 10, lag_s)
    is_known = whole.times_s <= 6 - lag_s
    for name, values in arrays_of(whole).items():
        np.testing.assert_array_equal(getattr(cut, name)[is_known], values[is_known])
    first_unknown = is_known.sum() + 3
    assert whole.frequency[first_unknown] != cut.frequency[first_unknown]


def test_mistakes_in_a_live_loop_are_named():
    with pytest.raises(InputError, match="lag"):
        CausalSpikeTracker(lag_s=-1)
    tracker = CausalSpikeTracker(lag_s=2)
    for times_s, until_s in (([np.nan], 1), ([1e12], 1), ([], 1e12), ([], np.nan)):
        with pytest.raises(InputError, match="stray time"):
            tracker.process(times_s, until_s)
    assert len(tracker.process([0.5], 1.0)) == 0
    with pytest.warns(InputWarning, match="left out"):
        tracker.process([0.2], 0.5)
    assert (len(tracker.finish()), len(tracker.finish())) == (36, 0)
    with pytest.raises(InputError, match="finished"):
        tracker.process([], 2.0)
