import itertools
from math import exp

import numpy as np
import pytest

import mmcore
from mmcore.fits import fitting
from mmcore.fits.formulas import PUBLISHED_MEAN, PUBLISHED_STD
from mmcore.simulation import tally

SIZES = (0.05, 0.3, 1, 4, 20)
GRID = np.array(list(itertools.product((1, 3, 7), (120, 360), SIZES, SIZES))).T


def test_the_mean_formula_term_by_term():
    top = bottom = 0
    for n, (a, b, c, d, e, f) in enumerate(PUBLISHED_MEAN.T, start=1):
        x = a + exp(b + c * 200 / 365.25 + d * 2)
        top, bottom = top + exp(-((x + e * 1.3 + f * 0.2) ** 2)) / n, bottom + exp(-x * x) / n
    assert mmcore.published_mean(2, 200, 1.3, 0.2) == pytest.approx(1 - top / bottom)


def test_the_width_formula_term_by_term():
    total = sum(
        exp(a + b * 200 / 365.25 + c * 2 - (d + e * 0.5 + f * 0.1) ** 2)
        * (1 - exp(g * 0.5 + h * 0.1))
        / n
        for n, (a, b, c, d, e, f, g, h) in enumerate(PUBLISHED_STD.T, start=1)
    )
    assert mmcore.published_std(2, 200, 0.5, 0.1) == pytest.approx(2.9101 * total)


def test_the_published_fit_broadcasts_and_follows_the_papers_text():
    means = mmcore.published_mean([[1], [1]], 120, 0.52 * np.array([0.5, 1.5, 10.9]), 0.052)
    assert means == pytest.approx(np.tile([0.17, 0.29, 0.53], (2, 1)), abs=0.012)
    assert mmcore.published_mean(3, 240, 0, 0) == mmcore.published_std(3, 240, 0, 0) == 0
    with pytest.raises(ValueError, match="coh_mean must not be negative"):
        mmcore.published_mean(1, 120, 1, -1)


def test_the_prediction_for_single_templates():
    setup = mmcore.paper_setup(3, 120, 0.2)
    trials = mmcore.simulate(setup, frequency_hz=100, semi_max=1.5, coh_max=0.3, trials=256)
    metric = mmcore.supersky_metrics(setup, 100).semi
    predicted = mmcore.published_template_mismatch(3, 120, metric, trials.offset, trials.mu_coh)
    expected = mmcore.published_mean(3, 120, trials.mu_semi, trials.mu_coh)
    assert predicted == pytest.approx(expected, abs=1e-5)
    assert np.corrcoef(predicted, trials.mu_fstat)[0, 1] > 0.7


@pytest.mark.parametrize("formula", fitting.FORMULAS.values(), ids=fitting.FORMULAS)
def test_a_refit_finds_another_surface_and_ignores_unweighted_points(formula):
    other = formula.published * np.random.default_rng(1).uniform(0.9, 1.1, formula.published.shape)
    truth = formula.evaluate(other, GRID)
    values, sigmas = truth.copy(), truth.copy()
    values[::10], sigmas[::10] = 5, 1e6
    assert np.abs(formula.evaluate(formula.published, GRID) / truth - 1).max() > 0.05
    found = fitting.refit(formula, GRID, values, sigmas)
    assert formula.evaluate(found, GRID) == pytest.approx(truth, rel=0.01)


def test_prediction_errors_match_the_scatter_of_repeated_fits():
    formula, random = fitting.FORMULAS["mean"], np.random.default_rng(2)
    truth, sigmas = formula.evaluate(formula.published, GRID), np.full(GRID.shape[1], 1e-3)
    fitted, claimed = [], []
    for values in truth + random.normal(0, sigmas, (6, len(truth))):
        found = fitting.refit(formula, GRID, values, sigmas, steps=30)
        fitted.append(formula.evaluate(found, GRID))
        claimed.append(fitting.prediction_errors(formula, found, GRID, values, sigmas))
    actual = np.sqrt(np.mean((fitted - truth) ** 2))
    assert np.sqrt(np.mean(np.square(claimed))) == pytest.approx(actual, rel=0.3)


def test_cross_validation_does_not_see_what_it_leaves_out():
    formula = fitting.FORMULAS["mean"]
    values, out = formula.evaluate(formula.published, GRID), GRID[0] == 3
    errors = fitting.cross_validate(formula, GRID, values * (1 + out), values, [out])
    assert errors == pytest.approx(np.full(out.sum(), -0.5), abs=1e-3)


def test_tallies_against_numpy():
    case = {"frequency_hz": 100, "semi_max": 4.1, "coh_max": 0.5, "trials": 300}
    runs = [mmcore.simulate(mmcore.paper_setup(1, 9, 0.3), **case, seed=seed) for seed in (1, 2, 3)]
    empty = np.zeros(tally.TALLY_SIZE)
    tallies = np.array([tally.add_to_tally(empty, run) for run in runs])
    in_parts = tally.add_to_tally(
        tally.add_to_tally(empty, runs[0], slice(77)), runs[0], slice(77, None)
    )
    assert np.array_equal(in_parts, tallies[0])

    values = np.array([run.mu_fstat for run in runs], dtype=float)
    counts = np.histogram(values[0], tally.BINS, (0, 1))[0]
    assert np.array_equal(tallies[0, tally.HISTOGRAMS][: tally.BINS], counts)
    pooled = tally.pool(tallies)
    assert pooled["mean"] == pytest.approx((values.mean(), values.mean(axis=1).std(ddof=1)))
    assert pooled["std"].value == pytest.approx(values.std(ddof=1))
    assert tally.pool(tallies[:1])["mean"].sigma == pytest.approx(values[0].std(ddof=1) / 300**0.5)
    assert np.isnan(tally.moments(empty)).all()
