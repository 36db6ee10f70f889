import itertools

import numpy as np
import pytest
from scipy import stats

import mmcore
from mmcore.detection import injections, population
from mmcore.detection.efficiency import Efficiency, false_alarm_of, threshold_of
from mmcore.detection.noise import Sums
from mmcore.kernel.fstat import Kernel
from mmcore.observation.geometry import Geometry
from mmcore.simulation.draws import Stream
from mmcore.simulation.search import Search
from tests.plain import PlainSegment

T0, DAY = 1_200_000_000, 86400


def inject(setup, semi_max, coh_max, threshold, blocks, seed=1, **search):
    search = Search(Geometry(setup), 100, **{"bank": "weave"} | search)
    injector, kernel = injections.Injector(search, semi_max, coh_max, seed), Kernel(search.geometry)
    count = len(setup.segments)
    found = [injector(kernel, index, 256, threshold * count) for index in range(blocks)]
    return found, Efficiency(found, threshold, count)


def test_the_strata_stand_for_all_signals():
    search = Search(Geometry(mmcore.paper_setup(0.3, 2, 0.5)), 100)
    stream, random = Stream(search, 1, 1, seed=1), np.random.default_rng(1)
    draws, strength, weights = population.draw(search, stream, 0, 256, random)
    assert weights @ strength == pytest.approx(4 / 25, rel=0.005)
    assert search.geometry.strength(draws.envelope())[0] == pytest.approx(strength, rel=1e-5)
    plain = search.geometry.strength(stream.blocks(range(40)).envelope()).ravel()
    assert np.mean(plain[:, None] < strength, axis=0) == pytest.approx(weights.cumsum(), abs=0.02)


def test_the_passing_amplitude_is_where_2f_meets_the_threshold():
    random = np.random.default_rng(2)
    sums = Sums(random.uniform(0.1, 1, 50), random.normal(size=(50, 2)) @ [1, 1j], np.full(50, 9))
    passing = sums.passing(30)
    assert passing.min() > 0
    assert sums.two_f(passing) == pytest.approx(np.full((4, 50), 30))


@pytest.mark.parametrize("segments", [1, 20, 5000])
def test_thresholds_against_scipy(segments):
    threshold = threshold_of(1e-12, segments)
    assert stats.chi2.sf(threshold * segments, 4 * segments) == pytest.approx(1e-12, rel=1e-6)
    assert false_alarm_of(threshold, segments) == pytest.approx(1e-12, rel=1e-6)


@pytest.mark.parametrize("segments", [4, 150])
def test_the_simulated_favourite_is_a_noncentral_chi_squared(segments):
    # With 150 segments the noise comes from a sample of them.
    setup, threshold = mmcore.paper_setup(1, segments), threshold_of(1e-8, segments)
    found, _ = inject(setup, 4, 0.3, threshold, blocks=2, sky=(2.0, 0.3))
    rho = np.hstack([each.favourite_passes * np.sqrt(each.recovered) for each in found])
    chances = stats.ncx2.sf(threshold * segments, 4 * segments, rho.ravel() ** 2)
    shares = [0.1, 0.3, 0.5, 0.7, 0.9]
    assert np.quantile(chances, shares) == pytest.approx(shares, abs=0.05)


def test_efficiency_against_a_whole_bank_in_noise_that_is_drawn_in_time():
    segments = T0 + DAY * np.array([[0, 1], [3, 4], [7, 8]])
    setup, sky, semi_max = mmcore.Setup(segments, ("L1",)), (2.0, 0.3), 6.0
    threshold, amplitude, trials = threshold_of(1e-9, 3), 32.0, 1500
    _, curve = inject(setup, semi_max, 0, threshold, blocks=4, sky=sky)
    _, nearest = inject(setup, semi_max, 0, threshold, blocks=4, sky=sky, bank="paper")

    metric, random = mmcore.supersky_metrics(setup, 100).semi, np.random.default_rng(3)
    basis = np.linalg.solve(metric.whitening[2:, 2:], mmcore.Lattice("Ans", 2).generator)
    basis *= np.sqrt(semi_max)

    def points(cells):
        return np.array([*sky, 100, 0]) + np.c_[0 * cells, (cells @ basis.T)[:, ::-1]]

    bank = points(np.array(list(itertools.product(range(-4, 6), repeat=2)), float))
    signals = points(random.random((trials, 2)))
    cos_iota, psi = random.uniform(-1, 1, (trials, 1)), random.uniform(0, np.pi, (trials, 1))
    two_f = 0
    for segment in (PlainSegment(setup, k) for k in range(3)):
        root = np.sqrt(segment.weights / segment.weights.sum() / 3)
        cycles, patterns = segment.response(signals)
        a, b = patterns.swapaxes(0, 1)
        plus = a * np.cos(2 * psi) + b * np.sin(2 * psi)
        cross = b * np.cos(2 * psi) - a * np.sin(2 * psi)
        h = ((1 + cos_iota**2) / 2 * plus - 1j * cos_iota * cross) * np.exp(2j * np.pi * cycles)
        data = amplitude * root * h + random.normal(size=(*h.shape, 2)) @ [1, 1j]
        cycles, patterns = segment.response(bank)
        planes = np.linalg.qr((patterns * root).swapaxes(1, 2))[0]
        planes = planes * np.exp(-2j * np.pi * cycles)[..., None]
        two_f = two_f + (np.abs(data @ planes) ** 2).sum(axis=2)
    share = np.mean(two_f.max(axis=0) > 3 * threshold)
    assert curve.at(amplitude).value == pytest.approx(share, abs=0.035)
    assert nearest.at(amplitude).value < share - 0.05


def test_octapps_depths_in_ten_thousand_segments():
    setup = mmcore.Setup(8e8 + DAY * (np.arange(10_000)[:, None] + [0, 1]), ("L1",), spindowns=0)
    found, _ = inject(setup, 1e-4, 0, threshold=4, blocks=1, bank="paper")
    for false_alarm, expected in (0.01, 250.3), (1e-12, 150.2):
        curve = Efficiency(found, threshold_of(false_alarm, 10_000), 10_000)
        depth = np.sqrt(10_000 * DAY) / curve.amplitude(0.9).value
        assert depth == pytest.approx(expected, rel=0.01)


def test_the_standard_error_is_the_scatter_between_seeds():
    setup, threshold = mmcore.paper_setup(1, 4), threshold_of(1e-10, 4)
    curves = [inject(setup, 5, 0.3, threshold, 1, seed, sky=(1, 1))[1] for seed in range(24)]
    values, errors = np.transpose([each.amplitude(0.9) for each in curves])
    assert values.std(ddof=1) / errors.mean() == pytest.approx(1, abs=0.4)
