"""The subscriber against a publisher of the test's own, on a free loopback port."""

import io
import json
from contextlib import closing

import numpy as np
import pytest
import zmq

from oscitrack.neo_adapters.analysis.settings import Settings
from oscitrack.plugins.live.engine import Engine
from oscitrack.plugins.live.json_lines import JsonLines, Notes
from oscitrack.plugins.live.source import Packet, Start
from oscitrack.plugins.open_ephys.zmq_source import ZmqSource, parse_address
from oscitrack.processing.errors import InputError
from tests.plugins.live.support import capture, until


@pytest.fixture
def context():
    made = zmq.Context()
    yield made
    made.destroy(linger=0)


@pytest.fixture
def gui(context):
    socket = publisher(context)
    port = socket.bind_to_random_port("tcp://127.0.0.1")
    return socket, port


def publisher(context):
    socket = context.socket(zmq.XPUB)  # a PUB that tells when someone has subscribed
    socket.sndhwm = 0
    return socket


def await_subscriber(socket, source):
    # After a lost connection, libzmq subscribes again only while its socket is being read.
    until(lambda: socket.poll(0), lambda: source.read(0.01))
    socket.recv()


def data(number, block, channel):
    fields = {"stream": "s", "channel_num": channel, "num_samples": 10, "sample_rate": 100.0}
    header = {"message_num": number, "type": "data", "content": fields}
    fields["sample_num"] = 10 * block
    return [b"DATA\0", json.dumps(header).encode(), np.ones(10, "<f4").tobytes()]


def send_blocks(socket, count):
    for index in range(2 * count):
        socket.send_multipart(data(index + 1, *divmod(index, 2)))


def read_packets(source, count):
    items = []
    until(
        lambda: sum(isinstance(item, Packet) for item in items) >= count,
        lambda: items.extend(source.read(0.05)),
    )
    return items


def track(gui, messages, **settings):
    """The JSON lines and notes for messages that all arrive before the engine is ready."""
    socket, port = gui
    lines, notes = io.StringIO(), io.StringIO()
    with closing(ZmqSource("127.0.0.1", port)) as source:
        await_subscriber(socket, source)
        for frames in messages:
            socket.send_multipart(frames)
        engine = Engine(source, Settings(**settings), [JsonLines(lines), Notes(notes)])
        until(lambda: lines.tell() and "no samples arrive" in notes.getvalue(), engine.poll)
        engine.finish()
    return [json.loads(line) for line in lines.getvalue().splitlines()], notes.getvalue()


def of_kind(lines, kind):
    return [line for line in lines if line["kind"] == kind]


@pytest.mark.parametrize(
    ("version", "settings", "ripple_channel"),
    [("1.0.1", {}, "CH4"), ("0.6.7", {"motion": "5,6,7"}, "channel 4")],
)
def test_the_captures_give_tremor_units_and_ripples_across_the_restart(
    shared, gui, version, settings, ripple_channel
):
    lines, notes = track(gui, capture(shared, version), **settings)
    limb = [line for line in of_kind(lines, "limb_tremor") if line["time_s"] > 1.5]
    assert len(limb) >= 58
    assert [line["frequency_hz"] for line in limb] == pytest.approx([5.0] * len(limb), abs=0.1)
    assert np.median([line["amplitude"] for line in limb]) == pytest.approx(0.035, rel=0.1)
    units = of_kind(lines, "spike_tremor")
    assert {line["source"] for line in units} == {"Electrode 1 unit 1", "Electrode 1 unit 2"}
    last = {line["source"]: line for line in units}
    assert last["Electrode 1 unit 1"]["frequency_hz"] == pytest.approx(5.0, abs=0.2)
    assert last["Electrode 1 unit 2"]["time_s"] > 7.2
    ripples = [line for line in of_kind(lines, "ripple") if line["source"] == ripple_channel]
    middles = [line["time_s"] + line["duration_s"] / 2 for line in ripples]
    assert middles[-6:] == pytest.approx([1.5, 2.5, 3.5, 4.5, 5.5, 6.5], abs=0.02)
    assert [line["frequency_hz"] for line in ripples] == pytest.approx([180] * len(ripples), abs=5)
    assert "lost" not in notes


