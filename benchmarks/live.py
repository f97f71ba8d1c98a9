"""Live tracking on a simulated rig: time for each block, TTL timing, start-up, kills and memory."""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import zmq

import oscitrack as ot
from benchmarks.common import argument_parser, print_table
from benchmarks.live_rig import BLOCK, BLOCK_S, RATE_HZ, Rig, RigSource
from oscitrack.neo_adapters.analysis.settings import Settings
from oscitrack.plugins.live.display import Display
from oscitrack.plugins.live.engine import Engine
from oscitrack.plugins.live.json_lines import JsonLines
from oscitrack.plugins.live.output import Stretch
from oscitrack.plugins.live.saving import Saver
from oscitrack.plugins.live.source import Packet, Start, Stream
from oscitrack.plugins.live.tracking import Tracking
from oscitrack.plugins.live.window_process import Mailbox
from oscitrack.plugins.open_ephys.assembly import Assembler
from oscitrack.plugins.open_ephys.messages import parse_message
from oscitrack.plugins.open_ephys.triggers import Triggers, TriggerSettings
from oscitrack.processing.simulation.scene import simulate_scene
from oscitrack.viewers.launch import why_no_window


class FrozenScreen:
    """A window that never reads, so that its mailbox is always full."""

    is_closed, failure = False, ""

    def __init__(self) -> None:
        self.send, self.controls = Mailbox().put, list


def block_times(arguments: argparse.Namespace) -> None:
    """The thread's processor time, which leaves out waiting for a core."""
    rig, times_ms = Rig(), defaultdict(list)
    Engine(RigSource(rig), Settings(), []).warm_up()

    def timed(name: str, work: Callable, *inputs: object):
        start_ns = time.thread_time_ns()
        result = work(*inputs)
        times_ms[name].append((time.thread_time_ns() - start_ns) / 1e6)
        return result

    def assemble(messages: list) -> list:
        return [item for frames in messages for item in assembler.add(parse_message(frames))]

    assembler, count = Assembler(), round((15 if arguments.quick else 120) / BLOCK_S)
    for messages in itertools.islice(rig.messages(), count):
        timed("Parsing and assembling the messages", assemble, messages)
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Saver(Path(folder), {})) as saver,
        Path(os.devnull).open("w") as sink,
    ):
        outputs = {"Saving": saver, "JSON lines": JsonLines(sink)}
        outputs["Preparing the window's data"] = Display(FrozenScreen())
        for name, settings in {
            "Tracking: all": Settings(),
            "Tracking: 64 LFP channels alone": Settings(motion="none", units="none"),
            "Tracking: 16 units alone": Settings(motion="none", lfp="none"),
            "Tracking: the accelerometer alone": Settings(lfp="none", units="none"),
            "Tracking: accelerometer, units and 4 LFP channels": Settings(lfp="1-4"),
        }.items():
            items = rig.items()
            tracking = Tracking(next(items))
            tracking.configure(settings)
            for output in outputs.values():
                output.begin(Stretch(1, 0.0, 0.0))
                output.offer(tracking.channels())
            for packet in itertools.islice(items, count):
                step = timed(name, tracking.process, packet)
                for title, output in outputs.items():
                    timed(title, output.take, step)
            assert settings != Settings() or len(tracking.kinds()) == 3
            outputs = {}
    rows = []
    for name in sorted(times_ms, key=lambda name: not name.startswith("Tracking")):
        mean, top = np.mean(times_ms[name]), np.percentile(times_ms[name], 99)
        rows.append([name, f"{mean:.2f}", f"{top:.2f}", f"{top / BLOCK_S / 10:.1f}%"])
    print_table("Each block", ["Work", "Mean (ms)", "99th percentile (ms)", "Of a block"], rows)


