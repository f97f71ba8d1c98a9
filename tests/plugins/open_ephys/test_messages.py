import contextlib
import json
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oscitrack.plugins.live.source import Packet, Start
from oscitrack.plugins.open_ephys.assembly import Assembler
from oscitrack.plugins.open_ephys.messages import (
    BadMessageError,
    SpikeEvent,
    TtlEvent,
    parse_message,
)

seeded = settings(derandomize=True, max_examples=200, deadline=None, database=None)

DATA = {
    "stream": "board",
    "channel_num": 4,
    "channel_name": "A1_AUX1",
    "num_samples": 3,
    "sample_num": 696,
    "sample_rate": 30000.0,
}
SPIKE = {"electrode": "Electrode 1", "sample_num": 900, "sorted_id": 2, "threshold": [-50.0] * 4}
TTL = {"type": 3, "sample_num": 7500}
VALUES = np.array([1.5, -2.0, 3.0], "<f4").tobytes()


def frames(kind, fields, payload=VALUES, **top):
    header = {"message_num": 1, "type": kind, "spike" if kind == "spike" else "content": fields}
    text = json.dumps({**header, "timestamp": 1797747885811, **top}, indent=2, ensure_ascii=False)
    return [b"DATA\0", text.replace("\n", "\r\n").encode("utf-8", "replace"), payload]


def test_each_kind_is_read():
    samples = parse_message(frames("data", DATA)).content
    assert samples[:5] == ("board", 4, "A1_AUX1", 696, 30000.0)
    assert samples.values.tolist() == [1.5, -2.0, 3.0]
    assert parse_message(frames("spike", SPIKE)).content == SpikeEvent("Electrode 1", 2, 900)
    edge = parse_message(frames("event", TTL, struct.pack("<BBQ", 1, 1, 2))).content
    assert edge == TtlEvent(1, True, 7500)
    assert parse_message(frames("event", {"type": 5})).content is None


@pytest.mark.parametrize("letters", range(1, 30))
@pytest.mark.parametrize(
    ("kind", "fields", "key"), [("spike", SPIKE, "electrode"), ("data", DATA, "channel_name")]
)
def test_a_header_cut_short_by_a_name_that_is_not_ascii_is_mended(kind, fields, key, letters):
    whole = frames(kind, {**fields, key: "海" * letters}, data_size=12)
    cut = [whole[0], whole[1][: len(whole[1].decode())], whole[2]]
    if kind == "data" and letters > 26:  # the cut reaches the sampling rate
        with pytest.raises(BadMessageError):
            parse_message(cut)
    else:
        assert parse_message(cut).content[:3] == parse_message(whole).content[:3]


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        ([b"DATA\0"], "1 parts"),
        ([b"DATA\0", b"[" * 50_000, b""], "not a JSON object"),
        (frames("data", DATA, VALUES[:-1]), "announces 3 samples"),
        (frames("data", {**DATA, "sample_rate": float("nan")}), "sample_rate"),
        (frames("data", {**DATA, "channel_num": 10**9}), "channel_num"),
        (frames("data", {**DATA, "sample_num": 10**400}), "sample_num"),
        (frames("event", TTL, b""), "line and state"),
        (frames("data", DATA, message_no=1), "GUI 0.5"),
    ],
)
def test_a_bad_message_says_why(message, reason):
    with pytest.raises(BadMessageError, match=reason):
        parse_message(message)


@seeded
@given(st.lists(st.binary(max_size=60), max_size=4))
def test_any_bytes_give_a_message_or_a_clear_error(parts):
    try:
        assert isinstance(parse_message(parts).number, int)
    except BadMessageError as error:
        assert str(error).startswith("it")


@seeded
@given(st.integers(0, 220), st.integers(0, 8), st.binary(max_size=8))
def test_a_damaged_header_gives_whole_samples_or_a_clear_error(place, removed, inserted):
    envelope, header, payload = frames("data", DATA)
    damaged = header[:place] + inserted + header[place + removed :]
    try:
        content = parse_message([envelope, damaged, payload]).content
        assert content is None or content.values.tobytes() == VALUES
    except BadMessageError as error:
        assert str(error).startswith("it")


anything = st.one_of(
    st.none(), st.booleans(), st.integers(), st.floats(), st.text(max_size=4), st.just([{}])
)
changes = st.dictionaries(st.sampled_from([*DATA, *SPIKE, *TTL]), anything, max_size=2)


@seeded
@given(st.dictionaries(st.integers(0, 23), changes, max_size=6))
def test_any_fields_leave_the_stream_unbroken_or_start_it_anew(damage):
    assembler, items = Assembler(), []
    for index in range(24):
        block, slot = divmod(index, 3)
        samples = {**DATA, "sample_num": 3 * block, "channel_num": slot, "sample_rate": 100.0}
        kind, fields = ("spike", SPIKE) if slot == 2 else ("data", samples)
        with contextlib.suppress(BadMessageError):
            items += assembler.add(parse_message(frames(kind, {**fields, **damage.get(index, {})})))
    for item in items + assembler.flush():
        if isinstance(item, Start):
            (stream,), count = item.streams, 0
        else:
            assert isinstance(item, Packet)
            count += len(item.samples[0])
            assert item.samples[0].shape[1] == len(stream.channel_names)
            assert item.until_s == pytest.approx(stream.start_s + count / stream.rate_hz)
