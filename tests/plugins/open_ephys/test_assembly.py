import json
from itertools import count, pairwise

import numpy as np
import pytest

from oscitrack.plugins.live.source import Start
from oscitrack.plugins.open_ephys.assembly import Assembler
from oscitrack.plugins.open_ephys.messages import (
    BadMessageError,
    Message,
    Samples,
    SpikeEvent,
    TtlEvent,
    parse_message,
)
from tests.plugins.live.support import capture, follow

RATE_HZ, LENGTH = 1000.0, 50


def block(first, channels=(0, 1, 2), length=LENGTH):
    """Each value tells its sample number and channel."""
    numbers = np.arange(first, first + length, dtype=np.float32)
    return [Samples("board", c, f"CH{c + 1}", first, RATE_HZ, numbers + c / 8) for c in channels]


def blocks(first, total, **more):
    return [row for index in range(total) for row in block(first + index * LENGTH, **more)]


def assemble(contents, lose=()):
    """Each stretch as (stream, samples, spikes, marks), and the time lost."""
    assembler, items = Assembler(), []
    for number, content in enumerate(contents):
        if number not in lose:
            items += assembler.add(Message(number + 1, None, content))
    stretches = []
    for item in items + assembler.flush():
        if isinstance(item, Start):
            stretches.append((item.streams[0], [], [], []))
        else:
            stretches[-1][1].extend(item.samples[0])
            stretches[-1][2].extend(item.spikes)
            stretches[-1][3].extend(item.marks)
    return [(s, np.array(rows), *events) for s, rows, *events in stretches], assembler.lost_s


def expected(first, stop, channels=(0, 1, 2)):
    return np.arange(first, stop)[:, None] + np.array(channels) / 8


def test_blocks_of_any_size_join_without_loss():
    edges = [100, 150, 151, 400, 433, 500]
    rows = [r for a, b in pairwise(edges) for r in block(a, length=b - a)]
    [(stream, values, _, _)], lost_s = assemble(rows)
    assert (stream.start_s, stream.channel_names, lost_s) == (0.1, ("CH1", "CH2", "CH3"), 0)
    np.testing.assert_array_equal(values, expected(100, 500))


def test_a_block_leaves_with_its_last_channel():
    assembler = Assembler()
    for row in blocks(0, 5):
        items = assembler.add(Message(1, None, row))
    assert [item.until_s for item in items] == [0.25]


def test_joining_in_the_middle_of_a_block():
    [(_, values, _, _)], _ = assemble(blocks(0, 6)[1:])
    np.testing.assert_array_equal(values, expected(50, 300))


