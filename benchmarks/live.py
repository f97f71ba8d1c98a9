"""Live tracking on a simulated rig: the time for each block, and memory."""

import argparse
import itertools
import os
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

import oscitrack as ot
from benchmarks.common import argument_parser, print_table
from benchmarks.live_rig import BLOCK, BLOCK_S, Rig, RigSource
from oscitrack.neo_adapters.analysis.settings import Settings
from oscitrack.plugins.live.display import Display
from oscitrack.plugins.live.engine import Engine
from oscitrack.plugins.live.json_lines import JsonLines
from oscitrack.plugins.live.output import LiveSegment, Output
from oscitrack.plugins.live.saving import Saver
from oscitrack.plugins.live.source import Start
from oscitrack.plugins.live.tracking import Trackers
from oscitrack.plugins.live.window_process import Mailbox
from oscitrack.plugins.open_ephys.assembly import Assembler
from oscitrack.plugins.open_ephys.messages import parse_message

PARSING, TRACKING, BOTH = "Parsing the messages", "Tracking", "Parsing and tracking"


class FrozenScreen:
    """A window that never reads, so that its mailbox is always full."""

    is_closed, failure = False, ""

    def __init__(self) -> None:
        self.send, self.controls = Mailbox().put, list


def block_times(arguments: argparse.Namespace) -> None:
    """The thread's processor time, which leaves out waiting for a core."""
    rig, duration_s = Rig(arguments.electrodes, arguments.units), 15 if arguments.quick else 120
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Saver(Path(folder), {})) as saver,
        Path(os.devnull).open("w") as sink,
    ):
        outputs = {"Saving": saver, "JSON lines": JsonLines(sink)}
        outputs["Preparing the window's data"] = Display(FrozenScreen())
        times_ms = times_of_blocks(rig, duration_s, Settings(), outputs)
    for name, settings in {
        "Tracking the LFP alone": Settings(motion="none", units="none"),
        "Tracking the units alone": Settings(motion="none", lfp="none"),
        "Tracking the accelerometer alone": Settings(lfp="none", units="none"),
    }.items():
        times_ms[name] = times_of_blocks(rig, duration_s, settings, {})[TRACKING]
    rows = []
    for name, times in times_ms.items():
        mean, top = np.mean(times), np.percentile(times, 99)
        rows.append([name, f"{mean:.2f}", f"{top:.2f}", f"{top / BLOCK_S / 10:.1f}%"])
    print_table("Each block", ["Work", "Mean (ms)", "99th percentile (ms)", "Of a block"], rows)


def times_of_blocks(
    rig: Rig, duration_s: float, settings: Settings, outputs: dict[str, Output]
) -> dict[str, list[float]]:
    """Each stage's time in ms for each block, from the GUI's messages to the outputs."""
    Engine(RigSource(rig), settings, []).warm_up()
    assembler, times_ms, tracking = Assembler(), defaultdict(list), None

    def timed(name: str, work: Callable, *inputs: object):
        start_ns = time.thread_time_ns()
        result = work(*inputs)
        times_ms[name].append((time.thread_time_ns() - start_ns) / 1e6)
        return result

    def assemble(messages: list) -> list:
        others = (frames for frames in messages if not assembler.add_routine(frames))
        return [item for frames in others for item in assembler.add(parse_message(frames), frames)]

    for messages in itertools.islice(rig.messages(), round(duration_s / BLOCK_S)):
        for item in timed(PARSING, assemble, messages):
            if isinstance(item, Start):
                tracking = Trackers(item)
                tracking.configure(settings)
                for output in outputs.values():
                    output.begin(LiveSegment(1, 0.0, 0.0))
                    output.offer(tracking.channels())
                continue
            step = timed(TRACKING, tracking.process, item)
            times_ms[BOTH].append(times_ms[PARSING][-1] + times_ms[TRACKING][-1])
            for name, output in outputs.items():
                timed(name, output.take, step)
    assert settings != Settings() or len(tracking.kinds()) == 3
    return times_ms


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


PARTS = {"blocks": block_times, "memory": memory}

if __name__ == "__main__":
    parser = argument_parser(__doc__)
    parser.add_argument("--only", choices=PARTS, help="one part (default: all)")
    parser.add_argument("--electrodes", type=int, default=64)
    parser.add_argument("--units", type=int, default=16)
    sizes = parser.add_argument_group("the memory part")
    sizes.add_argument("--hours", type=float, default=8.0)
    sizes.add_argument("--blocks", type=int, default=1, help="join up to 80 of the GUI's in one")
    chosen = parser.parse_args()
    warnings.simplefilter("ignore", ot.InputWarning)
    for part in [chosen.only] if chosen.only else PARTS:
        PARTS[part](chosen)
