"""The movement classifier's parts, and its causal form."""

import itertools

import numpy as np
import pytest

from oscitrack.processing.limb import movement
from oscitrack.processing.limb.activity import Activity, Sensor
from oscitrack.processing.limb.causal import CausalLimbTracker
from oscitrack.processing.limb.causal_movement import CausalMovementClassifier
from oscitrack.processing.simulation.scene import simulate_scene

TIME = np.arange(600) / 100


def test_the_best_path_is_the_cheapest_of_all():
    costs = np.random.default_rng(0).uniform(0, 25, (5, 6))
    paths = np.array(list(itertools.product(range(6), repeat=5)))
    totals = costs[np.arange(5), paths].sum(axis=1)
    totals += movement._CHANGE_COST * np.count_nonzero(np.diff(paths), axis=1)
    assert len(set(paths[totals.argmin()])) > 1
    np.testing.assert_array_equal(movement._best_path(costs), paths[totals.argmin()])


@pytest.mark.parametrize(
    ("kind", "gain"),
    [
        ("gyroscope", 1),
        ("angle", 1 / (6 * np.pi)),
        ("velocity", 0.25),
        ("position", 0.25 / (6 * np.pi)),
        ("accelerometer", 0.25 * 6 * np.pi),
    ],
)
def test_every_sensor_gives_the_limbs_turning_speed(kind, gain):
    values = gain * np.outer(np.sin(6 * np.pi * TIME), [0.6, 0.8, 0])
    frames = Activity(100.0, 3, Sensor(kind, 1.0)).process(values)
    np.testing.assert_allclose(frames.power[:, 3], 0.25, rtol=0.01)  # half the amplitude, squared
    assert np.isnan(frames.gravity).all()


def test_motion_across_the_main_axis_is_kept_apart():
    values = np.column_stack([np.sin(14 * np.pi * TIME), 0.1 * np.sin(4 * np.pi * TIME), 0 * TIME])
    power = Activity(100.0, 3, Sensor("gyroscope", 1.0)).process(values).power.mean(axis=0)
    across = power[7:] / power[:7]
    assert across[2] > 0.99 and across[5] < 0.02


def test_short_gaps_are_bridged_and_long_ones_are_not():
    values = np.outer(np.sin(2 * np.pi * TIME), [1, 1, 1])
    whole = Activity(100.0, 3, Sensor("gyroscope", 1.0)).process(values).power
    values[100:103] = values[400:500] = np.nan
    power = Activity(100.0, 3, Sensor("gyroscope", 1.0)).process(values).power
    np.testing.assert_allclose(power[:12, 1], whole[:12, 1], rtol=0.02)
    assert np.isnan(power[14:19]).all()


def labelled(blocks, lag_s=0.0):
    tracker = CausalLimbTracker(200.0, 3, lag_s=lag_s)
    classifier = CausalMovementClassifier(200.0, 3, sensor=Sensor("accelerometer", 1.0))
    spans = [span for block in blocks for span in classifier.process(block, tracker.process(block))]
    return spans + classifier.finish(tracker.finish())


@pytest.fixture(scope="module")
def scene():
    return simulate_scene(50.0, 1000.0, 0).acceleration[::5]


@pytest.mark.parametrize("lag_s", [0.0, 1.0])
def test_a_stream_is_labelled_without_holes(scene, lag_s):
    spans = labelled([scene], lag_s)
    assert spans[0].start_s == 0 and spans[-1].stop_s > 49
    assert all(a.stop_s == b.start_s for a, b in itertools.pairwise(spans))
    labels = [next(s.label for s in spans if s.stop_s > time_s) for time_s in (10, 30, 45)]
    assert labels == ["rest_tremor", "kinetic", "postural_tremor"]


def test_any_block_size_gives_the_same_labels_and_none_in_a_gap(scene):
    values = scene[3000:7000].copy()
    values[1000:1600] = np.nan
    spans = labelled([values])
    assert labelled(np.array_split(values, 371)) == spans
    assert not any(5.2 < span.start_s < 7.6 for span in spans)
