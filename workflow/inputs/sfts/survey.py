"""When each detector observed and how noisy it was, from a few stretches of its SFTs' bins."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mmcore.arrays import Array
from workflow.errors import InputError
from workflow.inputs.noise.curves import NoiseCurve
from workflow.inputs.sfts.files import Reader, SftFile, reader
from workflow.inputs.sfts.patterns import find_files, label_of
from workflow.inputs.sfts.sets import OVERRUN, by_detector, check_alike, covered_bins, window_gain
from workflow.inputs.times.observing import overlap_remarks
from workflow.progress import stage

STRETCH_BINS, MOST_STRETCHES = 1001, 6  # in each SFT; one gives its noise to 5%
CURVE_BINS, CURVE_SFTS = 225, 32  # for each point of the curve of a wider band
NEARBY_HZ = 3.0  # narrow bands that are further from the search's are not opened
VERIFIED_BYTES = 2**29
ALIKE = 0.15  # neighbouring SFTs whose weights differ by less share their mean


@dataclass(frozen=True, eq=False)
class Sfts:
    """What a set of SFT files says of a band. A window's loss counts as more noise.

    Attributes
    ----------
    seconds
        The length of an SFT.
    band_hz
        The frequencies that all of them cover, as far as was looked.
    starts
        Each detector's SFTs, in GPS seconds.
    frequency_hz, weights
        The middles of K stretches of bins, and each detector's 1 / S_n there: (K, SFTs).
    curves
        Each detector's noise over the band, as a harmonic mean over time.
    notes
        What the user should know of how the files were understood.
    """

    seconds: float
    band_hz: tuple[float, float]
    starts: dict[str, Array]
    frequency_hz: Array
    weights: dict[str, Array]
    curves: dict[str, NoiseCurve]
    notes: tuple[str, ...]

    def overrun(self, band_hz: Sequence[float], margin_hz: float) -> str:
        """Say if jobs that load so far beyond a band would find no SFTs there."""
        low, high = band_hz[0] - margin_hz, band_hz[1] + margin_hz
        if self.band_hz[0] <= low and high <= self.band_hz[1]:
            return ""
        return (
            f"{OVERRUN}: its padded banks need {low:.7g} to {high:.7g} Hz, but "
            f"{next(iter(self.curves.values())).path} and the others cover "
            f"{self.band_hz[0]:.7g} to {self.band_hz[1]:.7g} Hz"
        )

    def noise(self, band_hz: Sequence[float] | None = None) -> dict[str, Array]:
        """Return the `noise` of a `mmcore.Setup`, for a part of the band or for all of it."""
        noise = {}
        for name, starts in self.starts.items():
            low, high = band_hz or self.curves[name].frequency_hz[[0, -1]]
            distances = np.maximum(low - self.frequency_hz, self.frequency_hz - high).clip(0)
            weights = self.weights[name][distances == distances.min()].mean(axis=0)
            weights *= self.curves[name].asd_over(low, high) ** -2 / weights.mean()
            noise[name] = _stretches(starts, self.seconds, weights)
        return noise


def read_sfts(pattern: str | os.PathLike[str], band_hz: float | Sequence[float]) -> Sfts:
    """Read the times and the noise of SFT files, as --sfts does. This needs the `lalsuite` extra.

    Parameters
    ----------
    pattern
        As for ``lalpulsar_Weave --sft-files``: wildcards, several joined by ";", or "list:FILE".
    band_hz
        A frequency, or the two ends of a band. Only some of the bins there are read.

    Returns
    -------
    What `cut_setup` and `read_setup` take as `data`.

    Raises
    ------
    InputError
        If a file is truncated or corrupt, or the files have mixed lengths, duplicates or too
        narrow a band. The message names the file.
    """
    low, high = np.broadcast_to(np.asarray(band_hz, float), 2).tolist()
    if not 0 < low <= high < math.inf:
        raise InputError(f"band_hz must be a frequency or a rising pair, not {band_hz!r}")
    return survey(find_files(pattern), (low, high))


def survey(
    paths: Sequence[Path],
    band_hz: tuple[float, float],
    margin_hz: Callable[[Array, float], float] = lambda _span, _seconds: 0.0,
    detectors: Sequence[str] | None = None,
) -> Sfts:
    """Do the work of `read_sfts`. A search needs `margin_hz` of the span and SFTs' length."""
    with reader() as lal:
        files = _headers(lal, paths, band_hz, detectors)
        seconds, groups = files[0].seconds, by_detector(files)
        span = np.array(
            [min(x.starts[0] for x in files), max(x.starts[-1] for x in files) + seconds]
        )
        wanted = _bins(band_hz, margin_hz(span, seconds), seconds)
        covered = {name: covered_bins(own, wanted) for name, own in groups.items()}
        common = range(
            max(x.start for _, x in covered.values()), min(x.stop for _, x in covered.values())
        )
        notes = _verify(lal, files)

        gain, own = window_gain(files[0].window), _bins(band_hz, 0, seconds)
        stretches, weights, curves = _spread(own, common), {}, {}
        with stage("Reading the SFTs' noise", len(groups) * (len(stretches) + 1)) as step:
            for name, (starts, _) in covered.items():
                rows = []
                for bins in stretches:
                    rows.append(
                        (gain or 1) * _weights(lal, groups[name], starts, bins, len(bins))[:, 0]
                    )
                    step.advance()
                weights[name] = np.array(rows)
                curves[name] = _curve(lal, groups[name], starts, own, weights[name])
                notes += overlap_remarks(f"The SFTs of {name}", starts, seconds)
                step.advance()
    return Sfts(
        seconds=seconds,
        band_hz=(common.start / seconds, common.stop / seconds),
        starts={name: starts for name, (starts, _) in covered.items()},
        frequency_hz=np.array([(x.start + x.stop) / 2 / seconds for x in stretches]),
        weights=weights,
        curves=curves,
        notes=(*notes, *_window_notes(files[0].window[0], gain)),
    )


