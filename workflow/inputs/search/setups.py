"""Setups from a list of segments, from even segments, or cut from the detectors' data."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mmcore.arrays import Array
from mmcore.checks import check_integer, check_number
from mmcore.constants import DAY_S
from mmcore.observation import segments as limits
from mmcore.observation.detectors import DETECTORS
from mmcore.observation.segments import SegmentError, Setup, check_detectors, even_segments
from mmcore.observation.windows import weighted
from workflow.errors import InputError
from workflow.inputs.sfts.survey import Sfts
from workflow.inputs.text.gps_times import is_gps, not_gps
from workflow.inputs.times.cutting import Cutter
from workflow.inputs.times.observing import SFT_SECONDS, DataSources, FileName, read_data
from workflow.inputs.times.segments import SegmentList, read_segment_list


class DirectedSetup(Setup):
    """A Weave setup whose metrics serve a directed search only, so that it needs a sky position."""


def read_setup(
    path: FileName,
    *,
    detectors: Sequence[str] | None = None,
    ref_time: float | None = None,
    spindowns: int | None = None,
    sensitivities: Sequence[float] | None = None,
    data: DataSources | Sfts | None = None,
    sft_seconds: float = SFT_SECONDS,
    whole_sfts: bool = False,
) -> Setup:
    """Make a setup from a segment list or a lalpulsar_WeaveSetup file.

    Parameters
    ----------
    path
        The file. Its segments are sorted by time.
    detectors
        By default those of `data`, or else of a Weave setup, or else L1.
    ref_time, spindowns
        By default those of a Weave setup, or else the middle of the span and one.
    sensitivities
        As for `mmcore.Setup`.
    data
        When each detector observed: its name, and a file of science segments or SFT timestamps,
        a list of such files, or (n, 2) GPS intervals. By default there are no gaps.
        What `read_sfts` returns gives the noise too.
    sft_seconds
        The length of the SFT that a timestamp starts.
    whole_sfts
        Whether to count only the whole SFTs of that length in each science segment.

    Raises
    ------
    InputError
        If a file cannot be used. The message names the line.
    """
    return listed_setup(
        read_segment_list(Path(path).expanduser()),
        None if data is None else _times(data, sft_seconds, whole_sfts),
        detectors=detectors,
        ref_time=ref_time,
        spindowns=spindowns,
        sensitivities=sensitivities,
    )


def cut_setup(
    data: DataSources | Sfts,
    t_coh_days: float,
    *,
    max_segments: int | None = None,
    ref_time: float | None = None,
    spindowns: int = 1,
    sensitivities: Sequence[float] | None = None,
    sft_seconds: float = SFT_SECONDS,
    whole_sfts: bool = False,
) -> Setup:
    """Make a setup by cutting data into the fewest segments of one length that hold the most.

    Parameters
    ----------
    data, sft_seconds, whole_sfts
        As for `read_setup`.
    t_coh_days
        The length of a segment.
    max_segments
        Take only this many, placed to hold the most.
    ref_time, spindowns, sensitivities
        As for `mmcore.Setup`.
    """
    times = _times(data, sft_seconds, whole_sfts)
    sft_seconds = data.seconds if isinstance(data, Sfts) else sft_seconds
    check_ref_time(ref_time)
    segments = cutter_for(times, t_coh_days, sft_seconds=sft_seconds).segments(
        segment_limit(max_segments)
    )
    return Setup(
        segments, None, ref_time, spindowns, sensitivities=sensitivities, **observed(times)
    )


def _times(data: DataSources | Sfts, sft_seconds: float, whole_sfts: bool) -> dict[str, Array]:
    return (
        data.noise()
        if isinstance(data, Sfts)
        else read_data(data, sft_seconds, whole_sfts=whole_sfts)[0]
    )


def observed(times: Mapping[str, Array] | None) -> dict[str, Any]:
    """Return `Setup`'s argument for each detector's intervals, which may have their noise too."""
    return {"noise" if times and _has_noise(times) else "data": times}


def _has_noise(times: Mapping[str, Array]) -> bool:
    return any(rows.shape[1] > 2 for rows in times.values())


def listed_setup(
    listed: SegmentList,
    data: Mapping[str, Array] | None,
    *,
    detectors: Sequence[str] | None,
    ref_time: float | None,
    spindowns: int | None,
    **others: Any,
) -> Setup:
    """Make the setup of a list. What the user gives overrides what the file says."""
    check_ref_time(ref_time)
    names = network(detectors, data, listed)
    try:
        return (DirectedSetup if listed.directed else Setup)(
            listed.times,
            names,
            listed.ref_time if ref_time is None else ref_time,
            (listed.spindowns or 1) if spindowns is None else spindowns,
            **observed(data and {name: data[name] for name in names}),
            **others,
        )
    except SegmentError as error:
        raise InputError(
            f"{listed.name}: the segment {error.fault}; remove it, or cut the data anew"
        ) from None


def network(
    detectors: Sequence[str] | None,
    data: Mapping[str, object] | None,
    listed: SegmentList | None = None,
) -> tuple[str, ...]:
    """Return the detectors that the user names, or the data, or a Weave setup, or else L1."""
    if not (detectors or data) and listed and listed.detectors:
        if unknown := [name for name in listed.detectors if name not in DETECTORS]:
            raise InputError(
                f"{listed.name} names {', '.join(unknown)}, but only {', '.join(DETECTORS)} are "
                "known; name the detectors to use"
            )
        return listed.detectors
    names = check_detectors(detectors or tuple(data or limits.PAPER_DETECTORS))
    if data and (missing := [name for name in names if name not in data]):
        raise InputError(
            f"there are data for {', '.join(data)}, but none for {', '.join(missing)}; "
            "give each detector's, or leave it out"
        )
    return names


def check_ref_time(ref_time: float | None) -> None:
    """Refuse a reference time that is not in GPS seconds, such as an MJD."""
    if ref_time is not None and not is_gps(check_number("ref_time", ref_time, -math.inf, math.inf)):
        raise InputError(f"ref_time {not_gps(f'{ref_time:.15g}')}")


def centred_segments(
    t_coh_days: float, t_semi_days: float, duty_cycle: float, ref_time: float
) -> Array:
    """Return the paper's even segments, moved by whole seconds to lie about a reference time."""
    shift = round(ref_time - limits.PAPER_REF_TIME)
    return even_segments(t_coh_days, t_semi_days, duty_cycle) + shift


