"""The LFP functions on two threads against one."""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.fft import rfft

import oscitrack as ot
from benchmarks.common import Row, best_time
from benchmarks.ripples_scenes import as_signal
from benchmarks.speed.lfp import field
from oscitrack.processing.threads import map_threads

_ROUNDS = 15


def measure(arguments: argparse.Namespace) -> Iterator[Row]:
    signal = as_signal(field(240 if arguments.quick else 600, 1250.0, 10), 1250.0)
    functions = {
        "`detect_ripples` on 10 channels": partial(ot.detect_ripples, signal),
        "`track_lfp_rhythm` on 10 channels": partial(ot.track_lfp_rhythm, signal),
        "The machine's limit: SciPy's FFT alone": _transforms,
    }
    works = [partial(each, threads=threads) for each in functions.values() for threads in (1, 2)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ot.InputWarning)
        # In turn, so that a change in the machine's speed meets them all.
        times = np.array([[best_time(work, 1) for work in works] for _ in range(_ROUNDS)])
    for name, (one, two) in zip(functions, times.T.reshape(-1, 2, _ROUNDS), strict=True):
        yield Row(
            f"{name}, two threads against one",
            f"{np.median(one / two):.2f} times faster ({np.median(two):.2f} s)",
        )


def _transforms(threads: int) -> None:
    """Work that all but never needs the GIL."""
    rows = np.ones((400, 4096), np.float32)
    map_threads(lambda _: rfft(rows).shape, range(100), threads)