def _headers(
    lal: Reader,
    paths: Sequence[Path],
    band_hz: tuple[float, float],
    detectors: Sequence[str] | None,
) -> list[SftFile]:
    """Open the files that may matter, by their names."""
    labels = [label_of(path.name) for path in paths]
    distances = [max(x.low_hz - band_hz[1], band_hz[0] - x.high_hz, 0) for x in labels]
    nearby, files = (
        [x for x, far in zip(paths, distances, strict=True) if far <= min(distances) + NEARBY_HZ],
        [],
    )
    with stage("Reading the SFTs' headers", len(nearby), "files") as step:
        for path in nearby:
            files.append(lal.headers(path))
            step.advance()
    if missing := set(detectors or ()) - {file.detector for file in files}:
        raise InputError(f"none of the SFTs is of {', '.join(sorted(missing))}")
    files = [file for file in files if not detectors or file.detector in detectors]
    check_alike(files)
    return files


def _verify(lal: Reader, files: list[SftFile]) -> list[str]:
    """Check the checksums of as many files as is quick, evenly spread."""
    stride = math.ceil(sum(file.size for file in files) / VERIFIED_BYTES)
    chosen = [file for file in files[::stride] if file.size <= VERIFIED_BYTES]
    with stage("Checking the SFTs", len(chosen), "files") as step:
        for file in chosen:
            lal.verify(file)
            step.advance()
    note = (
        f"The checksums of only {len(chosen):,} of {len(files):,} SFT files were checked, since "
        "that reads every bin. lalpulsar_SFTvalidate checks them all."
    )
    return [note] * (len(chosen) < len(files))


def _bins(band_hz: tuple[float, float], margin_hz: float, seconds: float) -> range:
    first = math.floor((band_hz[0] - margin_hz) * seconds + 1e-6)
    return range(first, max(math.ceil((band_hz[1] + margin_hz) * seconds - 1e-6), first + 1))


