"""Large simulated recordings at 30 kHz: the demo's scene, with its four channels repeated."""

import argparse
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import neo
import numpy as np
import quantities as pq

import oscitrack as ot
from oscitrack.neo_adapters.signals.lazy import LazySignal
from oscitrack.plugins.open_ephys.writer import write_binary_recording

RATE_HZ = 30_000
AUX_CHANNELS = 3

_NOISE_UV, _NOISE_SAMPLES = 10.0, 100_003
_WANDER, _WANDER_S = 0.06, 1.0


@contextmanager
def recording(arguments: argparse.Namespace, minutes: int, channels: int) -> Iterator[Path]:
    """An Open Ephys binary folder, with three AUX channels after the electrodes."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(arguments.recordings or scratch, f"{minutes}-min-{channels}-channels")
        if not folder.exists():
            write_binary_recording(_block(minutes, channels), folder)
        yield folder


def samples_of(folder: Path) -> Path:
    return next(folder.rglob("continuous.dat"))


def reading_time(path: Path, repeats: int = 1) -> float:
    """Seconds to read a file so many times, from the system's cache if it is there."""
    buffer, start = bytearray(1 << 20), time.perf_counter()
    for _ in range(repeats):
        with path.open("rb", buffering=0) as file:
            while file.readinto(buffer):
                pass
    return time.perf_counter() - start


def _block(minutes: int, channels: int) -> neo.Block:
    """The LFP is played at a wandering speed: the demo's theta is so steady that it is a line."""
    block = ot.simulate_recording(duration=(60 * minutes + 5) * pq.s)
    segment, random = block.segments[0], np.random.default_rng(0)
    segment.spiketrains, segment.epochs = [], []
    lfp, motion = segment.analogsignals
    knots_s = np.arange(0, 60 * minutes + _WANDER_S, _WANDER_S)
    played_s = knots_s + _WANDER * _WANDER_S * random.normal(size=len(knots_s))
    noise = random.normal(0, _NOISE_UV, (_NOISE_SAMPLES, channels)).astype(np.float32)

    def read(signal: neo.AnalogSignal, start: int, stop: int, columns: np.ndarray) -> np.ndarray:
        samples = np.arange(start, stop)
        at_s = np.interp(samples / RATE_HZ, knots_s, played_s if signal is lfp else knots_s)
        before, share = np.divmod(at_s.clip(0) * float(signal.sampling_rate), 1)
        first, second = signal.magnitude[before.astype(int) + np.array([[0], [1]])]
        values = (first + share[:, None] * (second - first)).astype(np.float32)
        values = values.take(columns % signal.shape[1], axis=1)
        return values + noise[samples % _NOISE_SAMPLES][:, columns] if signal is lfp else values

    segment.analogsignals = [
        LazySignal(
            partial(read, signal),
            length=60 * minutes * RATE_HZ,
            rate_hz=RATE_HZ,
            t_start_s=0.0,
            units=signal.units,
            channel_names=[f"{signal.name} {number + 1}" for number in range(count)],
            sensor=signal.annotations["sensor"],
        )
        for signal, count in ((lfp, channels), (motion, AUX_CHANNELS))
    ]
    return block
