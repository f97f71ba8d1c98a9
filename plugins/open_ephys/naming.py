"""Streams, units and TTLs of the GUI, in the engine's terms."""

from collections.abc import Iterable, Mapping

from oscitrack.plugins.live.source import Mark, Spike, Stream, Unit, stand_in_name
from oscitrack.plugins.open_ephys.messages import SpikeEvent, TtlEvent

AUX_RAIL_V = 32768 * 0.0000374


def stream_of(
    name: str, rate_hz: float, first_sample: int, channels: Mapping[int, str | None]
) -> Stream:
    """``channels`` maps each position in the GUI's stream, from 0, to its name if it has one."""
    is_inertial = name.startswith("IMU")
    return Stream(
        name,
        rate_hz,
        first_sample / rate_hz,
        tuple(label or stand_in_name(index + 1) for index, label in channels.items()),
        # The GUI sends no units. These are its conventions.
        unit="uV",
        motion_unit="m/s**2" if is_inertial else "V",
        motion_rails=None if is_inertial else (-AUX_RAIL_V, AUX_RAIL_V),
        numbers=tuple(index + 1 for index in channels),
    )


def spikes_and_marks(
    events: Iterable[SpikeEvent | TtlEvent], rate_hz: float
) -> tuple[list[Spike], list[Mark]]:
    """Events in seconds. Lines count from 1, as the GUI shows them."""
    spikes, marks = [], []
    for event in events:
        time_s = event.sample / rate_hz
        if isinstance(event, TtlEvent):
            marks.append(Mark(time_s, f"TTL {event.line + 1}", event.state))
        else:
            label = f"unit {event.sorted_id}" if event.sorted_id else "unsorted"
            spikes.append(Spike(Unit(f"{event.electrode} {label}", event.sorted_id != 0), time_s))
    return spikes, marks
