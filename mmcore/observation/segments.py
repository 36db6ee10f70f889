"""A search setup: segments, detectors, reference time and spindown order."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mmcore.arrays import Array
from mmcore.checks import check_finite, check_integer, check_number, check_rows
from mmcore.constants import DAY_S
from mmcore.observation.detectors import DETECTORS
from mmcore.observation.windows import merged, pieces, time_before

PAPER_REF_TIME = 1104105616.0  # UTC 2015-01-01
PAPER_DETECTORS: tuple[str, ...] = ("L1",)
MAX_GPS_TIME = 3.7e9  # ERFA's ephemeris ends in 2100
MAX_SEGMENTS = 20_000
MIN_SEGMENT_S = 1.0
MIN_EVEN_SEGMENT_DAYS = 0.001
MAX_SEGMENT_DAYS = 400.0
MAX_SPAN_DAYS = 10_958.0  # 30 years
MAX_SPINDOWNS = 3
MAX_INTERVALS = 2_000_000


@dataclass(frozen=True, eq=False, init=False)
class Setup:
    """The data that a semicoherent search analyses.

    Parameters
    ----------
    segments
        (N, 2) start and end of each segment, in GPS seconds. They must not overlap.
        Results by segment come in this order.
    detectors
        Any of H1, L1, V1, K1 and G1. By default, those that `data` names, or else H1 and L1.
    ref_time
        The GPS time at which frequency and spindowns are given. By default, the middle of the span.
    spindowns
        The number of frequency derivatives: 0 to 3.
    sensitivities
        Each detector's relative amplitude sensitivity, 1 / sqrt(S_n). Detectors are weighted by its
        square. By default they are equal.
    data
        When each detector observed: its name, and (n, 2) starts and ends in GPS seconds. They may
        overlap, and reach outside the segments. A segment may lack a detector, but not all of them.
        The F-statistic uses only these times. The metrics ignore the gaps, as lalpulsar_Weave's do.
        By default every detector observes throughout every segment.
    noise
        In place of `sensitivities` and `data`, for noise that drifts: each detector's name, and
        (n, 3) rows of a start, an end and sqrt(S_n) between them. The F-statistic weights each
        time by 1 / S_n, as lalpulsar_Weave's does. Where rows overlap, the later one counts.
    """

    segments: Array
    detectors: tuple[str, ...]
    ref_time: float
    spindowns: int
    sensitivities: tuple[float, ...]
    data: dict[str, Array] | None  # merged, and cut to the segments
    noise: dict[str, Array] | None  # in order, disjoint, and cut to the segments

    def __init__(
        self,
        segments: ArrayLike,
        detectors: Sequence[str] | None = None,
        ref_time: float | None = None,
        spindowns: int = 1,
        *,
        sensitivities: Sequence[float] | None = None,
        data: Mapping[str, ArrayLike] | None = None,
        noise: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        if not (isinstance(data, Mapping | None) and isinstance(noise, Mapping | None)):
            raise ValueError("data must map each detector's name to its observing times")
        stretches = noise and {name: _check_noise(name, rows) for name, rows in noise.items()}
        if stretches:
            data = {name: rows[:, :2] for name, rows in stretches.items()}
        if detectors is None:
            detectors = ("H1", "L1") if data is None else tuple(data)
        times, names = _check_segments(segments), check_detectors(detectors)
        if ref_time is None:
            ref_time = (times.min() + times.max()) / 2
        checked: dict[str, Any] = {
            "segments": times,
            "detectors": names,
            "ref_time": check_number("ref_time", ref_time, 0, MAX_GPS_TIME),
            "spindowns": check_integer("spindowns", spindowns, 0, MAX_SPINDOWNS),
            "sensitivities": check_sensitivities(sensitivities, names),
            "data": None if data is None else _check_data(data, names, times),
        }
        checked["noise"] = {x: pieces(stretches[x], times)[0] for x in names} if stretches else None
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if stretches and min(self.sensitivities) < 1:
            raise ValueError("the noise gives the detectors' sensitivities; do not give both")
        for row in np.flatnonzero(self.observed_s.max(axis=1) < MIN_SEGMENT_S):
            fault = f"{times[row, 0]:.15g} to {times[row, 1]:.15g} holds no data of any detector"
            raise SegmentError(fault, (int(row),))

    def changed(self, **changes: Any) -> Self:
        """Return this setup with some other arguments."""
        return type(self)(
            **{each.name: getattr(self, each.name) for each in fields(self)} | changes
        )

    @property
    def observed_s(self) -> Array:
        """How long each detector observed in each segment, in seconds: (N, detectors)."""
        if self.data is None:
            return np.tile(np.diff(self.segments), len(self.detectors))
        return np.hstack([np.diff(time_before(each, self.segments)) for each in self.data.values()])

    @property
    def asd(self) -> float | None:
        """With `noise`, the root of S_n's harmonic mean over all the data in the segments."""
        if self.noise is None:
            return None
        starts, ends, levels = np.vstack(list(self.noise.values())).T
        return float(np.average(levels**-2, weights=ends - starts) ** -0.5)

    @property
    def has_gaps(self) -> bool:
        """Whether any detector misses any part of a segment."""
        return bool((self.observed_s < np.diff(self.segments) - 1e-3).any())


