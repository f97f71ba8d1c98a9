"""Kim & McNames (2006): Figures 2, 4 and 5, on the simulation of Table II."""

import argparse
from collections.abc import Iterator
from typing import Any

import neo
import numpy as np

import oscitrack as ot
from benchmarks.common import argument_parser, print_table
from oscitrack.processing.simulation.spikes import (
    RATE_HZ,
    SimulatedTrain,
    normalized_error,
    simulate_train,
    wandering_frequency,
)

DURATION_S, MEAN_HZ = 30.0, 6.0
PRINTED = {
    "eks": "0.101 ± 0.078",
    "ekf": "not given",
    "hilbert": "129 ± 54.6",
    "spectrogram": "0.523 ± 0.769",
}
PRINTED_STEPS = {"eks": 0.032, "hilbert": 13.7, "spectrogram": 0.219}


def simulations(runs: int, mean_hz: float = MEAN_HZ, **firing: Any) -> Iterator[SimulatedTrain]:
    """Table II's trains, with any of its values changed."""
    for seed in range(runs):
        generator = np.random.default_rng(seed)
        frequency = wandering_frequency(DURATION_S, generator, mean_hz=mean_hz)
        yield simulate_train(frequency, generator, **firing)


def as_train(simulated: SimulatedTrain) -> neo.SpikeTrain:
    return neo.SpikeTrain(simulated.times_s, units="s", t_stop=len(simulated.frequency) / RATE_HZ)


def error(simulated: SimulatedTrain, method: str, **settings: Any) -> float:
    track = ot.track_spike_tremor(as_train(simulated), method=method, **settings)
    return normalized_error(simulated.frequency, track.frequency.magnitude[:, 0], MEAN_HZ)


def spread(errors: list[float]) -> str:
    return f"{np.mean(errors):.3g} ± {np.std(errors, ddof=1):.2g}"


def report(arguments: argparse.Namespace) -> None:
    runs = 10 if arguments.quick else 250
    trains = list(simulations(runs))
    print_table(
        f"Kim & McNames: NMSE on Table II, {runs} runs",
        ["Method", "Printed", "Measured"],
        ([name, text, spread([error(t, name) for t in trains])] for name, text in PRINTED.items()),
    )
    print_table(
        "Kim & McNames, Figure 4: the EKS against λ",
        ["log₁₀ λ", "NMSE"],
        (
            [power, spread([error(t, "eks", noise_ratio=10**power) for t in trains])]
            for power in (-4.0, -3.5, -3.0, -2.5, -2.0, -1.5, -1.0, 0.0, 1.0, 2.0)
        ),
    )
    rows = []
    for depth in (0.2, 0.4, 0.6, 0.7, 0.8, 1.0):
        trains = list(simulations(runs, depth=depth))
        rows.append([depth, *(spread([error(t, name) for t in trains]) for name in PRINTED_STEPS)])
    print_table("Kim & McNames, Figure 5: against modulation", ["m", *PRINTED_STEPS], rows)
    steps = np.repeat([5.0, 7.0, 5.0], round(DURATION_S / 3 * RATE_HZ))
    trains = [simulate_train(steps, np.random.default_rng(seed)) for seed in range(runs // 5)]
    print_table(
        "Kim & McNames, Figure 2: steps between 5 and 7 Hz",
        ["Method", "Printed, one run", f"Median of {len(trains)} runs"],
        (
            [name, printed, float(np.median([error(t, name) for t in trains]))]
            for name, printed in PRINTED_STEPS.items()
        ),
    )


if __name__ == "__main__":
    report(argument_parser(__doc__).parse_args())
