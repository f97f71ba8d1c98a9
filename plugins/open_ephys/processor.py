"""The part of the Python Processor script that runs inside the GUI.

It only passes blocks to a tracking process and raises the TTLs that come back. No kernel may
run here: the GUI calls from its audio thread with the main thread's interpreter state, and Numba
asks for the GIL whenever it lets go of an array, which would wait for ever. Nor may anything
block or raise, since either halts the recording.
"""

import contextlib
import functools
import json
import os
import socket
import struct
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

FRAME_SIZES = struct.Struct("<II")  # of a JSON header and of the samples that follow it

_WORKER = "oscitrack.plugins.open_ephys.processor_worker"
_LINES = ("RIPPLE_LINE", "TREMOR_LINE", "PHASE_LINE")
_COMPILING_S = 600.0
_LONGEST_WAIT_S = 0.012
_MOST_UNSENT_BYTES = 64 << 20
_MOST_EVENTS = 10_000
_BLOCKS_UNTIL_STALLED = 20


def _guarded(method: Callable[..., None]) -> Callable[..., None]:
    """Let no exception reach the GUI. The first of each kind is printed."""

    @functools.wraps(method)
    def guarded(self: "Processor", *arguments: Any) -> None:
        try:
            method(self, *arguments)
        except BaseException as error:
            with contextlib.suppress(BaseException):
                if type(error) not in self._reported:
                    self._reported.add(type(error))
                    print(f"oscitrack: {error} The recording is not affected.", file=sys.stderr)

    return guarded


def _wait_s(block_s: float) -> float:
    """How long the GUI may be kept waiting for a block's TTLs."""
    return min(_LONGEST_WAIT_S, block_s / 2)


class Processor:
    """The methods that the plugin calls. ``script`` holds the script's upper-case settings."""

    def __init__(self, host: Any, rate_hz: float, script: Mapping[str, Any]) -> None:
        self._host, self._rate_hz = host, rate_hz
        self._options = {name: value for name, value in script.items() if name.isupper()}
        self._has_triggers = any(self._options.get(line) is not None for line in _LINES)
        self._reported: set[type] = set()
        self._link: _Link | None = None
        self._events: deque[list[Any]] = deque(maxlen=_MOST_EVENTS)
        self._acquisition = self._samples = self._blocks = 0
        self._answer: dict[str, Any] = {"block": 0, "levels": [], "pulses": []}
        self._high: set[int] = set()
        self._launch()

    @_guarded
    def _launch(self) -> None:
        if self._link is None or not self._link.is_open:
            self._link = _Link(self._options, float(self._rate_hz))

    @_guarded
    def start_acquisition(self) -> None:
        """Begin a new stretch, with a new tracking process if the last one has ended."""
        self._acquisition += 1
        self._samples = 0
        self._events.clear()
        self._answer = {"block": self._blocks, "levels": [], "pulses": []}
        self._launch()

    @_guarded
    def process(self, data: Any) -> None:
        """Pass on a block shaped (channels, samples), which is left as it is."""
        pulses: set[int] = set()
        try:
            pulses = self._exchange(data)
        finally:  # so that no line stays high when tracking has failed or stalled
            is_current = self._link and self._link.is_open and not self._is_stalled()
            self._set_lines({*self._answer["levels"], *pulses} if is_current else set())

    def _exchange(self, data: Any) -> set[int]:
        channels, length = data.shape
        if not (channels and length and self._link and self._link.is_open):
            return set()
        self._blocks += 1
        header = {
            "block": self._blocks,
            "acquisition": self._acquisition,
            "first": self._samples,
            "shape": [channels, length],
            "events": list(self._events),
        }
        self._samples += length
        self._events.clear()
        self._link.send(header, np.asarray(data, "<f4").tobytes())
        # Waiting lets a TTL leave with the block that caused it.
        should_wait = self._has_triggers and not self._is_stalled()
        wait_s = _wait_s(length / self._rate_hz) if should_wait else 0.0
        deadline_s, pulses = time.perf_counter() + wait_s, set()
        while True:
            for answer in self._link.receive(max(0.0, deadline_s - time.perf_counter())):
                if answer["block"] > self._answer["block"]:
                    self._answer = answer
                    if answer["block"] >= self._blocks - 1:  # a later pulse is worse than none
                        pulses.update(answer["pulses"])
            if self._answer["block"] == self._blocks or time.perf_counter() >= deadline_s:
                return pulses

    def _is_stalled(self) -> bool:
        return self._blocks - self._answer["block"] > _BLOCKS_UNTIL_STALLED

    def _set_lines(self, high: set[int]) -> None:
        for line in sorted(high ^ self._high):
            self._host.add_python_event(line, line in high)
            self._high ^= {line}

    @_guarded
    def handle_spike(self, *spike: Any) -> None:
        """Keep a spike for the block that follows it."""
        _, electrode, _, _, sample, sorted_id, _ = spike
        self._events.append(["spike", str(electrode), int(sorted_id), int(sample)])

    @_guarded
    def handle_ttl_event(self, *event: Any) -> None:
        """Keep a TTL edge for the block that follows it."""
        _, _, sample, line, state = event
        self._events.append(["ttl", int(line), bool(state), int(sample)])

    @_guarded
    def stop_acquisition(self) -> None:
        """Pass on what is still waiting."""
        if self._link and self._link.is_open:
            self._link.flush(timeout_s=1.0)

    def start_recording(self, recording_dir: str) -> None:
        """Nothing: tracking follows acquisition."""

    def stop_recording(self) -> None:
        """Nothing: tracking follows acquisition."""

    def __del__(self) -> None:
        with contextlib.suppress(BaseException):
            if self._link:
                self._link.close()


