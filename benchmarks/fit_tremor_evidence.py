"""Fit the network that scores tremor candidates, leaving a third of the people out."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.special import softmax

from benchmarks.common import argument_parser, dataset
from benchmarks.limb_data import RATE_HZ, read_pads, read_walks
from benchmarks.limb_scenes import LENGTH, Scenes
from oscitrack.processing.limb import evidence
from oscitrack.processing.limb.scale import TREMOR_BAND
from oscitrack.processing.limb.spectra import Spectra
from oscitrack.processing.limb.tracker import three_axes

HIDDEN = (40, 16)
_HOP = 20
_FRAMES_A_SCENE, _FRAMES_AFTER_JUMP = 16, 6
_BATCH = 128
_TOLERANCE_HZ = 0.25
_RATE, _DECAY = 6e-3, 0.02


def examples(scenes: Scenes, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Frames, their fill, and the true frequency at the time that each speaks of."""
    found = []
    for _ in range(count):
        values, truth = scenes.draw()
        spectra = Spectra(RATE_HZ, TREMOR_BAND, _HOP)
        frames, fill = spectra.process(three_axes(values))
        ends = np.arange(_HOP, LENGTH + 1, _HOP)
        truth = truth[np.maximum(ends - spectra.delay, ends / 2).astype(int)]
        usable = np.flatnonzero((fill > 0) & np.isfinite(truth))
        # The frames just after a jump are few, and they set how soon a live track follows it.
        jumps = np.abs(np.diff(truth, prepend=truth[0])) > 1
        soon = np.convolve(jumps, np.ones(_FRAMES_AFTER_JUMP))[usable] > 0
        order = np.argsort(scenes.random.random(len(usable)) - soon)
        chosen = usable[order[:_FRAMES_A_SCENE]]
        found.append((frames[chosen].astype(np.float16), fill[chosen], truth[chosen]))
    return tuple(np.concatenate(part) for part in zip(*found, strict=True))


def fit(frames: np.ndarray, fill: np.ndarray, truth: np.ndarray, epochs: int) -> evidence.Layers:
    """AdamW on a softmax over the candidates and "no tremor", whose score is zero."""
    random = np.random.default_rng(0)
    scorer = evidence.Evidence(TREMOR_BAND, frames.shape[2])
    right = np.column_stack(
        [np.abs(truth[:, None] - scorer.candidates_hz) <= _TOLERANCE_HZ, truth == 0]
    )
    sizes = (evidence.FEATURES, *HIDDEN, 1)
    layers = [
        (random.normal(0, before**-0.5, (before, after)).astype("f4"), np.zeros(after, "f4"))
        for before, after in pairwise(sizes)
    ]
    layers[-1][1][:] = -4
    parameters = [array for layer in layers for array in layer]
    moments = [np.zeros((2, *array.shape), "f4") for array in parameters]
    batches = len(truth) // _BATCH
    for epoch in range(epochs):
        order, total = random.permutation(len(truth)), 0.0
        for batch in range(batches):
            rows, step = order[batch * _BATCH : (batch + 1) * _BATCH], epoch * batches + batch + 1
            features = scorer.features(frames[rows].astype("f4"), fill[rows]).T
            loss, gradients = _gradients(layers, features, right[rows])
            rate = _RATE * min(step / 100, 1 - step / (epochs * batches))
            for array, moment, gradient in zip(parameters, moments, gradients, strict=True):
                moment[0] += 0.1 * (gradient - moment[0])
                moment[1] += 0.01 * (gradient**2 - moment[1])
                array *= 1 - rate * _DECAY * (array.ndim == 2)
                array -= rate * moment[0] / (np.sqrt(moment[1] / (1 - 0.99**step)) + 1e-8)
            total += loss / batches
        print(f"epoch {epoch + 1}: loss {total:.4f}", flush=True)
    return layers


def _gradients(
    layers: evidence.Layers, features: np.ndarray, right: np.ndarray
) -> tuple[float, list[np.ndarray]]:
    inputs = [features.reshape(-1, evidence.FEATURES)]
    for weights, bias in layers[:-1]:
        inputs.append(np.maximum(inputs[-1] @ weights + bias, 0))
    scores = (inputs[-1] @ layers[-1][0] + layers[-1][1]).reshape(len(right), -1)
    scores = np.pad(scores, ((0, 0), (0, 1)))
    shares, wanted = softmax(scores, axis=1), softmax(np.where(right, scores, -np.inf), axis=1)
    error = ((shares - wanted)[:, :-1] / len(right)).reshape(-1, 1)
    gradients = []
    for depth in reversed(range(len(layers))):
        gradients = [inputs[depth].T @ error, np.ones(len(error), "f4") @ error, *gradients]
        if depth:
            error = (error @ layers[depth][0].T) * (inputs[depth] > 0)
    return -np.log((shares * right).sum(axis=1) + 1e-12).mean(), gradients


def as_json(layers: evidence.Layers) -> str:
    """One row of weights on each line."""
    blocks = []
    for weights, bias in layers:
        rows = ",\n".join(json.dumps(row) for row in weights.astype(float).round(4).tolist())
        rounded = json.dumps(bias.astype(float).round(4).tolist())
        blocks.append(f'{{"bias": {rounded},\n"weights": [\n{rows}\n]}}')
    return '{"layers": [\n' + ",\n".join(blocks) + "\n]}\n"


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("output", type=Path, help="the package's is processing/limb/evidence.json")
    parser.add_argument("--held-out", type=int, default=0, help="the fold to leave out (0 to 2)")
    arguments = parser.parse_args()
    records, walks = (
        [item for item in items if item.fold != arguments.held_out]
        for items in (
            read_pads(dataset(arguments, "pads_gyro")),
            read_walks(dataset(arguments, "watch_walking")),
        )
    )
    count, epochs = (4000, 4) if arguments.quick else (24000, 7)
    layers = fit(*examples(Scenes(records, walks, seed=0), count), epochs)
    arguments.output.write_text(as_json(layers), "utf-8")


if __name__ == "__main__":
    main()
