"""The share of each live block that is spent on it. `benchmarks.live` has the stages."""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np

import oscitrack as ot
from benchmarks.common import Row
from benchmarks.live import BOTH, TRACKING, times_of_blocks
from benchmarks.live_rig import BLOCK_S, Rig
from oscitrack.neo_adapters.analysis.settings import Settings

_PASSES = 3


def measure(arguments: argparse.Namespace) -> Iterator[Row]:
    """A shared machine's speed changes within seconds, so each block's best is given too."""
    for electrodes in (64, 384):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ot.InputWarning)
            passes = [
                times_of_blocks(Rig(electrodes), 15 if arguments.quick else 60, Settings(), {})
                for _ in range(_PASSES)
            ]
        for name in (TRACKING, BOTH):
            shares = np.array([times_ms[name] for times_ms in passes]) / 1000 / BLOCK_S
            yield Row(
                f"Live, {electrodes} channels, {name.lower()}: the share of a block",
                f"mean {shares.mean():.1%}; 99th percentile {np.percentile(shares, 99):.1%}, or "
                f"{np.percentile(shares.min(axis=0), 99):.1%} at each block's best of {_PASSES}",
            )
