"""Messages of one channel each, put together into blocks on one unbroken clock.

Nothing on the wire says how many channels there are, where a block ends, or that acquisition
has stopped, and any message may be lost. All of that is inferred here.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from oscitrack.plugins.live.source import Item, Packet, Start
from oscitrack.plugins.open_ephys.messages import (
    SAMPLE,
    Expectation,
    Message,
    Samples,
    SpikeEvent,
    TtlEvent,
)
from oscitrack.plugins.open_ephys.naming import spikes_and_marks, stream_of

_LONGEST_GAP_S = 10.0  # beyond this, tracking begins anew
_STALE_S = 0.2  # a smaller step back is a repeated block, and a larger one a restart
_EVENT_REACH_S = 1.0  # an event further from the samples belongs to another stretch
_BLOCKS_TO_ADOPT = 2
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
    is_intact: bool  # no message was lost just before it or within it
    unix_s: float | None  # of its first sample, by the sender's clock
    rows: dict[int, bytes] = field(default_factory=dict)
    names: dict[int, str | None] = field(default_factory=dict)
    released: bool = False

    def takes(self, samples: Samples) -> bool:
        return (
            samples.first_sample == self.first
            and len(samples.values) == self.length
            and samples.rate_hz == self.rate_hz
            and samples.stream == self.stream
        )

    def layout(self) -> _Layout:
        return _Layout(self.stream, self.rate_hz, dict(sorted(self.names.items())))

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
        self._is_after_loss = self._is_changed = self._is_restarted = False
        self._zero_sample = 0  # when the GUI's timer read 0
        self._items: list[Item] = []
        self._expected = Expectation()

    def add_routine(self, frames: Sequence[bytes]) -> bool:
        """Take a message unread, if it is just the next channel in the middle of a block."""
        block, layout, number = self._current, self._layout, self._last_number
        if not (block and layout and number) or len(block.rows) + 1 >= len(layout.channels):
            return False
        if not (met := self._expected.meets(frames, number + 1, next(reversed(layout.channels)))):
            return False
        channel, name = met
        block.rows[channel], block.names[channel] = frames[2], name
        self._last_number = number + 1
        return True

    def add(self, message: Message, frames: Sequence[bytes] = (b"", b"")) -> list[Item]:
        """Take one message, and return what it completes. ``frames`` serve `add_routine`."""
        self._expected.note(frames, message)
        if message.number == 1 != self._last_number:  # Play was pressed
            self._release_all()
            self._events.clear()
            self._next_sample, self._is_restarted = None, True
        elif self._last_number is None or message.number > self._last_number + 1:
            self._is_after_loss = True
            if self._current:
                self._current.is_intact = False
        self._last_number = message.number
        content = message.content
        if not isinstance(content, Samples):
            if content is not None:
                self._events.append(content)
        elif len(content.values):
            self._add_samples(content, message.sent_s)
        return self._take_items()

    def flush(self) -> list[Item]:
        """Give up waiting for the rest of the last blocks: the sender has gone quiet."""
        self._release_all()
        return self._take_items()

    def _release_all(self) -> None:
        self._close_current()
        while self._layout and self._waiting:
            self._release_partial()

    def _take_items(self) -> list[Item]:
        items, self._items = self._items, []
        return items

    def _add_samples(self, samples: Samples, sent_s: float | None) -> None:
        if self._is_restarted:
            self._zero_sample, self._is_restarted = samples.first_sample, False
        block = self._current
        if block is None or not block.takes(samples):
            self._close_current(samples.first_sample)
            block = self._current = self._block_for(samples, sent_s)
        self._is_after_loss = False
        block.rows[samples.channel] = samples.values.astype(SAMPLE).tobytes()
        block.names[samples.channel] = samples.name
        layout = self._layout
        if not layout or block.released:
            return
        is_last = samples.channel == next(reversed(layout.channels))
        if not (is_last or len(block.rows) >= len(layout.channels)) or not block.belongs_to(layout):
            return
        # Channels come in ascending order, so nothing is gained by waiting after the last.
        is_next = block.first == self._next_sample
        if block.fills(layout) or (is_next and is_last):
            if block.is_intact and is_next and block.rows.keys() != layout.channels.keys():
                self._change_channels(block)
            self._release_whole(block)

    def _block_for(self, samples: Samples, sent_s: float | None) -> _Block:
        for index, block in enumerate(self._waiting):
            if block.takes(samples):  # a stray message came between its channels
                del self._waiting[index]
                block.is_intact = False
                return block
        rate_hz, length = samples.rate_hz, len(samples.values)
        unix_s = sent_s and sent_s - length / rate_hz
        is_intact = not self._is_after_loss
        return _Block(samples.stream, rate_hz, samples.first_sample, length, is_intact, unix_s)

    def _close_current(self, next_first: int | None = None) -> None:
        block, self._current = self._current, None
        if block is None:
            return
        is_known = self._layout is not None and block.belongs_to(self._layout)
        if is_known:
            self._candidate = None
            is_whole = block.is_intact and next_first == block.first + block.length
            if is_whole and block.layout() != self._layout:
                self._change_channels(block)
                if not block.released:
                    self._release_whole(block)
        if not block.released:
            self._waiting.append(block)
        if not is_known:
            self._vote(block.layout())
        if self._layout and len(self._waiting) > _BLOCKS_WAITING:
            self._release_partial()

    def _change_channels(self, block: _Block) -> None:
        """No message is missing, so this block holds just the channels that are now selected."""
        self._layout, self._is_changed = block.layout(), True

    def _vote(self, layout: _Layout) -> None:
        """Adopt a new stream once its set of channels has come several times running."""
        self._votes = self._votes + 1 if layout == self._candidate else 1
        self._candidate = layout
        if self._votes < _BLOCKS_TO_ADOPT:
            return
        self._layout, self._next_sample, self._candidate = layout, None, None
        held = list(self._waiting)
        self._waiting.clear()
        for block in held:
            if block.layout() == layout:
                self._release_whole(block)
            else:
                self._waiting.append(block)

    def _release_whole(self, block: _Block) -> None:
        """Release a block, after those unfinished ones that lead up to it."""
        for earlier in sorted(self._waiting, key=lambda waiting: waiting.first):
            if self._continues(earlier) and earlier.first + earlier.length <= block.first:
                self._release(earlier)
        self._waiting.clear()
        self._release(block)

    def _release_partial(self) -> None:
        """Release the oldest unfinished block, if a neighbour confirms its sample number."""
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
            if self._is_changed:
                self._start(block, block.first - step, continues=True)
            self._fill_gap(block.first - step, block.first)
        else:
            if step is not None and step < 0:  # a File Reader wraps, and the GUI's timer runs on
                self._zero_sample = self._zero_sample + step if block.first else 0
            self._start(block, block.first, continues=False)
        lost = np.full(block.length, np.nan, SAMPLE).tobytes()
        joined = bytearray().join([block.rows.get(each, lost) for each in channels])
        values = np.frombuffer(joined, SAMPLE).reshape(len(channels), -1)
        if not block.fills(self._layout):
            self.lost_s += block.length / rate_hz
        self._next_sample = block.first + block.length
        reach = _EVENT_REACH_S * rate_hz + _BLOCKS_WAITING * block.length
        near = [event for event in self._events if abs(event.sample - block.first) <= reach]
        self._events.clear()
        until_s = self._next_sample / rate_hz
        self._items.append(Packet((values.T,), until_s, *spikes_and_marks(near, rate_hz)))

    def _start(self, block: _Block, first: int, *, continues: bool) -> None:
        assert self._layout
        stream = stream_of(block.stream, block.rate_hz, first, self._layout.channels)
        zero_s, self._is_changed = self._zero_sample / block.rate_hz, False
        self._items.append(
            Start(
                stream.start_s, (stream,), zero_s=zero_s, unix_s=block.unix_s, continues=continues
            )
        )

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
