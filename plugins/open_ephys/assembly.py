"""Messages of one channel each, put together into blocks on one unbroken clock.

Nothing on the wire says how many channels there are, where a block ends, or that acquisition
has stopped, and any message may be lost. All of that is inferred here.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from oscitrack.plugins.live.source import Item, Packet, Start
from oscitrack.plugins.open_ephys.messages import Message, Samples, SpikeEvent, TtlEvent
from oscitrack.plugins.open_ephys.naming import spikes_and_marks, stream_of

_LONGEST_GAP_S = 10.0  # beyond this, tracking begins anew
_STALE_S = 0.2  # a step back by less is a repeat, and by more a counter that restarted
_EVENT_REACH_S = 1.0  # an event further from the samples belongs to another stretch
_BLOCKS_TO_ADOPT = 2
_BLOCKS_TO_DROP_CHANNELS = 40
_BLOCKS_WAITING = 3
_MOST_EVENTS = 100_000
_GAP_PIECE = 4096


class _Layout(NamedTuple):
    stream: str
    rate_hz: float
    channels: dict[int, str | None]


@dataclass
class _Block:
    stream: str
    rate_hz: float
    first: int
    length: int
    rows: dict[int, Samples] = field(default_factory=dict)
    released: bool = False

    def takes(self, samples: Samples) -> bool:
        return (
            samples.first_sample == self.first
            and len(samples.values) == self.length
            and samples.rate_hz == self.rate_hz
            and samples.stream == self.stream
        )

    def layout(self) -> _Layout:
        names = {channel: self.rows[channel].name for channel in sorted(self.rows)}
        return _Layout(self.stream, self.rate_hz, names)

    def belongs_to(self, layout: _Layout) -> bool:
        return (self.stream, self.rate_hz) == (layout.stream, layout.rate_hz)

    def fills(self, layout: _Layout) -> bool:
        return self.rows.keys() >= layout.channels.keys() and self.belongs_to(layout)


class Assembler:
    """Take messages in their order of arrival, and give `Start`s and `Packet`s."""

    def __init__(self) -> None:
        self.lost_s = 0.0
        self._layout: _Layout | None = None
        self._next_sample: int | None = None
        self._current: _Block | None = None
        self._waiting: deque[_Block] = deque(maxlen=2 * _BLOCKS_WAITING)
        self._events: deque[SpikeEvent | TtlEvent] = deque(maxlen=_MOST_EVENTS)
        self._last_number: int | None = None
        self._candidate: _Layout | None = None
        self._votes = 0
        self._items: list[Item] = []

    def add(self, message: Message) -> list[Item]:
        """Take one message, and return what it completes."""
        if self._last_number is not None and message.number > self._last_number + 1:
            self._doubt_missing_channels()
        self._last_number = message.number
        content = message.content
        if not isinstance(content, Samples):
            if content is not None:
                self._events.append(content)
        elif len(content.values):
            self._add_samples(content)
        return self._take_items()

    def flush(self) -> list[Item]:
        """Give up waiting for the rest of the last blocks: the sender has gone quiet."""
        self._close_current()
        while self._layout and self._waiting:
            self._release_partial()
        return self._take_items()

    def _take_items(self) -> list[Item]:
        items, self._items = self._items, []
        return items

    def _add_samples(self, samples: Samples) -> None:
        block = self._current
        if block is None or not block.takes(samples):
            self._close_current()
            block = self._current = self._block_for(samples)
        block.rows[samples.channel] = samples
        if self._layout and not block.released and block.fills(self._layout):
            self._release_whole(block)

    def _block_for(self, samples: Samples) -> _Block:
        for index, block in enumerate(self._waiting):
            if block.takes(samples):  # a stray message came between its channels
                del self._waiting[index]
                return block
        return _Block(samples.stream, samples.rate_hz, samples.first_sample, len(samples.values))

    def _close_current(self) -> None:
        block, self._current = self._current, None
        if block is None:
            return
        if not block.released:
            self._waiting.append(block)
        self._vote(block.layout())
        if self._layout and len(self._waiting) > _BLOCKS_WAITING:
            self._release_partial()

    def _vote(self, layout: _Layout) -> None:
        """Adopt a set of channels once it has come several times running."""
        if layout == self._layout:
            self._candidate = None
            return
        self._votes = self._votes + 1 if layout == self._candidate else 1
        self._candidate = layout
        if self._votes < (_BLOCKS_TO_DROP_CHANNELS if self._is_part(layout) else _BLOCKS_TO_ADOPT):
            return
        self._layout, self._next_sample, self._candidate = layout, None, None
        held = list(self._waiting)
        self._waiting.clear()
        for block in held:
            if block.layout() == layout:
                self._release_whole(block)
            else:
                self._waiting.append(block)

    def _is_part(self, layout: _Layout) -> bool:
        known = self._layout
        return bool(
            known and layout[:2] == known[:2] and layout.channels.items() <= known.channels.items()
        )

    def _doubt_missing_channels(self) -> None:
        """After a loss, a channel's absence does not show that it was deselected."""
        if self._candidate and self._is_part(self._candidate):
            self._votes = 0

    def _release_whole(self, block: _Block) -> None:
        """Release a block, after those unfinished ones that lead up to it."""
        for earlier in sorted(self._waiting, key=lambda waiting: waiting.first):
            if self._continues(earlier) and earlier.first + earlier.length <= block.first:
                self._release(earlier)
        self._waiting.clear()
        self._release(block)

    def _release_partial(self) -> None:
        """Release the oldest unfinished block, unless nothing vouches for its sample number."""
        block = self._waiting.popleft()
        is_followed = any(later.first == block.first + block.length for later in self._waiting)
        assert self._layout
        if block.belongs_to(self._layout) and (block.first == self._next_sample or is_followed):
            self._release(block)

    def _continues(self, block: _Block) -> bool:
        return (
            self._layout is not None
            and self._next_sample is not None
            and block.belongs_to(self._layout)
            and 0 <= block.first - self._next_sample <= _LONGEST_GAP_S * block.rate_hz
        )

    def _release(self, block: _Block) -> None:
        assert self._layout
        block.released = True
        channels, rate_hz = self._layout.channels, block.rate_hz
        step = None if self._next_sample is None else block.first - self._next_sample
        if step is not None and -_STALE_S * rate_hz < step < 0 and block.first > 0:
            return
        self.lost_s += max(step or 0, 0) / rate_hz
        if step is not None and self._continues(block):
            self._fill_gap(block.first - step, block.first)
        else:
            stream = stream_of(block.stream, rate_hz, block.first, channels)
            self._items.append(Start(stream.start_s, (stream,)))
        values = np.empty((len(channels), block.length), np.float32)
        for row, channel in zip(values, channels, strict=True):
            row[:] = block.rows[channel].values if channel in block.rows else np.nan
        if not block.fills(self._layout):
            self.lost_s += block.length / rate_hz
        self._next_sample = block.first + block.length
        reach = _EVENT_REACH_S * rate_hz + _BLOCKS_WAITING * block.length
        near = [event for event in self._events if abs(event.sample - block.first) <= reach]
        self._events.clear()
        until_s = self._next_sample / rate_hz
        self._items.append(Packet((values.T,), until_s, *spikes_and_marks(near, rate_hz)))

    def _fill_gap(self, start: int, stop: int) -> None:
        """NaN for lost blocks. Events that did arrive in that time are kept."""
        assert self._layout
        rate_hz, channels = self._layout.rate_hz, len(self._layout.channels)
        for first in range(start, stop, _GAP_PIECE):
            last = min(stop, first + _GAP_PIECE)
            lost = np.broadcast_to(np.float32(np.nan), (last - first, channels))
            events, self._events = self._events, deque(maxlen=_MOST_EVENTS)
            due: list[SpikeEvent | TtlEvent] = []
            for event in events:
                (due if event.sample < last else self._events).append(event)
            self._items.append(Packet((lost,), last / rate_hz, *spikes_and_marks(due, rate_hz)))
