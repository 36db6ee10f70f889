"""Signals of every sky position and orientation, drawn so that a few hundred give a depth.

Most of the scatter in what a search finds comes from the antenna response, which is cheap to
compute. So a large pool of signals is sorted by it, and each trial takes one signal from a stratum
of its own. Weak signals decide a depth at high confidence, and their strata are the narrowest.
"""

from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.observation.antenna import signal_coefficients
from mmcore.observation.points import to_vectors
from mmcore.simulation.draws import Draws, Stream
from mmcore.simulation.search import Search

POOL = 2**14
_STRIDES = np.sqrt([2.0, 3.0, 5.0, 7.0])  # of Kronecker's low-discrepancy sequence


class Sample(NamedTuple):
    """One block of M signals, from the weakest to the strongest."""

    draws: Draws
    strength: Array  # (M,), <|h|^2> over all the data. Its mean over all signals is 4/25.
    weights: Array  # (M,), the share of all signals that each stands for


def draw(
    search: Search, stream: Stream, index: int, count: int, random: np.random.Generator
) -> Sample:
    """Take block `index` of a stream, and replace its signals' skies and orientations."""
    draws = stream.blocks(range(index, index + 1)).some(np.arange(count))
    uniform = 2 * ((np.outer(_STRIDES, np.arange(POOL)) + random.random((4, 1))) % 1) - 1
    pool = np.zeros((POOL, 2))
    pool[:] = search.sky or np.c_[np.pi * (uniform[2] + 1), np.arcsin(uniform[3])]
    cos_iota, psi = uniform[0].astype(np.float32), (np.pi / 4 * uniform[1]).astype(np.float32)
    strength = search.geometry.strength(signal_coefficients(to_vectors(pool), cos_iota, psi))[0]

    edges = np.linspace(0, 1, count + 1) ** 2
    ranks = POOL * (edges[:-1] + np.diff(edges) * random.random(count))
    chosen = np.argsort(strength)[ranks.astype(int)]
    signal = np.concatenate([pool[None, chosen], draws.signal[..., 2:]], axis=-1)
    draws = draws._replace(signal=signal, cos_iota=cos_iota[None, chosen], psi=psi[None, chosen])
    return Sample(draws, strength[chosen], np.diff(edges))
