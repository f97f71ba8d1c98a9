"""Each stage of the default methods, against a slow and obvious version or a known truth."""

import itertools

import numpy as np
import pytest

from oscitrack.processing.lfp import ridge, smoother
from oscitrack.processing.lfp.background import FLOOR, MEASURED, USUAL
from oscitrack.processing.lfp.bank import Framer, make_bank, spectra_at
from oscitrack.processing.lfp.channel import Channel
from oscitrack.processing.lfp.mains import Cleaner, find_lines, hum_among
from oscitrack.processing.lfp.profile import quartiles_of
from oscitrack.processing.lfp.tracker import RhythmTracker
from oscitrack.processing.ripples.channel import EventSearch
from oscitrack.processing.simulation.lfp import Burst, band_sd, power_law_noise

RATE, BAND = 1250.0, (100.0, 250.0)
BANK = make_bank(RATE, BAND)
TIME = np.arange(25_000) / RATE


def noise(seed=0, exponent=2.0):
    values = power_law_noise(len(TIME), RATE, np.random.default_rng(seed), exponent)
    return values / band_sd(values, RATE, BAND)


def channel_of(values):
    return Channel(lambda start, stop: values[start:stop], len(values), BANK)


def surveyed(values):
    return channel_of(values).survey(any_line=False)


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
    assert with_rhythm[FLOOR, 14] == pytest.approx(plain[MEASURED, 14], rel=0.4)


def test_hum_is_found_and_cancelled_off_its_nominal_frequency_and_a_ripple_passes():
    hum = 20 * np.cos(2 * np.pi * 49.9 * TIME) + 10 * np.cos(2 * np.pi * 149.7 * TIME + 1)
    clean = noise() + 20 * np.cos(2 * np.pi * 49.9 * TIME)
    Burst(10.0, 8, 149.7, 0.017).add_to(clean, RATE)
    values = clean + 10 * np.cos(2 * np.pi * 149.7 * TIME + 1)
    lines = surveyed(noise() + hum).hum_hz
    assert lines == pytest.approx([149.7], abs=0.05)
    slopes, _ = Cleaner(RATE, 1, np.array([150.0])).process(values[:, None])
    left = (slopes[0, 1:] - np.diff(clean))[10_000:] / BANK.gains[12]
    assert left.std() < 0.2 and np.abs(left).max() < 1


def test_a_lone_line_may_be_the_rhythm():
    values = noise() + 5 * np.cos(2 * np.pi * 150 * TIME)
    lines = find_lines(lambda a, b: values[a:b], len(values), BANK)
    found = [hum_among(lines, BANK, any_line=any_line) for any_line in (False, True)]
    assert [len(lines) for lines in found] == [0, 1]


def test_the_ridge_is_the_sum_over_all_paths():
    bank = BANK._replace(first=8, last=10)
    ratios = np.random.default_rng(1).exponential(5, (5, bank.bins)).astype(np.float32)
    belief = np.array([0.1, 0.2, 0.1, 0.6])
    (move, begin, end), jump = ridge._CHAIN, ridge._JUMP
    moves = move * np.array([[-1, 1, 0], [1, -2, 1], [0, 1, -1]]) + np.eye(3)
    transition = np.full((4, 4), begin / 3)
    transition[:3, :3] = (1 - end - jump) * moves + jump / 3
    transition[:, 3] = [end] * 3 + [1 - begin]
    typical = ridge._TYPICAL_RATIO
    log_ratio = ratios[:, 8:11] * typical / (1 + typical) - np.log(1 + typical)
    likelihood = np.column_stack([np.exp(log_ratio / ridge._FRAMES_AN_OBSERVATION), np.ones(5)])
    posterior = np.zeros((5, 4))
    for path in itertools.product(range(4), repeat=5):
        chance = (belief @ transition)[path[0]] * transition[path[:-1], path[1:]].prod()
        posterior[range(5), path] += chance * likelihood[range(5), path].prod()
    readings = np.empty((5, 6))
    ridge.find_ridge(ratios, bank, belief, 5, readings)
    expected = 1 - posterior[:, 3] / posterior.sum(axis=1)
    assert readings[:, ridge.PRESENCE] == pytest.approx(expected, abs=0.03)
    assert readings[:, ridge.BIN].tolist() == (8 + posterior[:, :3].argmax(axis=1)).tolist()


