import numpy as np
import pytest

from mmcore.fits import resonances
from mmcore.fits.surface import Measured, Surface

SIDEREAL_DAY = 86164.0905 / 86400


def gain(spacing_days, t_coh_days=2.6, frequency_hz=100, semi_max=0.1, coh_max=30, count=30):
    t_semi_days = t_coh_days + (count - 1) * np.asarray(spacing_days)
    duty_cycle = (count + 0.5) * t_coh_days / t_semi_days
    values = t_coh_days, t_semi_days, duty_cycle, frequency_hz, semi_max, coh_max
    return resonances.log_width_gain(*map(np.asarray, values), resonances.FITTED)


@pytest.mark.parametrize("sidereal_days", [5, 5 + 1 / 6, 5.25, 5.5])
def test_peaks_stand_at_simple_fractions_of_sidereal_days(sidereal_days):
    offsets = np.linspace(-0.008, 0.008, 161)
    assert gain((sidereal_days + offsets) * SIDEREAL_DAY).argmax() == 80


def test_heights_level_off_beyond_the_papers_range():
    assert gain(5.25, frequency_hz=1, semi_max=1e-4, coh_max=1e3) == gain(5.25, coh_max=75.3)
    assert np.isfinite(gain(1.0, t_coh_days=1e-3, coh_max=0, count=1))


@pytest.mark.parametrize("peaked", [False, True])
def test_a_surface_has_peaks_only_if_its_cases_do(peaked):
    random = np.random.default_rng(0)
    timings = random.uniform([1, 120, 0.5], [3, 360, 1], (60, 3)).T
    maxima, shape = np.array([[0.1, 0.1, 0.5, 2], [0.5, 30, 10, 1]]), (60, 1, 4)
    means, trials = np.full(shape, 0.3), np.full(shape, 1e4)
    measured = Measured(timings, np.array([[100.0]]), maxima, means, means, trials)
    where = measured.variables()
    peaks = resonances.log_width_gain(**where, shape=resonances.FITTED)
    widths = 0.05 * np.sqrt(where["t_coh_days"]) * np.exp(peaked * peaks)
    fitted = Surface(measured._replace(std=widths * random.normal(1, 0.007, shape)))
    assert peaks.max() > 0.3
    assert fitted.std(**where) == pytest.approx(widths, rel=0.03)