def test_a_counter_that_restarts_leaves_time_moving_forward(shared, gui):
    messages = capture(shared, "1.0.1")[:1000]
    lines, _ = track(gui, [*messages, [b"DATA\0", b"{", b""], *messages])
    limb = of_kind(lines, "limb_tremor")
    assert np.all(np.diff([line["time_s"] for line in limb]) > 0)
    first, second = ([line for line in limb if line["segment"] == number] for number in (1, 2))
    for key in ("source_time_s", "frequency_hz"):
        assert [line[key] for line in second[:25]] == [line[key] for line in first[:25]]


def test_without_names_it_asks_for_a_pick_and_positions_are_the_guis(shared, gui):
    def is_selected(frames):
        return json.loads(frames[1]).get("content", {}).get("channel_num", 3) >= 3

    messages = list(filter(is_selected, capture(shared, "0.6.7")[:800]))
    lines, notes = track(gui, messages)
    assert "--motion" in notes
    assert not of_kind(lines, "limb_tremor")
    gui[0].recv()  # the first subscriber's leaving
    lines, _ = track(gui, messages, motion="5-7")
    assert of_kind(lines, "limb_tremor")[20]["frequency_hz"] == pytest.approx(5.0, abs=0.1)
    gui[0].recv()
    with pytest.raises(InputError, match="channel 2, which is not being sent"):
        track(gui, messages, motion="2")


def test_a_gui_that_restarts_is_found_again(context, gui):
    socket, port = gui
    with closing(ZmqSource("127.0.0.1", port)) as source:
        await_subscriber(socket, source)
        until(lambda: "Press Play" in source.advice(), lambda: source.read(0.01))
        send_blocks(socket, 5)
        assert isinstance(read_packets(source, 5)[0], Start)
        socket.close(linger=0)
        until(lambda: "No ZMQ Interface answers" in source.advice(), lambda: source.read(0.01))
        again = publisher(context)
        again.bind(f"tcp://127.0.0.1:{port}")
        await_subscriber(again, source)
        send_blocks(again, 5)
        assert read_packets(source, 5)[0].start_s == 0


def test_messages_that_cannot_be_read_are_explained(gui):
    socket, port = gui
    with closing(ZmqSource("127.0.0.1", port)) as source:
        await_subscriber(socket, source)
        socket.send_multipart([b"DATA\0", b'{"message_no": 1}', b""])
        until(lambda: source.bad_messages, lambda: source.read(0.01))
        assert "GUI 0.5" in source.advice()


@pytest.mark.parametrize("heartbeat", [False, True])
def test_heartbeats_are_sent_only_when_asked_for(context, heartbeat):
    for _ in range(20):  # two free ports in a row
        socket, replier = publisher(context), context.socket(zmq.REP)
        port = socket.bind_to_random_port("tcp://127.0.0.1", max_port=65000)
        try:
            replier.bind(f"tcp://127.0.0.1:{port + 1}")
            break
        except zmq.ZMQError:
            continue
    else:
        pytest.fail("no two free ports")
    with closing(ZmqSource("127.0.0.1", port, heartbeat=heartbeat)) as source:
        await_subscriber(socket, source)
        if heartbeat:
            until(lambda: replier.poll(0), lambda: source.read(0.01))
            assert replier.recv_json()["type"] == "heartbeat"
        else:
            source.read(0.2)
            source.read(0.0)
            assert not replier.poll(100)


def test_addresses():
    assert parse_address("") == ("127.0.0.1", 5556)
    assert parse_address("5558") == parse_address(":5558") == ("127.0.0.1", 5558)
    assert parse_address("rig-2") == ("rig-2", 5556)
    assert parse_address("tcp://localhost:6000") == ("localhost", 6000)
    for text in ("localhost:http", "localhost:70000", "ipc:///x", "a b"):
        with pytest.raises(InputError, match="HOST:PORT"):
            parse_address(text)
