"""The paper's claims, each beside what a campaign measures."""

import math
from collections import defaultdict

import numpy as np

from mmcore.simulation import tally
from workflow.pages.items import NotEnoughDataError, Table
from workflow.reduction.comparison import QUOTES, compare_with_paper
from workflow.reduction.reduction import Reduction
from workflow.report.offsets import OUTER_SHARE, OffsetStudy
from workflow.report.results import label

ABSENT = ["not in this campaign", ""]
PAPER_ANOMALY = 0.8 / 0.6
_AXES = {
    "t_semi_days": ("T_semi", "weak"),
    "duty_cycle": ("duty cycle", "about 0.001"),
    "frequency_hz": ("frequency", "about 0.001"),
}


def claims_table(reduction: Reduction) -> Table:
    """Return one claim a row."""
    found = {each.quote: each for each in compare_with_paper(reduction)}
    rows: list[list[str | float]] = []
    for quote in QUOTES:
        coherent = f"coherent {quote.coh_max:g}" if quote.coh_max else "no interpolation"
        claim = (
            f"Mean at T_coh {quote.t_coh_days:g} d, T_semi {quote.t_semi_days:g} d, "
            f"semicoherent {quote.semi_max:g}, {coherent}"
        )
        rows.append(
            [claim, quote.text, *(_rounded(*found[quote][1:]) if quote in found else ABSENT)]
        )

    for name, (words, text) in _AXES.items():
        rows.append([f"Scatter of the mean with {words}", text, *_dependence(reduction, name)])

    fine, coarse = QUOTES[0], QUOTES[2]
    fewer = round((coarse.semi_max / fine.semi_max) ** 2)  # templates go as mu_max^(-n/2), n = 4
    rows.append(["Factor fewer templates, from semicoherent 0.5 to 10.9", "~480", fewer, "exact"])
    lost: list[str | float] = [*ABSENT]
    if fine in found and coarse in found:
        pair = found[fine], found[coarse]
        left = math.sqrt((1 - pair[1].mean) / (1 - pair[0].mean))
        error = left / 2 * math.hypot(*(each.error / (1 - each.mean) for each in pair))
        lost = [round(100 * (1 - left), 2), round(100 * error, 2)]
    rows.append(["Sensitivity lost for that (%)", "~25", *lost])
    return Table(["claim", "paper", "measured", "standard error"], rows)


def anomaly_text(study: OffsetStudy) -> str:
    """Say whether the mismatch outruns its prediction along n_a, as the paper found at one day."""
    if abs(study.case.layout.t_coh_days - 1) > 0.1 or study.case.kind.sky:
        raise NotEnoughDataError("it concerns all-sky searches with segments of one day")
    ratios = {name: study.outer_ratio(column) for column, name in study.axes.items()}
    ours, error = ratios.pop("n_a")
    others = np.mean([ratio for ratio, _ in ratios.values()])
    midway = (1 + PAPER_ANOMALY) / 2
    verdict = "These trials are too few to say whether the anomaly is there."
    if ours + 3 * error < midway * others:
        verdict = "We do not see that anomaly."
    elif ours - 3 * error > midway * others:
        verdict = "We see that anomaly too, although our eigenvalues are well conditioned."
    listed = ", ".join(
        f"{ratio:.2f} ± {each:.2f} along {name}" for name, (ratio, each) in ratios.items()
    )
    return (
        f"At T_coh = 1 d the paper found the mismatch {PAPER_ANOMALY:.2f} times its prediction "
        "far out along n_a alone, and blamed inaccurate eigenvalues. In the outermost "
        f"{OUTER_SHARE:.0%} of our trials that ratio is {ours:.2f} ± {error:.2f} along n_a, "
        f"against {listed}. {verdict}"
    )


def _dependence(reduction: Reduction, name: str) -> list[str | float]:
    """Return the RMS scatter of the mean along one axis of the grid, less its sampling noise."""
    groups = defaultdict(list)
    others = [each for each in ("t_coh_days", *_AXES, "semi_max", "coh_max") if each != name]
    for case, counts in zip(reduction.cases, reduction.tallies, strict=True):
        if counts[tally.COUNT] > 1:
            key = case.kind, case.layout.segment_list, *(label(case, each) for each in others)
            groups[key].append(tally.mean_and_error(counts))
    excess, noise = [], []
    for means, errors in (np.transpose(group) for group in groups.values() if len(group) > 1):
        sampling = np.mean(errors**2)
        excess.append(means.var(ddof=1) - sampling)
        noise.append(sampling * (2 * sampling + 4 * max(0, excess[-1])) / (len(means) - 1))
    if not excess:
        return [*ABSENT]
    variance, error = max(0.0, float(np.mean(excess))), math.sqrt(sum(noise)) / len(noise)
    return _rounded(math.sqrt(variance), math.sqrt(variance + error) - math.sqrt(variance))


def _rounded(value: float, error: float) -> list[str | float]:
    digits = 1 - math.floor(math.log10(max(error, 1e-6)))
    return [round(value, digits), round(error, digits)]
