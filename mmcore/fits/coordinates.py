"""The coordinates in which the mismatch's mean and width vary slowly, each (coordinates, n)."""

import numpy as np

from mmcore.arrays import Array
from mmcore.constants import DAY_S, SIDEREAL_RATE_RAD_S

TURN_RAD_PER_DAY = SIDEREAL_RATE_RAD_S * DAY_S
COH_OFFSET = 0.3  # brings a search without interpolation, of maximum 0, beside the others


def of_timings(t_coh_days: Array, t_semi_days: Array, duty_cycle: Array) -> Array:
    """Return logarithms, and the part of a turn that a segment has beyond its whole ones."""
    turn_rad = TURN_RAD_PER_DAY * t_coh_days
    swing = np.array([np.cos(turn_rad), np.sin(turn_rad)]) / np.maximum(t_coh_days, 1)
    return np.vstack([np.log([t_coh_days, t_semi_days, duty_cycle]), swing])


def of_maxima(semi_max: Array, coh_max: Array) -> Array:
    """Return the logarithms of each and of their sum, and the coherent share of that."""
    total = semi_max + coh_max
    return np.vstack([np.log([semi_max, coh_max + COH_OFFSET, total]), coh_max / total])
