"""The process that tracks for the Python Processor script. The script starts it."""

import json
import signal
import socket
import sys
import time
import warnings
from collections.abc import Mapping
from contextlib import ExitStack, closing
from itertools import count
from pathlib import Path
from typing import Any

from oscitrack.neo_adapters.analysis.settings import Settings
from oscitrack.plugins.live.session import saver
from oscitrack.plugins.live.window_process import WindowProcess
from oscitrack.processing.checks import check_choice, check_rate
from oscitrack.processing.errors import InputError

_SETTINGS = (
    "MOTION",
    "LFP",
    "UNITS",
    "LIMB_BAND",
    "SPIKE_BAND",
    "LFP_BAND",
    "RIPPLE_THRESHOLD",
    "SENSITIVITY",
)


def serve(port: int, token: str, rate_hz: float, options: Mapping[str, Any]) -> None:
    """Compile, connect to the script, and track until it closes the connection."""
    check_rate(rate_hz)
    settings = Settings(**{name.lower(): options[name] for name in _SETTINGS if name in options})
    check_choice("WINDOW", options.get("WINDOW", True), (True, False))
    with ExitStack() as stack:
        screen = None
        if options.get("WINDOW", True):
            screen = stack.enter_context(closing(WindowProcess("oscitrack: Python Processor")))
        # Imported only now, so that the window starts meanwhile.
        from oscitrack.plugins.live.display import Display
        from oscitrack.plugins.live.engine import Engine
        from oscitrack.plugins.live.json_lines import Notes
        from oscitrack.plugins.open_ephys.processor_source import ProcessorSource
        from oscitrack.plugins.open_ephys.triggers import Triggers, trigger_settings

        connection = stack.enter_context(socket.socket())
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        source = ProcessorSource(connection, rate_hz)
        outputs = [Triggers(trigger_settings(options), source.answer), Notes(sys.stderr)]
        if options.get("SAVE_IN") is not None:
            folder = _new_folder(Path(str(options["SAVE_IN"])).expanduser())
            outputs.append(stack.enter_context(saver(folder, source, settings, False)))
        if screen:
            outputs.append(Display(screen, essential=False))
        engine = Engine(source, settings, outputs, strict=False)
        engine.warm_up()
        connection.connect(("127.0.0.1", port))
        connection.sendall(token.encode())
        engine.run()


def _new_folder(parent: Path) -> Path:
    stamp = time.strftime("%Y-%m-%d_%H-%M-%S")
    folders = (parent / (f"{stamp}_{number}" if number > 1 else stamp) for number in count(1))
    return next(folder for folder in folders if not folder.exists())


def main() -> int:
    """Serve the script whose greeting is on standard input."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends with the GUI, after saving
    warnings.formatwarning = lambda message, *_, **__: f"note: {message}\n"
    try:
        serve(**json.load(sys.stdin))
    except (InputError, OSError) as error:
        print(f"oscitrack: error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
