import signal
import subprocess
import sys

import pytest

from benchmarks.window_feed import Pending
from oscitrack.processing.errors import InputError
from oscitrack.viewers import launch, updates


@pytest.fixture(autouse=True)
def own_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("OSCITRACK_CONFIG_DIR", str(tmp_path))


def test_without_the_gui_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setattr(launch, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install \"oscitrack\[gui\]\""):
        launch.run_window(Pending())


def test_a_qt_that_cannot_be_loaded_is_explained(qapp, monkeypatch):
    monkeypatch.setattr(launch, "import_module", lambda name: __import__("a_missing_library"))
    with pytest.raises(InputError, match=r"a_missing_library.*new environment"):
        launch.start_qt()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a display")
@pytest.mark.parametrize(
    ("platform", "said"), [(None, "There is no display"), ("no-such-plugin", "Qt did not start")]
)
def test_where_qt_would_abort_it_gives_the_reason(qapp, monkeypatch, platform, said):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    if platform:
        monkeypatch.setenv("QT_QPA_PLATFORM", platform)
    code = "from oscitrack.viewers.launch import why_no_window; print(why_no_window())"
    assert said in subprocess.check_output([sys.executable, "-c", code], text=True, timeout=900)


def test_close_ends_the_loop_even_as_the_first_update(qapp, tmp_path):
    launch.run_window(Pending(updates.Close()))
    assert (tmp_path / "window.json").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_closes_the_window_and_the_handler_is_put_back(qapp, tmp_path, number):
    before = signal.getsignal(number)

    class Interrupting(Pending):
        def poll(self):
            if signal.getsignal(number) is not before:
                signal.raise_signal(number)
            return []

    launch.run_window(Interrupting())
    assert signal.getsignal(number) is before and (tmp_path / "window.json").exists()