def pulses_for(values: np.ndarray, stream: Stream, size: int, **settings: int) -> np.ndarray:
    """The end of each block that would leave with a pulse."""
    pulses_s, tracking = [], Tracking(Start(0.0, (stream,), ()))
    tracking.configure(Settings())
    triggers = Triggers(
        TriggerSettings(**settings), lambda _, lines: pulses_s.extend([step.now_s] * len(lines))
    )
    for first in range(0, len(values) - size + 1, size):
        step = tracking.process(Packet((values[first : first + size],), (first + size) / RATE_HZ))
        triggers.take(step)
    return np.array(pulses_s)


def ttl_timing(arguments: argparse.Namespace) -> None:
    """Against the known phase of a wandering tremor, and the known peaks of ripples."""
    random = np.random.default_rng(0)
    times = np.arange(round((20 if arguments.quick else 120) * RATE_HZ)) / RATE_HZ
    phase = 2 * np.pi * np.cumsum(5 + 0.4 * np.sin(2 * np.pi * times / 7)) / RATE_HZ
    motion = np.cos(phase) + np.interp(
        times, times[::300], random.normal(0, 0.1, len(times[::300]))
    )
    # The scene's last channel has its background and no ripples.
    lfp = simulate_scene(times[-1] + 1, RATE_HZ, 0).lfp_uv[: len(times), 3]
    peaks_s = np.arange(2.0, times[-1] - 1) + random.uniform(0, 0.3)
    for peak_s in peaks_s:
        near = slice(*np.searchsorted(times, [peak_s - 0.1, peak_s + 0.1]))
        offset = times[near] - peak_s
        lfp[near] += 80 * np.exp(-0.5 * (offset / 0.015) ** 2) * np.cos(2 * np.pi * 170 * offset)
    rows = []
    for size in (BLOCK, BLOCK // 4):
        sensor = Stream("wrist", RATE_HZ, 0.0, ("x",), "m/s**2")
        pulses_s = pulses_for(motion[:, None], sensor, size, phase_line=0)
        errors = np.angle(np.exp(1j * np.interp(pulses_s, times, phase)), deg=True)
        cycles = (phase[-1] - np.interp(pulses_s[0], times, phase)) / (2 * np.pi)
        electrode = Stream("probe", RATE_HZ, 0.0, ("CH1",), "uV")
        offsets = pulses_for(lfp[:, None], electrode, size, ripple_line=0)[:, None] - peaks_s
        near = np.abs(offsets) < 0.06
        delays_ms = [
            1000 * own[hit][0] for own, hit in zip(offsets.T, near.T, strict=True) if hit.any()
        ]
        rows.append(
            [
                f"{1000 * size / RATE_HZ:.1f} ms",
                f"{errors.mean():+.0f}° ± {errors.std():.0f}°",
                f"{len(errors)} in {cycles:.0f} cycles",
                "{:+.0f} ms ({:+.0f} to {:+.0f})".format(*np.percentile(delays_ms, [50, 5, 95])),
                f"{len(delays_ms)} of {len(peaks_s)}",
                int((~near.any(axis=1)).sum()),
            ]
        )
    header = ["Block", "Phase error", "Phase pulses", "Ripple TTL after the peak", "Ripples caught"]
    print_table("TTLs", [*header, "False TTLs"], rows)


def publish(socket: zmq.Socket, rig: Rig, began_s: float, stop: threading.Event) -> None:
    for number, messages in enumerate(rig.messages(), start=1):
        if stop.wait(max(0.0, began_s + number * BLOCK_S - time.monotonic())):
            return
        for frames in messages:
            socket.send_multipart(frames)


def one_command(rig: Rig, flags: list[str], is_waiting: bool, run_s: float) -> tuple[float, float]:
    """Seconds to the first tremor frequency, and seconds of data lost to a kill."""
    with zmq.Context() as context, context.socket(zmq.PUB) as socket:
        socket.linger, stop = 0, threading.Event()
        address = f"127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        with tempfile.TemporaryDirectory() as folder:
            command = [
                sys.executable,
                "-m",
                "benchmarks.live_command",
                "live",
                *flags,
                "-o",
                folder,
            ]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            with subprocess.Popen([*command, "--open-ephys", address], **pipes) as process:
                if is_waiting:
                    next(note for note in process.stderr if b"Press Play" in note)
                began_s, first_s = time.monotonic(), None
                sender = threading.Thread(target=publish, args=(socket, rig, began_s, stop))
                sender.start()
                try:
                    for line in map(json.loads, process.stdout):
                        now_s = time.monotonic() - began_s
                        if line["kind"] == "limb_tremor" and line["frequency_hz"]:
                            first_s = first_s or now_s
                        if first_s and now_s > first_s + run_s:
                            break
                finally:
                    process.kill()
                    stop.set()
                    sender.join()
            stops_s = [float(track.frequency.t_stop) for track in ot.load_results(folder).tracks]
    return first_s, now_s - min(stops_s)


def start_and_kill(arguments: argparse.Namespace) -> None:
    """The real command, on a socket, in real time."""
    rig, rows = Rig(), []
    Engine(RigSource(rig), Settings(), []).warm_up()
    starts = [
        ("From Play, with the command waiting", ["--no-window"], True),
        ("From the command, with the rig playing", ["--no-window"], False),
    ]
    if not why_no_window():
        starts.append(("The same, until the window shows it", [], False))
    with tempfile.TemporaryDirectory() as folder:
        # pip compiles bytecode as it installs. Without any, imports take three times as long.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.update(PYTHONPYCACHEPREFIX=folder, OSCITRACK_CONFIG_DIR=folder)
        one_command(rig, starts[-1][1], False, 0.0)
        for name, *how in starts:
            count = 1 if arguments.quick else 5
            firsts_s, lost_s = np.transpose(
                [one_command(rig, *how, 6 + n / 10) for n in range(count)]
            )
            rows.append([name, f"{np.median(firsts_s):.1f}", f"{lost_s.max():.1f}"])
    header = ["Start", "To the first tremor frequency (s)", "Most lost to a kill (s)"]
    print_table("Start and kill", header, rows)


def memory(arguments: argparse.Namespace) -> None:
    """With JSON lines, saving, and a window that never reads."""
    hours = 0.05 if arguments.quick else arguments.hours
    source, rows = (
        RigSource(Rig(arguments.electrodes, arguments.units), arguments.blocks * BLOCK),
        [],
    )
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Saver(Path(folder), {})) as saver,
        Path(os.devnull).open("w") as sink,
    ):
        engine = Engine(source, Settings(), [saver, JsonLines(sink), Display(FrozenScreen())])
        for share in (1 / 48, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1):
            while source.until_s < share * hours * 3600:
                engine.poll()
            resident_mb = psutil.Process().memory_info().rss / 1e6
            rows.append([share * hours, f"{resident_mb:.1f}", f"{time.process_time():.0f}"])
            print(*rows[-1], file=sys.stderr)
    print_table("Memory", ["Hours of data", "Resident (MB)", "Processor time (s)"], rows)


PARTS = {"blocks": block_times, "ttl": ttl_timing, "start": start_and_kill, "memory": memory}

if __name__ == "__main__":
    parser = argument_parser(__doc__)
    parser.add_argument("--only", choices=PARTS, help="one part (default: all)")
    sizes = parser.add_argument_group("the memory part")
    sizes.add_argument("--hours", type=float, default=8.0)
    sizes.add_argument("--electrodes", type=int, default=64)
    sizes.add_argument("--units", type=int, default=16)
    sizes.add_argument("--blocks", type=int, default=1, help="join up to 80 of the GUI's in one")
    chosen = parser.parse_args()
    warnings.simplefilter("ignore", ot.InputWarning)
    for part in [chosen.only] if chosen.only else PARTS:
        PARTS[part](chosen)
