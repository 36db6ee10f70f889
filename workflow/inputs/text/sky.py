"""A sky position as astronomers write it, or from a pulsar's .par file."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import erfa

from mmcore.observation.points import check_sky
from workflow.errors import InputError
from workflow.inputs.text.files import read_text
from workflow.inputs.text.gps_times import NUMBER

ALL_SKY = "all"
FORMS = "6.12,1.03 in radians, 23:23:28,+58:48:42, 350.87deg,58.81deg, or the name of a .par file"

_TYPOGRAPHY = str.maketrans(
    "\u2212\u2013\u00a0\u00ba\u2019\u201d\u2032\u2033", "-- \u00b0'\"'\"", "()[]"
)
_EQUATORIAL = (("RAJ", "DECJ"), ("RA", "DEC"))
_ECLIPTIC = (("ELONG", "ELAT"), ("LAMBDA", "BETA"))


def read_sky(
    position: str | Path | Sequence[float | str], folder: Path = Path()
) -> tuple[float, float] | None:
    """Return a right ascension and a declination in radians, or None for "all".

    Parameters
    ----------
    position
        ``"23:23:28,+58:48:42"``, ``"350.87deg,58.81deg"``, ``"6.12,1.03"`` in radians, those as
        two items, or the name of a pulsar's .par file.
    folder
        Where a file's name starts from.

    Raises
    ------
    InputError
        If the position cannot be read, or its unit is in doubt.
    """
    if not isinstance(position, str | Path):
        position = ",".join(map(str, position))
    text = str(position).strip()
    if text.lower() in (ALL_SKY, "all-sky"):
        return None
    path = sky_file(text, folder)
    try:
        return _from_par(read_text(path)) if path else _from_words(text)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path or repr(text[:80])}: {error}") from None


def sky_file(text: str | None, folder: Path = Path()) -> Path | None:
    """Return the file that some text names, if it does not spell a position."""
    if text is None or len(text) > 1000:
        return None
    path = folder / Path(text).expanduser()
    named = re.search(r"\.par(\.\w+)?$", text, re.IGNORECASE)
    return path if named or (len(path.name) < 250 and path.exists() and text) else None


def _from_words(text: str) -> tuple[float, float]:
    text = text.translate(_TYPOGRAPHY).strip()
    words = re.split(r"\s*[,;]\s*", text)
    if len(words) == 1:  # blanks separate the two, and perhaps their parts too
        parts = re.split(r"\s+(?=[-+.\d])", text)
        half = len(parts) // 2
        words = [" ".join(parts[:half]), " ".join(parts[half:])] if len(parts) in (2, 6) else []
    if len(words) != 2:
        raise ValueError(f"write {FORMS}")
    bare = [bool(re.fullmatch(NUMBER, word)) for word in words]
    if all(bare):
        try:
            return check_sky([float(word) for word in words])
        except ValueError:
            raise ValueError(
                "plain numbers are in radians, and these are too large; "
                f"for degrees write {words[0]}deg,{words[1]}deg"
            ) from None
    if any(bare):
        raise ValueError(f"give both angles a unit, or neither; write {FORMS}")
    return _angles(words, "hourangle")


def _from_par(text: str) -> tuple[float, float]:
    values: dict[str, set[str]] = {}
    for line in text.split("\n"):
        key, *rest = re.split(r"[\s=]+", line.partition("#")[0].strip())
        values.setdefault(key.upper(), set()).update(rest[:1])
    for keys in (*_EQUATORIAL, *_ECLIPTIC):
        if not all(values.get(key) for key in keys):
            continue
        for key in keys:
            if len(values[key]) > 1:
                raise ValueError(f"it gives {key} more than one value")
        words = [min(values[key]) for key in keys]
        if keys in _EQUATORIAL:
            # Whole hours or degrees need no colon, but other plain numbers may be radians.
            colons = [":" in word for word in words]
            whole = [bool(re.fullmatch(r"[+-]?\d+\.?0*", word)) for word in words]
            if not (any(colons) and all(map(max, colons, whole))):
                raise ValueError(f"{' and '.join(keys)} must be like 23:23:28 and +58:48:42")
            return _angles(words, "hourangle")
        longitude, latitude = _angles([re.sub("[dD]", "e", word) for word in words], "deg")
        return _rounded(erfa.eceq06(erfa.DJ00, 0.0, longitude, latitude))
    raise ValueError("it gives neither RAJ and DECJ, nor ELONG and ELAT")


def _rounded(angles: Sequence[float]) -> tuple[float, float]:
    """Drop the last digits, so that every machine takes a campaign's file to mean the same."""
    return check_sky([round(float(angle), 12) for angle in angles])


def _angles(words: list[str], first_unit: str) -> tuple[float, float]:
    """Read a longitude and a latitude. Without a unit, they are in `first_unit` and degrees."""
    from astropy.coordinates import Angle  # slow to import, and radians do without it
    from astropy.units import UnitsError

    angles = []
    for word, unit in zip(words, (first_unit, "deg"), strict=True):
        spelled = re.sub(r"degs?\b|degrees?", "deg", word.lower())
        try:
            with warnings.catch_warnings(action="ignore"):  # of 60 seconds, which rounding gives
                angles.append(float(Angle(spelled, unit=unit).rad))
        except (ValueError, UnitsError):
            hours = " (hours, if it has no unit)" if unit == "hourangle" else ""
            raise ValueError(f"{word[:40]!r} is not a valid angle{hours}; write {FORMS}") from None
    try:
        return _rounded(angles)
    except ValueError:
        raise ValueError("the angles must be within 24 h or 360 deg, and 90 deg") from None
