import numpy as np
import pytest

from mmcore.detection.gains import running_median
from mmcore.detection.peaks import PEAK_MISMATCH, loudest_of_peaks


@pytest.mark.parametrize("bins", [11, 101])
def test_the_running_median_against_random_powers(bins):
    powers = np.random.default_rng(1).exponential(size=(40_000, bins))
    medians = np.median(powers, axis=1)
    medians /= medians.mean()
    gains, mean = running_median(bins), powers.mean(axis=1)
    assert gains.noise == pytest.approx(np.mean(mean / medians), abs=0.05 / bins**0.5 / 3)
    assert gains.signal == pytest.approx(np.mean(mean / medians**0.5) ** 2, abs=0.01)


def test_peaks_are_apart_and_hold_every_template():
    random = np.random.default_rng(2)
    points, loudness = random.uniform(0, 20, (300, 2)), random.random(300)
    heads, sizes = loudest_of_peaks(points, loudness)
    mismatch = np.square(points[:, None] - points[heads]).sum(axis=2)
    louder_nearby = (mismatch <= PEAK_MISMATCH) & (loudness[heads] >= loudness[:, None])
    assert sizes.sum() == 300
    assert louder_nearby.any(axis=1).all()
    assert np.array_equal(mismatch[heads] <= PEAK_MISMATCH, np.eye(len(heads), dtype=bool))
