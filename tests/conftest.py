import os
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("PYTEST_QT_API", "pyside6")
os.environ.setdefault("MPLBACKEND", "agg")

try:
    import PySide6.QtWidgets  # noqa: F401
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
