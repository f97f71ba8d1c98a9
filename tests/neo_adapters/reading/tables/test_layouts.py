"""One made-up recording, written as apps, loggers and spreadsheets write theirs."""

import gzip
import json
from datetime import datetime, timedelta

import numpy as np
import pytest
import quantities as pq

from oscitrack.neo_adapters.reading.tables import delimited, text
from oscitrack.neo_adapters.reading.tables.read import TableOptions, is_table
from oscitrack.processing.errors import InputError

TIMES = np.arange(300) / 100
G = np.round(np.sin(2 * np.pi * 5 * TIMES[:, None] + [0, 1, 2]) * [0.1, 0.2, 0.3] + [0, 0, 1], 4)
SI = pq.m / pq.s**2
START = datetime(2024, 1, 31, 23, 59, 58, 500_000)


def written(header, row, start=START):
    lines = []
    for i, (t, (x, y, z)) in enumerate(zip(TIMES, G, strict=True)):
        date = start + timedelta(milliseconds=10 * i)
        ms = f"{date.microsecond // 1000:03}"
        fields = {"unix": 1706745598500 + 10 * i, "counter": (65500 + i) % 65536}
        lines.append(row.format(i=i, t=t, x=x, y=y, z=z, d=date, ms=ms, **fields))
    return header + "\n".join(lines) + "\n"


PLAIN = written("time (s),acc x (g),acc y (g),acc z (g)\n", "{t},{x},{y},{z}")


def assert_is_the_recording(block, units=pq.g_0, sensor="accelerometer"):
    (segment,) = block.segments
    signal = next(s for s in segment.analogsignals if s.annotations.get("sensor") == sensor)
    assert signal.units.dimensionality == units.dimensionality
    assert signal.rate_hz == pytest.approx(100, rel=1e-5)
    np.testing.assert_allclose(signal.read(), G, atol=1e-6)


