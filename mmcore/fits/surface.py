"""The mismatch's mean and width between a campaign's cases, by Gaussian processes.

Nothing that is simulated depends on this module.
"""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmcore.arrays import Array
from mmcore.checks import check_finite
from mmcore.fits import coordinates, resonances
from mmcore.fits.gaussian_process import Process, likeliest_scales

STATISTICS = ("mean", "std")
VARIABLES = ("t_coh_days", "t_semi_days", "duty_cycle", "frequency_hz", "semi_max", "coh_max")
SMALLEST = 1e-9  # keeps logarithms finite if every trial has the same mismatch
RANGE_MARGIN = 1.001


class Measured(NamedTuple):
    """Cases of every timing, at every frequency and pair of maximum mismatches."""

    timings: Array  # (3, T), the first three VARIABLES
    frequencies: Array  # (1, F)
    maxima: Array  # (2, P)
    mean: Array  # (T, F, P)
    std: Array  # (T, F, P)
    trials: Array  # (T, F, P)

    def variables(self) -> dict[str, Array]:
        """Return the VARIABLES, in shapes that broadcast to (T, F, P)."""
        rows = [*self.timings[..., None, None], *self.frequencies[..., None], *self.maxima]
        return dict(zip(VARIABLES, rows, strict=True))

    def relative_errors(self, statistic: str) -> Array:
        """Return each case's standard error, as a share of its value."""
        if statistic == "std":
            return 1 / np.sqrt(2 * self.trials)
        return self.std.clip(SMALLEST) / self.mean.clip(SMALLEST) / np.sqrt(self.trials)


