import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import mmcore
from mmcore.kernel.fstat import Kernel
from mmcore.observation.geometry import Geometry
from mmcore.simulation.search import Search
from mmcore.simulation.trials import run_trials
from tests.frozen import RAGGED
from tests.plain import plain_templates

SMALL = mmcore.paper_setup(1, 20, 0.25)
CASE = {"frequency_hz": 100, "semi_max": 1.5, "coh_max": 0.3}


@pytest.mark.parametrize(
    "t_semi, semi_max, coh_max, quoted, tolerance",
    [
        (120, 0.5, 0.1, 0.17, 0.015),
        (120, 1.5, 0.1, 0.29, 0.015),
        (120, 10.9, 0.1, 0.53, 0.015),
        (240, 0.1, 0, 0.035, 0.002),
        (240, 0.9, 0, 0.21, 0.015),
        (240, 10.9, 0, 0.52, 0.015),
    ],
)
def test_the_papers_quoted_means(t_semi, semi_max, coh_max, quoted, tolerance):
    setup, maxima = mmcore.paper_setup(1, t_semi, 0.5), {"semi_max": semi_max, "coh_max": coh_max}
    runs = [mmcore.simulate(setup, frequency_hz=f, **maxima, trials=2048) for f in (100, 1000)]
    assert np.mean([run.mu_fstat for run in runs]) == pytest.approx(quoted, abs=tolerance)


@pytest.mark.parametrize(
    "name, spindowns, sky, maximum",
    [*itertools.product(("Ans", "Zn"), (0, 1, 2), (None, (1.0, -0.5)), (0.1, 300))],
)
def test_signals_fall_uniformly_in_the_cells(name, spindowns, sky, maximum):
    setup = mmcore.Setup(SMALL.segments[:2], ("L1",), spindowns=spindowns)
    maxima = {"semi_max": maximum, "coh_max": maximum}
    trials = mmcore.simulate(setup, frequency_hz=20, **maxima, lattice=name, sky=sky, trials=1024)
    lattice = mmcore.Lattice(name, spindowns + (1 if sky else 3))
    for values in trials.mu_semi, trials.mu_coh:
        assert values.mean() / maximum == pytest.approx(lattice.mean, abs=4 * lattice.std / 32)
        assert values.max() <= maximum
    assert trials.mu_semi.std() / maximum == pytest.approx(lattice.std, rel=0.1)


def test_the_signals_distribution():
    trials = mmcore.simulate(SMALL, **CASE, trials=2048)
    metric = mmcore.supersky_metrics(SMALL, 100).semi.matrix
    limit = np.sqrt(1.5 * np.linalg.inv(metric)[2, 2])
    alpha, delta, frequency, spindown = trials.signal.T
    scaled = (
        alpha / np.pi - 1,
        np.sin(delta),
        spindown / limit,
        trials.cos_iota,
        trials.psi * 4 / np.pi,
    )
    assert (frequency == 100).all()
    assert min(stats.kstest(each, "uniform", (-1, 2)).pvalue for each in scaled) > 1e-3


def test_many_coherent_templates_are_on_the_rim():
    setup = mmcore.paper_setup(1, 120, 0.1)
    templates = plain_templates(setup, 100.0, 0.1, 0.1, 256)["coherent"]
    metrics = mmcore.supersky_metrics(setup, 100).coherent
    a, b = np.hstack([m.to_supersky(t)[:, :2].T for m, t in zip(metrics, templates, strict=True)])
    assert np.mean(np.hypot(np.abs(a) - 1, b) > 1 - 1e-9) == pytest.approx(0.13, abs=0.03)


def test_a_trial_is_the_length_weighted_mean_of_its_segments():
    setup = mmcore.Setup(RAGGED)
    trials = mmcore.simulate(setup, **CASE | {"coh_max": 0}, trials=40)
    each = mmcore.fstat_mismatch(setup, trials.signal, trials.template, trials.cos_iota, trials.psi)
    weighted = np.average(each, axis=1, weights=np.diff(RAGGED)[:, 0])
    assert trials.mu_fstat_ni == pytest.approx(weighted, abs=1e-4)
    assert np.array_equal(trials.mu_fstat, trials.mu_fstat_ni)
    assert not trials.mu_coh.any()


def test_a_directed_search_keeps_its_sky():
    trials = mmcore.simulate(SMALL, **CASE, sky=(4.0, 0.3), trials=50)
    assert trials.template[:, :2] == pytest.approx(np.tile([4.0, 0.3], (50, 1)), abs=1e-9)
    assert not trials.offset[:, :2].any()


def test_more_trials_leave_the_first_unchanged():
    few, many = (mmcore.simulate(SMALL, **CASE, trials=count) for count in (70, 4500))
    for name, values in vars(few).items():
        assert np.array_equal(values, getattr(many, name)[:70])


def test_a_block_does_not_depend_on_those_that_run_with_it():
    search = Search(Geometry(SMALL), 100)
    whole, part = (
        run_trials(search, Kernel(search.geometry), 1.5, 0.3, 1, range(first, 4700))
        for first in (0, 3900)
    )
    for name, values in vars(part).items():
        assert np.array_equal(values, getattr(whole, name)[3900:])


def test_simulating_leaves_numpys_settings_alone():
    before = np.getbufsize()
    mmcore.simulate(SMALL, **CASE, trials=1)
    assert np.getbufsize() == before


@pytest.mark.parametrize(
    "change", [{"seed": 2}, {"frequency_hz": 101}, {"semi_max": 1.6}, {"coh_max": 0.4}]
)
def test_other_cases_and_seeds_are_independent(change):
    first, second = (mmcore.simulate(SMALL, **each, trials=512) for each in (CASE, CASE | change))
    assert abs(np.corrcoef(first.cos_iota, second.cos_iota)[0, 1]) < 0.18


@pytest.mark.parametrize(
    "key, value",
    [
        ("frequency_hz", 0),
        ("semi_max", 0),
        ("semi_max", float("nan")),
        ("coh_max", -1),
        ("trials", 0),
        ("seed", -1),
        ("lattice", "D4"),
        ("bank", "gct"),
        ("sky", (83.6, 22.0)),
    ],
)
def test_bad_arguments_are_named(key, value):
    with pytest.raises(ValueError, match=key):
        mmcore.simulate(SMALL, **CASE | {key: value})


def test_the_physics_imports_none_of_the_workflow():
    code = "import sys, mmcore, mmcore.fits.fitting, mmcore.simulation.tally; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"workflow", "dask", "zarr", "numba", "lal"} & set(loaded)
