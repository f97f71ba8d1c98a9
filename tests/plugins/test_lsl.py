"""The inlet against a real outlet. Discovery is confined to loopback, on a free port."""

import io
import json
import os
import socket
import uuid
from contextlib import closing

import numpy as np
import pytest

from oscitrack.neo_adapters.analysis.settings import Settings
from oscitrack.plugins.live.engine import Engine
from oscitrack.plugins.live.json_lines import JsonLines
from oscitrack.plugins.live.source import Start
from oscitrack.plugins.lsl import LslSource, SampleClock
from oscitrack.processing.errors import InputError, InputWarning
from tests.plugins.live.support import until

CONFIGURATION = """
[ports]
IPv6 = disable
MulticastPort = {port}
PortRange = 0
AllowRandomPorts = 1
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {{127.0.0.1}}
[lab]
SessionID = {session}
[log]
level = -3
"""


@pytest.fixture(scope="module")
def pylsl(tmp_path_factory):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    file, session = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg", uuid.uuid4().hex
    file.write_text(CONFIGURATION.format(port=port, session=session))
    os.environ["LSLAPICFG"] = str(file)  # liblsl reads it once, at its first use
    module = pytest.importorskip("pylsl")
    # After any error in the file, liblsl would search the whole network.
    assert outlet(module, "probe").get_info().session_id() == session
    return module


def outlet(pylsl, name="wrist 'L'", rate_hz=100.0, kind="float32"):
    info = pylsl.StreamInfo(name, "Accelerometer", 3, rate_hz, kind, "sensor-1")
    channels = info.desc().append_child("channels")
    for label in "xyz":
        channel = channels.append_child("channel")
        channel.append_child_value("label", label).append_child_value("unit", "g")
    return pylsl.StreamOutlet(info)


def push_tremor(sender, numbers):
    for number in numbers:
        value = 0.1 * np.sin(2 * np.pi * 5 * number / 100)
        sender.push_sample([value, 0.5 * value, 1.0], 1000 + number / 100)


def test_a_tremor_is_tracked_and_a_dropout_is_a_gap(pylsl):
    sender, text = outlet(pylsl), io.StringIO()
    with closing(LslSource("wrist 'L'")) as source:
        engine = Engine(source, Settings(), [JsonLines(text)])
        until(sender.have_consumers, engine.poll)
        push_tremor(sender, [*range(400), *range(450, 900)])
        until(lambda: text.getvalue().count("\n") >= 85, engine.poll)
    lines = [json.loads(line) for line in text.getvalue().splitlines()]
    assert {(line["source"], line["unit"]) for line in lines} == {("wrist 'L'", "g_0")}
    assert lines[-1]["frequency_hz"] == pytest.approx(5.0, abs=0.05)
    assert lines[-1]["source_time_s"] - lines[-1]["time_s"] == pytest.approx(1000)
    gap = [line["time_s"] for line in lines if line["presence"] is None]
    assert len(gap) == 5
    assert 4.0 <= min(gap) < max(gap) < 4.5
    assert source.lost_s == pytest.approx(0.5)


def test_a_sender_that_restarts_begins_a_new_stretch(pylsl):
    senders, items = [outlet(pylsl)], []
    with closing(LslSource("wrist 'L'")) as source:
        for count in (1, 2):
            until(senders[0].have_consumers, lambda: source.read(0.02))
            push_tremor(senders[0], range(10))
            until(
                lambda count=count: sum(isinstance(item, Start) for item in items) == count,
                lambda: items.extend(source.read(0.02)),
            )
            senders.clear()
            senders.append(outlet(pylsl))
    assert items[0].streams[0].channel_names == ("x", "y", "z")


def test_a_wrong_name_lists_those_that_can_be_seen(pylsl):
    sender = outlet(pylsl, "left hand")
    with closing(LslSource("right hand")) as source:
        until(lambda: "left hand" in source.advice(), lambda: source.read(0.02))
    assert not sender.have_consumers()


@pytest.mark.parametrize(
    ("options", "cure"), [({"kind": "string"}, "holds text"), ({"rate_hz": 0}, "--sampling-rate")]
)
def test_markers_and_irregular_streams_are_refused(pylsl, options, cure):
    sender = outlet(pylsl, "odd", **options)
    with closing(LslSource("odd")) as source, pytest.raises(InputError, match=cure):
        until(sender.have_consumers, lambda: source.read(0.02))


def count_lost(stamps):
    clock, lost = SampleClock(100.0, stamps[0]), 0
    for chunk in np.array_split(stamps, len(stamps) // 7):
        while len(chunk):
            missing = clock.missing_before(chunk[0])
            clock.skip(missing)
            lost += missing
            chunk = chunk[clock.take(chunk) :]
    return lost


def test_jitter_is_no_gap_but_with_exact_stamps_one_sample_is():
    exact = np.arange(3000) / 100
    bursts = np.repeat(np.random.default_rng(0).uniform(0, 0.06, 300), 10)
    assert count_lost(exact + bursts) == 0
    assert count_lost(np.delete(exact, 2500)) == 1


def test_a_declared_rate_that_is_wrong_is_pointed_out():
    with pytest.warns(InputWarning, match="--sampling-rate 104"):
        count_lost(np.arange(1500) / 104)
