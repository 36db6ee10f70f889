"""A machine's timing constants, from a result of lalpulsar_Weave --time-search."""

import io
import math
import os
import warnings
from pathlib import Path
from typing import Any

from mmcore.costs.timing import LARGE_FFT, Timing
from workflow.errors import InputError
from workflow.inputs.text.files import read_bytes
from workflow.inputs.weave.setups import MAGIC

HEADER_BYTES = 2**20
LEAST_SECONDS = 0.05
LEAST_FREQUENCIES = 1000  # in a row. Each row has an overhead of some hundreds.
TRUSTED_REUSE = 30


def read_timing(path: str | os.PathLike[str]) -> Timing:
    """Read the constants in the header of a result file."""
    from astropy.io import fits  # slow to import

    data = read_bytes(Path(path).expanduser(), HEADER_BYTES)
    try:
        if not data.startswith(MAGIC):
            raise ValueError("it is not a FITS file")
        with warnings.catch_warnings(action="ignore"):
            return timing_of(fits.Header.fromfile(io.BytesIO(data)))
    except (OSError, EOFError, TypeError, ValueError, fits.VerifyError) as error:
        raise InputError(
            f"cannot take timing from {path}: {str(error) or 'it is cut short'}. It must be the "
            "result of lalpulsar_Weave with --time-search, and without --simulate-search"
        ) from None


def timing_of(header: Any) -> Timing:
    """Return the constants in a header. What the run did not measure is scaled from our own."""
    ours, templates, segments = Timing(), _value(header, "NSEMITPL"), _value(header, "NSEGMENT")
    if "Demod" in str(header.get("FSTAT METHOD")):
        timing = ours._replace(
            demod_bin=_value(header, "FSTAT TAU0_CORELD"),
            demod_sky=_value(header, "FSTAT TAU0_BUFFERLD"),
        )
    else:
        timing = _resampling(header, ours)
    if _value(header, "CPU TOTAL") < LEAST_SECONDS:
        raise ValueError(f"the search took under {LEAST_SECONDS:g} s, which is too short to time")
    counts = [header[key] for key in header["NSEMITMPL *"] if key != "NSEMITMPL NU0DOT"]
    if templates < LEAST_FREQUENCIES * (rows := max(counts, default=1)):
        raise ValueError(
            f"the search's band held too few frequencies to time: {templates / rows:.0f}, where "
            f"{LEAST_FREQUENCIES} are needed. Give it the band of a real job"
        )

    # A sum over rows that were just computed is slow, since the FFTs have emptied the processor's
    # cache. A run that seldom uses a row twice therefore says little about one that does.
    reuse = templates * segments / _value(header, "NCOHRES")
    trust, speed = reuse / (reuse + TRUSTED_REUSE), timing.slowness
    measured = {
        "add": _total(header, "TAU SEMISEG *"),
        "rank": _total(header, "TAU SEMI *") + _total(header, "TAU OUTPUT*"),
        "look_up": _total(header, "TAU QUERY*") * templates / rows,
    }
    for name, value in measured.items():
        scaled = getattr(ours, name) * speed
        timing = timing._replace(**{name: (value or scaled) ** trust * scaled ** (1 - trust)})
    return timing


def _resampling(header: Any, ours: Timing) -> Timing:
    # Segments' FFTs may be of both kinds. The header has their mean size.
    large = min(max(_value(header, "FSTAT NSAMPFFT") / LARGE_FFT - 1, 0), 1)
    speed = _value(header, "FSTAT TAU0_FFT") / (
        large * ours.large_fft + (1 - large) * ours.small_fft
    )
    return ours._replace(
        bin=_value(header, "FSTAT TAU0_FBIN"),
        spin=_value(header, "FSTAT TAU0_SPIN"),
        barycentre=_value(header, "FSTAT TAU0_BARY"),
        small_fft=ours.small_fft * speed,
        large_fft=ours.large_fft * speed,
    )


def _value(header: Any, key: str) -> float:
    if key not in header:
        raise ValueError(f"its header has no {key}")
    if not 0 < (number := float(header[key])) < math.inf:
        raise ValueError(f"its {key} is {number:g}")
    return number


def _total(header: Any, pattern: str) -> float:
    """Add the constants of all the statistics that the run computed."""
    return sum(_value(header, key) for key, value in header[pattern].items() if value)
