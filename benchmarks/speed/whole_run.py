"""``oscitrack run`` on 64 channels, beside SciPy's resampling alone and beside reading the file."""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from benchmarks.common import Row
from benchmarks.speed.commands import THREADS, Cost, cost_of
from benchmarks.speed.recordings import AUX_CHANNELS, RATE_HZ, reading_time, recording, samples_of

_CHANNELS = 64
_FACTOR = 24  # to 1250 Hz, as ``run`` does
_ROUNDS = 3


def measure(arguments: argparse.Namespace) -> Iterator[Row]:
    """The median of three runs. The peer does a third of its work before each."""
    pythons = [None, arguments.old] if arguments.old else [None]
    for minutes in (2,) if arguments.quick else (2, 20):
        with recording(arguments, minutes, _CHANNELS) as folder:
            samples, costs, resampling = samples_of(folder), [], []
            for python in pythons if minutes == 2 else ():
                _run(folder, python)  # fills the cache of kernels
            reading_s = min(reading_time(samples), reading_time(samples))
            for turn in range(_ROUNDS):
                resampling.append(_resampling_time(samples, turn))
                costs.append(_run(folder, None))
            old = arguments.old and _run(folder, arguments.old)
        times_s, resampling_s = [cost.seconds for cost in costs], sum(resampling)
        yield Row(
            f"`run` on {minutes} min of {_CHANNELS} channels, against `resample_poly` alone",
            f"{np.median(times_s) / resampling_s:.2f} ({np.median(times_s):.1f} s, from "
            f"{min(times_s):.1f} to {max(times_s):.1f}, against {resampling_s:.1f} s), in "
            f"{max(cost.peak_mb for cost in costs):.0f} MB. Reading takes {reading_s:.2f} s.",
        )
        if old:
            yield Row(
                "The same in the older release, once",
                f"{old.seconds / resampling_s:.2f} ({old.seconds:.1f} s), in {old.peak_mb:.0f} MB",
            )


def _run(folder: Path, python: Path | None) -> Cost:
    with tempfile.TemporaryDirectory() as output:
        command = "-m", "oscitrack", "run", folder, "-o", output, "--threads", THREADS
        return cost_of(*command, python=python)


def _resampling_time(samples: Path, turn: int) -> float:
    """Of the electrodes' counts as they are stored, ten seconds at a time, without the reading."""
    width, seconds = _CHANNELS + AUX_CHANNELS, 0.0
    size = 10 * RATE_HZ * width
    for offset in range(2 * size * turn, samples.stat().st_size, 2 * size * _ROUNDS):
        counts = np.fromfile(samples, "<i2", size, offset=offset).reshape(-1, width)
        start = time.perf_counter()
        resample_poly(counts[:, :_CHANNELS], 1, _FACTOR)
        seconds += time.perf_counter() - start
    return seconds
