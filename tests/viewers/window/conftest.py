import pytest

from benchmarks.window_feed import MadeUpStream, Pending


@pytest.fixture
def open_window(qtbot, tmp_path, monkeypatch):
    """Opens the real window on some updates. Its frames are stepped by `window.take`."""
    from oscitrack.viewers.window.main import Window

    monkeypatch.setenv("OSCITRACK_CONFIG_DIR", str(tmp_path / "settings"))

    def opened(*news, **options):
        window = Window(feed := Pending(*news), **options)
        qtbot.addWidget(window)
        with qtbot.waitActive(window, timeout=60_000):
            window.show()
            window.activateWindow()

        def take(*more):
            feed.news += more
            window.session.step()
            window.session.redraw()
            return window.grab()

        window.take = take
        take()
        return window

    return opened


@pytest.fixture
def stream():
    return MadeUpStream(channels=4, units=4)


@pytest.fixture
def live(open_window, stream):
    """A window at 20 s of a stream: tremor since 16 s, and none from 8 to 16 s."""
    return open_window(*stream.opening(), *stream.until(20.0))
