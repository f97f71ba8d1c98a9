import json

import numpy as np
import pytest

from oscitrack.processing.errors import InputError

_RNG = np.random.default_rng(0)
A, B = (np.round(np.cumsum(_RNG.exponential(0.05, count) + 0.002), 4) for count in (120, 90))
BOTH = sorted([(t, 2) for t in A] + [(t, 10) for t in B])


def long(header, row):
    return header + "\n".join(row.format(t=t, u=u, ms=t * 1e3, n=round(t * 1e4)) for t, u in BOTH)


FORMS = {
    "unit and time": (long("unit,time\n", "{u},{t}"), {}),
    "no header": (long("", "{t} {u}"), {}),
    "named units": (long("neuron;spike time (ms)\n", "cell {u};{ms:.1f}").replace(".", ","), {}),
    "samples": (long("", "{u},{n}"), {"sampling_rate": 10_000}),
    "with channels and waveforms": (long("Channel,Unit,Timestamp,PC 1\n", "1,{u},{t},{ms}"), {}),
    "unit after unit": (
        "unit,t\n" + "".join(f"{u},{t}\n" for u, x in [(1, A), (2, B)] for t in x),
        {},
    ),
    "a column a unit": (
        "a,b\n" + "\n".join(f"{t},{B[i]}" if i < len(B) else f"{t}" for i, t in enumerate(A)),
        {},
    ),
    "a row a unit": ("\n".join(" ".join(map(str, times)) for times in (A, B)), {}),
    "keys.json": (json.dumps({"a": A.tolist(), "b": B.tolist()}), {}),
    "records.json": (
        json.dumps([{"id": i, "spike_times": t.tolist()} for i, t in enumerate((A, B))]),
        {},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    content, options = FORMS[form]
    (segment,) = read(content, form if "." in form else "table.csv", **options).segments
    first, second = segment.spiketrains
    np.testing.assert_allclose(first.rescale("s").magnitude, A)
    np.testing.assert_allclose(second.rescale("s").magnitude, B)
    assert first.name != second.name
    assert (first.t_start, second.t_stop) == (0, first.t_stop)


def test_one_column_is_named_after_its_file(read):
    (train,) = read("\n".join(map(str, A)), "stn 3.txt").segments[0].spiketrains
    assert (train.name, len(train)) == ("stn 3", len(A))
    assert "seconds" in read.notices


def test_unsorted_times_are_sorted_and_none_is_lost(read):
    text = "\n".join(map(str, np.random.default_rng(1).permutation([*A, A[3]])))
    (train,) = read(text, content="spikes").segments[0].spiketrains
    np.testing.assert_array_equal(train.magnitude, np.sort([*A, A[3]]))


def test_names_and_quality_stay_text(read):
    content = long("unit,time,quality\n", "=1+{u},{t},good") + "\nTotal,999.5,"
    trains = read(content).segments[0].spiketrains
    assert [(t.name, t.annotations["quality"]) for t in trains] == [
        ("=1+2", "good"),
        ("=1+10", "good"),
    ]


@pytest.mark.parametrize("row", ["{ms:.1f}", "{ms:.0f}"])
def test_an_unclear_unit_is_asked_for(read, row):
    content = long("", row)
    with pytest.raises(InputError, match="--time-unit"):
        read(content)
    (train,) = read(content, time_unit="ms").segments[0].spiketrains
    assert float(train[-1]) == pytest.approx(BOTH[-1][0], abs=1e-3)


def test_a_stray_time_is_refused(read):
    with pytest.raises(InputError, match=r"spike at 1e\+12 s"):
        read("\n".join(map(str, [*A, 1e12])))
