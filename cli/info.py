"""``oscitrack info``: what a recording holds, and what ``run`` would do with it."""

import argparse
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from oscitrack.cli.reading import add_reading_arguments
from oscitrack.cli.settings import add_settings_arguments, chosen_settings
from oscitrack.cli.text import print_columns, printable

if TYPE_CHECKING:
    from oscitrack.neo_adapters.analysis.planning import SegmentPlan

_STEPS = {
    "lfp": "ripples and LFP rhythm, {0.lfp_band[0]:g}-{0.lfp_band[1]:g} Hz",
    "motion": "limb tremor, {0.limb_band[0]:g}-{0.limb_band[1]:g} Hz, and movement",
    "unit": "spike tremor, {0.spike_band[0]:g}-{0.spike_band[1]:g} Hz",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    parser.add_argument("path", type=Path, metavar="PATH", help="a recording's folder or file")
    add_settings_arguments(parser)
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """List each segment. The numbers are the positions that --motion, --lfp and --units take."""
    from oscitrack.neo_adapters.analysis.planning import plan_recording, segments_of
    from oscitrack.neo_adapters.reading.read import read

    settings, reading = chosen_settings(arguments)
    steps = {use: text.format(settings) for use, text in _STEPS.items()}
    for planned in plan_recording(segments_of(read(arguments.path, **reading)), settings):
        result = planned.result
        print(f"{printable(result.title)}: {result.t_start_s:.4f} to {result.t_stop_s:.4f} s")
        _print_streams(planned, steps)
        _print_units(planned, steps["unit"])
        if result.marks:
            print("Epochs to summarise by")
            print_columns([mark.name, f"{len(mark)} mark(s)"] for mark in result.marks)
        print()
    return 0


def _print_streams(planned: "SegmentPlan", steps: dict[str, str]) -> None:
    numbered = enumerate(planned.plan.channels, start=1)
    for stream, channels in groupby(numbered, lambda item: item[1].stream):
        print(
            f"Stream {printable(stream.name or '(unnamed)')}: {stream.shape[1]} channel(s), "
            f"{stream.rate_hz:g} Hz, {stream.units.dimensionality.string}, "
            f"{stream.duration_s:.6g} s from {stream.t_start_s:.4f} s"
        )
        print_columns(
            [position, channel.name, steps.get(channel.use, f"left out: {channel.reason}")]
            for position, channel in channels
        )


def _print_units(planned: "SegmentPlan", step: str) -> None:
    if planned.plan.units:
        print("Units")
    print_columns(
        [
            position,
            unit.name,
            f"{unit.train.shape[0]} spikes",
            f"left out: {unit.reason}" if unit.reason else step,
        ]
        for position, unit in enumerate(planned.plan.units, start=1)
    )
