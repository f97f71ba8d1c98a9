"""The window and its docks: from the command line, in a user's program, and in ephyviewer."""

import gc
import time

import pytest
from pyqtgraph.Qt import QtCore, QtWidgets

import oscitrack as ot
from oscitrack.cli.main import main
from oscitrack.viewers import launch
from oscitrack.viewers.window.main import Window

LEFT_BUTTON = QtCore.Qt.MouseButton.LeftButton
PATIENCE_MS = 900_000  # kernels may have to compile


def hertz(panel):
    """The large number, or None while there is none."""
    shown = panel.readout.figures[0].value if panel.readout.figures else "–"
    return None if shown == "–" else float(shown)


def click(qtbot, dock, share):
    box = dock.panel.spectrum.geometry()
    at = QtCore.QPoint(round(box.left() + share * box.width()), round(box.center().y()))
    qtbot.mouseClick(dock.panel.plots.viewport(), LEFT_BUTTON, pos=at)


def test_the_command_shows_a_file_until_the_window_is_closed(qapp, tmp_path, monkeypatch):
    monkeypatch.setenv("OSCITRACK_CONFIG_DIR", str(tmp_path))
    rows = "".join(f"{index / 100},{index % 20 - 9.5}\n" for index in range(1000))
    (file := tmp_path / "hand.csv").write_text("time_s,acc_x\n" + rows)
    seen, timer = [], QtCore.QTimer(interval=50)
    deadline_s = time.monotonic() + PATIENCE_MS / 1000

    def look():
        for window in qapp.topLevelWidgets():
            is_ours = isinstance(window, Window) and window.windowTitle() == "hand.csv – oscitrack"
            if is_ours and (not window.session.store.is_analysing or time.monotonic() > deadline_s):
                timer.stop()
                window.close_soon()  # first, so that no error below leaves it open
                window.session.redraw()
                seen.append((hertz(window.tremor), window.units.isVisible()))

    timer.timeout.connect(look)
    timer.start()
    try:
        assert main(["view", str(file)]) == 0
    finally:
        timer.stop()
    assert seen == [(5.0, False)]


def test_the_command_names_what_is_missing(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(launch, "find_spec", lambda name: None)
    assert main(["view", str(tmp_path / "absent")]) == 2
    assert "absent" in capsys.readouterr().err
    assert main(["view", str(tmp_path)]) == 2
    assert "oscitrack[gui]" in (said := capsys.readouterr().err) and "report.html" in said


def test_the_whole_window_goes_into_a_layout_and_leaves_the_host_its_style(qtbot, qapp, results):
    before, host = (qapp.styleSheet(), qapp.applicationName()), QtWidgets.QMainWindow()
    qtbot.addWidget(host)
    host.setCentralWidget(window := ot.view(results, wait=False))
    host.show()
    qtbot.waitUntil(lambda: hertz(window.tremor) is not None, timeout=PATIENCE_MS)
    assert window.tremor.window() is host and hertz(window.tremor) == pytest.approx(4.8, abs=0.5)
    assert (qapp.styleSheet(), qapp.applicationName()) == before


def test_docks_in_a_users_program_share_one_clock(qtbot, recording):
    host, docks = QtWidgets.QWidget(), ot.make_docks(recording, lfp="none", units=[1])
    qtbot.addWidget(host)
    layout = QtWidgets.QVBoxLayout(host)
    for dock in docks.values():
        layout.addWidget(dock)
    tremor, units = docks.values()
    del docks
    gc.collect()
    host.show()
    qtbot.waitUntil(lambda: not units.session.store.is_analysing, timeout=PATIENCE_MS)
    with qtbot.assertNotEmitted(units.time_changed):
        tremor.set_span(4.0)
        tremor.seek(6.0)
    qtbot.waitUntil(lambda: units.panel.raster.x_of(4.0) == pytest.approx(0), timeout=PATIENCE_MS)
    with qtbot.waitSignal(units.time_changed) as moved:
        click(qtbot, tremor, 0.75)
    assert moved.args[0] == pytest.approx(7.0, abs=0.02)


def test_a_segment_that_is_not_there_is_refused(recording):
    with pytest.raises(ot.InputError, match="from 0 to 0"):
        ot.make_docks(recording, segment=1)


def test_ephyviewer_and_the_docks_drive_each_other(qtbot, recording, results):
    ephyviewer = pytest.importorskip("ephyviewer")
    viewer = ephyviewer.MainViewer(global_xsize_zoom=True)
    qtbot.addWidget(viewer)
    signal = recording.segments[0].analogsignals[1]
    traces = ephyviewer.TraceViewer.from_numpy(signal.magnitude, 2000.0, 0.0, "Tremor")
    viewer.add_view(traces)
    docks = ot.add_to_ephyviewer(viewer, results)
    assert list(viewer.viewers) == ["Tremor", "Tremor 2", "Units", "Ripples"]
    viewer.resize(1200, 900)
    viewer.show()
    viewer.set_xsize(5.0)
    viewer.navigation_toolbar.seek(8.0)
    timeline = docks["ripples"].session.timeline
    assert (timeline.start_s, timeline.cursor_s, timeline.stop_s) == pytest.approx((6.5, 8, 11.5))
    qtbot.waitUntil(lambda: hertz(docks["tremor"].panel) is not None, timeout=PATIENCE_MS)
    click(qtbot, docks["tremor"], 0.1)
    assert traces.t == viewer.navigation_toolbar.t == pytest.approx(7.0, abs=0.02)
    timeline.zoom(0.5)
    docks["ripples"].session.touch()
    assert traces.params["xsize"] == pytest.approx(2.5)
    assert viewer.close()


def test_only_a_main_viewer_is_taken(results):
    with pytest.raises(ot.InputError, match="make_docks"):
        ot.add_to_ephyviewer(None, results)
