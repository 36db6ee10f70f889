"""Hold the kernel's quadrature against a much finer one, in every case and in random setups.

Usage: python -m benchmarks.rule    (about three minutes)

Run this after any change to mmcore/kernel/bandwidth.py or mmcore/observation/quadrature.py.
"""

import itertools
from collections.abc import Iterable, Iterator
from unittest import mock

import numpy as np

import mmcore
from mmcore.constants import DAY_S
from mmcore.kernel import bandwidth, fstat
from mmcore.observation.detectors import DETECTORS
from mmcore.observation.geometry import Geometry
from mmcore.observation.quadrature import band_limited_rule
from mmcore.simulation.search import Search
from mmcore.simulation.trials import run_trials
from workflow.campaigns.campaign_file import load_campaign
from workflow.clusters.workers import tune_process

Searches = Iterator[tuple[Search, list[tuple[float, float]]]]


def paper_searches() -> Searches:
    grid = load_campaign("paper").grid
    for _, group in itertools.groupby(grid.cases, lambda case: case.search_key):
        cases = list(group)
        search = cases[0].search(Geometry(grid.setup(cases[0])))
        yield search, [(case.semi_max, case.coh_max) for case in cases]


def random_searches(counts: range, shortest_days: float, *, even: bool = False) -> Searches:
    """Yield 300 searches, all-sky and directed, of up to 15 days and three detectors."""
    random = np.random.default_rng(0)

    def log_uniform(low: float, high: float) -> float:
        return float(low * (high / low) ** random.uniform())

    for index in range(300):
        length_s = DAY_S * log_uniform(shortest_days, 15)
        gaps = [log_uniform(1.001, 15) for _ in range(random.choice(counts))]
        starts = 1.2e9 + length_s * np.cumsum([gaps[0] ** 0.4] * len(gaps) if even else gaps)
        detectors = random.permutation(list(DETECTORS))[: random.integers(1, 4)].tolist()
        setup = mmcore.Setup(np.c_[starts, starts + length_s], detectors, spindowns=index % 3)
        sky = None if index % 4 else random.uniform([0, -1.5], [6, 1.5]).tolist()
        search = Search(Geometry(setup), log_uniform(20, 2000), sky=sky)
        yield search, [(log_uniform(0.03, 100), log_uniform(0.03, 100))]


def errors(search: Search, pairs: Iterable[tuple[float, float]]) -> Iterator[tuple[float, float]]:
    """Yield the largest error in one of 256 trials, and the error in their mean."""
    kernel = fstat.Kernel(search.geometry)
    for pair in pairs:
        ours = run_trials(search, kernel, *pair, 1, range(256))
        with mock.patch.object(
            bandwidth, "band_limited_rule", lambda width: band_limited_rule(1.5 * width + 40)
        ):
            finer = run_trials(search, kernel, *pair, 1, range(256))
        each = np.array([ours.mu_fstat - finer.mu_fstat, ours.mu_fstat_ni - finer.mu_fstat_ni])
        yield np.abs(each).max(), np.abs(each.mean(axis=1)).max()


def main() -> None:
    tune_process()
    for title, searches in [
        ("The paper's grid", paper_searches()),
        ("16 to 21 segments of 0.8 to 15 days", random_searches(range(16, 22), 0.8)),
        ("16 to 200 such, evenly spread", random_searches(range(16, 201), 0.8, even=True)),
        ("1 to 4 segments of 0.01 to 15 days", random_searches(range(1, 5), 0.01)),
    ]:
        trial, mean = np.max([worst for each in searches for worst in errors(*each)], axis=0)
        print(f"{title}: {trial:.1e} in a trial, {mean:.1e} in a mean")


if __name__ == "__main__":
    main()