LAYOUTS = {
    "phyphox": (
        '"Time (s)"\t"Linear Acceleration x (m/s^2)"\t"Linear Acceleration y (m/s^2)"\t'
        '"Linear Acceleration z (m/s^2)"\t"Absolute acceleration (m/s^2)"\n',
        "{t:E}\t{x:E}\t{y:E}\t{z:E}\t{z:E}",
        SI,
    ),
    "physics toolbox": ("time,gFx,gFy,gFz,TgF\n", "{d:%H:%M:%S}:{ms},{x},{y},{z},{z}", pq.g_0),
    "sensorlog": (
        "loggingTime(txt),loggingSample(N),accelerometerTimestamp_sinceReboot(s),"
        "accelerometerAccelerationX(G),accelerometerAccelerationY(G),"
        "accelerometerAccelerationZ(G),motionGravityX(G),motionGravityY(G),motionGravityZ(G)\n",
        "{d:%Y-%m-%d %H:%M:%S}.{ms} +0100,{i},{t},{x},{y},{z},0,0,1",
        pq.g_0,
    ),
    "matlab mobile": ("Timestamp,X,Y,Z\n", "{d:%d-%b-%Y %H:%M:%S}.{ms},{x},{y},{z}", pq.g_0),
    "actigraph": (
        "------------ Data File Created By ActiGraph GT3X+ date format M/d/yyyy at 100 Hz  Filter "
        "Normal -----------\nSerial Number: X1\nStart Time 09:00:00\nStart Date 1/31/2024\n"
        "Current Battery Voltage: 4.07     Mode = 12\n" + "-" * 50 + "\n"
        "Accelerometer X,Accelerometer Y,Accelerometer Z\n",
        "{x},{y},{z}",
        pq.g_0,
    ),
    "geneactiv": (
        "Device Type,GENEActiv\0\0\nMeasurement Frequency,100.0 Hz\nWeight,70\n"
        + "\n" * 60
        + "Sensor type,MEMS accelerometer x-axis\nRange,-8 to 8\nResolution,0.0039\nUnits,g\n" * 6,
        "{d:%Y-%m-%d %H:%M:%S}:{ms},{x},{y},{z},{i},0,25.1",
        pq.g_0,
    ),
    "metawear": (
        "epoch (ms),time (-08:00),elapsed (s),x-axis (g),y-axis (g),z-axis (g)\n",
        "{unix},{d:%Y-%m-%dT%H.%M.%S}.{ms},{t},{x},{y},{z}",
        pq.g_0,
    ),
    "movella dot": (
        "sep=,\nDeviceTag:,wrist\nOutputRate:,100Hz\n\n"
        "PacketCounter,SampleTimeFine,Euler_X,Euler_Y,Euler_Z,Acc_X,Acc_Y,Acc_Z,\n",
        "{counter}, {i}0000, 1.5, 2.5, {t}, {x}, {y}, {z}, ",
        pq.g_0,
    ),
    "shimmer, four rows": (
        "S1\tS1\tS1\tS1\nTimestamp\tAccel X\tAccel Y\tAccel Z\nCAL\tCAL\tCAL\tCAL\n"
        "mSecs\tm/(sec^2)\tm/(sec^2)\tm/(sec^2)\n",
        "{i}0\t{x}\t{y}\t{z}",
        SI,
    ),
    "empatica": (
        "1706745598.000000, " * 2 + "1706745598.000000\n100.0, 100.0, 100.0\n",
        "{x},{y},{z}",
        pq.g_0,
    ),
    "groups above": (
        ",Gyroscope,,,Accelerometer,,\nt,x,y,z,x,y,z\n",
        "{t},{z},{x},{y},{x},{y},{z}",
        pq.g_0,
    ),
    "wrapped heading": ('"Time\n(s)","X\n(g)","Y\n(g)","Z\n(g)"\n', "{t},{x},{y},{z}", pq.g_0),
    "savetxt": ("# t z y x\n", "{t:.18e} {z:.18e} {y:.18e} {x:.18e}", pq.g_0),
    "aligned": (
        "Time (s)   X (g)   Y (g)   Z (g)\n",
        "{t:8.2f} {x:8.4f} {y:8.4f} {z:8.4f}",
        pq.g_0,
    ),
    "date and time apart": ("", "{d:%d.%m.%Y} {d:%H:%M:%S}.{ms} {x} {y} {z}", pq.g_0),
    "pandas": (",0,1,2,3\n", "{i},{t},{x},{y},{z}", pq.g_0),
    "units after underscores": ("t_ms,ax_m_s2,ay_m_s2,az_m_s2\n", "{i}0,{x},{y},{z}", SI),
    "numbered axes": ("time,acc1,acc2,acc3\n", "{t},{x},{y},{z}", pq.g_0),
    "labels first": ("", "33,Sitting,{i}0000000,{x},{y},{z};", pq.g_0),
    "units in cells": ("time,x,y,z\n", "{t} s,{x} g,{y} g,{z} g", pq.g_0),
    "month first": ("time,x,y,z\n", "{d:%m/%d/%Y %I:%M:%S}.{ms} {d:%p},{x},{y},{z}", pq.g_0),
    "minutes only": ("time,x,y,z\n", "{d:%M:%S}.{ms},{x},{y},{z}", pq.g_0),
    "sensors take turns": (
        "sensor,time (s),x,y,z\n",
        "GYRO,{t},{z},{x},{y}\nACC,{t},{x},{y},{z}",
        pq.g_0,
    ),
    "sensors leave cells empty": (
        "time (s),ax,ay,az,wx,wy,wz\n",
        "{t:.2f},{x},{y},{z},,,\n{t:.2f}4,,,,{z},{x},{y}",
        pq.g_0,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout):
    header, row, units = LAYOUTS[layout]
    assert_is_the_recording(read(written(header, row)), units)


SAVED = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "windows-1252": PLAIN.replace("acc ", "accélération ").encode("cp1252"),
    "old mac": PLAIN.replace("\n", "\r"),
    "gzip": gzip.compress(PLAIN.encode()),
    "decimal comma": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal comma": '"'
    + PLAIN.strip().replace(",", '","').replace("\n", '"\n"').replace(".", ",")
    + '"',
    "minus sign": PLAIN.replace("-", "−"),
    "title and total": "Export,,,\nBy,me,,\n,,,\n" + PLAIN + "Total,1,2,3\n,,,\n",
    "header again": PLAIN.replace("\n1.5,", "\ntime (s),acc x (g),acc y (g),acc z (g)\n# on\n1.5,"),
    "newest first": "\n".join([PLAIN.split("\n")[0], *PLAIN.split("\n")[:0:-1]]),
    "rows twice": written("t,x,y,z\n", "{t},{x},{y},{z}\n{t},{x},{y},{z}"),
    "a row an axis": "\n".join(
        ",".join([name, *map(str, row)]) for name, row in zip("txyz", [TIMES, *G.T], strict=True)
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_ways_of_saving(read, form):
    assert_is_the_recording(read(SAVED[form]))


def test_a_large_table_is_read_in_chunks_and_kept_on_disk(read, monkeypatch):
    monkeypatch.setattr(text, "_CHUNK_CHARACTERS", 1000)
    monkeypatch.setattr(delimited, "_IN_MEMORY_BYTES", 100)
    assert_is_the_recording(read(SAVED["header again"]))
    assert "line 152" in read.notices


RECORDS = [{"z": z, "timestamp": t, "x": x, "y": y} for t, (x, y, z) in zip(TIMES, G, strict=True)]
JSON = {
    "records": json.dumps(RECORDS),
    "lines": "\n".join(map(json.dumps, RECORDS)) + '\n{"z": 1',
    "as text": json.dumps([{key: str(value) for key, value in r.items()} for r in RECORDS]),
    "nested": json.dumps(
        [{"t": r["timestamp"], "acceleration": {k: r[k] for k in "xyz"}} for r in RECORDS]
    ),
    "under keys": json.dumps(
        {"gyroscope": RECORDS, "accelerometer": RECORDS, "tags": [{"a": "b"}]}
    ),
    "columns": json.dumps({"sampleRate": 100, **dict(zip("xyz", G.T.tolist(), strict=True))}),
    "rows": json.dumps({"time": TIMES.tolist(), "data": G.tolist()}),
}


@pytest.mark.parametrize("form", JSON)
def test_json(read, form):
    assert_is_the_recording(read(JSON[form], "table.json"))


def test_numpy_files(read, tmp_path):
    np.save(tmp_path / "wide.npy", G.T)
    assert_is_the_recording(read(tmp_path / "wide.npy", sampling_rate=100))
    np.savez(tmp_path / "named.npz", gyro=G, fs=100)
    block = read(tmp_path / "named.npz", signal_unit="deg/s")
    assert_is_the_recording(block, pq.deg / pq.s, "gyroscope")
    counts = np.arange(4000, dtype=">i2").reshape(-1, 4) % 7
    np.save(tmp_path / "four.npy", counts)
    block = read(tmp_path / "four.npy", sampling_rate=1250, content="lfp", signal_unit="uV")
    (signal,) = block.segments[0].analogsignals
    assert (signal.annotations["sensor"], signal.units, signal.rate_hz) == (
        "electrode",
        pq.uV,
        1250,
    )
    np.testing.assert_array_equal(signal.read(), counts)


def test_pickles_are_never_loaded(read, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "a.npz", a=np.array([Trap()]))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(InputError, match="pickled"):
            read(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_the_magnitude_is_not_taken_for_a_sensor(read):
    signals = read(written(*LAYOUTS["phyphox"][:2])).segments[0].analogsignals
    assert [signal.annotations["sensor"] for signal in signals] == ["accelerometer", "other"]


def test_units_are_scaled_and_hints_are_used(read):
    signal = read(PLAIN.replace("(g)", "[mg]")).segments[0].analogsignals[0]
    np.testing.assert_allclose(signal.load().rescale(pq.g_0).magnitude, G / 1000)
    bare = written("t,x,y,z\n", "{t},{x},{y},{z}")
    assert_is_the_recording(read(bare, "Gyroscope.csv"), pq.dimensionless, "gyroscope")
    assert_is_the_recording(read(bare, signal_unit="mm"), pq.mm, "position")


def test_dates(read):
    block = read(written(*LAYOUTS["month first"][:2]))
    assert block.rec_datetime == START
    assert block.segments[0].analogsignals[0].t_start_s == 0
    block = read(written("", "{d:%Y-%m-%dT%H:%M:%S}.{ms}+01:00,{x},{y},{z}"))
    assert block.rec_datetime.isoformat() == "2024-01-31T22:59:58.500000+00:00"
    unclear = written("", "{d:%d/%m/%Y %H:%M:%S}.{ms},{x},{y},{z}", datetime(2024, 2, 1, 9))
    assert read(unclear).rec_datetime is None
    assert "day first or month first" in read.notices
    overnight = written("", "{d:%m/%d/%Y %H:%M:%S}.{ms},{x},{y},{z}", START + timedelta(days=3))
    assert read(overnight).rec_datetime == START + timedelta(days=3)


def test_a_bad_cell_is_missing_and_named(read):
    lines = PLAIN.split("\n")
    lines[1], lines[9] = "0.0,about 0.0,0.1683,1.2728", "0.08,#DIV/0!,inf,n/a"
    values = read("\n".join(lines)).segments[0].analogsignals[0].read()
    assert np.argwhere(np.isnan(values)).tolist() == [[0, 0], [8, 0], [8, 1], [8, 2]]
    assert "'about 0.0' in line 2" in read.notices


def test_one_column_with_decimal_commas(read):
    block = read("3,75\n-0,25\n-1\n2,5\n" * 20, sampling_rate=100)
    assert block.segments[0].analogsignals[0].read(0, 4)[:, 0].tolist() == [3.75, -0.25, -1, 2.5]


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (written("", "{x},{y},{z}"), "--sampling-rate", {"sampling_rate": 100}),
        (written("time,x,y,z\n", "{i},{x},{y},{z}"), "--time-unit", {"sampling_rate": 100}),
        (
            "t;x\n" + "".join(f"{10 * i};1,{100 + i % 7}\n" for i in range(99)),
            "--decimal-mark",
            {"decimal_mark": "comma"},
        ),
    ],
    ids=["no rate", "a count or ms", "decimals or thousands"],
)
def test_what_is_ambiguous_is_asked_and_the_answer_works(read, content, message, options):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **options).segments[0].analogsignals[0].rate_hz == pytest.approx(100)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("time,x,y,z\n", {}, "No rows"),
        (b"PK\x03\x04 sheet", {}, "Excel"),
        (gzip.compress(PLAIN.encode())[:-200], {}, "cut short"),
        (PLAIN.replace(".", ","), {}, "both decimals and columns"),
        (PLAIN, {"time_column": "zeit"}, "The columns are: time"),
        (PLAIN, {"signal_unit": "furlong"}, "--signal-unit"),
        (PLAIN, {"decimal_mark": "comma"}, "given as a comma"),
        (written("t (ns),x\n", "{t},{x}"), {}, "sampling rate must be"),
    ],
    ids=range(9),
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_table_beyond_the_limit_is_refused_before_it_is_read(read, monkeypatch):
    monkeypatch.setattr(delimited, "MAX_ROWS", 100)
    monkeypatch.delattr(delimited, "_Body")
    with pytest.raises(InputError, match="limit is 100"):
        read(PLAIN)


@pytest.mark.parametrize(
    "options",
    [{"sampling_rate": 0}, {"sampling_rate": "50"}, {"time_unit": "h"}, {"encoding": "rot13"}],
)
def test_bad_options(options):
    with pytest.raises(InputError):
        TableOptions(**options)


def test_is_table(tmp_path):
    files = {"a.CSV.gz": b"", "b.rit": b"3.75\n-1\n", "c.dat": bytes(range(256)), "d.md": b"Hello"}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    assert [is_table(tmp_path / name) for name in files] == [True, True, False, False]
    assert not is_table(tmp_path)
