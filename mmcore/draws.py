"""The random part of a trial."""

import hashlib
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.fstat import BLOCK_TRIALS
from mmcore.segments import Setup


class Draws(NamedTuple):
    """What one block of trials draws."""

    signal: Array  # (M, 3 + spindowns)
    cos_iota: Array  # (M,) float32, so that the store holds the very values that were used
    psi: Array  # (M,) float32
    semi_shift: Array  # (3 + spindowns, 1, M), of the semicoherent lattice, in cells
    coh_shift: Array  # the same for the coherent lattices


def stream_key(seed: int, setup: Setup, lattice: str, values: tuple[float, ...]) -> int:
    """Return the key of a case's random stream. Cases that differ in any value are independent."""
    names = ",".join([str(seed), *sorted(setup.detectors), lattice, str(setup.spindowns)])
    numbers = np.array([*values, setup.ref_time, *np.sort(setup.segments, axis=None)], "<f8")
    return int.from_bytes(hashlib.sha256(names.encode() + numbers.tobytes()).digest(), "little")


def draw_block(key: int, block: int, frequency_hz: float, spindown_limits: Array) -> Draws:
    """Draw isotropic signals at one frequency, with spindowns uniform within the limits."""
    random = np.random.Generator(np.random.PCG64(np.random.SeedSequence(key, spawn_key=[block])))
    alpha, sin_delta, cos_iota, psi, *spindowns = (
        2 * random.random((4 + len(spindown_limits), BLOCK_TRIALS)) - 1
    )
    signal = np.column_stack(
        [
            np.pi * (alpha + 1),
            np.arcsin(sin_delta),
            np.full(BLOCK_TRIALS, frequency_hz),
            *(limit * each for limit, each in zip(spindown_limits, spindowns, strict=True)),
        ]
    )
    # A random origin makes signals uniform within a cell, even if the cell is wider than the sky.
    semi_shift, coh_shift = random.random((2, signal.shape[1], 1, BLOCK_TRIALS))
    psi = np.pi / 4 * psi
    return Draws(signal, cos_iota.astype(np.float32), psi.astype(np.float32), semi_shift, coh_shift)
