"""The ZMQ Interface's messages: an envelope, a JSON header and a little-endian payload."""

import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from oscitrack.processing.checks import MAX_SAMPLING_RATE_HZ
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array

# Far above real use, so that one damaged number allocates nothing.
MAX_CHANNELS = 8192
MAX_BLOCK_SAMPLES = 1 << 17
_MAX_HEADER_BYTES = 1 << 16
_MAX_COUNT = 1 << 52
_MAX_NAME_LENGTH = 200
_TTL = 3
SAMPLE = np.dtype("<f4")

# A header of samples as the GUI lays it out. After its number come a part that stays the same for a
# channel, and one that stays the same for much of a block.
_USUAL_HEADER = re.compile(
    rb'(\{\s*"message_num": )[1-9]\d{0,14}(,.{1,1000}"num_samples": )'
    rb'([1-9]\d{0,4},\s*"sample_num": \d{1,15},\s*"sample_rate": [\d.]{1,30}\s*\},\s*'
    rb'"data_size": \d+,\s*"timestamp": \d{1,15}\s*\})',
    re.DOTALL,
)


class BadMessageError(InputError):
    """A message that cannot be used. The stream goes on without it."""


class Samples(NamedTuple):
    """One channel of one block."""

    stream: str
    channel: int
    name: str | None
    first_sample: int
    rate_hz: float
    values: Array


class SpikeEvent(NamedTuple):
    """A spike's peak. ``sorted_id`` is 0 where no sorter claimed it."""

    electrode: str
    sorted_id: int
    sample: int


class TtlEvent(NamedTuple):
    """An edge on a line that counts from 0."""

    line: int
    state: bool
    sample: int


class Message(NamedTuple):
    """A message's number, its time of sending, and its content if that is of use."""

    number: int
    sent_s: float | None
    content: Samples | SpikeEvent | TtlEvent | None


class Expectation:
    """Knows the next channel of a block by its header's bytes, without reading them as JSON.

    A probe sends 16,000 messages a second, and nearly all differ from the one before just as they
    did in the last block.
    """

    def __init__(self) -> None:
        # From a channel's part of the header to the next one's, with its position and name.
        self._successors: dict[bytes, tuple[bytes, int, str | None]] = {}
        self._opening = self._channel_part = self._block_part = b""
        self._stream, self._size = "", 0

    def note(self, frames: Sequence[bytes], message: Message) -> None:
        """Take a message that has been read in full."""
        before, samples, self._channel_part = self._channel_part, message.content, b""
        if not isinstance(samples, Samples) or not (usual := _USUAL_HEADER.fullmatch(frames[1])):
            return
        self._opening, self._channel_part, self._block_part = usual.groups()
        if len(self._successors) > MAX_CHANNELS:
            self._successors.clear()
        if before and samples.stream == self._stream:
            self._successors[before] = self._channel_part, samples.channel, samples.name
        self._stream, self._size = samples.stream, samples.values.nbytes

    def meets(
        self, frames: Sequence[bytes], number: int, but: int
    ) -> tuple[int, str | None] | None:
        """The channel and its name, if this is that message and its channel is not ``but``."""
        if not (successor := self._successors.get(self._channel_part)) or len(frames) != 3:
            return None
        part, channel, name = successor
        header = b"%b%d%b%b" % (self._opening, number, part, self._block_part)
        if frames[1] != header or len(frames[2]) != self._size or channel == but:
            return None
        self._channel_part = part
        return channel, name


def parse_message(frames: Sequence[bytes]) -> Message:
    """Read one multipart message, or raise `BadMessageError`."""
    if len(frames) not in (2, 3):
        raise BadMessageError(f"it has {len(frames)} parts, and the ZMQ Interface sends three")
    header, payload = _header(frames[1]), frames[2] if len(frames) == 3 else b""
    if "message_no" in header:
        raise BadMessageError("it is from GUI 0.5, whose layout differs; use GUI 0.6 or later")
    kind = header.get("type")
    content: Samples | SpikeEvent | TtlEvent | None = None
    if kind == "data":
        content = _samples(_table(header, "content"), payload)
    elif kind == "spike":
        fields = _table(header, "spike")
        content = SpikeEvent(
            _text(fields, "electrode"), _whole(fields, "sorted_id", 0, 65535), _sample(fields)
        )
    elif kind == "event":
        fields = _table(header, "content")
        if fields.get("type") == _TTL:
            if len(payload) < 2:
                raise BadMessageError("its TTL has no line and state")
            content = TtlEvent(payload[0], bool(payload[1]), _sample(fields))
    sent_ms = header.get("timestamp")
    sent_s = sent_ms / 1000 if type(sent_ms) is int and 0 < sent_ms < _MAX_COUNT else None
    return Message(_whole(header, "message_num", -_MAX_COUNT, _MAX_COUNT), sent_s, content)


def _samples(fields: dict[str, Any], payload: bytes) -> Samples:
    length = _whole(fields, "num_samples", 0, MAX_BLOCK_SAMPLES)
    if len(payload) != 4 * length:
        raise BadMessageError(f"it announces {length} samples, but holds {len(payload)} bytes")
    rate_hz = fields.get("sample_rate")
    if not isinstance(rate_hz, int | float) or not 1 < rate_hz <= MAX_SAMPLING_RATE_HZ:
        raise BadMessageError("its sample_rate is missing or impossible")
    return Samples(
        _text(fields, "stream"),
        _whole(fields, "channel_num", 0, MAX_CHANNELS - 1),
        _text(fields, "channel_name") if "channel_name" in fields else None,
        _sample(fields),
        float(rate_hz),
        np.frombuffer(payload, SAMPLE),
    )


def _header(frame: bytes) -> dict[str, Any]:
    if len(frame) > _MAX_HEADER_BYTES:
        raise BadMessageError(f"its header is {len(frame)} bytes long")
    text = frame.decode("utf-8", "replace")
    header = _json(text)
    if header is None and not frame.isascii():
        header = _mended(text)
    if not isinstance(header, dict):
        raise BadMessageError("its header is not a JSON object")
    return header


def _mended(text: str) -> Any:
    """GUI 1.0 counts a header's characters for its bytes, so a name like "é" cuts off its end.

    What comes last is of little use: the time of sending, or a spike's thresholds.
    """
    whole_fields = text.rpartition(",")[0]
    for closing in ("}", "}}", "]}}"):
        if (header := _json(whole_fields + closing)) is not None:
            return header
    return None


def _json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _table(header: dict[str, Any], key: str) -> dict[str, Any]:
    fields = header.get(key)
    if not isinstance(fields, dict):
        raise BadMessageError(f"its header has no {key}")
    return fields


def _whole(fields: dict[str, Any], key: str, least: int, most: int) -> int:
    value = fields.get(key)
    if type(value) is not int or not least <= value <= most:
        raise BadMessageError(f"its {key} is missing or impossible")
    return value


def _sample(fields: dict[str, Any]) -> int:
    return _whole(fields, "sample_num", -_MAX_COUNT, _MAX_COUNT)


def _text(fields: dict[str, Any], key: str) -> str:
    value = fields.get(key)
    if not isinstance(value, str):
        raise BadMessageError(f"its {key} is not text")
    if not value.isascii():  # JSON can spell half a surrogate pair, which no file can hold
        value = value.encode("utf-8", "replace").decode()
    return value[:_MAX_NAME_LENGTH]
