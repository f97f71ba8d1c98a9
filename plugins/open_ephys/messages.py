"""The ZMQ Interface's messages: an envelope, a JSON header and a little-endian payload."""

import json
import re
from collections.abc import Sequence
from functools import lru_cache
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
_SAMPLE = np.dtype("<f4")

# A header of samples as the GUI lays it out has three parts. The first is its number, the second
# stays the same for a channel, and the third for nearly a whole block.
_NUMBER = re.compile(rb'\{\s*"message_num": (0|[1-9]\d{0,14}),')
_LENGTH_KEY = b'"num_samples": '
_BLOCK_PART = re.compile(
    rb'([1-9]\d{0,4}),\s*"sample_num": (0|[1-9]\d{0,14})(,\s*"sample_rate": [\d.]{1,30})\s*\},'
    rb'\s*"data_size": \d+,\s*"timestamp": ([1-9]\d{0,14})\s*\}'
)
_LONGEST_USUAL_HEADER = 1500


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


def parse_message(frames: Sequence[bytes]) -> Message:
    """Read one multipart message, or raise `BadMessageError`."""
    return _parse_usual(frames) or _parse_any(frames)


def _parse_usual(frames: Sequence[bytes]) -> Message | None:
    """A probe sends 16,000 messages a second, so each part of their JSON is checked only once."""
    if len(frames) != 3 or len(header := frames[1]) > _LONGEST_USUAL_HEADER:
        return None
    if not (number := _NUMBER.match(header)):
        return None
    channel_part, _, block_part = header[number.end() :].rpartition(_LENGTH_KEY)
    if not (block := _block_in(block_part)):
        return None
    size, first, rate_part, sent_s = block
    if len(frames[2]) != size or not (known := _channel_in(channel_part, rate_part)):
        return None
    stream, channel, name, _, rate_hz, _ = known
    samples = Samples(stream, channel, name, first, rate_hz, np.frombuffer(frames[2], _SAMPLE))
    return Message(int(number[1]), sent_s, samples)


@lru_cache(maxsize=4)
def _block_in(part: bytes) -> tuple[int, int, bytes, float] | None:
    """The payload's size, the first sample, the rate as it is written, and the time of sending."""
    if not (usual := _BLOCK_PART.fullmatch(part)):
        return None
    return 4 * int(usual[1]), int(usual[2]), usual[3], int(usual[4]) / 1000


@lru_cache(maxsize=MAX_CHANNELS)
def _channel_in(part: bytes, rate_part: bytes) -> Samples | None:
    """What the unchanging parts of a usual header say, if it is a good header of samples."""
    header = b'{"message_num": 2,%s"num_samples": 0, "sample_num": 3%s}}' % (part, rate_part)
    try:
        number, _, content = _parse_any([b"", header, b""])
    except BadMessageError:
        return None
    if isinstance(content, Samples) and (number, content.first_sample) == (2, 3):
        return content
    return None


def _parse_any(frames: Sequence[bytes]) -> Message:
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
        np.frombuffer(payload, _SAMPLE),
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
