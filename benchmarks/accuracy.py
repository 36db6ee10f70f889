"""Print how far we are from LALSuite's frozen answers, and from a converged float64 evaluation.

Usage: python -m benchmarks.accuracy [TRIALS]    (at most 256; LALSuite is not needed)
"""

import itertools
import sys

import numpy as np

import mmcore
from tests import frozen, plain
from workflow.clusters.workers import tune_process

CORNER_PAIRS = [(0.1, 0.1), (0.1, 75.3), (75.3, 0.1), (75.3, 0.5)]


def main(trials: str = "64") -> None:
    tune_process()
    for title, section, errors in [
        ("Metrics", "metrics", frozen.metric_errors),
        ("Per-segment mismatches", "segments", frozen.segment_errors),
        ("Trials", "trials", frozen.trial_errors),
        ("Means, by injection", "injections", lambda each: frozen.trial_errors(each).mean(axis=1)),
    ]:
        worst: dict[str, float] = {}
        for record in frozen.frozen(section):
            kind = record["setup"].partition("-")[0]
            kind = kind if kind in ("ragged", "gaps") else "grid"
            worst[kind] = max(worst.get(kind, 0), np.abs(errors(record)).max())
        print(f"{title}:", ", ".join(f"{kind} {error:.1e}" for kind, error in worst.items()))

    in_a_trial = in_a_mean = 0.0
    for timing in itertools.product((1, 7), (120, 360), (0.5,)):
        setup = mmcore.paper_setup(*timing)
        segments = [plain.PlainSegment(setup, k) for k in range(len(setup.segments))]
        for frequency_hz, (semi_max, coh_max) in itertools.product((100.0, 1000.0), CORNER_PAIRS):
            case = {"frequency_hz": frequency_hz, "semi_max": semi_max, "coh_max": coh_max}
            ours = mmcore.simulate(setup, **case, trials=int(trials))
            exact = plain.plain_trials(setup, segments, **case, count=int(trials))
            errors = np.array([getattr(ours, q) - exact[q] for q in ("mu_fstat", "mu_fstat_ni")])
            in_a_trial = max(in_a_trial, np.abs(errors).max())
            in_a_mean = max(in_a_mean, np.abs(errors.mean(axis=1)).max())
    print(f"Against float64 at 32 corners: {in_a_trial:.1e} in a trial, {in_a_mean:.1e} in a mean")


if __name__ == "__main__":
    main(*sys.argv[1:])
