"""The blocks that the Python Processor script passes on, as a live source."""

import json
import select
import socket
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from oscitrack.plugins.live.source import Backlog, Item, Packet, Source, Start
from oscitrack.plugins.open_ephys.messages import SpikeEvent, TtlEvent
from oscitrack.plugins.open_ephys.naming import AUX_RAIL_V, spikes_and_marks, stream_of
from oscitrack.plugins.open_ephys.processor import FRAME_SIZES
from oscitrack.processing.estimate import Array

_AUX_HOLD = 4
_EARLIEST_SPIKE = 128  # samples by which a spike's peak can precede its block
_LONGEST_GAP_S = 2.0


class ProcessorSource(Source):
    """Reads the script's socket. Each acquisition counts its time from 0."""

    name = "Open Ephys Python Processor"
    dtype = "float32"

    def __init__(self, connection: socket.socket, rate_hz: float) -> None:
        self._socket, self._rate_hz = connection, rate_hz
        self._backlog = Backlog()
        self._stretch: tuple[int, int] | None = None  # the acquisition, and its channels
        self._next_sample = 0
        self._clock = EventClock(0)
        self._block = 0

    def read(self, timeout_s: float) -> list[Item]:
        """The next block, with the events that came before it."""
        if not select.select([self._socket], [], [], 0)[0]:
            self._backlog.idle()
            if not select.select([self._socket], [], [], timeout_s)[0]:
                return []
        try:
            header_size, samples_size = FRAME_SIZES.unpack(self._receive(FRAME_SIZES.size))
            header = json.loads(self._receive(header_size))
            values = np.frombuffer(self._receive(samples_size), "<f4").reshape(header["shape"])
        except (EOFError, OSError):  # the GUI has closed, or reloaded the script
            self.ended = True
            return []
        self._block = header["block"]
        self.lag_s = self._backlog.lag_s(header["first"] / self._rate_hz)
        return list(self._items(header, values.T))

    def answer(self, levels: Collection[int], pulses: Collection[int]) -> None:
        """Tell the script which lines, from 0, the last block leaves high or pulses."""
        fields = {"block": self._block, "levels": list(levels), "pulses": list(pulses)}
        try:
            self._socket.sendall(json.dumps(fields).encode() + b"\n")
        except OSError:  # the next read finds out why
            return

    def _receive(self, size: int) -> bytearray:
        data = bytearray(size)
        rest = memoryview(data)
        while rest:
            if not (count := self._socket.recv_into(rest)):
                raise EOFError
            rest = rest[count:]
        return data

    def _items(self, header: dict[str, Any], values: Array) -> Iterator[Item]:
        (length, channels), first, rate_hz = values.shape, header["first"], self._rate_hz
        stretch, missing = (header["acquisition"], channels), first - self._next_sample
        if stretch != self._stretch:
            self._clock = EventClock(self._clock.offset + self._next_sample)
        else:
            self.lost_s += missing / rate_hz
        if stretch != self._stretch or missing > _LONGEST_GAP_S * rate_hz:
            stream = stream_of("stream", rate_hz, first, _guessed_names(values))
            yield Start(stream.start_s, (stream,))
        elif missing:
            lost = np.broadcast_to(np.float32(np.nan), (missing, channels))
            yield Packet((lost,), first / rate_hz)
        self._stretch, self._next_sample = stretch, first + length
        events = [
            (SpikeEvent if kind == "spike" else TtlEvent)(
                what, which, self._clock.place(sample, first, length)
            )
            for kind, what, which, sample in header["events"]
        ]
        yield Packet((values,), self._next_sample / rate_hz, *spikes_and_marks(events, rate_hz))

    def advice(self) -> str:
        """What to check."""
        return "The script is loaded. Press Play in Open Ephys."

    def close(self) -> None:
        """Close the socket."""
        self._socket.close()


class EventClock:
    """Puts events, which have the GUI's sample numbers, among blocks, which have none.

    At a start, hardware counts from 0 and the File Reader goes on from ``continued``. Where
    neither fits, each event still lies in or near the block that follows it.
    """

    def __init__(self, continued: int) -> None:
        self.offset = continued

    def place(self, sample: int, first: int, length: int) -> int:
        """An event's sample number by the count in which its block begins at ``first``."""
        earliest, latest = first - _EARLIEST_SPIKE, first + length + _EARLIEST_SPIKE
        if not earliest <= sample - self.offset <= latest:
            if earliest <= sample <= latest:
                self.offset = 0
            elif earliest - length <= sample - self.offset <= latest + length:
                self.offset = sample - min(max(sample - self.offset, earliest), latest)
            else:
                self.offset = sample - first - length // 2
        return sample - self.offset


def _guessed_names(values: Array) -> dict[int, str | None]:
    """AUX channels are in volts, so they are small beside electrodes in µV, and they are held."""
    peaks = np.abs(values).max(axis=0)
    small = (peaks > 0) & (peaks <= 1.001 * AUX_RAIL_V)
    held = np.count_nonzero(np.diff(values, axis=0), axis=0) <= len(values) // _AUX_HOLD + 1
    aux = np.flatnonzero(small if small.sum() == 3 else small & held).tolist()
    names = {channel: f"AUX{number}" for number, channel in enumerate(aux, start=1)}
    return {channel: names.get(channel) for channel in range(values.shape[1])}
