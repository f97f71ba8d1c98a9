"""The hidden Markov model that follows a spectral ridge, for the LFP and limb trackers.

Its states are the frequency bins and, last, "no rhythm". From one frame to the next:

- a rhythm ends with probability ``end``, and jumps to any bin with probability ``jump``;
- otherwise it moves to each neighbouring bin with probability ``move``, or stays;
- where there is no rhythm, one begins in any bin with probability ``begin``.

With T as this transition matrix, the forward-backward algorithm is, up to normalisation:

    prior[k] = T' filtered[k-1]
    filtered[k] = prior[k] * likelihood[k]
    later[k-1] = T (likelihood[k] * later[k]),  from later = 1 at the last frame
    smoothed[k] = filtered[k] * later[k]

Each tracker has its own likelihood, and so its own loop over `predict` and `update`.
"""

from typing import NamedTuple

import numpy as np

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array


class Chain(NamedTuple):
    """The transition probabilities that are the same in every frame."""

    move: float
    begin: float
    end: float


@kernel
def predict(chain: Chain, jump: float, filtered: Array, prior: Array) -> None:
    """Set the ``prior`` of the frame that follows a ``filtered`` one."""
    _transition(chain, jump, chain.begin / (len(prior) - 1), chain.end, filtered, prior)


@kernel
def update(prior: Array, likelihood: Array, posterior: Array) -> None:
    """Bayes' rule. The result may take the place of the prior."""
    total = 0.0
    for state in range(len(prior)):
        total += prior[state] * likelihood[state]
    scale = 1 / total
    for state in range(len(prior)):
        posterior[state] = prior[state] * likelihood[state] * scale


@kernel
def smooth(chain: Chain, jumps: Array, likelihood: Array, probability: Array) -> None:
    """Turn each frame's filtered ``probability`` into the smoothed one, in place.

    ``jumps`` holds the probability of a jump just after each frame.
    """
    frames, states = probability.shape
    later, product = np.ones(states), np.empty(states)
    for frame in range(frames - 2, -1, -1):
        update(later, likelihood[frame + 1], product)
        _transition(chain, jumps[frame], chain.end, chain.begin / (states - 1), product, later)
        update(probability[frame], later, probability[frame])


@kernel
def _transition(
    chain: Chain, jump: float, from_none: float, to_none: float, source: Array, target: Array
) -> None:
    """Multiply by T' or by T. They differ only in the entries between the bins and "no rhythm"."""
    bins, total = len(source) - 1, 0.0
    for index in range(bins):
        total += source[index]
    anywhere = from_none * source[bins] + jump * total / bins
    stay, move = (1 - chain.end - jump) * (1 - 2 * chain.move), (1 - chain.end - jump) * chain.move
    below, here = source[0], source[0]
    for index in range(bins):
        above = source[min(index + 1, bins - 1)]
        target[index] = stay * here + move * (below + above) + anywhere
        below, here = here, above
    target[bins] = (1 - chain.begin) * source[bins] + to_none * total
