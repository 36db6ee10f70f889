"""When each detector observed, from science segments or SFT timestamps."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmcore.arrays import Array
from mmcore.checks import check_number, check_rows
from mmcore.observation.detectors import DETECTORS
from mmcore.observation.windows import merged
from workflow.errors import InputError
from workflow.inputs.times.files import read_time_file
from workflow.inputs.times.layouts import LONGEST_SFT_S
from workflow.inputs.weave.setups import WeaveSetup

SFT_SECONDS = 1800.0
SFT_SECONDS_RANGE = (1.0, 1e6)
MOST_OVERLAP = 0.01  # of the SFTs' time. An odd one that ends a science segment does no harm.

FileName = str | os.PathLike[str]
DataSources = Mapping[str, FileName | Sequence[FileName] | ArrayLike]


class ObservingTimes(NamedTuple):
    """Merged intervals, (n, 2) in GPS seconds, and what the user should know of their reading."""

    intervals: Array
    remarks: tuple[str, ...] = ()


class OverlapRemark(str):
    """Says that SFTs overlap. A plan cannot be made for those."""


def read_data(
    sources: DataSources,
    sft_seconds: float = SFT_SECONDS,
    folder: Path = Path(),
    *,
    whole_sfts: bool = False,
) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Return each detector's merged intervals, and the remarks on them.

    A detector's source is a file, several files that are taken together, or (n, 2) intervals.
    With `whole_sfts`, the end of an interval that fills no SFT is left out.
    """
    if not isinstance(sources, Mapping) or not sources:
        raise InputError("data must give each detector's file by its name, such as H1")
    parts: dict[str, list[ObservingTimes]] = {}
    for key, source in sources.items():
        name = str(key).strip().upper()
        if name not in DETECTORS:
            raise InputError(f"data names {key!r}, but the detectors are {', '.join(DETECTORS)}")
        files = source if isinstance(source, list | tuple) else [source]
        paths = [folder / Path(x).expanduser() for x in files if isinstance(x, str | os.PathLike)]
        if paths and len(paths) == len(files):
            found = [read_observing_times(path, sft_seconds, name) for path in paths]
        else:
            found = [_given_intervals(name, source)]
        parts.setdefault(name, []).extend(found)
    data = {name: merged(np.vstack([x.intervals for x in each])) for name, each in parts.items()}
    if whole_sfts:
        data = {name: in_whole_sfts(name, each, sft_seconds) for name, each in data.items()}
    return data, tuple(remark for each in parts.values() for x in each for remark in x.remarks)


def in_whole_sfts(name: str, intervals: Array, sft_seconds: float) -> Array:
    """Lay a detector's SFTs end to end, from the first whole second of each merged interval."""
    length = _checked_length(sft_seconds)
    counts = (np.diff(intervals).ravel() + 1e-4) // length
    filled = np.isclose(counts * length, np.diff(intervals).ravel(), rtol=0, atol=1e-4)
    starts = np.where(filled, intervals[:, 0], np.ceil(intervals[:, 0]))
    lengths = np.where(filled, counts, (intervals[:, 1] - starts) // length) * length
    if not (lengths > 0).any():
        raise InputError(
            f"{name} never observes for a whole SFT of {length:g} s: its longest stretch is "
            f"{np.diff(intervals).max():g} s"
        )
    return merged(np.c_[starts, starts + lengths][lengths > 0])


def read_observing_times(
    path: Path, sft_seconds: float = SFT_SECONDS, detector: str | None = None
) -> ObservingTimes:
    """Read science segments as they are, or timestamps as the starts of SFTs of this length."""
    sft_seconds = _checked_length(sft_seconds)
    found = read_time_file(path, detector)
    if isinstance(found, WeaveSetup):
        raise InputError(f"{path} is a Weave setup, which gives segments but no observing times")
    (starts, ends, places), flag = found
    remarks = []
    if detector and flag[:2].upper() in DETECTORS.keys() - {detector}:
        remarks.append(f"{path.name} is given for {detector}, but calls itself {flag[:60]!r}.")
    if ends is None:
        ends = starts + sft_seconds
        remarks += _spacing_remarks(path, starts, sft_seconds)
        remarks += overlap_remarks(f"The SFTs in {path.name}", starts, sft_seconds)
    for row in np.flatnonzero(ends < starts):
        raise InputError(
            f"{path}: {places[row]}: {starts[row]:.15g} to {ends[row]:.15g} is reversed: "
            "it ends before it starts"
        )
    if not (ends > starts).any():
        raise InputError(f"{path}: every segment is empty")
    return ObservingTimes(merged(np.c_[starts, ends][ends > starts]), tuple(remarks))


def total_s(data: Mapping[str, Array]) -> float:
    """Return the time that the detectors observed, summed over them."""
    return float(sum(np.diff(intervals[:, :2]).sum() for intervals in data.values()))


def _checked_length(sft_seconds: float) -> float:
    try:
        return check_number("sft_seconds", sft_seconds, *SFT_SECONDS_RANGE)
    except ValueError as error:
        raise InputError(str(error)) from None


def _given_intervals(name: str, source: object) -> ObservingTimes:
    rows = check_rows(f"data[{name!r}], unless it names files,", source, 2)  # type: ignore[arg-type]
    for start, end in rows[rows[:, 1] <= rows[:, 0]]:
        raise InputError(f"data[{name!r}]: {start:.15g} to {end:.15g} is reversed or empty")
    return ObservingTimes(rows)


def _spacing_remarks(path: Path, starts: Array, sft_seconds: float) -> list[str]:
    """Timestamps do not give their SFTs' length, but their usual spacing hints at it."""
    steps = np.diff(np.unique(starts)).round(3)
    usual = np.median(steps) if len(steps) > 2 else sft_seconds
    if usual == sft_seconds or usual > LONGEST_SFT_S or np.mean(steps == usual) <= 0.5:
        return []
    return [
        f"The timestamps in {path.name} are mostly {usual:g} s apart, but each is taken to start "
        f"an SFT of {sft_seconds:g} s. Check the SFTs' length."
    ]


def overlap_remarks(subject: str, starts: Array, sft_seconds: float) -> list[str]:
    """Weave counts each SFT in full, so where they overlap its 2F in noise is too large."""
    shared_s = (sft_seconds - np.diff(np.unique(starts))).clip(0).sum()
    if (share := shared_s / (sft_seconds * len(np.unique(starts)))) <= MOST_OVERLAP:
        return []
    return [
        OverlapRemark(
            f"{subject} overlap by {share:.0%}, if they are {sft_seconds:g} s long. Weave "
            "counts the shared time twice, so our threshold and depth do not hold for them. Use "
            "SFTs that do not overlap, or give their true length."
        )
    ]
