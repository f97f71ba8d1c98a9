"""Uneven stamps, against the tremor that was really there."""

import numpy as np
import pytest

SEED = 3


def tremor(times, hz=9.0):
    return np.sin(2 * np.pi * hz * times)


def table(stamps, values):
    return "time (s),acc x (g)\n" + "".join(
        f"{t:.6f},{v:.6f}\n" for t, v in zip(stamps, values, strict=True)
    )


def only_signal(block):
    (segment,) = block.segments
    return segment.analogsignals[0]


def fit(signal, hz=9.0):
    """The amplitude at the true frequency, and the RMS of all else."""
    values = signal.read()[:, 0]
    known = np.isfinite(values)
    angle = 2 * np.pi * hz * np.arange(len(values))[known] / signal.rate_hz
    basis = np.column_stack([np.sin(angle), np.cos(angle)])
    weights = np.linalg.lstsq(basis, values[known], rcond=None)[0]
    return np.hypot(*weights), np.std(values[known] - basis @ weights)


def test_truly_uneven_samples_keep_their_amplitude(read):
    times = np.cumsum(np.random.default_rng(SEED).uniform(0.012, 0.028, 2000))
    signal = only_signal(read(table(times, tremor(times))))
    amplitude, rest = fit(signal)
    assert amplitude == pytest.approx(1, abs=0.01)
    assert rest < 0.01
    grid = signal.t_start_s + np.arange(signal.shape[0]) / signal.rate_hz
    np.testing.assert_allclose(signal.read()[5:-5, 0], tremor(grid)[5:-5], atol=0.03)
    pieces = [signal.read(start, start + 37) for start in range(0, signal.shape[0], 37)]
    np.testing.assert_allclose(np.concatenate(pieces), signal.read(), atol=1e-9)


@pytest.mark.parametrize("kind", ["jitter", "late", "batches", "whole seconds", "a stall"])
def test_a_steady_sensor_is_not_shaken_by_its_stamps(read, kind):
    rng = np.random.default_rng(SEED)
    times = np.arange(6000) / 100
    stamps = {
        "jitter": times + rng.uniform(-0.003, 0.003, len(times)),
        "late": np.maximum.accumulate(times + rng.exponential(0.004, len(times))),
        "batches": np.repeat(times[9::10] + rng.uniform(0, 0.02, 600), 10),
        "whole seconds": np.floor(times),
        "a stall": np.where((times > 20) & (times < 20.3), 20.3, times),
    }[kind]
    signal = only_signal(read(table(stamps, tremor(times))))
    assert signal.rate_hz == pytest.approx(100, rel=1e-3)
    values = signal.read()[:, 0]
    assert np.isfinite(values).all()
    # Over each second the tremor is pure, and as large as it was.
    for start in range(200, 5600, 100):
        amplitude, rest = fit(signal.cut(start, start + 100))
        assert amplitude == pytest.approx(1, abs=0.02)
        assert rest < 0.1


def test_lost_samples_are_filled_and_gaps_are_kept(read):
    times = np.arange(3000) / 100
    kept = np.ones(3000, bool)
    kept[100::17] = kept[1000:1150] = False
    signal = only_signal(read(table(times[kept], tremor(times[kept]))))
    values = signal.read()[:, 0]
    assert signal.rate_hz == pytest.approx(100)
    assert np.flatnonzero(np.isnan(values)).tolist() == list(range(1000, 1150))
    np.testing.assert_allclose(values[:1000], tremor(times[:1000]), atol=0.01)
    np.testing.assert_allclose(values[1150:], tremor(times[1150:]), atol=0.01)
    assert "1.5 s of data are missing" in read.notices


def test_a_gap_among_batches_is_kept(read):
    times = np.delete(np.arange(4000) / 100, slice(2000, 2200))
    signal = only_signal(read(table(np.repeat(times[4::5], 5), tremor(times))))
    assert np.isnan(signal.read()).sum() == pytest.approx(200, abs=3)


def test_restarts_and_long_pauses_begin_segments(read):
    part = np.arange(500) / 50
    times = np.concatenate([part, part + 3600, part + 2])
    signals = [segment.analogsignals[0] for segment in read(table(times, tremor(times))).segments]
    assert [(signal.t_start_s, signal.shape[0]) for signal in signals] == [
        (0, 500),
        (3600, 500),
        (2, 500),
    ]


@pytest.mark.parametrize("row", [0, 250, 499])
def test_a_stray_time_costs_one_row(read, row):
    times = np.arange(500) / 100
    stamps = times.copy()
    stamps[row] = 1e12
    signal = only_signal(read(table(stamps, tremor(times))))
    assert signal.shape[0] >= 499
    assert fit(signal)[1] < 0.01
    assert "left out" in read.notices


def test_rows_out_of_order_are_sorted(read):
    times = np.arange(500) / 100
    times[[10, 11, 300, 303]] = times[[11, 10, 303, 300]]
    signal = only_signal(read(table(times, tremor(times))))
    np.testing.assert_allclose(signal.read()[:, 0], tremor(np.sort(times)), atol=1e-6)


@pytest.mark.parametrize("per_second", [1, 1e3, 1e6, 1e9])
@pytest.mark.parametrize("start_s", [0, 1.25e6, 1.7e9])
def test_the_time_unit_follows_from_the_step(read, per_second, start_s):
    rows = [f"{(start_s + i / 64) * per_second:.6f},{np.sin(i):.3f}\n" for i in range(200)]
    assert only_signal(read("".join(rows))).rate_hz == pytest.approx(64, rel=1e-5)
