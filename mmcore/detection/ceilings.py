"""The strongest signal that a neutron star could give, with a moment of inertia of 1e38 kg m^2."""

import math

from mmcore.arrays import Array
from mmcore.constants import LIGHT_SPEED_M_S

_G_I = 6.6743e-11 * 1e38
_KPC_M = 3.0857e19


def h0_of_ellipticity(frequency_hz: Array, ellipticity: float, distance_kpc: float) -> Array:
    """Return 4 pi^2 G I epsilon f^2 / (c^4 d)."""
    scale = 4 * math.pi**2 * _G_I * ellipticity / (LIGHT_SPEED_M_S**4 * distance_kpc * _KPC_M)
    return scale * frequency_hz**2


def h0_of_spindown(rate: Array, distance_kpc: float) -> Array:
    """Return h0 if the waves alone cause a `rate` |f1dot| / f. For an age, that is 1 / (4 age)."""
    return (5 * _G_I * rate / (2 * LIGHT_SPEED_M_S**3)) ** 0.5 / (distance_kpc * _KPC_M)
