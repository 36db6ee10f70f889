"""An observing run, past or to come, and the segments that a layout cuts from it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.constants import DAY_S
from mmcore.observation.segments import MAX_SPAN_DAYS
from mmcore.observation.windows import merged, pieces, time_before, weighted
from workflow.errors import InputError
from workflow.inputs.search.spec import WEAVE_MIN_SEGMENT_S
from workflow.inputs.sfts.survey import Sfts
from workflow.inputs.times.cutting import Cutter

Window = tuple[int, int]


class Layout(NamedTuple):
    """Which data to use: at most `n_segments` of one length, between two GPS times."""

    start: int
    end: int
    n_segments: int
    length_s: int
    detectors: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class ObservedRun:
    """Each detector's intervals, which are whole numbers of SFTs."""

    data: dict[str, Array]
    sft_seconds: float
    duty_cycle = 1.0  # the segments abut, and hold the gaps

    @classmethod
    def of(cls, sfts: Mapping[str, Array], sft_seconds: float) -> "ObservedRun":
        """Take each detector's merged intervals, in the order of their names."""
        data = {name: sfts[name] for name in sorted(sfts)}
        if np.ptp(np.vstack(list(data.values()))) > MAX_SPAN_DAYS * DAY_S:
            raise InputError(f"the data span more than the limit of {MAX_SPAN_DAYS:g} days")
        return cls(data, sft_seconds)

    @property
    def detectors(self) -> tuple[str, ...]:
        return tuple(self.data)

    def window(self, share: float) -> Window:
        """Return the ends of the data in that share of the run's span which holds the most."""
        intervals = merged(np.vstack(list(self.data.values())))
        if share < 1:
            span_s = max(share * np.ptp(intervals), self.sft_seconds)
            cutter = Cutter(
                self.counted(self.detectors), span_s, sft_seconds=self.sft_seconds / len(self.data)
            )
            intervals = pieces(intervals, cutter.segments(1))[0]
        return math.floor(intervals.min()), math.ceil(intervals.max())

    def cut(self, layout: Layout) -> tuple[Array, dict[str, Array] | None]:
        """Return the segments, less any that would add mostly noise, and the data in them."""
        data = {name: self.data[name] for name in layout.detectors}
        within = layout.start, layout.start + layout.n_segments * layout.length_s
        cutter = Cutter(
            self.counted(layout.detectors),
            layout.length_s,
            within=within,
            sft_seconds=2 * self.sft_seconds,
        )
        starts = [self.timestamps(name) for name in data]
        segments = _without_lone_sfts(cutter.deepest(), starts)
        held = {name: np.diff(time_before(own, segments)).sum() for name, own in data.items()}
        return segments, {name: data[name] for name in data if held[name] > 3 * self.sft_seconds}

    def observed_s(self, name: str) -> float:
        return float(np.diff(self.data[name]).sum())

    def timestamps(self, name: str, _segments: Array | None = None) -> Array:
        """Return the start of each of a detector's SFTs."""
        return _sft_starts(self.data[name], self.sft_seconds)

    def counted(self, names: Sequence[str]) -> dict[str, Array]:
        """Return some detectors' intervals, as they count in a cut."""
        return {name: self.data[name] for name in names}


@dataclass(frozen=True, eq=False)
class SftRun(ObservedRun):
    """A run that is known from its SFTs. A noisy stretch counts for little in its cuts."""

    starts: dict[str, Array]
    noise: dict[str, Array]  # as in `Setup`

    @classmethod
    def in_band(cls, sfts: Sfts, band_hz: Sequence[float]) -> "SftRun":
        noise = sfts.noise(band_hz)
        run = ObservedRun.of(
            {name: merged(rows[:, :2]) for name, rows in noise.items()}, sfts.seconds
        )
        return cls(run.data, sfts.seconds, sfts.starts, noise)

    def timestamps(self, name: str, _segments: Array | None = None) -> Array:
        return self.starts[name]

    def counted(self, names: Sequence[str]) -> dict[str, Array]:
        return weighted({name: self.noise[name] for name in names})


@dataclass(frozen=True)
class FutureRun:
    """A run whose even segments have no gaps, and fill a share of any span about its middle."""

    detectors: tuple[str, ...]
    middle: int
    t_semi_days: float
    duty_cycle: float
    sft_seconds: float

    def window(self, share: float) -> Window:
        """Return the ends of that share of the run."""
        half_s = round(share * self.t_semi_days * DAY_S / 2)
        return self.middle - half_s, self.middle + half_s

    def cut(self, layout: Layout) -> tuple[Array, dict[str, Array] | None]:
        """Return the segments."""
        starts = np.linspace(layout.start, layout.end - layout.length_s, layout.n_segments).round()
        return np.c_[starts, starts + layout.length_s], None

    def observed_s(self, _name: str) -> float:
        return self.t_semi_days * self.duty_cycle * DAY_S

    def timestamps(self, _name: str, segments: Array) -> Array:
        """Return the start of each of a detector's SFTs."""
        return _sft_starts(segments, self.sft_seconds)


def lay_out(
    run: ObservedRun | FutureRun, window: Window, length_s: float, limits_s: tuple[float, float]
) -> Layout | None:
    """Fill a window with segments of about this length, or return None if none fits the limits."""
    (start, end), (least_s, most_s) = window, limits_s
    filled_s = (end - start) * run.duty_cycle
    if filled_s < least_s:
        # A segment of real data may reach beyond them.
        alone = isinstance(run, ObservedRun) and (filled_s > least_s / 2 or window == run.window(1))
        return Layout(start, end, 1, math.ceil(least_s), run.detectors) if alone else None
    count = max(round(filled_s / length_s), math.ceil(filled_s / most_s), 1)
    count = min(count, math.floor(filled_s / least_s))
    return Layout(start, end, count, math.floor(min(filled_s / count, most_s)), run.detectors)


def _without_lone_sfts(segments: Array, starts: list[Array]) -> Array:
    """LALSuite refuses a segment in which a detector has just one SFT. Cut it off, or drop it."""
    segments = segments.copy()
    while len(segments):
        places = np.array([np.searchsorted(own, segments) for own in starts])  # (D, N, 2)
        counts = np.diff(places)[..., 0]
        useless = (np.diff(segments).ravel() < WEAVE_MIN_SEGMENT_S) | ~counts.any(axis=0)
        if useless.any():
            segments = segments[~useless]
        elif (counts == 1).any():
            detector, row = np.argwhere(counts == 1)[0]
            time = math.floor(starts[detector][places[detector, row, 0]])
            early = time < segments[row].mean()
            segments[row, int(not early)] = time + early
        else:
            return segments
    raise InputError("each segment would hold a detector's lone SFT, which LALSuite refuses")


def _sft_starts(intervals: Array, sft_seconds: float) -> Array:
    counts = np.floor(np.diff(intervals).ravel() / sft_seconds + 1e-6).astype(int)
    places = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    return np.repeat(intervals[:, 0], counts) + sft_seconds * places
