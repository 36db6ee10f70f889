import itertools

import numpy as np
import pytest

import mmcore
from mmcore.kernel.fstat import Kernel
from mmcore.observation.geometry import Geometry
from mmcore.simulation import loudest
from mmcore.simulation.search import Search
from mmcore.simulation.trials import run_trials
from tests.exhaustive import exhaustive_losses
from tests.frozen import with_gaps

SETUP = mmcore.paper_setup(1, 20, 0.25)


@pytest.mark.parametrize("semi_max, coh_max", [(4.1, 0.1), (0.1, 0.5)])
def test_weaves_banks_share_the_finest_frequency_spacing(semi_max, coh_max):
    setup = mmcore.Setup(1e9 + 86400 * np.array([[0, 1], [2, 4], [5, 6]]))
    tiling = Search(Geometry(setup), 100, bank="weave").tiling(semi_max, coh_max)
    g_ff = np.pi**2 / 3 * np.diff(setup.segments) ** 2
    finest = max(g_ff.mean() / semi_max, g_ff.max() / coh_max) ** -0.5
    step = tiling.semi.lattice.generator[-1, -1] * finest
    point, shift = np.array([0.6, 0, 0.8, 100, 0])[:, None, None], np.zeros((4, 1, 1))
    along = np.array([0, 0, 0, 1])[:, None, None]
    for banks, maximum, count in (tiling.semi, semi_max, 1), (tiling.coherent, coh_max, 3):
        ends = [
            banks.nearest(slice(count), point, maximum, shift, n * along).offsets for n in (0, 1)
        ]
        assert (ends[1] - ends[0])[-1].ravel() == pytest.approx([step] * count, rel=1e-5)


def test_the_loudest_template_against_brute_force():
    # With one segment, no interpolation and a fixed sky, the loudness is one kernel call.
    setup, semi_max = mmcore.Setup([[1e9, 1e9 + 2e5]], ("H1",)), 30.0
    case = {"frequency_hz": 100, "semi_max": semi_max, "coh_max": 0, "sky": (2.0, 0.2)}
    trials = mmcore.simulate(setup, **case, bank="weave", trials=12)
    metric = mmcore.supersky_metrics(setup).semi.matrix[2:, 2:]
    basis = (
        np.linalg.cholesky(np.linalg.inv(metric) * semi_max) @ mmcore.Lattice("Ans", 2).generator
    )
    steps = np.array(list(itertools.product(range(-5, 6), repeat=2))) @ basis.T
    for index, ours in enumerate(trials.mu_fstat):
        templates = trials.template[index] + np.c_[0 * steps, steps[:, ::-1]]
        source = trials.cos_iota[index], trials.psi[index]
        every = mmcore.fstat_mismatch(setup, trials.signal[index], templates, *source)
        assert ours == pytest.approx(every.min(), abs=1e-3)
    assert (trials.mu_semi > semi_max).any()  # so some were not the nearest


def test_against_real_weave_at_large_mismatch():
    # lalpulsar_Weave lost 0.412 +- 0.009 here, where the nearest template loses 0.54.
    setup, case = mmcore.paper_setup(1, 330, 10 / 330), {"semi_max": 10.9, "coh_max": 0.5}
    trials = mmcore.simulate(setup, frequency_hz=500, **case, bank="weave", trials=1024)
    assert trials.mu_fstat.mean() == pytest.approx(0.412, abs=0.02)


def test_a_bank_that_the_frequency_scaling_has_sheared():
    # The coherent maximum sets a frequency step so fine that a column's best template loses as
    # little as one at any frequency would. Far from the reference time it is not the nearest.
    segments = mmcore.paper_setup(1, 10).segments
    case = {"frequency_hz": 100, "semi_max": 1, "coh_max": 0.002, "sky": (1, 1), "trials": 256}
    near, far = (
        mmcore.simulate(mmcore.Setup(segments, ref_time=time), **case, bank="weave").mu_fstat.mean()
        for time in (segments.mean(), segments.mean() - 3e7)
    )
    assert far < 1.2 * near


def test_widening_the_search_hardly_moves_the_mean(monkeypatch):
    case = {"frequency_hz": 100, "semi_max": 10.9, "coh_max": 0.5, "trials": 256}
    nearest = mmcore.simulate(SETUP, **case).mu_fstat.mean()
    usual = mmcore.simulate(SETUP, **case, bank="weave").mu_fstat.mean()
    monkeypatch.setattr(loudest, "EFFORT", loudest.Effort(vectors=8192, first_columns=64))
    wider = mmcore.simulate(SETUP, **case, bank="weave").mu_fstat.mean()
    assert abs(wider - usual) < 0.005
    assert usual < nearest - 0.1


def network(t_coh, t_semi, duty_cycle=1.0):
    return mmcore.Setup(mmcore.paper_setup(t_coh, t_semi, duty_cycle).segments)


RAGGED = 1e9 + 86400 * np.c_[np.arange(0, 120, 3), np.arange(0, 120, 3) + np.tile([0.1, 2.5], 20)]


@pytest.mark.parametrize(
    "setup, sky, semi_max, coh_max",
    [
        pytest.param(network(1, 300, 0.02), None, 4.1, 0.1, id="all-sky"),
        pytest.param(with_gaps(network(1, 60), 1), (6.1, 1.0), 8, 0.3, id="sampled, with gaps"),
        pytest.param(
            network(5 / 24, 25, 0.5), (2.0, 0.2), 10, 0.1, id="a sample of short segments"
        ),
        pytest.param(mmcore.Setup(RAGGED, ("L1",)), (2.0, 0.2), 3, 0.2, id="two lengths"),
        pytest.param(network(3, 30, 0.8), (1.0, 1.4), 20, 0, id="sidebands win"),
        pytest.param(network(1, 10), (1.0, 0.4), 2, 0.003, id="frequencies are skipped"),
    ],
)
def test_against_an_exhaustive_search(setup, sky, semi_max, coh_max):
    search = Search(Geometry(setup), 200, sky=sky, bank="weave")
    ours = run_trials(search, Kernel(search.geometry), semi_max, coh_max, 1, range(24)).mu_fstat
    exact = exhaustive_losses(search, semi_max, coh_max, 256 if sky else 2048, 24)
    assert abs(np.mean(ours - exact)) < 0.003
    assert np.median(np.abs(ours - exact)) < 1e-4
