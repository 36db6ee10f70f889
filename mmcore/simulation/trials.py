"""The trial of the paper's Section III, for blocks of random signals."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from mmcore.arrays import Array, dot, slices, unbuffered
from mmcore.checks import check_integer
from mmcore.kernel.frames import Pairs
from mmcore.kernel.fstat import BLOCK_TRIALS, Kernel
from mmcore.observation.antenna import pattern_coefficients, signal_coefficients
from mmcore.observation.geometry import Geometry
from mmcore.observation.points import to_points, to_vectors
from mmcore.observation.segments import Setup
from mmcore.simulation.draws import Draws, Stream
from mmcore.simulation.loudest import loudest_match
from mmcore.simulation.search import ONLY, Search, Tiling, check_max_mismatches

GROUP_BLOCKS = 16
MAX_SEED = 2**63 - 1
MAX_TRIALS = 10**9


@dataclass(frozen=True, eq=False)
class Trials:
    """The results of n trials. Averages over segments weight each by its observed time.

    Attributes
    ----------
    mu_fstat, mu_fstat_ni
        (n,) F-statistic mismatch with and without interpolation: Eqs. (9) and (10).
    mu_total, mu_semi, mu_coh
        (n,) total, semicoherent and mean coherent metric mismatch: Eqs. (6) to (8).
    cos_iota, psi
        (n,) the signal's amplitude parameters.
    signal, template
        (n, 3 + spindowns) points (alpha, delta, f, fdot, ...). The template is semicoherent.
    offset
        (n, 3 + spindowns) from the signal to its semicoherent lattice point, in
        (n_a, n_b, nu_dot, ..., nu), before any move to the rim.
    """

    mu_fstat: Array
    mu_fstat_ni: Array
    mu_total: Array
    mu_semi: Array
    mu_coh: Array
    cos_iota: Array
    psi: Array
    signal: Array
    template: Array
    offset: Array


def simulate(
    setup: Setup,
    *,
    frequency_hz: float,
    semi_max: float,
    coh_max: float,
    trials: int = 1024,
    seed: int = 1,
    lattice: str = "Ans",
    sky: Sequence[float] | None = None,
    bank: str = "paper",
) -> Trials:
    """Simulate one case. A campaign with the same seed gives the same trials for that case.

    Parameters
    ----------
    setup
        The segments, detectors, reference time and spindown order.
    frequency_hz
        The frequency of the signals, and the fiducial frequency of the metrics.
    semi_max, coh_max
        The banks' maximum metric mismatches. ``coh_max=0`` means no interpolation.
    trials
        The number of random signals. Asking for more leaves the earlier ones unchanged.
    seed
        Selects the random stream.
    lattice
        "Ans" or "Zn".
    sky
        (alpha, delta) in radians, for a directed search. By default the search is all-sky.
    bank
        "paper" takes the template nearest by the metric. "weave" lays the banks as
        lalpulsar_Weave does, and takes the loudest template.
    """
    semi_max, coh_max = check_max_mismatches(semi_max, coh_max)
    wanted = range(check_integer("trials", trials, 1, MAX_TRIALS))
    seed = check_integer("seed", seed, 0, MAX_SEED)
    search = Search(Geometry(setup), frequency_hz, lattice=lattice, sky=sky, bank=bank)
    return run_trials(search, Kernel(search.geometry), semi_max, coh_max, seed, wanted)


def run_trials(
    search: Search, kernel: Kernel, semi_max: float, coh_max: float, seed: int, wanted: range
) -> Trials:
    """Run the trials whose indices are in `wanted`.

    The quadrature adapts to a whole block of trials. Blocks start at multiples of `BLOCK_TRIALS`
    and always run whole, so that a trial's result does not depend on which others were wanted.
    """
    stream, tiling = Stream(search, semi_max, coh_max, seed), search.tiling(semi_max, coh_max)
    first, skipped = divmod(wanted.start, BLOCK_TRIALS)
    blocks = range(first, -(-wanted.stop // BLOCK_TRIALS))
    groups = [
        _run_blocks(search, tiling, kernel, stream.blocks(blocks[part]))
        for part in slices(len(blocks), _group_size(search))
    ]
    return _joined(groups, slice(skipped, skipped + len(wanted)))


def run_at_offsets(
    search: Search, semi_max: float, coh_max: float, seed: int, offsets: Array
) -> Trials:
    """Run one trial for each row of `offsets`, with its semicoherent template placed there."""
    stream, tiling = Stream(search, semi_max, coh_max, seed), search.tiling(semi_max, coh_max)
    kernel = Kernel(search.geometry)
    padded = np.pad(offsets, [(0, -len(offsets) % BLOCK_TRIALS), (0, 0)])
    blocks = padded.T.reshape(offsets.shape[1], -1, BLOCK_TRIALS)
    groups = [
        _run_blocks(search, tiling, kernel, stream.blocks(range(p.start, p.stop)), blocks[:, p])
        for p in slices(blocks.shape[1], _group_size(search))
    ]
    return _joined(groups, slice(len(offsets)))


def _group_size(search: Search) -> int:
    return 1 if search.bank == "weave" else GROUP_BLOCKS


def _joined(groups: list[Trials], rows: slice) -> Trials:
    columns = (np.concatenate([getattr(g, field.name) for g in groups]) for field in fields(Trials))
    return Trials(*(column[rows] for column in columns))


@unbuffered()
def _run_blocks(
    search: Search, tiling: Tiling, kernel: Kernel, draws: Draws, offsets: Array | None = None
) -> Trials:
    """Run some blocks. They share NumPy calls up to the segments, but no arithmetic."""
    signal = to_vectors(draws.signal)
    envelope = signal_coefficients(signal[:3], draws.cos_iota, draws.psi)
    if offsets is not None:
        semi = tiling.semi.at_offsets(ONLY, signal, offsets)
    elif search.bank == "weave":
        semi = loudest_match(search, tiling, kernel, signal, envelope, draws)
    else:
        semi = tiling.semi_match(signal, draws.semi_shift)

    pairs = search.frames.pairs(signal, semi.templates)
    by_trial = envelope, semi.templates, pattern_coefficients(semi.templates[:3])
    means = [
        _average(
            search, tiling, kernel, shift, pairs.block(k), *(x[..., k, None, :] for x in by_trial)
        )
        for k, shift in enumerate(draws.coh_shift)
    ]
    fstat, fstat_ni, total, coh = np.concatenate(means, axis=1, dtype=np.float32)
    return Trials(
        mu_fstat=fstat,
        mu_fstat_ni=fstat_ni,
        mu_total=total,
        mu_semi=semi.mismatches.ravel().astype(np.float32),
        mu_coh=coh,
        cos_iota=draws.cos_iota.ravel(),
        psi=draws.psi.ravel(),
        signal=np.concatenate(draws.signal),
        template=to_points(semi.templates),
        offset=semi.offsets.reshape(len(semi.offsets), -1).T,
    )


def _average(
    search: Search,
    tiling: Tiling,
    kernel: Kernel,
    coh_shift: Array,
    pairs: Pairs,
    envelope: Array,
    template: Array,
    patterns: Array,
) -> Array:
    """Return one block's mu_fstat, mu_fstat_ni, mu_total and mu_coh, (4, M)."""
    frames, sums = search.frames, np.zeros((5, BLOCK_TRIALS))
    fstat, fstat_ni, total, coh, strength = sums
    for batch in kernel.batches:
        weights, seen = search.weights[batch], kernel.observe(batch, envelope)
        # The paper averages the segments' losses. Weave sums 2F, so louder segments count for more.
        shares = weights[:, None] * (seen.power if search.bank == "weave" else 1)
        strength += shares.sum(axis=0)
        loss, move = dot(shares, kernel.mismatch(seen, frames.phase(batch, pairs), patterns)), None
        fstat_ni += loss
        if tiling.coh_max:
            step, side = tiling.coherent_step(batch, template, coh_shift)
            coh += (weights @ np.square(step)).sum(axis=0)
            phase, sky, move = frames.coherent(batch, pairs, step, side)
            loss = dot(shares, kernel.mismatch(seen, phase, pattern_coefficients(sky)))
        fstat += loss
        total += frames.mismatch(batch, weights, pairs, move)
    sums[:2] /= strength
    return sums[:4]