class SegmentError(ValueError):
    """A fault in some rows of a segment list. Readers of files turn the rows into line numbers."""

    def __init__(self, fault: str, rows: tuple[int, ...]) -> None:
        super().__init__(fault, rows)
        self.fault, self.rows = fault, rows

    def __str__(self) -> str:
        return f"{' and '.join(f'segments[{row}]' for row in self.rows)}: {self.fault}"


def paper_setup(t_coh_days: float, t_semi_days: float, duty_cycle: float = 1.0) -> Setup:
    """Return a setup of the paper's kind: L1, one spindown, even segments about 2015-01-01."""
    return Setup(
        even_segments(t_coh_days, t_semi_days, duty_cycle), PAPER_DETECTORS, PAPER_REF_TIME
    )


def even_segments(t_coh_days: float, t_semi_days: float, duty_cycle: float) -> Array:
    """Spread equal segments evenly over a span centred on 2015-01-01, in whole GPS seconds."""
    count = even_segment_count(t_coh_days, t_semi_days, duty_cycle)
    starts_days = np.linspace(0, t_semi_days - t_coh_days, count) - t_semi_days / 2
    segments = np.round(PAPER_REF_TIME + DAY_S * np.c_[starts_days, starts_days + t_coh_days])
    # Abutting segments can round a shared half second in opposite ways.
    segments[:-1, 1] = np.minimum(segments[:-1, 1], segments[1:, 0])
    return segments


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
        "is reversed or empty: it does not end after it starts": ends <= starts,
        f"is shorter than the limit of {MIN_SEGMENT_S:g} s": ends - starts < MIN_SEGMENT_S,
        f"is longer than the limit of {MAX_SEGMENT_DAYS:g} days": ends - starts
        > MAX_SEGMENT_DAYS * DAY_S,
    }
    for fault, rows in faults.items():
        if rows.any():
            start, end = times[rows.argmax()]
            raise SegmentError(f"{start:.15g} to {end:.15g} {fault}", (int(rows.argmax()),))
    order = np.argsort(starts)
    for index in np.flatnonzero(starts[order[1:]] < ends[order[:-1]]):
        raise SegmentError("the segments overlap", tuple(sorted(order[index : index + 2].tolist())))
    if ends.max() - starts.min() > MAX_SPAN_DAYS * DAY_S:
        fault = f"the segments span more than the limit of {MAX_SPAN_DAYS:g} days"
        raise SegmentError(fault, (int(order[0]), int(order[-1])))
    times.flags.writeable = False
    return times


def _check_data(
    data: Mapping[str, ArrayLike], names: Sequence[str], segments: Array
) -> dict[str, Array]:
    if set(data) != set(names):
        given = ", ".join(map(str, data)) or "none"
        raise ValueError(f"data must be given for each of {', '.join(names)}, not for {given}")
    checked = {}
    for name in names:
        label, values = f"data[{name!r}]", check_finite(f"data[{name!r}]", data[name])
        rows = check_rows(label, values, 2) if values.size else np.empty((0, 2))
        if len(rows) > MAX_INTERVALS:
            raise ValueError(f"{label} has {len(rows)} rows; the limit is {MAX_INTERVALS}")
        for start, end in rows[rows[:, 1] < rows[:, 0]]:
            raise ValueError(f"{label}: {start:.15g} to {end:.15g} ends before it starts")
        checked[name] = merged(pieces(merged(rows[rows[:, 1] > rows[:, 0]]), segments)[0])
        checked[name].flags.writeable = False
    return checked


def _check_noise(name: str, values: ArrayLike) -> Array:
    rows = check_finite(f"noise[{name!r}]", values)
    rows = check_rows(f"noise[{name!r}]", rows, 3) if rows.size else np.empty((0, 3))
    if (rows[:, 2] <= 0).any() or (rows[:, 1] < rows[:, 0]).any():
        raise ValueError(
            f"noise[{name!r}] must have rows of a start, a later end, and a level above 0"
        )
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    rows[:-1, 1] = np.minimum(rows[:-1, 1], rows[1:, 0])
    return rows[rows[:, 1] > rows[:, 0]]


def check_sensitivities(values: Sequence[float] | None, names: Sequence[str]) -> tuple[float, ...]:
    """Return one sensitivity for each detector, scaled so that the largest is one."""
    if values is None:
        return (1.0,) * len(names)
    array = check_finite("sensitivities", values)
    if array.shape != (len(names),) or array.min() <= 0:
        raise ValueError(
            f"sensitivities must be one positive number for each of {', '.join(names)}, "
            f"not {array.tolist()}"
        )
    return tuple((array / array.max()).tolist())


def check_detectors(detectors: Sequence[str]) -> tuple[str, ...]:
    """Return known, distinct detector names."""
    names = (detectors,) if isinstance(detectors, str) else tuple(detectors)
    if not names or len(set(names)) < len(names) or not set(names) <= DETECTORS.keys():
        raise ValueError(
            f"detectors must be distinct names from {', '.join(DETECTORS)}, not {detectors!r}"
        )
    return names
