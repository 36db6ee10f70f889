"""Physical constants, in SI units."""

import math

DAY_S = 86400.0
YEAR_DAYS = 365.25
LIGHT_SPEED_M_S = 299_792_458.0
SIDEREAL_RATE_RAD_S = 2 * math.pi * 1.00273790935 / DAY_S
