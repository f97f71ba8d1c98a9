"""The spike trackers: against filterpy, against each other, on two threads and at length."""

import argparse
import tracemalloc

import neo
import numpy as np
from filterpy.kalman import KalmanFilter

import oscitrack as ot
from benchmarks.common import Row, best_time
from benchmarks.papers.kim import as_train
from oscitrack.processing.simulation.spikes import RATE_HZ, simulate_train, wandering_frequency

# A plain Numba EKS, with none of the tuning of ours, was measured at this many times filterpy.
PLAIN_SPEED_UP = 330


def tremor_train(duration_s: float, seed: int = 0) -> neo.SpikeTrain:
    generator = np.random.default_rng(seed)
    return as_train(simulate_train(wandering_frequency(duration_s, generator), generator))


def filterpy_smoother(values: np.ndarray) -> None:
    """A linear filter and smoother of two states, which is less than the EKS does."""
    model = KalmanFilter(dim_x=2, dim_z=1)
    model.F, model.H = np.array([[1, 1 / RATE_HZ], [0, 0.9987]]), np.array([[1.0, 0.0]])
    means, covariances, _, _ = model.batch_filter(values)
    model.rts_smoother(means, covariances)


def working_megabytes(train: neo.SpikeTrain) -> float:
    """The peak, less the result and one copy of the spike times."""
    tracemalloc.start()
    track = ot.track_spike_tremor(train)
    result, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del track
    return (peak - result - train.nbytes) / 1e6


def measure(arguments: argparse.Namespace) -> list[Row]:
    duration_s = 200.0 if arguments.quick else 1000.0
    train, longer = tremor_train(duration_s), tremor_train(10 * duration_s)
    # filterpy's time is the same for every sample, so it is timed on a part.
    values = np.random.default_rng(0).normal(size=20_000)
    peer_s = best_time(lambda: filterpy_smoother(values), 2) * duration_s * RATE_HZ / len(values)
    eks_s = best_time(lambda: ot.track_spike_tremor(train, method="eks"), 10)
    default_s = best_time(lambda: ot.track_spike_tremor(train))
    longer_s = best_time(lambda: ot.track_spike_tremor(longer), 1)
    units = [tremor_train(duration_s / 2, seed) for seed in range(8)]
    one_s = best_time(lambda: ot.track_spike_tremor(units, threads=1), 2)
    two_s = best_time(lambda: ot.track_spike_tremor(units, threads=2), 2)
    return [
        Row(
            "The EKS against filterpy's two-state filter and smoother, one thread",
            "≥ 1000 times faster",
            f"{peer_s / eks_s:.0f} times faster ({1000 * eks_s / duration_s:.3f} s per 1000 s)",
        ),
        Row(
            f"The default spike tracker against a plain Numba EKS (filterpy's time / "
            f"{PLAIN_SPEED_UP}), one thread",
            "≤ 5 times its time",
            f"{default_s * PLAIN_SPEED_UP / peer_s:.1f} times ({1000 * default_s / duration_s:.2f} "
            f"s per 1000 s; {default_s / eks_s:.1f} times our tuned EKS)",
        ),
        Row("Eight units on two threads against one", "≥ 1.7", f"{one_s / two_s:.2f}"),
        Row(
            "A spike train ten times as long",
            "≤ 11 times the time, the same working memory",
            f"{longer_s / default_s:.1f} times; {working_megabytes(longer):.0f} MB against "
            f"{working_megabytes(train):.0f} MB",
        ),
    ]