class Surface:
    """A fit to the mean and the width of the F-statistic mismatch. `workflow.surface` makes one.

    Attributes
    ----------
    ranges
        The least and the greatest value of each argument among the cases that were fitted.
    measured, scales
        Those cases, and the Gaussian processes' scales. Under "peaks" is 1 if the width has those
        of the paper's kind of search, or else 0. They are all that defines the fit.
    """

    def __init__(
        self,
        measured: Measured,
        scales: dict[str, Array] | None = None,
        shape: resonances.Shape = resonances.FITTED,
    ) -> None:
        self.measured, self.scales, self._processes = measured, dict(scales or {}), {}
        self._nodes = {name: each.ravel() for name, each in measured.variables().items()}
        self.ranges = {name: (x.min().item(), x.max().item()) for name, x in self._nodes.items()}
        self._shape = shape
        if "peaks" not in self.scales:
            self._try_peaks()
        for statistic in STATISTICS:
            data = self._data(statistic, peaks=bool(self.scales["peaks"]))
            if statistic not in self.scales:
                self.scales[statistic] = likeliest_scales(*data)
            self._processes[statistic] = Process(*data, self.scales[statistic])

    def mean(
        self,
        *,
        t_coh_days: ArrayLike,
        t_semi_days: ArrayLike,
        semi_max: ArrayLike,
        coh_max: ArrayLike,
        frequency_hz: ArrayLike | None = None,
        duty_cycle: ArrayLike | None = None,
    ) -> Array:
        """Return the mean F-statistic mismatch. The arguments broadcast together.

        Parameters
        ----------
        t_coh_days, t_semi_days
            The length of a segment and the span of the search.
        semi_max, coh_max
            The banks' maximum metric mismatches. ``coh_max=0`` means no interpolation.
        frequency_hz, duty_cycle
            By default, the geometric middle of the range that was fitted.

        Warns
        -----
        UserWarning
            If any value lies outside the cases, where it is a guess. `covers` says which.
        """
        where = t_coh_days, t_semi_days, duty_cycle, frequency_hz, semi_max, coh_max
        return self._evaluate("mean", where)

    def std(
        self,
        *,
        t_coh_days: ArrayLike,
        t_semi_days: ArrayLike,
        semi_max: ArrayLike,
        coh_max: ArrayLike,
        frequency_hz: ArrayLike | None = None,
        duty_cycle: ArrayLike | None = None,
    ) -> Array:
        """Return the standard deviation of the F-statistic mismatch, with the arguments of `mean`.

        It has narrow peaks where the segments' spacing is a simple fraction of sidereal days.
        Without `duty_cycle`, which sets that spacing, it is the smooth value between them.
        """
        where = t_coh_days, t_semi_days, duty_cycle, frequency_hz, semi_max, coh_max
        return self._evaluate("std", where)

    def covers(
        self,
        *,
        t_coh_days: ArrayLike,
        t_semi_days: ArrayLike,
        semi_max: ArrayLike,
        coh_max: ArrayLike,
        frequency_hz: ArrayLike | None = None,
        duty_cycle: ArrayLike | None = None,
    ) -> Array:
        """Say which searches lie among the cases that were fitted, with the arguments of `mean`."""
        where = t_coh_days, t_semi_days, duty_cycle, frequency_hz, semi_max, coh_max
        shape, points = self._points(where)
        return ~np.any([*self._outside(points).values()], axis=0).reshape(shape)

    def left_out_errors(self, statistic: str) -> dict[str, Array]:
        """Return the relative error at each case, (T, F, P), of fits that did not see it.

        The keys say what was left out with it: nothing for "case", and otherwise every case of
        the same value of that name. The scales are not fitted again.
        """
        process, labels = self._processes[statistic], self._nodes
        groups = {name: (0, labels[name]) for name in VARIABLES[:3]}
        groups["frequency_hz"] = 1, labels["frequency_hz"]
        groups["max_mismatch"] = 2, np.arange(len(labels["semi_max"]))
        residuals = {"case": process.each_left_out()} | {
            name: process.groups_left_out(axis, values)
            for name, (axis, values) in groups.items()
            if np.ptp(values)
        }
        logs, _ = _logarithms(statistic, self.measured)
        return {
            name: _undo_logarithm(statistic, logs - each) / _undo_logarithm(statistic, logs) - 1
            for name, each in residuals.items()
        }

    def _try_peaks(self) -> None:
        """Keep the width's peaks if they make the cases likelier."""
        axes, with_peaks, errors = self._data("std", peaks=True)
        scales = likeliest_scales(axes, with_peaks, errors)
        kept, dropped = (
            Process(axes, values, errors, scales).surprise()[0]
            for values in (with_peaks, self._data("std", peaks=False)[1])
        )
        self.scales["peaks"] = np.array(float(kept <= dropped))
        if kept <= dropped:
            self.scales.setdefault("std", scales)

    def _data(self, statistic: str, *, peaks: bool) -> tuple[list[Array], Array, Array]:
        """Return the axes, what is left for a process to fit on them, and its standard errors."""
        logs, errors = _logarithms(statistic, self.measured)
        trend = self._trend(statistic, self.measured.variables(), peaks=peaks)
        if statistic == "std":  # heights are rough, so a case on a peak says little of the rest
            errors = np.hypot(errors, trend)
        return _axes(self._nodes), logs - trend, errors

    def _trend(self, statistic: str, variables: dict[str, Array], *, peaks: bool) -> Array:
        """Return what is taken off the logarithms first. For the width that is any peaks.

        For the mean it is that of 1 - (1 + sum)^-1/2, which rises in proportion to small maxima and
        then levels off. That leaves little to be fitted.
        """
        total = variables["semi_max"] + variables["coh_max"]
        if statistic == "mean":
            return np.log(total / (1 + np.sqrt(1 + total)))
        return resonances.log_width_gain(**variables, shape=self._shape) if peaks else 0 * total

    def _evaluate(self, statistic: str, where: tuple[ArrayLike | None, ...]) -> Array:
        shape, points = self._points(where)
        for reason, outside in self._outside(points).items():
            if outside.any():
                share = f"{outside.sum():,} of {outside.size:,} values"
                warnings.warn(f"outside the surface's cases in {share}: {reason}", stacklevel=3)
        spacing_is_known = where[2] is not None or not np.ptp(self._nodes["duty_cycle"])
        peaks = bool(self.scales["peaks"] and spacing_is_known)
        trend = self._trend(statistic, points, peaks=peaks)
        logs = trend + self._processes[statistic](_axes(points))
        return _undo_logarithm(statistic, logs).reshape(shape)[()]

    def _points(
        self, where: tuple[ArrayLike | None, ...]
    ) -> tuple[tuple[int, ...], dict[str, Array]]:
        """Check values of the VARIABLES. Return their common shape, and each as a flat array."""
        arrays = {}
        for name, given in zip(VARIABLES, where, strict=True):
            if given is None and name in ("duty_cycle", "frequency_hz"):
                given = np.sqrt(np.prod(self.ranges[name]))
            arrays[name] = values = check_finite(name, given)  # type: ignore[arg-type]
            if name == "coh_max" and (values < 0).any():
                raise ValueError("coh_max must not be negative")
            if name != "coh_max" and (values <= 0).any():
                raise ValueError(f"{name} must be positive")
        try:
            shape = np.broadcast_shapes(*(each.shape for each in arrays.values()))
        except ValueError:
            shapes = ", ".join(f"{name} {x.shape}" for name, x in arrays.items() if x.shape)
            raise ValueError(f"these shapes do not broadcast together: {shapes}") from None
        return shape, {name: np.broadcast_to(x, shape).ravel() for name, x in arrays.items()}

    def _outside(self, points: dict[str, Array]) -> dict[str, Array]:
        """Return which points lie outside the cases, by the reason."""
        found = {}
        for name, (low, high) in self.ranges.items():
            span = f"{low:g}" if low == high else f"in {low:g}-{high:g}"
            beyond = (points[name] < low / RANGE_MARGIN) | (points[name] > high * RANGE_MARGIN)
            found[f"{name} is not {span}"] = beyond
        far = _far_from(self.measured.maxima, points["semi_max"], points["coh_max"])
        far &= ~np.any([*found.values()], axis=0)
        return found | {"no fitted pair of maxima is near semi_max and coh_max": far}