@pytest.mark.parametrize("index", [12, 13, 14, 29])
def test_a_missing_axis_is_lost_and_shifts_nothing(index):
    [(_, values, _, _)], lost_s = assemble(blocks(0, 10), lose={index})
    truth = expected(0, 500)
    truth[index // 3 * LENGTH : (index // 3 + 1) * LENGTH, index % 3] = np.nan
    np.testing.assert_array_equal(values, truth)
    assert lost_s == pytest.approx(0.05)


def test_an_axis_that_is_lost_for_long_is_not_taken_for_deselected():
    [(_, values, _, _)], _ = assemble(blocks(0, 100), lose=set(range(13, 270, 3)))
    assert np.isnan(values).sum(axis=0).tolist() == [0, 86 * LENGTH, 0]


def test_lost_blocks_are_a_gap_and_keep_their_spikes():
    rows = [*blocks(0, 4), SpikeEvent("E", 1, 300), *blocks(5000, 4)]
    [(_, values, spikes, _)], lost_s = assemble(rows)
    truth = expected(0, 5200)
    truth[200:5000] = np.nan
    np.testing.assert_array_equal(values, truth)
    assert (lost_s, [spike.time_s for spike in spikes]) == (4.8, [0.3])


@pytest.mark.parametrize("second", [0, 654, 10**7])
def test_a_restart_a_wrap_or_a_long_loss_begins_a_new_stretch(second):
    stretches, _ = assemble([*blocks(900_000, 4), SpikeEvent("E", 1, 900_190), *blocks(second, 4)])
    assert [stream.start_s for stream, *_ in stretches] == [900.0, second / RATE_HZ]
    np.testing.assert_array_equal(stretches[1][1][:, 0], np.arange(second, second + 200))
    assert not stretches[1][2]


def test_a_stray_sample_number_or_a_repeat_changes_nothing():
    rows = blocks(0, 10)
    rows[21:21] = block(250)
    rows[13:13] = block(10**12, channels=[1])
    [(_, values, _, _)], lost_s = assemble(rows)
    np.testing.assert_array_equal(values, expected(0, 500))
    assert lost_s == 0


def items_with_delays(contents, numbers=None):
    """Each item, and for a packet, how many later blocks had begun when it left."""
    assembler = Assembler()
    for number, content in zip(numbers or count(1), contents, strict=False):
        for item in assembler.add(Message(number, 1000.0, content)):
            left = isinstance(item, Start) or content.first_sample - item.until_s * RATE_HZ
            yield item, round(left / LENGTH) + 1


@pytest.mark.parametrize(
    ("channels", "late"), [((1, 2), 0), ((0, 2), 0), ((0, 1), 1), ((0, 1, 2, 5), 0), ((4, 5), 1)]
)
def test_another_choice_of_channels_costs_those_that_stay_nothing(channels, late):
    contents = blocks(0, 5) + blocks(250, 10, channels=channels)
    stretches, lost_s = assemble(contents)
    stream, values, _, _ = stretches[-1]
    assert stream.numbers == tuple(channel + 1 for channel in channels)
    np.testing.assert_array_equal(values, expected(round(stream.start_s * 1000), 750, channels))
    assert (sum(len(values) for _, values, _, _ in stretches), lost_s) == (750, 0)
    items = list(items_with_delays(contents))
    assert [item.continues for item, _ in items if isinstance(item, Start)] == [False, True]
    assert sum(delay for item, delay in items[5:] if not isinstance(item, Start)) == late


def test_play_begins_a_stretch_with_the_guis_timer_even_if_the_samples_go_on():
    contents, numbers = blocks(5000, 8) + blocks(100, 4), [*range(301, 313), *range(1, 25)]
    starts = [item for item, _ in items_with_delays(contents, numbers) if isinstance(item, Start)]
    assert [start.start_s - start.zero_s for start in starts] == pytest.approx([5.0, 0.0, 0.2])
    assert starts[0].unix_s == pytest.approx(999.95)


def test_the_guis_deselection_loses_nothing(shared):
    assembler, messages = Assembler(), capture(shared, "1.0.1", "zmq-deselect-one-channel")
    items = [item for frames in messages for item in assembler.add(parse_message(frames))]
    first, second = (item for item in items if isinstance(item, Start))
    assert set(first.streams[0].channel_names) - set(second.streams[0].channel_names) == {"CH32"}
    assert second.continues and assembler.lost_s == 0
    recorder = follow(items)
    [(_, limb)], [(_, lfp)] = recorder.tracks("limb_tremor"), recorder.tracks("lfp_rhythm")
    assert len(recorder.stretches) == 1 and len(limb) > 300
    assert np.isfinite(limb.frequency).all() and np.isfinite(lfp.amplitude[:, 0]).all()


def test_events_are_named_as_in_the_recording():
    events = [SpikeEvent("E 1", 2, 260), SpikeEvent("E 2", 0, 190), TtlEvent(1, False, 210)]
    [(_, _, spikes, marks)], _ = assemble(blocks(0, 4) + events + blocks(200, 2))
    assert [(s.unit.name, s.unit.is_sorted, s.time_s) for s in spikes] == [
        ("E 1 unit 2", True, 0.26),
        ("E 2 unsorted", False, 0.19),
    ]
    assert marks == [(0.21, "TTL 2", False)]


def assert_the_same_with_routine_messages_unread(messages):
    """Returns the share of the messages that were not read."""
    quick, slow, unread = Assembler(), Assembler(), 0
    for frames in messages:
        is_routine = quick.add_routine(frames)
        unread += is_routine
        try:
            message = parse_message(frames)
        except BadMessageError:
            assert not is_routine
            continue
        items = [] if is_routine else quick.add(message, frames)
        for item, expected_item in zip(items, slow.add(message), strict=True):
            assert repr(item) == repr(expected_item)
            np.testing.assert_equal(*(getattr(i, "samples", 0) for i in (item, expected_item)))
    assert quick.lost_s == slow.lost_s
    return unread / len(messages)


@pytest.mark.parametrize("seed", range(10))
def test_routine_messages_need_no_reading_whatever_is_lost_or_changed(seed):
    random, messages = np.random.default_rng(seed), []
    rows = blocks(0, 15, channels=range(8)) + blocks(750, 15, channels=(0, 1, 3, 4, 6, 9))
    rows += [row._replace(stream="other") for row in blocks(0, 15, channels=range(8))]
    for number, row in enumerate(rows, 1):
        content = {"stream": row.stream, "channel_num": row.channel, "channel_name": row.name}
        content |= {"num_samples": LENGTH, "sample_num": row.first_sample, "sample_rate": RATE_HZ}
        header = {"message_num": number, "type": "data", "content": content, "data_size": 200}
        text = json.dumps(header | {"timestamp": 1000 + number // 20}, indent=2).encode()
        payload = row.values.tobytes()[: 196 if random.random() < 0.01 else 200]
        messages += [[b"DATA", text, payload]] * random.choice(3, p=[0.02, 0.97, 0.01])
    assert assert_the_same_with_routine_messages_unread(messages) > 0.35


def test_the_guis_own_messages_are_known_as_routine(shared):
    messages = list(capture(shared, "1.0.1", "zmq-deselect-one-channel"))
    assert assert_the_same_with_routine_messages_unread(messages) > 0.3  # of five channels
