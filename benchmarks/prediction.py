"""How well tremor is forecast, on the PADS records with clear tremor."""

import argparse
from typing import Any, NamedTuple

import neo
import numpy as np
import quantities as pq

import oscitrack as ot
from benchmarks.common import argument_parser, dataset, print_table
from benchmarks.limb_data import RATE_HZ, welch_peak
from oscitrack.processing.limb.papers.preparation import principal_axis

LEARNING = 200  # samples left out of every error


class Tremor(NamedTuple):
    """One wrist in one task. Constants were chosen on people whose number divides by four."""

    gyro: np.ndarray
    kind: str
    subject: int

    @property
    def held_out(self) -> bool:
        return self.subject % 4 != 0

    @property
    def main_axis(self) -> np.ndarray:
        return self.gyro @ principal_axis(self.gyro)[:, None]


def clear_tremors(arguments: argparse.Namespace) -> list[Tremor]:
    tremors = []
    for path in sorted(dataset(arguments, "pads_gyro").glob("*.npz")):
        with np.load(path) as task:
            people = zip(task["gyro"].astype(float), task["subject"].tolist(), strict=True)
        for wrists, subject in people:
            kind = path.stem.split("_")[0]
            tremors += [Tremor(gyro, kind, subject) for gyro in wrists if welch_peak(gyro)[2]]
    return tremors[:: 5 if arguments.quick else 1]


def as_signal(values: np.ndarray) -> neo.AnalogSignal:
    return neo.AnalogSignal(values, units="rad/s", sampling_rate=RATE_HZ * pq.Hz)


def errors(values: np.ndarray, steps: int, **keywords: Any) -> tuple[float, float]:
    """The RMS errors of the forecast and of the naive one, which repeats the last sample."""
    forecast = ot.predict_tremor(as_signal(values), steps / RATE_HZ * pq.s, **keywords).magnitude
    ours, naive = (
        float(np.sqrt(np.mean((guess[LEARNING:-steps] - values[LEARNING + steps :]) ** 2)))
        for guess in (forecast, values)
    )
    return ours, naive


def shares(records: list[np.ndarray], steps: int, method: str | None) -> np.ndarray:
    return np.array([np.divide(*errors(values, steps, method=method)) for values in records])


def main() -> None:
    tremors = clear_tremors(argument_parser(__doc__).parse_args())
    held_out = np.array([tremor.held_out for tremor in tremors])
    at_rest = np.array([tremor.kind == "rest" for tremor in tremors])
    groups = {"Held out": held_out, "Held out, at rest": held_out & at_rest, "Tuned on": ~held_out}
    inputs = {"main axis": [t.main_axis for t in tremors], "three axes": [t.gyro for t in tremors]}
    methods = (None, "ar-ekf", "harmonic-ekf")
    names = [method or "default" for method in methods]
    rows = []
    for name, records in inputs.items():
        found = [shares(records, 5, method) for method in methods]
        for group, chosen in groups.items():
            cells = [f"{np.median(one[chosen]):.3f} ({one[chosen].mean():.3f})" for one in found]
            rows.append([f"{group}, {name}", chosen.sum(), *cells])
    print_table("Error at 50 ms as a share of naive: median (mean)", ["", "Records", *names], rows)
    records = [tremor.main_axis for tremor in tremors if tremor.held_out]
    rows = [
        [f"{10 * steps} ms", *(float(np.median(shares(records, steps, one))) for one in methods)]
        for steps in (1, 2, 10, 20, 50)
    ]
    print_table("Other horizons: held out, main axis, median", ["Horizon", *names], rows)


if __name__ == "__main__":
    main()
