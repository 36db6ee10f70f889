"""The trial of the paper's Section III, for blocks of random signals."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from mmcore.antenna import pattern_coefficients, signal_coefficients
from mmcore.arrays import Array, dot, slices
from mmcore.checks import check_integer
from mmcore.draws import Draws, Stream
from mmcore.fstat import BLOCK_TRIALS, Kernel
from mmcore.geometry import Geometry
from mmcore.loudest import loudest_match
from mmcore.points import to_points, to_vectors
from mmcore.search import ONLY, Search, Tiling, check_max_mismatches
from mmcore.segments import Setup

MAX_SEED = 2**63 - 1
MAX_TRIALS = 10**9


@dataclass(frozen=True, eq=False)
class Trials:
    """The results of n trials. Averages over segments weight each by its length.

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
    blocks = [
        _run_block(search, tiling, kernel, stream.block(index))
        for index in range(first, -(-wanted.stop // BLOCK_TRIALS))
    ]
    return _joined(blocks, slice(skipped, skipped + len(wanted)))


def run_at_offsets(
    search: Search, semi_max: float, coh_max: float, seed: int, offsets: Array
) -> Trials:
    """Run one trial for each row of `offsets`, with its semicoherent template placed there."""
    stream, tiling = Stream(search, semi_max, coh_max, seed), search.tiling(semi_max, coh_max)
    kernel = Kernel(search.geometry)
    padded = np.pad(offsets, [(0, -len(offsets) % BLOCK_TRIALS), (0, 0)])
    blocks = [
        _run_block(search, tiling, kernel, stream.block(index), padded[part].T[:, None])
        for index, part in enumerate(slices(len(padded), BLOCK_TRIALS))
    ]
    return _joined(blocks, slice(len(offsets)))


def _joined(blocks: list[Trials], rows: slice) -> Trials:
    columns = (np.concatenate([getattr(b, field.name) for b in blocks]) for field in fields(Trials))
    return Trials(*(column[rows] for column in columns))


def _run_block(
    search: Search, tiling: Tiling, kernel: Kernel, draws: Draws, offsets: Array | None = None
) -> Trials:
    signal = to_vectors(draws.signal)
    envelope = signal_coefficients(signal[:3], draws.cos_iota, draws.psi)
    if offsets is not None:
        semi = tiling.semi.at_offsets(ONLY, signal, offsets)
    elif search.bank == "weave":
        semi = loudest_match(search, tiling, kernel, signal, envelope, draws)
    else:
        semi = tiling.semi_match(signal, draws.semi_shift)

    frames, patterns = search.frames, pattern_coefficients(semi.templates[:3])
    fstat, fstat_ni, strength, total, coh = np.zeros((5, BLOCK_TRIALS))
    for batch in kernel.batches:
        weights = search.weights[batch]
        seen, terms = kernel.observe(batch, envelope), frames.signal_terms(batch, signal)
        # The paper averages the segments' losses. Weave sums 2F, so louder segments count for more.
        shares = weights[:, None] * (seen.power if search.bank == "weave" else 1)
        strength += shares.sum(axis=0)
        local = frames.locate(batch, signal, semi.templates)
        loss = dot(shares, kernel.mismatch(seen, frames.phase(batch, terms, local), patterns))
        fstat_ni += loss
        if tiling.coh_max:
            step, side = tiling.coherent_step(batch, semi.templates, draws.coh_shift)
            local = frames.moved(batch, local, step, side)
            phase = frames.phase(batch, terms, local)
            loss = dot(shares, kernel.mismatch(seen, phase, pattern_coefficients(local.sky)))
            coh += weights @ dot(step, step)
        fstat += loss
        total += weights @ frames.mismatch(batch, local)

    return Trials(
        mu_fstat=(fstat / strength).astype(np.float32),
        mu_fstat_ni=(fstat_ni / strength).astype(np.float32),
        mu_total=total.astype(np.float32),
        mu_semi=semi.mismatches[0].astype(np.float32),
        mu_coh=coh.astype(np.float32),
        cos_iota=draws.cos_iota,
        psi=draws.psi,
        signal=draws.signal,
        template=to_points(semi.templates),
        offset=semi.offsets[:, 0].T,
    )
