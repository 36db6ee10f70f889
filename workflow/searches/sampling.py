"""Running one search's trials until their mean is known well enough."""

import math

import numpy as np

from mmcore.arrays import Array
from mmcore.kernel.fstat import BLOCK_TRIALS, Kernel
from mmcore.simulation.search import Search
from mmcore.simulation.tally import COUNT, TALLY_SIZE, add_to_tally, moments
from mmcore.simulation.trials import run_trials

TARGET_ERROR = 0.002
MIN_AUTOMATIC_TRIALS = 1024
MAX_TRIALS = 10_000_000  # each is held for the quantiles


def sample(
    search: Search, kernel: Kernel, maxima: tuple[float, float], seed: int, trials: int | None
) -> tuple[Array, Array]:
    """Return a tally, and every trial's `mu_fstat`."""
    tally, values = np.zeros(TALLY_SIZE), []
    while (done := int(tally[COUNT])) < (trials or MIN_AUTOMATIC_TRIALS) or (
        trials is None and moments(tally)[1][0] > TARGET_ERROR * math.sqrt(done)
    ):
        wanted = range(done, min(done + BLOCK_TRIALS, trials or MAX_TRIALS))
        block = run_trials(search, kernel, *maxima, seed, wanted)
        tally = add_to_tally(tally, block)
        values.append(block.mu_fstat)
    return tally, np.concatenate(values)
