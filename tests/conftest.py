import gc
import os
import threading
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("PYTEST_QT_API", "pyside6")
os.environ.setdefault("MPLBACKEND", "agg")

try:
    import PySide6.QtWidgets
except ImportError as error:
    if os.environ.get("CI"):
        raise
    _NO_QT = f"Qt cannot load ({error}); see the manual's page on installing"
else:
    _NO_QT = ""
    pytest_plugins = ["pytestqt.plugin"]

if _NO_QT:

    @pytest.fixture(scope="session")
    def qapp():
        pytest.skip(_NO_QT)

    @pytest.fixture
    def qtbot(qapp):
        pass

    @pytest.hookimpl(wrapper=True)
    def pytest_make_collect_report(collector):
        """Skip the modules that import Qt."""
        report = yield
        if report.failed and any(name in str(report.longrepr) for name in ("PySide6", "pyqtgraph")):
            report.outcome, report.longrepr = "skipped", (str(collector.path), 0, _NO_QT)
        return report


@pytest.fixture(autouse=True)
def nothing_of_a_window_is_left():
    """Its analysis would run on into later tests, and their threads would free its Qt objects."""

    def windows():
        return len(PySide6.QtWidgets.QApplication.topLevelWidgets()) if not _NO_QT else 0

    before = windows()
    yield
    for thread in threading.enumerate():
        if thread.name == "oscitrack view":
            thread.is_cancelled = True
            thread.join(300)
            assert not thread.is_alive()
    if windows() > before:
        PySide6.QtCore.QCoreApplication.sendPostedEvents(None, PySide6.QtCore.QEvent.DeferredDelete)
        gc.collect()


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        reason = "needs the real recordings in ../shared"
        if os.environ.get("CI") and not os.environ.get("OSCITRACK_WITHOUT_SHARED"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