class _Link:
    """The tracking process, and a loopback socket to it. Pipes would block on Windows."""

    def __init__(self, options: Mapping[str, Any], rate_hz: float) -> None:
        self._unsent: deque[memoryview] = deque()
        self._unsent_bytes = 0
        self._received = b""
        token = os.urandom(16).hex()
        python = Path(options.get("PYTHON") or find_python())
        with socket.create_server(("127.0.0.1", 0)) as server:
            self.worker = subprocess.Popen(
                [str(python), "-m", _WORKER], stdin=subprocess.PIPE, env=_environment(python)
            )
            assert self.worker.stdin
            greeting = {"port": server.getsockname()[1], "token": token, "rate_hz": rate_hz}
            with self.worker.stdin as pipe:
                pipe.write(json.dumps({**greeting, "options": options}, default=str).encode())
            self._socket = self._accept(server, token.encode())
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.is_open = True

    def _accept(self, server: socket.socket, token: bytes) -> socket.socket:
        """The worker connects when its kernels are compiled."""
        server.settimeout(0.1)
        deadline_s = time.monotonic() + _COMPILING_S
        while self.worker.poll() is None and time.monotonic() < deadline_s:
            with contextlib.suppress(OSError):
                connection, _ = server.accept()
                connection.settimeout(5.0)
                if connection.recv(len(token)) == token:
                    return connection
                connection.close()
        self.worker.kill()
        self.worker.wait()
        raise RuntimeError("Tracking did not start; the reason is above. Reload the script.")

    def send(self, header: Mapping[str, Any], samples: bytes) -> None:
        """Send what the socket takes now, and keep the rest. Beyond a bound, drop the block."""
        if self._unsent_bytes < _MOST_UNSENT_BYTES:
            text = json.dumps(header).encode()
            frame = FRAME_SIZES.pack(len(text), len(samples)) + text + samples
            self._unsent.append(memoryview(frame))
            self._unsent_bytes += len(frame)
        self.flush(timeout_s=0.0)

    def flush(self, timeout_s: float) -> None:
        deadline_s = time.perf_counter() + timeout_s
        while self._unsent:
            sent = self._try(self._socket.send, self._unsent[0], deadline_s - time.perf_counter())
            if not sent:
                return
            self._unsent_bytes -= sent
            self._unsent[0] = self._unsent[0][sent:]
            if not self._unsent[0]:
                self._unsent.popleft()

    def receive(self, timeout_s: float) -> list[dict[str, Any]]:
        data = self._try(self._socket.recv, 1 << 16, timeout_s)
        if data == b"":
            raise self._ended()
        *lines, self._received = (self._received + (data or b"")).split(b"\n")
        return [json.loads(line) for line in lines]

    def _try(self, operation: Callable[[Any], Any], argument: Any, timeout_s: float) -> Any:
        try:
            self._socket.settimeout(max(0.0, timeout_s))
            return operation(argument)
        except (BlockingIOError, TimeoutError):
            return None
        except OSError as error:
            raise self._ended() from error

    def _ended(self) -> ConnectionError:
        self.close()
        return ConnectionError("Tracking has ended. It starts again with the next acquisition.")

    def close(self) -> None:
        """The worker takes this as its sign to save and leave."""
        self.is_open = False
        self._unsent.clear()
        self._socket.close()


def find_python() -> Path:
    """The interpreter of the embedded environment. In the GUI, `sys.executable` is another."""
    homes = [Path(sys.prefix)] if sys.prefix else []
    version = f"{sys.version_info.major}.{sys.version_info.minor}"
    for home in [*homes, *Path(np.__file__).parents]:
        for name in ("python.exe", "Scripts/python.exe", f"bin/python{version}"):
            if (home / name).is_file():
                return home / name
    raise FileNotFoundError("No Python was found to track with. Set PYTHON in the script.")


def _environment(python: Path) -> dict[str, str]:
    environment = dict(os.environ)
    if "libpython" in environment.get("LD_PRELOAD", ""):  # meant for the GUI alone
        del environment["LD_PRELOAD"]
    libraries = python.parent / "Library" / "bin"  # what activating conda adds on Windows
    if libraries.is_dir():
        environment["PATH"] = f"{libraries}{os.pathsep}{environment.get('PATH', '')}"
    return environment
