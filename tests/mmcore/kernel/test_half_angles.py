import numpy as np
import pytest

from mmcore.kernel import half_angles


@pytest.mark.parametrize("fast_tangent", [False, True])
def test_the_phase_factor_is_that_of_float64(fast_tangent, monkeypatch):
    monkeypatch.setattr(half_angles, "FAST_TANGENT", fast_tangent)
    at_the_pole = np.pi * (1 + 3e-8 * np.arange(-999, 1000))
    phases = np.r_[0, np.linspace(-20, 20, 100_001), at_the_pole, -at_the_pole, 1e4]
    angle = (phases * half_angles.angle_per_rad()).astype(np.float32)
    exact = np.exp(1j * angle.astype(float) / half_angles.angle_per_rad())
    cos_squared = np.empty_like(angle)
    half_angles.half_angle_products(cos_squared, angle)
    factor = 2 * (cos_squared + 1j * angle.astype(float) * half_angles.sine_scale()) - 1
    assert factor[0] == 1
    assert np.abs(factor - exact).max() < 6e-6
    assert np.abs(np.abs(factor) - 1).max() < 5e-7
