import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import oscitrack as ot
from oscitrack.cli.main import main
from tests.plugins.live.support import PATIENCE_S, RATE_HZ, tremor


@pytest.fixture
def table(tmp_path):
    values, file = tremor(60), tmp_path / "wrist.csv"
    rows = np.column_stack([np.arange(len(values)) / RATE_HZ, values])
    np.savetxt(file, rows, delimiter=",", header="time_s,acc_x,acc_y,acc_z", comments="")
    return str(file)


@contextmanager
def started(*arguments):
    command = [sys.executable, "-m", "oscitrack", "live", "--no-window", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        deadline = threading.Timer(PATIENCE_S, process.kill)  # which ends any wait for a line
        deadline.start()
        try:
            yield process
        finally:
            deadline.cancel()
            process.kill()


def saved_s(folder):
    return float(ot.load_results(folder).tracks[-1].frequency.t_stop)


def test_a_replay_prints_lines_and_saves(table, tmp_path, capsys):
    arguments = ["live", "--replay", table, "--speed", "inf", "--no-window", "-o", str(tmp_path)]
    assert main(arguments) == 0
    lines = list(map(json.loads, capsys.readouterr().out.splitlines()))
    assert len(lines) == 600
    assert lines[-1]["frequency_hz"] == pytest.approx(5.0, abs=0.05)
    assert saved_s(tmp_path) == pytest.approx(60.0)
    assert main(arguments) == 2
    assert "--overwrite" in capsys.readouterr().err


@pytest.mark.skipif(os.name == "nt", reason="Windows sends these to a whole console")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_ends_it_cleanly(table, tmp_path, name, recwarn):
    with started("--replay", table, "--loop", "-o", str(tmp_path)) as process:
        lines = [process.stdout.readline()]
        process.send_signal(getattr(signal, name))
        lines += process.stdout.readlines()
        assert process.wait(PATIENCE_S) == 0
        assert "Traceback" not in process.stderr.read()
    assert saved_s(tmp_path) >= [json.loads(line) for line in lines][-1]["source_time_s"]
    assert not [warning for warning in recwarn if "cut short" in str(warning.message)]


@pytest.mark.filterwarnings("ignore::oscitrack.InputWarning")
def test_a_kill_leaves_what_was_printed_before(table, tmp_path):
    with started("--replay", table, "--loop", "-o", str(tmp_path)) as process:
        for line in process.stdout:  # a loaded machine can hold up the writer for any time
            if json.loads(line)["time_s"] > 2 and ot.load_results(tmp_path).tracks:
                break
    with pytest.warns(ot.InputWarning, match="cut short"):
        frequency = ot.load_results(tmp_path).tracks[0].frequency.magnitude
    whole = ot.track_limb_tremor(ot.read(table)[0].segments[0].analogsignals[0], causal=True)
    np.testing.assert_array_equal(frequency, whole.frequency.magnitude[: len(frequency)])


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["--open-ephys", "rig:http"], "HOST:PORT"),
        (["--replay", "absent.csv"], "absent.csv"),
        (["--replay", "TABLE", "--heartbeat"], "only with --open-ephys"),
        (["--replay", "TABLE", "--motion", "9"], "Choose from"),
        (["--replay", "TABLE", "--limb-band", "3", "70"], "Nyquist"),
    ],
)
def test_mistakes_are_explained(table, capsys, arguments, reason):
    arguments = [table if word == "TABLE" else word for word in arguments]
    assert main(["live", "--no-window", *arguments]) == 2
    assert reason in capsys.readouterr().err


def test_the_processor_script_is_where_the_command_says(tmp_path, capsys):
    assert main(["processor-script"]) == 0
    assert "class PyProcessor" in Path(capsys.readouterr().out.strip()).read_text()
    copy = ["processor-script", "--copy", str(tmp_path)]
    assert [main(copy), main(copy), main([*copy, "--overwrite"])] == [0, 2, 0]
