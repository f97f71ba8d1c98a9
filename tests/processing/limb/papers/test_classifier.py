import numpy as np
import pytest

from oscitrack.processing.errors import InputError
from oscitrack.processing.limb.papers.classifier import (
    CLASSES,
    NO_CLASS,
    ClassifierSettings,
    classes_of,
    classify_by_paper,
    confusion_matrix,
    find_phases,
    majority,
    moving_deviation,
)


def six_phases():
    """15 s of each kind without tremor and then with it, in m/s² with gravity."""
    time_s = np.arange(9000) / 100
    slow = np.repeat([0, 0.15, 3], 3000) * np.sin(2 * np.pi * 0.4 * time_s)
    tremor = np.repeat([0, 2.0] * 3, 1500) * np.sin(2 * np.pi * 5 * time_s)
    noise = np.random.default_rng(0).normal(0, 0.01, (9000, 3))
    return np.outer(slow + tremor, [1, 0, 0]) + np.array([1, 0, 9.7]) + noise


@pytest.mark.parametrize("to_si", [1.0, 9.81])
def test_six_phases_are_labelled_in_any_unit(to_si):
    classes, phases, used = classify_by_paper(six_phases() / to_si, 100.0, (3, 8), {}, to_si=to_si)
    labels = [CLASSES[majority(part)] for part in np.split(classes, 6)]
    assert (*labels[::2], *labels[1::2]) == CLASSES
    assert np.abs(phases[:, :1] - np.arange(0, 9000, 1500)).min(axis=0).max() < 200
    assert used["amplitude_threshold"] * to_si == pytest.approx(1.0)


def test_no_phase_spans_a_gap():
    values = six_phases()[:1500]
    values[700:750] = np.nan
    classes, phases, _ = classify_by_paper(values, 100.0, (3, 8), {})
    assert phases.tolist() == [[0, 700], [750, 1500]]
    assert majority(classes[700:750]) == NO_CLASS


def test_moving_deviation_is_the_weighted_one_in_any_blocks():
    values, found, sums = np.random.default_rng(0).normal(5, 2, 60), np.empty(60), np.zeros(4)
    for block in (slice(0, 17), slice(17, 60)):
        moving_deviation(values[block], 0.9, sums, found[block])
    expected = [np.cov(values[:n], aweights=0.9 ** np.arange(n)[::-1]) ** 0.5 for n in range(2, 61)]
    np.testing.assert_allclose(found[1:], expected)


def test_equation_4_discounts_the_deviation_by_the_tremor():
    settings = ClassifierSettings(
        amplitude_threshold=1, postural_threshold=1, kinetic_threshold=2, tremor_factor=0.1
    )
    found = classes_of(np.array([0, 2, 4, 8, np.nan]), np.full(5, 3.0), settings)
    assert found.tolist() == [2, 5, 4, 3, NO_CLASS]


def test_a_change_needs_confirming_and_is_dated_to_its_start():
    classes = np.repeat(np.int8([0, 1, 0, 2, 0, 2]), [50, 9, 50, 6, 2, 50])
    assert find_phases(classes, 10).tolist() == [[0, 109], [109, 167]]
    assert find_phases(classes[:115], 10).tolist() == [[0, 115]]


def test_confusion_matrix_merges_over_tremor():
    labelled, estimated = [0, 3, 4, 2], [0, 4, 4, 5]
    assert np.argwhere(confusion_matrix(labelled, estimated)).tolist() == [
        *([0, 0], [2, 5], [3, 4], [4, 4])
    ]
    assert confusion_matrix(labelled, estimated, 3).tolist() == [[1, 1, 0], [0, 1, 0], [0, 0, 1]]


def test_thresholds_that_cannot_work_are_refused():
    with pytest.raises(InputError, match="Give amplitude_threshold"):
        classify_by_paper(six_phases(), 100.0, (3, 8), {}, sensor="position")
    with pytest.raises(InputError, match="must be under kinetic_threshold"):
        classify_by_paper(six_phases(), 100.0, (3, 8), {"postural_threshold": 5})
