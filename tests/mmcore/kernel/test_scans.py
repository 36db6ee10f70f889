import numpy as np
import pytest

import mmcore
from mmcore.arrays import transform
from mmcore.kernel.scans import Scan, summed
from mmcore.observation.amplitudes import monomials
from mmcore.observation.antenna import pattern_coefficients, signal_coefficients
from mmcore.observation.geometry import Geometry
from mmcore.observation.points import to_vectors
from tests.frozen import with_gaps
from tests.plain import PlainSegment

T0, DAY = 1_200_000_000, 86400
SIGNAL = np.array([1.0, 0.7, 200.0, 0.0])


def one_segment(days, detectors, **rest):
    return mmcore.Setup([[T0, T0 + days * DAY]], detectors, **rest)


SETUPS = {
    "a day": one_segment(1, ("L1",)),
    "an hour": one_segment(1 / 24, ("H1", "L1")),
    "gaps": with_gaps(one_segment(2, ("H1", "V1"), sensitivities=(1, 0.5)), 1),
    "few data": with_gaps(one_segment(1, ("H1", "L1")), 2, 3000, 60_000),
    "two panels": with_gaps(one_segment(16, ("L1",)), 3),
}
every_setup = pytest.mark.parametrize("setup", SETUPS.values(), ids=SETUPS)


def templates_and_scan(setup):
    """Three templates at mismatches of about one, and a scan of three frequencies."""
    geometry, length = Geometry(setup), np.diff(setup.segments).item()
    metric = mmcore.supersky_metrics(setup, SIGNAL[2]).semi
    steps = np.linalg.solve(metric.whitening, np.random.default_rng(1).normal(0, 0.5, (4, 3))).T
    steps[:, :2] = steps[:, :2].clip(-0.1, 0.1)
    templates = metric.to_physical(metric.to_supersky(SIGNAL) + steps)
    shifts_hz = np.array([-0.6, 0, 2]) / length
    shifted = templates[:, None] + np.outer(shifts_hz, [0, 0, 1, 0])
    return geometry, templates, shifted.reshape(-1, 4), Scan(geometry, slice(0, 1), shifts_hz, 16)


def amplitudes(geometry, scan, templates, data):
    """Return x of each template and shift, (R, 2, 2, templates x shifts, M)."""
    found, trials = [], data.shape[-1]
    for template in templates:
        vector = to_vectors(np.tile(template, (trials, 1)))
        apart = monomials(to_vectors(SIGNAL)) - monomials(vector)
        phase = transform(geometry.from_monomials(), apart).astype(np.float32)
        found += scan.amplitudes(phase, pattern_coefficients(vector[:3]), data)
    return np.concatenate(found, axis=-2)[:, 0]


@every_setup
def test_a_signals_power_at_each_frequency_against_float64(setup):
    geometry, templates, shifted, scan = templates_and_scan(setup)
    envelope = signal_coefficients(to_vectors(SIGNAL)[:3], np.array([[0.4]]), np.array([[0.3]]))
    data = scan.signal(envelope, np.ones((1, 1), np.float32))
    x = amplitudes(geometry, scan, templates, data[None])
    exact = PlainSegment(setup, 0).mismatch(np.tile(SIGNAL, (9, 1)), shifted, [0.4], [0.3])
    assert np.ptp(exact) > 0.1
    assert 1 - summed(x, x)[:, 0] / geometry.strength(envelope)[0] == pytest.approx(exact, abs=3e-3)


@every_setup
def test_the_noise_has_the_covariance_of_white_noise_over_the_observed_times(setup):
    geometry, templates, shifted, scan = templates_and_scan(setup)
    noise = scan.noise(np.random.default_rng(5), 20_000)
    x = amplitudes(geometry, scan, templates, noise[None])
    two_f = summed(x, x)

    # The covariance of two templates' 2F is four times their planes' squared overlap.
    segment = PlainSegment(setup, 0)
    cycles, patterns = segment.response(shifted)
    planes = np.linalg.qr((patterns * np.sqrt(segment.weights)).swapaxes(1, 2))[0]
    planes = planes * np.exp(2j * np.pi * (cycles % 1))[..., None]
    exact = 4 * (np.abs(np.einsum("ika,jkb->ijab", planes.conj(), planes)) ** 2).sum(axis=(2, 3))
    assert np.ptp(exact) > 1.5
    assert two_f.mean(axis=1) == pytest.approx(4, abs=0.08)
    assert np.cov(two_f) == pytest.approx(exact, abs=0.4)
