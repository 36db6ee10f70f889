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
# tan(pi x) = x / (A + x^2 (B + C / (x^2 - D))) for |x| <= 1/2, with the least worst error in angle.
A, B, C, D = (np.array(x, np.float32) for x in (0.31831419, -0.33463703, 0.74066261, 1.03910146))


def angle_per_rad() -> float:
    """Return the factor from a phase to what `half_angle_products` takes: half of it, or turns."""
    return 1 / 2 if FAST_TANGENT else 1 / (2 * np.pi)


def half_angle_products(cos_squared: Array, angle: Array) -> None:
    """Fill `cos_squared` for half the phase, and replace `angle` by that cosine times the sine."""
    if FAST_TANGENT:
        np.tan(angle, out=angle)
    else:
        _tangent_of_half(angle, cos_squared)
    np.square(angle, out=cos_squared)
    cos_squared += ONE
    np.divide(ONE, cos_squared, out=cos_squared)
    angle *= cos_squared


def _tangent_of_half(turns: Array, spare: Array) -> None:
    """Replace `turns` by tan(pi turns). The denominator stays above zero, even at half a turn."""
    turns -= np.rint(turns, out=spare)
    denominator = np.square(turns, out=spare)
    denominator -= D
    np.divide(C, denominator, out=denominator)
    denominator += B
    denominator *= turns
    denominator *= turns
    denominator += A
    turns /= denominator
