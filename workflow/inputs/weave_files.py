"""The FITS files that lalpulsar_WeaveSetup writes."""

import warnings
from pathlib import Path
from typing import Any

import erfa
import numpy as np

from mmcore.arrays import Array
from mmcore.constants import DAY_S
from mmcore.observation.earth import GPS_EPOCH_JD, TAI_MINUS_GPS_S
from mmcore.observation.segments import MAX_SEGMENTS

MAGIC = b"SIMPLE  ="


def read_weave_setup(path: Path) -> tuple[Array, tuple[str, ...], float]:
    """Return the segments (N, 2), the detectors and the reference time."""
    from astropy.io import fits  # slow to import, and text files do without it

    try:
        # Whatever is cut short raises an error, so the warnings add nothing.
        with warnings.catch_warnings(action="ignore"), fits.open(path, memmap=False) as units:
            header = units[0].header
            detectors = tuple(str(name).strip() for name in header["DETECT*"].values())
            return _segments(units), detectors, _reference_time(header)
    except (OSError, LookupError, TypeError, ValueError, AttributeError, fits.VerifyError) as error:
        raise ValueError(f"it is not a whole lalpulsar_WeaveSetup file: {error}") from None


def _segments(units: Any) -> Array:
    for unit in units:
        # Files from 2017 name their tables with HDUNAME.
        if str(unit.header.get("EXTNAME", unit.header.get("HDUNAME"))).lower() == "segments":
            if unit.header["NAXIS2"] > MAX_SEGMENTS:
                raise ValueError(f"there are more segments than the limit of {MAX_SEGMENTS}")
            table = unit.data
            return np.column_stack(
                [table[f"{e}_s"] + 1e-9 * table[f"{e}_ns"] for e in ("start", "end")]
            )
    raise ValueError("it has no table of segments")


def _reference_time(header: Any) -> float:
    """Convert DATE-OBS from UTC. LALSuite gives it precedence over the GPS value beside it."""
    date, _, clock = header["DATE-OBS"].partition("T")
    hour, minute, second = clock.split(":")
    utc = erfa.dtf2d("UTC", *map(int, date.split("-")), int(hour), int(minute), float(second))
    day, fraction = erfa.utctai(*utc)
    return round(float((day - GPS_EPOCH_JD) * DAY_S + fraction * DAY_S - TAI_MINUS_GPS_S), 6)
