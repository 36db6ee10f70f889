"""The random part of a trial."""

import hashlib
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.kernel.fstat import BLOCK_TRIALS
from mmcore.observation.antenna import signal_coefficients
from mmcore.observation.points import to_vectors
from mmcore.simulation.search import Search


class Draws(NamedTuple):
    """What G blocks of M trials draw."""

    signal: Array  # (G, M, 3 + spindowns)
    cos_iota: Array  # (G, M) float32, so that the store holds the very values that were used
    psi: Array  # (G, M) float32
    semi_shift: Array  # (lattice dimensions, G, M), of the semicoherent lattice, in cells
    coh_shift: Array  # (G, lattice dimensions, 1 or N, M), the same for the coherent lattices

    def vectors(self) -> Array:
        """Return the signals as vectors, (4 + spindowns, G, M)."""
        return to_vectors(self.signal)

    def envelope(self) -> Array:
        """Return the signals' envelopes, (2, 5, G, M)."""
        return signal_coefficients(self.vectors()[:3], self.cos_iota, self.psi)

    def some(self, trials: Array) -> "Draws":
        """Return those trials of each block."""
        return Draws(self.signal[:, trials], *(each.take(trials, axis=-1) for each in self[1:]))


class Stream:
    """A case's random stream. Cases that differ in any value are independent.

    Stores are extended from this stream, so what it draws for a given case must never change.
    """

    def __init__(self, search: Search, semi_max: float, coh_max: float, seed: int) -> None:
        setup = search.geometry.setup
        names = [str(seed), *sorted(setup.detectors), search.lattice.name, str(setup.spindowns)]
        numbers = [search.frequency_hz, semi_max, coh_max, setup.ref_time]
        numbers += sorted(setup.segments.ravel())
        if min(setup.sensitivities) < 1:
            names.append("sensitivities")
            numbers += [
                each for _, each in sorted(zip(setup.detectors, setup.sensitivities, strict=True))
            ]
        if search.sky:
            names.append("sky")
            numbers += search.sky
        if search.bank != "paper":
            names.append(search.bank)
        if setup.data and setup.has_gaps:
            for name, intervals in sorted(setup.data.items()):
                names.append(f"{name} data {len(intervals)}")
                numbers += intervals.ravel().tolist()
        digest = hashlib.sha256(",".join(names).encode() + np.array(numbers, "<f8").tobytes())
        self._key = int.from_bytes(digest.digest(), "little")
        self._search = search
        self._spindown_limits = search.semi.half_widths(semi_max)[0, 2:-1]

    def blocks(self, indices: range) -> Draws:
        """Draw signals at one frequency, with spindowns uniform in the metric's bounding box."""
        search, limits = self._search, self._spindown_limits
        dimensions, first_shift = search.lattice.dimensions, 4 + len(limits)
        seeds = (np.random.SeedSequence(self._key, spawn_key=[index]) for index in indices)
        generators = [np.random.Generator(np.random.PCG64(each)) for each in seeds]
        shape = first_shift + 2 * dimensions, BLOCK_TRIALS
        drawn = np.stack([each.random(shape) for each in generators], axis=1)

        uniform = 2 * drawn[:first_shift] - 1
        signal = np.empty((3 + len(limits), len(indices), BLOCK_TRIALS))
        signal[0], signal[1] = search.sky or (np.pi * (uniform[0] + 1), np.arcsin(uniform[1]))
        signal[2] = search.frequency_hz
        signal[3:] = uniform[4:] * limits[:, None, None]
        cos_iota, psi = uniform[2].astype(np.float32), (np.pi / 4 * uniform[3]).astype(np.float32)

        # A random origin makes signals uniform within a cell, even one that is wider than the sky.
        semi_shift = drawn[first_shift:-dimensions]
        coh_shift = drawn[-dimensions:].swapaxes(0, 1)[:, :, None]
        if search.bank == "weave":  # --lattice-rand-offset gives each segment its own origin
            size = dimensions, len(search.weights), BLOCK_TRIALS
            coh_shift = np.array([each.random(size, dtype=np.float32) for each in generators])
        return Draws(np.moveaxis(signal, 0, -1), cos_iota, psi, semi_shift, coh_shift)