def test_passing_over_frames_with_no_rhythm_changes_nothing():
    random, per_bin = np.random.default_rng(4), 2 * np.pi * BANK.hop / BANK.size
    readings = random.uniform([0, 10, -3, -1, 0, 0], [0.15, 16, 3, 1, 9, 5], (300, 6))
    quick, full = np.empty((2, 280, 6))
    states = smoother.fresh_state(BANK, 2)[1]
    measurements = smoother._unwrap(readings, per_bin, 0.0, 0.0)
    smoother._smooth(readings, BANK, states[0], quick)
    smoother._smooth_run(readings, measurements, BANK, states[1], full)
    assert 20 < (measurements["starts"][1:] & measurements["starts"][:-1]).sum() < 200
    np.testing.assert_allclose(quick, full, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(states[0]["probability"], states[1]["probability"])


@pytest.mark.parametrize(("swing", "tolerance_hz"), [(0.0, 0.2), (1.5, 1.5)])
def test_the_models_average_follows_a_steady_or_a_swinging_frequency(swing, tolerance_hz):
    steps, per_bin = np.arange(200), 2 * np.pi * BANK.hop / BANK.size
    phase = per_bin * 14 * steps + swing * np.sin(0.3 * steps)
    true_hz = (14 + swing * 0.3 * np.cos(0.3 * steps) / per_bin) * BANK.bin_hz
    readings, out = np.zeros((200, 6)), np.empty((200, 6))
    readings[:, ridge.PRESENCE], readings[:, ridge.BIN], readings[:, ridge.WEIGHT] = 1, 14, 1e3
    readings[:, ridge.PHASE] = phase + np.random.default_rng(2).normal(0, 1e3**-0.5, 200)
    smoother._smooth(readings, BANK, smoother.fresh_state(BANK, 1)[1][0], out)
    error_hz = out[:, smoother.FREQUENCY] - true_hz
    assert np.sqrt(np.mean(error_hz**2)) < tolerance_hz
    assert np.mean(np.abs(error_hz) < 2 * out[:, smoother.FREQUENCY_SD]) > 0.85
    assert np.abs(np.exp(1j * out[:, smoother.PHASE]) - np.exp(1j * phase)).max() < 0.1


def test_spectra_in_tiles_and_after_room_are_those_of_each_frame_alone(monkeypatch):
    slopes = np.random.default_rng(0).normal(size=(3, 400)).astype(np.float32)
    starts = np.arange(0, 1200, 400)[:, None] + np.arange(0, 300, 40)
    expected = [[spectra_at(BANK, slopes, np.array([at]))[0] for at in row] for row in starts]
    monkeypatch.setattr("oscitrack.processing.lfp.bank._TILE_SAMPLES", 4 * BANK.size)
    np.testing.assert_allclose(spectra_at(BANK, slopes, starts, 2)[:, 2:], expected, atol=1e-6)


@pytest.mark.parametrize(("line", "is_shared"), [(0.0, True), (5.0, False)])
def test_a_search_that_rides_along_finds_what_it_would_alone(monkeypatch, line, is_shared):
    """The tracker leaves a lone line, which the search cancels. Their spectra then differ."""
    values = noise() + line * np.cos(2 * np.pi * 210 * TIME)
    for peak_s in (0.3, 4.0, 7.01, 19.9):
        Burst(peak_s, 9, 150, 0.017).add_to(values, RATE)
    values[12_000:12_300] = np.nan
    monkeypatch.setattr("oscitrack.processing.lfp.channel.PIECE", 2999)
    channels = channel_of(values), channel_of(values)
    alone, rider = (EventSearch(each, each.survey(any_line=True), 3.0, 2.0) for each in channels)
    rider.ride_along()
    list(rider.channel.track(rider.channel.survey(any_line=False)))
    if is_shared:
        rider.channel.read = None  # so that reading again would raise
    expected, found = alone.finish(), rider.finish()
    assert (expected.table["rejection"] == "").sum() >= 4
    np.testing.assert_array_equal(found.table.pop("rejection"), expected.table["rejection"])
    for name, column in found.table.items():
        np.testing.assert_allclose(column, expected.table[name], rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(found.signs, expected.signs, atol=1e-4)


def test_a_running_floor_follows_the_level_whichever_turn_its_channel_has():
    tracker = RhythmTracker(BANK, 18, lag_s=0.0)
    values = np.concatenate([noise()[:2500], 1.5 * noise(1)])
    track = tracker.process(np.tile(values[:, None], 18))
    for field in (track.presence, track.frequency):
        np.testing.assert_array_equal(field, np.tile(field[:, :1], 18))
    expected = surveyed(1.5 * noise(1)).background[[FLOOR, USUAL], 8:21]
    assert np.median(tracker._backgrounds.values[17, 1:3, 8:21] / expected) == pytest.approx(1, 0.2)


def test_the_quartiles_of_events_are_numpys():
    random, offsets_s = np.random.default_rng(0), np.linspace(-0.05, 0.05, 21)
    courses = random.normal(size=(3, 21, 40))
    courses[0, random.random((21, 40)) < 0.2] = np.nan
    events_s = np.column_stack([-random.uniform(0, 0.04, 40), np.zeros(40), np.full(40, 0.021)])
    found = quartiles_of(courses, offsets_s, events_s)
    courses[1:, (offsets_s[:, None] < events_s[:, 0]) | (offsets_s[:, None] > 0.021)] = np.nan
    enough = np.isfinite(courses).mean(axis=2) >= 0.25
    assert np.isnan(found[~enough]).all() and 0 < enough.mean() < 1
    expected = np.nanquantile(courses[enough], [0.25, 0.5, 0.75], axis=1).T
    np.testing.assert_allclose(found[enough], expected)
