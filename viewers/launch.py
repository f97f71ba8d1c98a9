"""Opening the window, and finding out first whether it can open. Qt is imported late."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from oscitrack.processing.errors import InputError

if TYPE_CHECKING:
    from oscitrack.viewers.updates import Feed

_BINDINGS = ("PySide6", "PyQt6", "PyQt5")
_PROBE_TIMEOUT_S = 60.0
_LIBRARY_CURE = (
    "On Debian or Ubuntu, install Qt's libraries with: sudo apt install libegl1 libgl1 "
    "libfontconfig1 libdbus-1-3 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 "
    "libxcb-shape0"
)


def why_no_window() -> str:
    """Why no window can open here, with the cure; empty if one can."""
    if not (binding := _binding()) or not find_spec("pyqtgraph"):
        return 'The window needs Qt and pyqtgraph. Install them with: pip install "oscitrack[gui]"'
    widgets = sys.modules.get(f"{binding}.QtWidgets")
    if sys.platform in ("win32", "darwin") or (widgets and widgets.QApplication.instance()):
        return ""  # Qt's wheels for these systems bring all that they need
    screen = tuple(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")))
    if not any(screen):
        return "There is no display. Run this on a desktop, or connect with ssh -X."
    return _probe(binding, screen)


def _binding() -> str | None:
    """The Qt that pyqtgraph is told to use, or that is loaded already, or else the one we test."""
    asked = os.environ.get("PYQTGRAPH_QT_LIB")
    installed = filter(find_spec, _BINDINGS)
    return min(installed, key=lambda name: (name != asked, name not in sys.modules), default=None)


@cache
def _probe(binding: str, screen: tuple[str | None, ...]) -> str:
    """Start Qt in another process, because Qt aborts the one in which it fails."""
    if "python" not in Path(sys.executable or "").name.lower():
        return ""  # embedded or frozen: the executable is the host program
    code = f"from {binding}.QtWidgets import QApplication; QApplication([])"
    try:
        probe = subprocess.run(
            [sys.executable, "-c", code],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PROBE_TIMEOUT_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return f"Qt did not start ({error}). Check that the display answers."
    if probe.returncode == 0:
        return ""
    lines = probe.stderr.strip().splitlines() or ["it gave no reason"]
    said = lines[-1] if lines[0].startswith("Traceback") else lines[0]
    if "could not connect to display" in probe.stderr:
        return f"The display {screen[0]} does not answer. Check DISPLAY, or connect with ssh -X."
    return f"Qt did not start ({said}). {_LIBRARY_CURE}"


def start_qt() -> Any:
    """Qt's application, made if there is none yet. It raises `InputError` where Qt cannot start."""
    if reason := why_no_window():
        raise InputError(reason)
    try:
        import_module(f"{_binding()}.QtWidgets")  # or pyqtgraph would take PyQt6 before PySide6
    except ImportError as error:  # as where conda's Qt and pip's share a Windows environment
        raise InputError(
            f'Qt could not be loaded ({error}). Install "oscitrack[gui]" in a new environment.'
        ) from error
    import pyqtgraph as pg

    # pyqtgraph would restyle and rename an application that belongs to a host program.
    return pg.Qt.QtWidgets.QApplication.instance() or pg.mkQApp("oscitrack")


def run_window(feed: "Feed", *, title: str = "oscitrack") -> None:
    """Show the feed until the user closes the window, `Close` comes, or Ctrl-C or SIGTERM.

    Call it on the main thread. It raises `InputError` where no window can open, and leaves
    stopping the feed to the caller.
    """
    start_qt()
    from pyqtgraph.Qt import QtCore

    from oscitrack.viewers.window.main import Window

    loop = QtCore.QEventLoop()  # of its own, since quitting would close a host's windows too
    window = Window(feed, title=title, remember=True)
    window.closed.connect(loop.quit)
    window.show()
    with _closing_on_signals(window):
        loop.exec()
    window.close()


@contextmanager
def _closing_on_signals(window: Any) -> Iterator[None]:
    """Qt's loop would swallow a KeyboardInterrupt. The frame timer lets these handlers run."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if on_main_thread else ()
    before = [signal.signal(number, lambda *_: window.close_soon()) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
