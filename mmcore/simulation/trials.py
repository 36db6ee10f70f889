"""The trial of the paper's Section III, for blocks of random signals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from mmcore.arrays import Array, dot, slices, unbuffered
from mmcore.banks.banks import Match
from mmcore.checks import check_integer
from mmcore.kernel.frames import Pairs
from mmcore.kernel.fstat import BLOCK_TRIALS, Kernel
from mmcore.observation.antenna import pattern_coefficients, signal_coefficients
from mmcore.observation.geometry import Geometry
from mmcore.observation.points import to_points
from mmcore.observation.segments import Setup
from mmcore.simulation.columns import Block
from mmcore.simulation.draws import Draws, Stream
from mmcore.simulation.loudest import finder_of
from mmcore.simulation.search import ONLY, Search, Tiling, check_max_mismatches
from mmcore.simulation.shells import match_by_shells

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
    search: Search,
    kernel: Kernel,
    semi_max: float,
    coh_max: float,
    seed: int,
    wanted: range,
    note_gain: Callable[[float], None] = lambda _: None,
) -> Trials:
    """Run the trials whose indices are in `wanted`.

    The quadrature adapts to a whole block of trials. Blocks start at multiples of `BLOCK_TRIALS`
    and always run whole, so that a trial's result does not depend on which others were wanted.
    With Weave's bank, `note_gain` is told each block's `loudest.Found.last_gain`.
    """
    stream, tiling = Stream(search, semi_max, coh_max, seed), search.tiling(semi_max, coh_max)
    first, skipped = divmod(wanted.start, BLOCK_TRIALS)
    blocks, groups = range(first, -(-wanted.stop // BLOCK_TRIALS)), []
    with unbuffered():
        for part in slices(len(blocks), _group_size(search)):
            draws = stream.blocks(blocks[part])
            if search.by_shells:
                semi = match_by_shells(search, tiling, kernel, draws)
            elif search.bank == "weave":
                finder = finder_of(search, semi_max, coh_max)
                found = finder.scan(block := Block(finder.scanner, draws))
                note_gain(found.last_gain)
                semi = finder.loudest(block, found)
            else:
                semi = tiling.semi_match(draws.vectors(), draws.semi_shift)
            groups.append(evaluate(search, tiling, kernel, draws, semi))
    return _joined(groups, slice(skipped, skipped + len(wanted)))


@unbuffered()
def run_at_offsets(
    search: Search, semi_max: float, coh_max: float, seed: int, offsets: Array
) -> Trials:
    """Run one trial for each row of `offsets`, with its semicoherent template placed there."""
    stream, tiling = Stream(search, semi_max, coh_max, seed), search.tiling(semi_max, coh_max)
    kernel = Kernel(search.geometry)
    padded = np.pad(offsets, [(0, -len(offsets) % BLOCK_TRIALS), (0, 0)])
    blocks, groups = padded.T.reshape(offsets.shape[1], -1, BLOCK_TRIALS), []
    for part in slices(blocks.shape[1], _group_size(search)):
        draws = stream.blocks(range(part.start, part.stop))
        semi = tiling.semi.at_offsets(ONLY, draws.vectors(), blocks[:, part])
        groups.append(evaluate(search, tiling, kernel, draws, semi))
    return _joined(groups, slice(len(offsets)))


def _group_size(search: Search) -> int:
    return 1 if search.bank == "weave" else GROUP_BLOCKS


def _joined(groups: list[Trials], rows: slice) -> Trials:
    columns = (np.concatenate([getattr(g, field.name) for g in groups]) for field in fields(Trials))
    return Trials(*(column[rows] for column in columns))


def evaluate(
    search: Search,
    tiling: Tiling,
    kernel: Kernel,
    draws: Draws,
    semi: Match,
    *,
    summed: bool = False,
) -> Trials:
    """Finish some blocks, given their semicoherent templates. They share calls, but no arithmetic.

    The paper averages the segments' losses. Weave sums 2F, so that louder segments count for more,
    and `summed` asks for that with any bank.
    """
    signal = draws.vectors()
    envelope = signal_coefficients(signal[:3], draws.cos_iota, draws.psi)
    pairs = search.frames.pairs(signal, semi.templates)
    by_trial = envelope, semi.templates, pattern_coefficients(semi.templates[:3])
    average = partial(_average, search, tiling, kernel, summed or search.bank == "weave")
    means = [
        average(shift, pairs.block(k), *(x[..., k, None, :] for x in by_trial))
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
    summed: bool,
    coh_shift: Array,
    pairs: Pairs,
    envelope: Array,
    template: Array,
    patterns: Array,
) -> Array:
    """Return one block's mu_fstat, mu_fstat_ni, mu_total and mu_coh, (4, M)."""
    frames, sums = search.frames, np.zeros((5, template.shape[-1]))
    fstat, fstat_ni, total, coh, strength = sums
    for batch in kernel.batches:
        weights, seen = search.weights[batch], kernel.observe(batch, envelope)
        shares = weights[:, None] * (seen.power if summed else 1)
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