def _spread(band: range, covered: range) -> list[range]:
    """Return stretches that are evenly spread over a band's logarithm. They may jut out of it."""
    size = min(STRETCH_BINS, len(covered))
    count = min(max(len(band) // size, 1), MOST_STRETCHES)
    middles = np.geomspace(band.start, band.stop, 2 * count + 1)[1::2]
    firsts = (middles - size / 2).clip(covered.start, covered.stop - size).astype(int)
    return [range(first, first + size) for first in firsts.tolist()]


def _weights(lal: Reader, files: list[SftFile], starts: Array, bins: range, cell: int) -> Array:
    """Return 1 / S_n, (SFTs, cells), from the median power in each `cell` of some bins."""
    powers = np.empty((len(starts), len(bins)))
    for file in files:
        own = range(max(bins.start, file.bins.start), min(bins.stop, file.bins.stop))
        rows = np.searchsorted(starts, file.starts).clip(max=len(starts) - 1)
        if own and (held := starts[rows] == file.starts).any():
            found = lal.powers(file, own, None if held.all() else np.flatnonzero(held))
            if not found.any(axis=1).all():
                raise InputError(
                    f"{file.path} has an SFT of zeros, whose noise cannot be estimated"
                )
            powers[rows[held], own.start - bins.start : own.stop - bins.start] = found
    cells = powers[:, : len(bins) // cell * cell].reshape(len(starts), -1, cell)
    cells.partition(cell // 2, axis=2)
    # The mean and the variance of that rank among exponential values, and so its inverse's mean.
    terms = 1 / np.arange(cell - cell // 2, cell + 1)
    mean, variance = terms.sum(), terms @ terms
    return mean / (1 + variance / mean**2) / cells[..., cell // 2].clip(1e-100)


def _curve(
    lal: Reader, files: list[SftFile], starts: Array, band: range, weights: Array
) -> NoiseCurve:
    """Take the curve's shape from a few SFTs, and its level from all."""
    seconds, level = files[0].seconds, weights.mean()
    shape, middles = np.ones(1), np.array([(band.start + band.stop) / 2])
    if len(weights) > 1:
        some = np.unique(np.linspace(0, len(starts) - 1, CURVE_SFTS).astype(int))
        size = CURVE_BINS * 400
        parts = [band[first : first + size] for first in range(0, len(band) - CURVE_BINS + 1, size)]
        shape = np.hstack(
            [_weights(lal, files, starts[some], x, CURVE_BINS).mean(axis=0) for x in parts]
        )
        shape *= (window_gain(files[0].window) or 1) / weights[:, some].mean()
        middles = band.start + CURVE_BINS * (np.arange(len(shape)) + 0.5)
        if len(weights) < MOST_STRETCHES:  # they hold nearly all of the band, in every SFT
            shape /= shape.mean()
    asd = (level * shape) ** -0.5
    points = np.r_[band.start - 1, middles, band.stop + 1] / seconds
    return NoiseCurve(files[0].path, points, np.r_[asd[0], asd, asd[-1]])


def _stretches(starts: Array, seconds: float, weights: Array) -> Array:
    """Join abutting SFTs of like weight into rows of a start, an end and sqrt(S_n)."""
    rows: list[list[float]] = []  # with the summed weight, and the count
    for start, weight in zip(starts.tolist(), weights.tolist(), strict=True):
        if rows and rows[-1][1] == start and abs(weight * rows[-1][3] / rows[-1][2] - 1) < ALIKE:
            rows[-1][1:] = start + seconds, rows[-1][2] + weight, rows[-1][3] + 1
        else:
            rows.append([start, start + seconds, weight, 1])
    table = np.array(rows)
    return np.c_[table[:, :2], (table[:, 3] / table[:, 2]) ** 0.5]


def _window_notes(name: str, gain: float | None) -> list[str]:
    if gain is None:
        return [f"The SFTs' window is {name}, and is taken to be rectangular."]
    note = (
        f"The SFTs' {name} window costs lalpulsar_Weave {1 - gain:.0%} of a signal's power. That "
        "is counted as more noise."
    )
    return [note] * (gain < 0.99)
