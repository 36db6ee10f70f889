"""The phase factor, from the tangent t of half the phase: cos^2 = 1 / (1 + t^2), cos sin = t cos^2.

NumPy vectorises its own tangent only for AVX-512. Elsewhere a rational function is over twice as
fast as a sine and a cosine. Its error is one of phase alone, and about 5e-6 radians at most.
"""

import numpy as np
from numpy.lib.introspect import opt_func_info

from mmcore.arrays import Array

FAST_TANGENT = any(
    "AVX512" in loop["current"] or "X86_V4" in loop["current"]
    for loop in opt_func_info("^tan$", "float32").get("tan", {}).values()
)

# These are arrays, since NumPy converts a plain number anew in every call.
ONE = np.ones((), np.float32)
# For |x| <= 1/2 and u = x^2 - A, x u / ((u - B)^2 - C) is STRETCH tan(pi x), with the least worst
# error in angle. Written so, it takes the fewest passes over the arrays.
STRETCH = -0.33463703
A, B, C = (np.array(x, np.float32) for x in (1.0391012, 1.0627263, 3.4292624))
STRETCH_SQUARED = np.array(STRETCH**2, np.float32)


def angle_per_rad() -> float:
    """Return the factor from a phase to what `half_angle_products` takes: half of it, or turns."""
    return 1 / 2 if FAST_TANGENT else 1 / (2 * np.pi)


def sine_scale() -> float:
    """Return the factor that `half_angle_products` leaves for its caller to put on the sine."""
    return 1 if FAST_TANGENT else 1 / STRETCH


def half_angle_products(cos_squared: Array, angle: Array) -> None:
    """Fill `cos_squared` for half the phase, and replace `angle` by that cosine times the sine."""
    if FAST_TANGENT:
        np.tan(angle, out=angle)
    else:
        _stretched_tangent(angle, cos_squared)
    unit = ONE if FAST_TANGENT else STRETCH_SQUARED
    np.multiply(angle, angle, out=cos_squared)  # np.square has no AVX2 loop
    cos_squared += unit
    np.divide(unit, cos_squared, out=cos_squared)
    angle *= cos_squared


def _stretched_tangent(turns: Array, spare: Array) -> None:
    """Replace `turns` by STRETCH tan(pi turns). Even at half a turn, the denominator is not 0."""
    turns -= np.rint(turns, out=spare)
    u = np.multiply(turns, turns, out=spare)
    u -= A
    turns *= u
    u -= B
    u *= u
    u -= C
    turns /= u
