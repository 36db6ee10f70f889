"""The trial of the paper's Section III, for blocks of random signals."""

from dataclasses import dataclass, fields

import numpy as np

from mmcore.antenna import signal_coefficients
from mmcore.arrays import Array
from mmcore.banks import Banks
from mmcore.checks import check_integer, check_number
from mmcore.draws import Draws, draw_block, stream_key
from mmcore.fstat import BLOCK_TRIALS, Kernel
from mmcore.geometry import Geometry
from mmcore.lattices import Lattice
from mmcore.points import to_points, to_vectors
from mmcore.segments import Setup
from mmcore.supersky import FREQUENCY_RANGE_HZ, metrics_of

MAX_MISMATCH_RANGE = (1e-4, 1000.0)
MAX_SEED = 2**63 - 1
MAX_TRIALS = 10**9
_ONLY = slice(0, 1)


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


class Search:
    """A setup's metrics and banks at one frequency. It is computed once and never changed."""

    def __init__(self, geometry: Geometry, frequency_hz: float, lattice: str = "Ans") -> None:
        self.geometry = geometry
        self.frequency_hz = frequency_hz
        self.lattice = Lattice(lattice, 3 + geometry.setup.spindowns)
        metrics = metrics_of(geometry, frequency_hz)
        self.semi = Banks([metrics.semi], self.lattice, frequency_hz)
        self.coherent = Banks(metrics.coherent, self.lattice, frequency_hz)
        lengths = geometry.motion.half_length_s
        self.weights = lengths / lengths.sum()


def simulate(
    setup: Setup,
    *,
    frequency_hz: float,
    semi_max: float,
    coh_max: float,
    trials: int = 1024,
    seed: int = 1,
    lattice: str = "Ans",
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
    """
    frequency_hz = check_number("frequency_hz", frequency_hz, *FREQUENCY_RANGE_HZ)
    semi_max, coh_max = check_max_mismatches(semi_max, coh_max)
    wanted = range(check_integer("trials", trials, 1, MAX_TRIALS))
    seed = check_integer("seed", seed, 0, MAX_SEED)
    search = Search(Geometry(setup), frequency_hz, lattice)
    return run_trials(search, Kernel(search.geometry), semi_max, coh_max, seed, wanted)


def check_max_mismatches(semi_max: float, coh_max: float) -> tuple[float, float]:
    """Return a valid pair of maximum mismatches."""
    low, high = MAX_MISMATCH_RANGE
    return (
        check_number("semi_max", semi_max, low, high),
        check_number("coh_max, unless 0,", coh_max, 0 if coh_max == 0 else low, high),
    )


def run_trials(
    search: Search, kernel: Kernel, semi_max: float, coh_max: float, seed: int, wanted: range
) -> Trials:
    """Run the trials whose indices are in `wanted`.

    The quadrature adapts to a whole block of trials. Blocks start at multiples of `BLOCK_TRIALS`
    and always run whole, so that a trial's result does not depend on which others were wanted.
    """
    values = search.frequency_hz, semi_max, coh_max
    key = stream_key(seed, search.geometry.setup, search.lattice.name, values)
    spindown_limits = search.semi.half_widths(semi_max)[0, 2:-1]
    first, skipped = divmod(wanted.start, BLOCK_TRIALS)
    blocks = []
    for block in range(first, -(-wanted.stop // BLOCK_TRIALS)):
        draws = draw_block(key, block, search.frequency_hz, spindown_limits)
        blocks.append(_run_block(search, kernel, semi_max, coh_max, draws))
    columns = (np.concatenate([getattr(b, field.name) for b in blocks]) for field in fields(Trials))
    return Trials(*(column[skipped : skipped + len(wanted)] for column in columns))


def _run_block(
    search: Search, kernel: Kernel, semi_max: float, coh_max: float, draws: Draws
) -> Trials:
    signal = to_vectors(draws.signal)
    envelope = signal_coefficients(signal[:3], draws.cos_iota, draws.psi)
    semi = search.semi.nearest(_ONLY, signal, semi_max, draws.semi_shift)

    fstat, fstat_ni, total, coh = np.zeros((4, BLOCK_TRIALS))
    for batch in kernel.batches:
        weights = search.weights[batch]
        seen = kernel.observe(batch, signal, envelope)
        templates = semi.templates
        mismatch = weights @ kernel.mismatch(seen, templates)
        fstat_ni += mismatch
        if coh_max:
            match = search.coherent.nearest(batch, templates, coh_max, draws.coh_shift)
            templates = match.templates
            mismatch = weights @ kernel.mismatch(seen, templates)
            coh += weights @ match.mismatches
        fstat += mismatch
        total += weights @ search.coherent.mismatch(batch, signal, templates)

    return Trials(
        mu_fstat=fstat.astype(np.float32),
        mu_fstat_ni=fstat_ni.astype(np.float32),
        mu_total=total.astype(np.float32),
        mu_semi=semi.mismatches[0],
        mu_coh=coh.astype(np.float32),
        cos_iota=draws.cos_iota,
        psi=draws.psi,
        signal=draws.signal,
        template=to_points(semi.templates),
        offset=semi.offsets[:, 0].T,
    )
