"""A detector's noise curve: its one-sided strain ASD or PSD, against frequency in Hz."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mmcore.arrays import Array
from mmcore.banks.supersky import FREQUENCY_RANGE_HZ
from workflow.errors import InputError
from workflow.inputs.noise.columns import LARGEST_ASD, choose_columns
from workflow.inputs.noise.tables import noise_table
from workflow.inputs.text.files import decode, read_bytes
from workflow.inputs.text.gps_times import NUMBER

MAX_BYTES = 32 * 2**20
# In 1/sqrt(Hz). No median can be that of both an ASD and a PSD.
MEDIAN_ASD = (1e-27, 1e-17)
SINGLE_ASD = (1e-27, LARGEST_ASD)  # anything else is padding, such as 0, 1 or inf below a cut-off
WORST_STRAIN_ASD = 5e-21  # at a detector's best frequency; displacements in metres are larger

NoiseSource = str | os.PathLike[str] | float

_ARGUMENTS = re.compile(r"%% argv.*")  # LALSuite's record of its command, with files' names
_OTHER_QUANTITIES = {
    r"[(\[_]\s*(?:[km]Hz|rad/s)\b": "frequencies in Hz",
    r"(?<![\w/])m(?:\^?2)?\s*/\s*\(?\s*(?:rt|sqrt|\u221a|Hz)": "strain, not displacement",
    r"characteristic[ _]strain": "an ASD or a PSD",
    r"(?:two|double)[- ]sided": "a one-sided spectrum",
}


@dataclass(frozen=True, eq=False)
class NoiseCurve:
    """An amplitude spectral density, which is a power law between its points.

    Attributes
    ----------
    frequency_hz, asd
        The points, by rising frequency. The ASD is in 1/sqrt(Hz), and NaN where the file has none.
    notes
        What the user should know of how the file was understood.
    """

    path: Path
    frequency_hz: Array
    asd: Array
    notes: tuple[str, ...] = ()

    def asd_at(self, frequency_hz: ArrayLike) -> Array:
        """Return the ASD at these frequencies. Refuse any that the curve does not cover."""
        asd = self.notched_asd_at(frequency_hz)
        for unknown in np.asarray(frequency_hz, float)[np.isinf(asd)]:
            raise InputError(f"{self.path} has no usable value at {unknown:.10g} Hz")
        return asd

    def notched_asd_at(self, frequency_hz: ArrayLike) -> Array:
        """Return the same, but infinity next to a point that has no value."""
        wanted, (first, last) = np.asarray(frequency_hz, float), self.frequency_hz[[0, -1]]
        for outside in wanted[~((first <= wanted) & (wanted <= last))]:
            raise InputError(
                f"{self.path} covers {first:.10g} to {last:.10g} Hz, and not {outside:.10g} Hz"
            )
        asd = np.exp(np.interp(np.log(wanted), np.log(self.frequency_hz), np.log(self.asd)))
        return np.where(np.isnan(asd), np.inf, asd)

    def asd_over(self, low_hz: float, high_hz: float) -> float:
        """Return the root of the PSD's harmonic mean over a band. Lines hardly raise it.

        A notch counts as infinite noise, and so does a band that lies within one.
        """
        if not low_hz < high_hz:
            raise InputError(f"the band from {low_hz:g} to {high_hz:g} Hz is empty")
        inside = (low_hz < self.frequency_hz) & (self.frequency_hz < high_hz)
        edges = np.r_[low_hz, self.frequency_hz[inside], high_hz]
        # In ln f the integrand f / S is an exponential on each piece, and so sums exactly.
        heights = edges / self.notched_asd_at(edges) ** 2
        known = (heights[:-1] > 0) & (heights[1:] > 0)
        rises = np.log(heights[1:][known] / heights[:-1][known])
        means = np.divide(np.expm1(rises), rises, out=np.ones_like(rises), where=rises != 0)
        integral = means @ (heights[:-1] * np.log1p(np.diff(edges) / edges[:-1]))[known]
        return float(np.sqrt((high_hz - low_hz) / integral)) if integral else np.inf


def read_noise_curve(source: NoiseSource, folder: Path = Path()) -> NoiseCurve:
    """Read columns of frequency and noise, or take one number for all frequencies.

    The size of the values tells a PSD from an ASD.

    Raises
    ------
    InputError
        If the file is damaged, holds several curves, or holds some other quantity.
    """
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else str(source)
    file = folder / Path(name).expanduser()
    if re.fullmatch(NUMBER, name.strip()) and not file.exists():
        try:
            ends_hz = np.array([FREQUENCY_RANGE_HZ[0] / 2, 2 * FREQUENCY_RANGE_HZ[1]])
            return _curve(Path(name), ends_hz, np.full(2, float(name)))
        except ValueError as error:
            raise InputError(f"a noise level of {name}: {error}") from None
    text = decode(file, read_bytes(file, MAX_BYTES + 1), MAX_BYTES)
    try:
        table = noise_table(text)
        _check_header(table.header)
        lines, frequency_hz, values, notes = choose_columns(table)
        curve = _curve(file, *_in_order(lines, frequency_hz, values))
    except ValueError as error:
        raise InputError(f"{file}: {error}") from None
    return replace(curve, notes=(*(f"{file} {note}" for note in notes), *curve.notes))


def _check_header(header: str) -> None:
    for pattern, wanted in _OTHER_QUANTITIES.items():
        if found := re.search(pattern, _ARGUMENTS.sub("", header), re.IGNORECASE):
            raise ValueError(f"its header says {found[0]!r}, but a noise curve must give {wanted}")


def _in_order(lines: Array, frequency_hz: Array, values: Array) -> tuple[Array, Array]:
    """Return the points by rising frequency, without repeated rows or one at 0 Hz."""
    for row in np.flatnonzero(~np.isfinite(frequency_hz) | (frequency_hz < 0)):
        raise ValueError(f"line {lines[row]}: {frequency_hz[row]:g} cannot be a frequency in Hz")
    for row in np.flatnonzero(values < 0):
        raise ValueError(
            f"line {lines[row]}: the noise is {values[row]:g}, but an ASD or a PSD is never "
            "negative; undo any logarithm"
        )
    steps = np.diff(frequency_hz)
    direction = 1 if np.sign(steps).sum() >= 0 else -1
    repeated = (steps == 0) & np.isclose(values[:-1], values[1:], 0, 0, equal_nan=True)
    for row in np.flatnonzero((direction * steps <= 0) & ~repeated):
        raise ValueError(
            f"line {lines[row + 1]}: {frequency_hz[row + 1]:.10g} Hz follows "
            f"{frequency_hz[row]:.10g} Hz; give one curve, with each frequency once and in order"
        )
    kept = np.r_[True, ~repeated] & (frequency_hz > 0)
    return frequency_hz[kept][::direction], values[kept][::direction]


def _curve(path: Path, frequency_hz: Array, values: Array) -> NoiseCurve:
    is_psd = _is_psd(values)
    asd = np.sqrt(values) if is_psd else values
    usable = (SINGLE_ASD[0] <= asd) & (asd <= SINGLE_ASD[1])
    if usable.sum() < 2:
        raise ValueError("it has fewer than two usable points")
    first, last = np.flatnonzero(usable)[[0, -1]]
    notes = [f"{path} holds a PSD, by the size of its values; its square root is used."] * is_psd
    if not usable.all():
        notes.append(
            f"{path} has no usable value in {(~usable).sum():,} of its rows, the first at "
            f"{frequency_hz[~usable][0]:.10g} Hz. Those frequencies are left out."
        )
    if (best := asd[usable].min()) > WORST_STRAIN_ASD:
        notes.append(f"{path} is nowhere below {best:.2g}/sqrt(Hz). Is it strain, and not metres?")
    span = slice(first, last + 1)
    return NoiseCurve(path, frequency_hz[span], np.where(usable, asd, np.nan)[span], tuple(notes))


def _is_psd(values: Array) -> bool:
    given = values[np.isfinite(values) & (values > 0)]
    if not len(given):
        raise ValueError("it has no noise above zero; if that was rounded, save it as 1.23e-23")
    small = given[given < SINGLE_ASD[1]]
    median = np.median(small if len(small) else given)
    for power in 1, 2:
        if MEDIAN_ASD[0] ** power <= median <= MEDIAN_ASD[1] ** power:
            return power == 2
    raise ValueError(
        f"its noise is typically {median:.2g}, which is neither a strain ASD (near 1e-23) nor a "
        "PSD (near 1e-46); undo any scaling"
    )
