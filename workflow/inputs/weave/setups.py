"""The FITS files that lalpulsar_WeaveSetup writes."""

import io
import warnings
from typing import Any, NamedTuple

import erfa
import numpy as np

from mmcore.arrays import Array
from mmcore.constants import DAY_S
from mmcore.observation.earth import GPS_EPOCH_JD, TAI_MINUS_GPS_S
from mmcore.observation.segments import MAX_SEGMENTS

MAGIC = b"SIMPLE  ="


class WeaveSetup(NamedTuple):
    """What a setup file says. Its spindown order is that of its metrics."""

    segments: Array
    detectors: tuple[str, ...]
    ref_time: float
    spindowns: int | None
    directed: bool


def parse_weave_setup(data: bytes) -> WeaveSetup:
    """Read the bytes of a setup file."""
    from astropy.io import fits  # slow to import, and text files do without it

    try:
        # Whatever is cut short raises an error, so the warnings add nothing.
        with warnings.catch_warnings(action="ignore"), fits.open(io.BytesIO(data)) as units:
            header = units[0].header
            # Files from 2017 name their tables with HDUNAME.
            named = {
                str(unit.header.get("EXTNAME", unit.header.get("HDUNAME"))).lower(): unit
                for unit in units
            }
            return WeaveSetup(
                _segments(named),
                tuple(str(name).strip() for name in header["DETECT*"].values()),
                _reference_time(header),
                _spindowns(header, named),
                str(header.get("METRIC-TYPE", header.get("PROGARG METRIC-TYPE"))) == "directed",
            )
    except (OSError, LookupError, TypeError, ValueError, AttributeError, fits.VerifyError) as error:
        raise ValueError(f"it is not a whole lalpulsar_WeaveSetup file: {error}") from None


def _segments(named: dict[str, Any]) -> Array:
    if "segments" not in named:
        raise ValueError("it has no table of segments")
    if named["segments"].header["NAXIS2"] > MAX_SEGMENTS:
        raise ValueError(f"there are more segments than the limit of {MAX_SEGMENTS}")
    table = named["segments"].data
    return np.column_stack([table[f"{e}_s"] + 1e-9 * table[f"{e}_ns"] for e in ("start", "end")])


def _spindowns(header: Any, named: dict[str, Any]) -> int | None:
    """Take the option if it was given, or else the metric's size less the sky and the frequency."""
    if "PROGARG SPINDOWNS" in header:
        return int(header["PROGARG SPINDOWNS"])
    return named["semi_rssky_metric"].header["NAXIS1"] - 3 if "semi_rssky_metric" in named else None


def _reference_time(header: Any) -> float:
    """Convert DATE-OBS from UTC. LALSuite gives it precedence over the GPS value beside it."""
    date, _, clock = header["DATE-OBS"].partition("T")
    hour, minute, second = clock.split(":")
    utc = erfa.dtf2d("UTC", *map(int, date.split("-")), int(hour), int(minute), float(second))
    day, fraction = erfa.utctai(*utc)
    return round(float((day - GPS_EPOCH_JD) * DAY_S + fraction * DAY_S - TAI_MINUS_GPS_S), 6)
