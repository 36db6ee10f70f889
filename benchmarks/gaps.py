"""Time a trial in data with more and more gaps, against the same segments with none.

Usage: python -m benchmarks.gaps
"""

import time

import numpy as np

import mmcore
from benchmarks.support.tables import print_header, print_row
from workflow.clusters.workers import tune_process

GAPS = (100, 1000, 10_000, 100_000)  # in each detector
TRIALS = 4096


def cpu_seconds(setup: mmcore.Setup) -> float:
    """Return the time of a whole simulation, with its metrics and tables."""
    began = time.process_time()
    mmcore.simulate(setup, frequency_hz=200, semi_max=4.1, coh_max=0.1, trials=TRIALS)
    return time.process_time() - began


def main() -> None:
    tune_process()
    print_header(["Segments of H1, L1", *(f"{count:,} gaps" for count in GAPS)])
    for t_coh_days in 1, 3, 10:
        segments = mmcore.paper_setup(t_coh_days, 180).segments
        random, setups = np.random.default_rng(1), [mmcore.Setup(segments)]
        for count in GAPS:
            edges = np.linspace(segments.min(), segments.max(), count + 1)
            starts = edges[:-1] + np.diff(edges) * random.uniform(0, 0.5, (2, count))
            data = dict(zip(("H1", "L1"), (np.c_[each, edges[1:]] for each in starts), strict=True))
            setups.append(mmcore.Setup(segments, data=data))
        plain, *gapped = np.min([list(map(cpu_seconds, setups)) for _ in range(3)], axis=0)
        print_row([f"{len(segments)} x {t_coh_days} d", *(f"{x / plain:.2f}" for x in gapped)])


if __name__ == "__main__":
    main()
