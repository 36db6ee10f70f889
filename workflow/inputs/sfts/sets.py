"""Whether some SFT files make one set that a search can use, and the band that it covers."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mmcore.arrays import Array
from mmcore.observation.detectors import DETECTORS
from workflow.errors import InputError
from workflow.inputs.sfts.files import SftFile

OVERRUN = "the search would overrun the SFTs' band"


def check_alike(files: Sequence[SftFile]) -> None:
    """Refuse mixed lengths or windows, and detectors that we do not know."""
    first = files[0]
    for file in files:
        if file.seconds != first.seconds:
            raise InputError(
                f"the SFTs have mixed lengths: {file.seconds:g} s in {file.path}, and "
                f"{first.seconds:g} s in {first.path}"
            )
        if file.window != first.window:
            raise InputError(
                f"the SFTs have mixed windows: {file.window[0]} ({file.window[1]:g}) in "
                f"{file.path}, and {first.window[0]} ({first.window[1]:g}) in {first.path}"
            )
        if file.detector not in DETECTORS:
            raise InputError(
                f"{file.path} is of {file.detector}, but only {', '.join(DETECTORS)} are known"
            )


def covered_bins(files: Sequence[SftFile], wanted: range) -> tuple[Array, range]:
    """Return one detector's SFTs that touch some bins, and the run of bins that all those have.

    Narrow bands may lie side by side. A hole in the wanted bins is refused, and so are duplicates.
    """
    touching = [x for x in files if x.bins.start < wanted.stop and wanted.start < x.bins.stop]
    if not touching:
        raise overrun(min(files, key=lambda x: abs(x.bins.start - wanted.start)), wanted)
    starts = np.unique(np.concatenate([*{id(x.starts): x.starts for x in touching}.values()]))
    low, high, owners = (np.full(len(starts), -1) for _ in range(3))
    files = sorted(files, key=lambda file: file.bins.start)
    for index, file in enumerate(files):
        rows = np.searchsorted(starts, file.starts).clip(max=len(starts) - 1)
        rows = rows[starts[rows] == file.starts]
        for row in rows[high[rows] > file.bins.start]:
            raise InputError(
                f"the SFT of {file.detector} at GPS {starts[row]:.15g} is a duplicate: it is in "
                f"{file.path} and in {files[owners[row]].path}"
            )
        afresh = (high[rows] < file.bins.start) & (file.bins.start <= wanted.start)
        low[rows[afresh]] = file.bins.start
        rows = rows[afresh | (high[rows] == file.bins.start)]
        high[rows], owners[rows] = file.bins.stop, index
    for row in np.flatnonzero((low < 0) | (high < wanted.stop)):
        holders = [x for x in touching if starts[row] in x.starts]
        raise overrun(holders[0] if low[row] < 0 else files[owners[row]], wanted)
    return starts, range(int(low.max()), int(high.min()))


def overrun(file: SftFile, wanted: range) -> InputError:
    have, need = (np.array([x.start, x.stop]) / file.seconds for x in (file.bins, wanted))
    return InputError(
        f"{OVERRUN}: it needs {need[0]:.7g} to {need[1]:.7g} Hz, but "
        f"{file.path} covers {have[0]:.7g} to {have[1]:.7g} Hz, and no file holds the rest"
    )


def by_detector(files: Sequence[SftFile]) -> dict[str, list[SftFile]]:
    groups = defaultdict(list)
    for file in files:
        groups[file.detector].append(file)
    return dict(sorted(groups.items()))


def window_gain(window: tuple[str, float]) -> float | None:
    """Return the share of rho^2 that Weave recovers, which takes no window into account.

    That is <w>^2 / <w^2>. A window that we do not know gives None.
    """
    name, parameter = window
    tapered = {"rectangular": 0.0, "tukey": parameter, "hann": 1.0}.get(name.lower(), math.nan)
    return None if math.isnan(tapered) else (1 - tapered / 2) ** 2 / (1 - 5 * tapered / 8)
