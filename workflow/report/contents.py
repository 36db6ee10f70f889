"""What a report holds, in the order of its page."""

from collections.abc import Iterator
from functools import partial

from workflow.campaigns.grid_values import shown
from workflow.pages.items import (
    Draft,
    Item,
    NotEnoughDataError,
    Table,
    figure,
    left_out,
    paragraph,
    table,
)
from workflow.report import claims, fit_tables, offset_plots, plots
from workflow.report.offsets import OffsetStudy, offset_study
from workflow.report.results import NO_TRIALS, Results, View, of_kind, view_of

MAX_KINDS = 4
PAPER_OFFSET_SETUPS = {3: (1, 120), 4: (3, 240), 5: (5, 360)}  # by the number of the figure
PAPER_OFFSET_COH_MAX = 0.3


def contents(results: Results) -> list[Item | Draft]:
    """List the page's items. Whatever takes time to make is left as a draft."""
    view = view_of(results)
    return [
        Item("heading", "The paper's claims"),
        table(
            "claims",
            "Claims and measurements",
            "A scatter is the RMS over the grid of the standard deviation along that one axis, "
            "with the sampling noise taken out.",
            partial(claims.claims_table, view.reduction),
        ),
        *_kinds(results),
        *_fits(results),
        Item("heading", "Provenance"),
        table("provenance", "Campaign and software", "", partial(_provenance, view)),
    ]


def _kinds(results: Results) -> Iterator[Item | Draft]:
    kinds = list(view_of(results).kinds)
    for index in range(max(1, min(len(kinds), MAX_KINDS))):
        suffix = f"_kind{index}" if len(kinds) > 1 else ""
        words = "; ".join(kinds[index].departures()) if kinds else ""
        title = "Figures" + f" of kind {index}" * bool(suffix) + f": {words}" * bool(words)
        yield Item("heading", title)
        yield from _figures(of_kind(results, index), suffix)
    if len(kinds) > MAX_KINDS:
        reason = f"the page has room for {MAX_KINDS}; plot others with Results(store, kind=...)"
        yield left_out(f"{len(kinds) - MAX_KINDS} more kinds", reason)


def _figures(results: Results, suffix: str) -> Iterator[Item | Draft]:
    yield figure(
        f"figure1_histograms{suffix}",
        "Figure 1. Distributions of the mismatch",
        "Pooled over duty cycle and frequency. Triangles mark the means, by semicoherent maximum.",
        partial(plots.plot_histograms, results),
        effort=5,
    )
    yield figure(
        f"figure2_means{suffix}",
        "Figure 2. Mean mismatch",
        "Colour gives the coherent maximum; black is without interpolation. Error bars are "
        "standard errors, and mostly smaller than the markers.",
        partial(plots.plot_means, results),
        effort=3,
    )
    drawn: list[OffsetStudy] = []
    for number, (t_coh, t_semi) in PAPER_OFFSET_SETUPS.items():
        where = {"t_coh_days": t_coh, "t_semi_days": t_semi, "coh_max": PAPER_OFFSET_COH_MAX}
        try:
            if (study := offset_study(results, **where)) in drawn:
                raise NotEnoughDataError(
                    f"the campaign has no further setup near T_coh = {t_coh} d, T_semi = {t_semi} d"
                )
        except NotEnoughDataError as reason:
            yield left_out(f"Figure {number}", str(reason))
            continue
        drawn.append(study)
        yield figure(
            f"figure{number}a_offset_pairs{suffix}",
            f"Figure {number}a. Mismatch over pairs of offsets",
            "Above the diagonal, random signals simulated with their semicoherent template at "
            "these offsets and the others zero. Below it, the published fit applied to their "
            f"metric mismatches. The axes span a bank of maximum {study.case.semi_max:g}.",
            partial(offset_plots.draw_pairs, study),
            effort=4,
        )
        yield figure(
            f"figure{number}b_offset_profiles{suffix}",
            f"Figure {number}b. Mismatch along single offsets",
            partial(_profiles_caption, study),
            partial(offset_plots.draw_profiles, study),
        )
    if drawn:
        yield paragraph("The n_a anomaly", partial(claims.anomaly_text, drawn[0]))
    else:
        yield left_out("The n_a anomaly", NO_TRIALS)


def _profiles_caption(study: OffsetStudy) -> str:
    return f"From {study.sample[1]}, of all semicoherent maxima, with the other offsets free."


def _fits(results: Results) -> Iterator[Item | Draft]:
    reduction = view_of(results).reduction
    yield Item("heading", "Fits")
    yield table(
        "fit_quality",
        "Relative error of each prediction",
        "A row that leaves something out gives the error at points that the refit did not see: "
        f"whole values are dealt into up to {fit_tables.MAX_FOLDS} folds. Every refit starts from "
        "the published coefficients. μ is the sum of the two banks' mean metric mismatches.",
        partial(fit_tables.quality_table, reduction),
        effort=7,
    )
    yield from _surfaces(results)
    yield figure(
        "fit_residuals",
        "Residuals",
        "One marker for each pooled point.",
        partial(plots.plot_residuals, results),
    )
    yield table(
        "predictions",
        "Predictions and their uncertainty",
        "A refit's standard error says how firmly the points fix its value. How far that value may "
        "be from the truth is the error in the table above.",
        partial(fit_tables.point_table, reduction),
    )
    for name, title in ("mean", "the mean, Eq. (11)"), ("std", "the width, Eq. (A1)"):
        yield table(
            f"{name}_coefficients",
            f"Coefficients of {title}",
            "Many are degenerate, so two very different sets can predict the same. Use the CSV, "
            "which has every digit." + " N stays at its published value." * (name == "std"),
            partial(fit_tables.coefficient_table, reduction.fits[name]),
        )
    yield table(
        "lattices",
        "Metric mismatch of lattices",
        "As fractions of the maximum mismatch, beside the paper's Table III.",
        fit_tables.lattice_table,
    )


def _surfaces(results: Results) -> Iterator[Draft]:
    kinds = len(view_of(results).kinds)
    for index in range(max(1, min(kinds, MAX_KINDS))):
        yield table(
            "surface_quality" + f"_kind{index}" * (kinds > 1),
            "The surface beside the formulas" + f", for kind {index}" * (kinds > 1),
            "Relative errors at single cases, so each includes the cases' own noise. The surface "
            "is that of workflow.surface(store), and did not see the cases that it predicts here. "
            "Leaving out a whole value tests a gap twice as wide as the campaign's, and beyond "
            "its ends.",
            partial(fit_tables.surface_table, view_of(of_kind(results, index))),
            effort=3,
        )


def _provenance(view: View) -> Table:
    store, status, grid = view.store, view.status, view.store.campaign.grid
    rows: list[list[str | float]] = [
        ["store", store.path.name],
        ["seed", str(status["seed"])],
        [
            "trials a case",
            f"{status['trials_per_case']:,}, of which {status['kept_per_case']:,} kept",
        ],
        ["core-hours in the kernel", f"{status['core_hours']:.3g}"],
    ]
    rows += [
        [key, shown(getattr(grid, key))] for key in type(grid).model_fields if getattr(grid, key)
    ]
    rows += [["versions", ", ".join(map(" ".join, each.items()))] for each in store.versions]
    return Table(["item", "value"], rows)
