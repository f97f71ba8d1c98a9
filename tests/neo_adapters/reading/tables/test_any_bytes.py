"""Any bytes give a Block that can be read, or an InputError."""

import io
import json
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from oscitrack.neo_adapters.reading.tables.read import TableOptions, is_table, read_table
from oscitrack.processing.errors import InputError, InputWarning

SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
CELLS = st.sampled_from(
    [
        *("", " ", "0", "1", "2", "-1", "0.5", "1,5", "1e308", "-1e308", "1e-320", "1e12", "nan"),
        *("x", "y", "z", "time", "unit", "spike time", "acc x (g)", "ms", "sensor", "gyro", '"'),
        *("12:00:01.5", "31/01/2024 1:00:00", "2024-13-45", "9999-01-01T00:00:00Z", "#", "٣", "²"),
    ]
)
OPTIONS = st.builds(
    TableOptions,
    sampling_rate=st.sampled_from([None, None, 100.0]),
    content=st.sampled_from([None, None, None, "spikes", "lfp", "gyroscope"]),
    time_column=st.sampled_from([None, None, None, "1", "none"]),
    time_unit=st.sampled_from([None, None, None, "s", "samples"]),
)
VALUES = st.recursive(
    st.none() | st.floats() | st.integers() | CELLS,
    lambda inner: st.lists(inner, max_size=6) | st.dictionaries(CELLS, inner, max_size=4),
)
_TIMES = np.cumsum(np.random.default_rng(0).uniform(0.005, 0.015, 30))


def _saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


GOOD = {
    "a.csv": "time,x,y,z\n" + "".join(f"{t:.3f},{np.sin(99 * t):.2f},0.1,1\n" for t in _TIMES),
    "b.txt": "".join(f"1/2/2024 10:00:{t:06.3f};{i % 3},5\n" for i, t in enumerate(_TIMES)),
    "c.csv": "unit,time\n" + "".join(f"u{i % 2},{t:.3f}\n" for i, t in enumerate(_TIMES)),
    "d.json": json.dumps([{"t": round(t, 3), "x": i % 3} for i, t in enumerate(_TIMES)]),
    "e.npy": _saved(np.save, np.column_stack([_TIMES, np.sin(99 * _TIMES)])),
    "f.npz": _saved(np.savez_compressed, a=_TIMES, fs=100),
}


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bytes")

    def check(name, content, options):
        path = folder / name
        path.write_bytes(content)
        is_table(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            try:
                (block,) = read_table(path, options)
            except InputError as error:
                assert name in str(error)
                return
        assert block.segments
        for segment in block.segments:
            assert segment.analogsignals or len(segment.spiketrains)
            for signal in segment.analogsignals:
                assert np.isfinite(signal.t_start_s)
                assert signal.read(0, 500).shape == (min(500, signal.shape[0]), signal.shape[1])

    return check


@SEEDED
@given(st.sampled_from([*GOOD, "g.csv.gz", "h.rit"]), st.binary(max_size=200), OPTIONS)
def test_any_bytes(check, name, content, options):
    check(name, content, options)


@SEEDED
@given(
    st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=10),
    st.sampled_from(",;\t "),
    OPTIONS,
)
def test_any_cells(check, rows, separator, options):
    check("a.csv", "\n".join(map(separator.join, rows)).encode(), options)


@SEEDED
@given(VALUES, OPTIONS)
def test_any_json(check, value, options):
    check("a.json", json.dumps(value).encode(), options)


@SEEDED
@given(
    st.sampled_from(list(GOOD)),
    st.lists(
        st.tuples(
            st.integers(0, 999), st.integers(0, 9), st.binary(max_size=2) | CELLS.map(str.encode)
        ),
        max_size=4,
    ),
    OPTIONS,
)
def test_damaged_files(check, name, damage, options):
    content = bytearray(GOOD[name] if isinstance(GOOD[name], bytes) else GOOD[name].encode())
    for place, length, new in damage:
        start = place * len(content) // 1000
        content[start : start + (len(new) if ".np" in name else length)] = new
    check(name, bytes(content), options)
