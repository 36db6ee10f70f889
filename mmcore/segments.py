"""A search setup: segments, detectors, reference time and spindown order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mmcore.arrays import Array
from mmcore.checks import check_integer, check_number, check_rows
from mmcore.constants import DAY_S
from mmcore.detectors import DETECTORS

PAPER_REF_TIME = 1104105616.0  # UTC 2015-01-01
MAX_GPS_TIME = 3.7e9  # ERFA's ephemeris ends in 2100
MAX_SEGMENTS = 20_000
MIN_SEGMENT_S = 60.0
MIN_EVEN_SEGMENT_DAYS = 0.001
MAX_SEGMENT_DAYS = 400.0
MAX_SPAN_DAYS = 7305.0
MAX_SPINDOWNS = 2


@dataclass(frozen=True, eq=False, init=False)
class Setup:
    """The data that a semicoherent search analyses.

    Parameters
    ----------
    segments
        (N, 2) start and end of each segment, in GPS seconds. They must not overlap.
        Results by segment come in this order.
    detectors
        Any of H1, L1, V1, K1 and G1. All are equally sensitive, and observe in every segment.
    ref_time
        The GPS time at which frequency and spindowns are given. By default, the middle of the span.
    spindowns
        The number of frequency derivatives: 0, 1 or 2.
    """

    segments: Array
    detectors: tuple[str, ...]
    ref_time: float
    spindowns: int

    def __init__(
        self,
        segments: ArrayLike,
        detectors: Sequence[str] = ("H1", "L1"),
        ref_time: float | None = None,
        spindowns: int = 1,
    ) -> None:
        times = _check_segments(segments)
        if ref_time is None:
            ref_time = (times.min() + times.max()) / 2
        fields = {
            "segments": times,
            "detectors": _check_detectors(detectors),
            "ref_time": check_number("ref_time", ref_time, 0, MAX_GPS_TIME),
            "spindowns": check_integer("spindowns", spindowns, 0, MAX_SPINDOWNS),
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)


def paper_setup(t_coh_days: float, t_semi_days: float, duty_cycle: float = 1.0) -> Setup:
    """Return a setup of the paper's kind: L1, one spindown, even segments about 2015-01-01."""
    count = even_segment_count(t_coh_days, t_semi_days, duty_cycle)
    starts_days = np.linspace(0, t_semi_days - t_coh_days, count) - t_semi_days / 2
    segments = np.round(PAPER_REF_TIME + DAY_S * np.c_[starts_days, starts_days + t_coh_days])
    # Abutting segments can round a shared half second in opposite ways.
    segments[:-1, 1] = np.minimum(segments[:-1, 1], segments[1:, 0])
    return Setup(segments, detectors=("L1",), ref_time=PAPER_REF_TIME)


def even_segment_count(t_coh_days: float, t_semi_days: float, duty_cycle: float) -> int:
    """Return N = floor(duty_cycle * T_semi / T_coh), if that makes a valid setup."""
    check_number("t_coh_days", t_coh_days, MIN_EVEN_SEGMENT_DAYS, MAX_SEGMENT_DAYS)
    check_number("t_semi_days", t_semi_days, MIN_EVEN_SEGMENT_DAYS, MAX_SPAN_DAYS)
    check_number("duty_cycle", duty_cycle, 0, 1)
    if t_coh_days > t_semi_days:
        raise ValueError(f"t_coh_days = {t_coh_days:g} exceeds t_semi_days = {t_semi_days:g}")
    count = math.floor(duty_cycle * t_semi_days / t_coh_days + 1e-9)
    if not 1 <= count <= MAX_SEGMENTS:
        raise ValueError(
            f"duty_cycle = {duty_cycle:g} of t_semi_days = {t_semi_days:g} holds {count} segments "
            f"of t_coh_days = {t_coh_days:g}; a setup needs 1 to {MAX_SEGMENTS}"
        )
    return count


def _check_segments(segments: ArrayLike) -> Array:
    times = check_rows("segments", segments, 2)
    if not 1 <= len(times) <= MAX_SEGMENTS:
        raise ValueError(f"segments must have 1 to {MAX_SEGMENTS} rows, not {len(times)}")
    starts, ends = times.T
    faults = {
        f"is not in GPS seconds from 0 to {MAX_GPS_TIME:g}": (starts < 0) | (ends > MAX_GPS_TIME),
        "does not end after it starts": ends <= starts,
        f"is shorter than {MIN_SEGMENT_S:g} s": ends - starts < MIN_SEGMENT_S,
        f"is longer than {MAX_SEGMENT_DAYS:g} days": ends - starts > MAX_SEGMENT_DAYS * DAY_S,
    }
    for fault, rows in faults.items():
        if rows.any():
            raise ValueError(f"segments[{rows.argmax()}] = {times[rows.argmax()].tolist()} {fault}")
    order = np.argsort(starts)
    for index in np.flatnonzero(starts[order[1:]] < ends[order[:-1]]):
        raise ValueError(f"segments[{order[index]}] and segments[{order[index + 1]}] overlap")
    if ends.max() - starts.min() > MAX_SPAN_DAYS * DAY_S:
        raise ValueError(f"segments must span at most {MAX_SPAN_DAYS:g} days")
    times.flags.writeable = False
    return times


def _check_detectors(detectors: Sequence[str]) -> tuple[str, ...]:
    names = (detectors,) if isinstance(detectors, str) else tuple(detectors)
    if not names or len(set(names)) < len(names) or not set(names) <= DETECTORS.keys():
        raise ValueError(
            f"detectors must be distinct names from {', '.join(DETECTORS)}, not {detectors!r}"
        )
    return names