def cutter_for(
    data: Mapping[str, Array],
    t_coh_days: float,
    t_semi_days: float | None = None,
    centre: float | None = None,
    *,
    sft_seconds: float = SFT_SECONDS,
) -> Cutter:
    """Prepare to cut all the data, or a span about `centre`, or else the span that holds most."""
    check_number("t_coh_days", t_coh_days, limits.MIN_EVEN_SEGMENT_DAYS, limits.MAX_SEGMENT_DAYS)
    length_s, data = round(t_coh_days * DAY_S), weighted(data) if _has_noise(data) else data
    if t_semi_days is None:
        return Cutter(data, length_s, sft_seconds=sft_seconds)
    count = limits.even_segment_count(t_coh_days, t_semi_days, 1.0)
    span_s = max(round(t_semi_days * DAY_S), count * length_s)
    if centre is None:
        start = Cutter(data, span_s, sft_seconds=sft_seconds).segments(1)[0, 0]
    else:
        start = round(centre - span_s / 2)
        if not np.diff(np.vstack(list(data.values()))[:, :2].clip(start, start + span_s)).any():
            raise InputError(
                f"there are no data in the {t_semi_days:g} days about the reference time "
                f"{centre:.15g}"
            )
    return Cutter(data, length_s, within=(start, start + span_s), sft_seconds=sft_seconds)


def segment_limit(
    max_segments: int | None,
    t_coh_days: float = 0.0,
    t_semi_days: float | None = None,
    duty_cycle: float | None = None,
) -> int | None:
    """Return how many segments may be cut: as many as are asked for, or fill the duty cycle."""
    counts = []
    if max_segments is not None:
        counts.append(check_integer("max_segments", max_segments, 1, limits.MAX_SEGMENTS))
    if duty_cycle is not None:
        if t_semi_days is None:
            raise InputError("a duty cycle is a share of the span, so it needs t_semi_days")
        counts.append(limits.even_segment_count(t_coh_days, t_semi_days, duty_cycle))
    return min(counts, default=None)