def _axes(variables: dict[str, Array]) -> list[Array]:
    """Return the coordinates on the three axes."""
    timings = coordinates.of_timings(*(variables[name] for name in VARIABLES[:3]))
    maxima = coordinates.of_maxima(variables["semi_max"], variables["coh_max"])
    return [timings, np.log(variables["frequency_hz"])[None], maxima]


def _logarithms(statistic: str, measured: Measured) -> tuple[Array, Array]:
    """Return what is fitted, log(width) or log(mean / (1 - mean)), and its standard error."""
    errors = measured.relative_errors(statistic)
    if statistic == "std":
        return np.log(measured.std.clip(SMALLEST)), errors
    mean = measured.mean.clip(SMALLEST, 1 - SMALLEST)
    return np.log(mean / (1 - mean)), errors / (1 - mean)


def _undo_logarithm(statistic: str, logs: Array) -> Array:
    return np.exp(logs if statistic == "std" else -np.logaddexp(0, -logs))


def _far_from(maxima: Array, semi_max: Array, coh_max: Array) -> Array:
    """Say which pairs are further from all of `maxima` than any of those is from its neighbour."""
    known, asked = (
        x + 1j * y
        for x, y, *_ in (coordinates.of_maxima(*maxima), coordinates.of_maxima(semi_max, coh_max))
    )
    gaps = np.abs(known[:, None] - known) + np.diag(np.full(len(known), np.inf))
    widest_gap = gaps.min(axis=1).max()
    far = np.ones(asked.shape, bool)
    for each in known:
        far[far] = np.abs(asked[far] - each) > widest_gap
    return far
