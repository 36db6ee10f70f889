"""The Earth's orbit and orientation at GPS times, from ERFA's built-in series."""

import warnings

import erfa
import numpy as np

from mmcore.arrays import Array
from mmcore.constants import DAY_S

GPS_EPOCH_JD = 2444244.5
TAI_MINUS_GPS_S = 19.0
TT_MINUS_GPS_S = TAI_MINUS_GPS_S + 32.184


def barycentric_position_s(gps: Array) -> Array:
    """Return the geocentre's ICRS position, (..., 3), in light-seconds."""
    _, barycentric = erfa.epv00(*_terrestrial_time(gps))  # TDB is TT to within 2 ms
    return barycentric["p"] * erfa.AULT


def equator_of_date_to_icrs(gps: Array) -> Array:
    """Return the rotation, (..., 3, 3), that undoes precession and nutation."""
    return np.swapaxes(erfa.pnm00b(*_terrestrial_time(gps)), -1, -2)


def sidereal_angles(gps: Array) -> tuple[Array, Array]:
    """Return Greenwich mean and apparent sidereal time in radians, taking UT1 to be UTC."""
    with warnings.catch_warnings():
        # Past its table of leap seconds ERFA warns and assumes no more, which is all one can do.
        warnings.simplefilter("ignore", erfa.ErfaWarning)
        utc = erfa.taiutc(GPS_EPOCH_JD, (gps + TAI_MINUS_GPS_S) / DAY_S)
        ut1 = erfa.utcut1(*utc, 0.0)
    return erfa.gmst00(*ut1, *_terrestrial_time(gps)), erfa.gst00b(*ut1)


def _terrestrial_time(gps: Array) -> tuple[float, Array]:
    return GPS_EPOCH_JD, (gps + TT_MINUS_GPS_S) / DAY_S
