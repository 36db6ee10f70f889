"""The depth at which a plan's search exceeds any mean 2F, from a few simulations."""

import functools

import numpy as np

from mmcore.arrays import Array
from mmcore.costs.totals import MOST_FALSE_ALARM
from mmcore.detection.efficiency import threshold_of
from mmcore.detection.gains import of_weave
from workflow.errors import InputError
from workflow.inputs.search.spec import SearchSpec
from workflow.planning.result import Plan
from workflow.progress import stage
from workflow.running.collecting.memo import Memo
from workflow.searches.depth import depth_of

# The simulated thresholds' excess over 4, relative to the plan's. Between them it is a power law.
EXCESSES = 2.0 ** np.array([-4, -3, -2, -1, -0.5, 0, 0.5, 1, 2, 4, 7, 13, 20])
SIGNALS = 2048  # which give a depth to under 1%
LOUDEST_2F = 1e6
FREQUENCY_RATIO = 4  # at most, between simulations of an all-sky search


def depths_over(plan: Plan, loudest: Array, frequency_hz: Array, memo: Memo) -> Array:
    """Return the depth at which the plan's share of signals exceeds each mean 2F.

    One that is so low that noise near a signal would pass for it is raised, which errs on the safe
    side. Where the simulation gives no depth, it is NaN.
    """
    lowest = threshold_of(MOST_FALSE_ALARM, plan.n_segments)
    excesses = np.unique((EXCESSES * (plan.threshold - 4)).clip(lowest - 4, LOUDEST_2F - 4))
    low_hz, high_hz = plan.ranges["band_hz"]
    count = round(np.log(high_hz / low_hz) / np.log(FREQUENCY_RATIO) + 0.9)
    # The banks of one sky position are the same at every frequency.
    alike = plan.sky is not None or count < 2
    simulated_hz = np.array([plan.frequency_hz]) if alike else np.geomspace(low_hz, high_hz, count)

    by_loudness = _shares(excesses, np.maximum(loudest, lowest) - 4)
    by_frequency = _shares(simulated_hz, frequency_hz)
    needed, logarithms = np.argwhere(by_loudness @ by_frequency.T), np.zeros(len(loudest))
    with stage("Simulating the limits", len(needed), "thresholds") as step:
        for row, column in needed:
            node = float(4 + excesses[row]), float(simulated_hz[column])
            depth = memo.get(f"depth at {node}", functools.partial(_depth, plan, *node))
            share = by_loudness[row] * by_frequency[column]
            logarithms += np.where(share > 0, share * np.log(depth), 0)
            step.advance()
    return np.exp(logarithms) / np.sqrt(np.maximum(loudest / LOUDEST_2F, 1))


def _shares(nodes: Array, values: Array) -> Array:
    """Return the weights, (nodes, values), that interpolate in the logarithm."""
    return np.array([np.interp(np.log(values), np.log(nodes), x) for x in np.eye(len(nodes))])


def _depth(plan: Plan, threshold: float, frequency_hz: float) -> float:
    maxima = plan.semi_max, plan.coh_max
    spec = SearchSpec(plan.setup, frequency_hz, *maxima, sky=plan.sky, bank="weave")
    gains = of_weave(demodulates="Demod" in plan.recipe.search_options)
    wanted = None, threshold, plan.confidence, None
    try:
        return depth_of(spec, None, *wanted, SIGNALS, plan.recipe.seed, gains).depth
    except InputError:  # noise alone passes that often
        return float("nan")
