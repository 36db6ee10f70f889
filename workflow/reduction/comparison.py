"""The means that the paper's Section IV quotes, beside a campaign's own."""

from typing import NamedTuple

from mmcore.simulation.tally import COUNT, mean_and_error
from workflow.campaigns.cases import Case
from workflow.reduction.reduction import Reduction


class Quote(NamedTuple):
    """A mean in the paper's text. `coh_max` of 0 is no interpolation."""

    t_coh_days: float
    t_semi_days: float
    semi_max: float
    coh_max: float
    text: str

    def matches(self, case: Case) -> bool:
        same = (*case.layout[:2], case.semi_max) == self[:3] and self.coh_max in (0, case.coh_max)
        return same and case.like_the_paper


class Comparison(NamedTuple):
    """A quoted mean, and ours with its standard error."""

    quote: Quote
    mean: float
    error: float


QUOTES = (
    Quote(1, 120, 0.5, 0.1, "0.17"),
    Quote(1, 120, 1.5, 0.1, "0.29"),
    Quote(1, 120, 10.9, 0.1, "0.53"),
    Quote(1, 240, 0.1, 0, "0.035"),
    Quote(1, 240, 0.9, 0, "0.21"),
    Quote(1, 240, 10.9, 0, "0.52"),
    Quote(1, 240, 75.3, 0, "~0.7"),
    Quote(3, 240, 75.3, 0, "~0.83"),
    Quote(5, 240, 75.3, 0, "~0.83"),
    Quote(7, 240, 75.3, 0, "~0.83"),
)


def compare_with_paper(reduction: Reduction) -> list[Comparison]:
    """Pool the cases that match each quote. Every case measures the no-interpolation mismatch."""
    comparisons = []
    for quote in QUOTES:
        tally = reduction.pooled(quote.matches)
        if tally[COUNT] > 1:
            quantity = "mu_fstat" if quote.coh_max else "mu_fstat_ni"
            comparisons.append(Comparison(quote, *mean_and_error(tally, quantity)))
    return comparisons
