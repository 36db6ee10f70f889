import itertools
import json
import math

import numpy as np
import pytest

import mmcore
import workflow
from workflow.reduction.paper_data import FIT_FILE

SUMMARY = workflow.paper_summary()
LATTICE = mmcore.Lattice("Ans", 4)


def test_it_is_the_whole_grid_and_says_what_made_it():
    assert len(SUMMARY) == 3456
    assert set(SUMMARY["n_trials"]) == {100_000}
    assert "--trials 100000 " in json.loads(FIT_FILE.read_text())["made_by"][0]


def test_the_refit_is_a_number_far_outside_its_range():
    means = workflow.refitted_mean([[0.001], [400]], 400, [0, 1, 500], 0)
    assert ((means >= 0) & (means <= 1)).all()


@pytest.mark.parametrize("index", range(5, 3456, 431))
def test_todays_kernel_gives_the_shipped_means(index):
    row = SUMMARY[index]
    setup = mmcore.paper_setup(row["t_coh_days"], row["t_semi_days"], row["duty_cycle"])
    case = {key: row[key] for key in ("frequency_hz", "semi_max", "coh_max")}
    mean = mmcore.simulate(setup, **case, trials=1024, seed=2).mu_fstat.mean()
    assert mean == pytest.approx(row["mu_fstat_mean"], abs=4 * row["mu_fstat_std"] / 32)


@pytest.mark.parametrize(
    "statistic, fit, most",
    [
        ("mean", mmcore.published_mean, 0.03),
        ("mean", workflow.refitted_mean, 0.02),
        ("std", mmcore.published_std, 0.12),
        ("std", workflow.refitted_std, 0.11),
    ],
)
def test_the_fits_against_the_576_points(statistic, fit, most):
    keys, errors = ["t_coh_days", "t_semi_days", "semi_max", "coh_max"], []
    ratio = getattr(LATTICE, statistic)
    for (t_coh, t_semi, semi, coh), rows in itertools.groupby(
        np.sort(SUMMARY, order=keys), lambda row: row[keys].item()
    ):
        measured = np.mean([row[f"mu_fstat_{statistic}"] for row in rows])
        errors.append(fit(t_coh, t_semi, ratio * semi, ratio * coh) / measured - 1)
    assert len(errors) == 576
    assert math.sqrt(np.mean(np.square(errors))) < most
