"""A plan file with [[targets]], and the ordinary problem of any band of one."""

from dataclasses import dataclass, replace

from workflow.planning.problem import Problem, digest_of
from workflow.planning.runs import SftRun

Band = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Target:
    """One of the targets. Its `problem` has its whole band, and the whole budget."""

    name: str
    problem: Problem
    weight: float
    age_years: float | None
    distance_kpc: float | None

    def part(self, band_hz: Band, share: float) -> Problem:
        """Return a band's problem. It has the same share of the budget and of the false alarms."""
        whole = self.problem
        return replace(
            whole,
            budget_core_hours=share * whole.budget_core_hours,
            false_alarms=share * whole.false_alarms,
            outliers=whole.outliers and share * whole.outliers,
            ranges=replace(whole.ranges, band_hz=band_hz),
            run=SftRun.in_band(whole.sfts, band_hz) if whole.sfts else whole.run,
            noise={name: whole.curves[name].asd_over(*band_hz) for name in whole.noise},
        )


@dataclass(frozen=True, eq=False)
class Request:
    """The targets, and what is believed of their signals."""

    targets: tuple[Target, ...]
    prior: str
    max_ellipticity: float

    @property
    def budget_core_hours(self) -> float:
        return self.targets[0].problem.budget_core_hours

    def digest(self) -> str:
        """Return a digest of all on which the split depends."""
        own = [[x.name, x.weight, x.distance_kpc, x.problem.digests()] for x in self.targets]
        return digest_of([own, self.prior, self.max_ellipticity])
