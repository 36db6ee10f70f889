"""The report: one page that opens offline, with its figures and tables as files beside it."""

import contextlib
import copy
import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import jinja2
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from workflow.campaigns.grid_values import shown
from workflow.errors import InputError
from workflow.report import claims, fit_tables, offset_plots, plots
from workflow.report.offsets import offset_study
from workflow.report.results import NotEnoughDataError, Results, Table, cases_of, spread_out
from workflow.store.status import status_object
from workflow.store.store import StorePath

MAX_KINDS = 4
MAX_ROWS_SHOWN = 24
PAPER_OFFSET_SETUPS = {3: (1, 120), 4: (3, 240), 5: (5, 360)}  # by the number of the figure
PAPER_OFFSET_COH_MAX = 0.3
_MARK = '<meta name="generator" content="cw-mismatch">'


@dataclass
class _Item:
    """A heading, a paragraph, a figure or a table; or the reason why one is left out."""

    kind: str
    title: str
    name: str = ""
    caption: str = ""
    table: Table | None = None


class _Page:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.items: list[_Item] = []

    def figure(self, name: str, title: str, caption: str, draw: Callable[[], Figure]) -> None:
        with self.or_reason(title):
            figure = draw()
            figure.savefig(self.folder / f"{name}.png", dpi=130)
            figure.set_layout_engine("none")  # it is laid out now
            figure.savefig(self.folder / f"{name}.pdf", dpi=200)
            self.items.append(_Item("figure", title, name, caption))

    def table(self, name: str, title: str, caption: str, make: Callable[[], Table]) -> None:
        with self.or_reason(title):
            header, rows = make()
            with (self.folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows([header, *([*map(_inert, row)] for row in rows)])
            if len(rows) > MAX_ROWS_SHOWN:
                caption += f" {MAX_ROWS_SHOWN} of the {len(rows)} rows are shown; the CSV has all."
                rows = [rows[int(i)] for i in spread_out([*range(len(rows))], MAX_ROWS_SHOWN)]
            self.items.append(_Item("table", title, name, caption, Table(header, rows)))

    @contextlib.contextmanager
    def or_reason(self, title: str) -> Iterator[None]:
        try:
            yield
        except NotEnoughDataError as reason:
            self.items.append(_Item("left out", title, caption=str(reason)))


def write_report(store: StorePath, output: StorePath) -> Path:
    """Write a store's report into the folder `output`, and return the path of its page.

    What the data cannot support is left out, with the reason. The store is not changed.
    """
    with threadpool_limits(1, user_api="blas"):
        results = Results(store)
        page = _Page(_output_folder(Path(output), results._state.store.path))
        reduction, status = results._reduction, status_object(results._state, verified=False)

        page.items.append(_Item("heading", "The paper's claims"))
        page.table(
            "claims",
            "Claims and measurements",
            "A scatter is the RMS over the grid of the standard deviation along that one axis, "
            "with the sampling noise taken out.",
            partial(claims.claims_table, reduction),
        )
        _add_kinds(page, results)
        _add_fits(page, results)
        page.items.append(_Item("heading", "Provenance"))
        page.table("provenance", "Campaign and software", "", partial(_provenance, results, status))

    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)
    text = environment.get_template("page.html").render(items=page.items, status=status)
    (page.folder / "index.html").write_text(text, encoding="utf-8")
    return page.folder / "index.html"


def _add_kinds(page: _Page, results: Results) -> None:
    kinds = list(results._kinds)
    for index in range(max(1, min(len(kinds), MAX_KINDS))):
        view = copy.copy(results)
        view._kind = index
        suffix = f"_kind{index}" if len(kinds) > 1 else ""
        words = "; ".join(kinds[index].departures()) if kinds else ""
        title = "Figures" + f" of kind {index}" * bool(suffix) + f": {words}" * bool(words)
        page.items.append(_Item("heading", title))
        _add_figures(page, view, suffix)
    if len(kinds) > MAX_KINDS:
        reason = f"the page has room for {MAX_KINDS}; plot others with Results(store, kind=...)"
        page.items.append(_Item("left out", f"{len(kinds) - MAX_KINDS} more kinds", caption=reason))


def _add_figures(page: _Page, results: Results, suffix: str) -> None:
    page.figure(
        f"figure1_histograms{suffix}",
        "Figure 1. Distributions of the mismatch",
        "Pooled over duty cycle and frequency. Triangles mark the means, by semicoherent maximum.",
        partial(plots.plot_histograms, results),
    )
    page.figure(
        f"figure2_means{suffix}",
        "Figure 2. Mean mismatch",
        "Colour gives the coherent maximum; black is without interpolation. Error bars are "
        "standard errors, and mostly smaller than the markers.",
        partial(plots.plot_means, results),
    )
    drawn = []
    for number, (t_coh, t_semi) in PAPER_OFFSET_SETUPS.items():
        with page.or_reason(f"Figure {number}"):
            where = {"t_coh_days": t_coh, "t_semi_days": t_semi, "coh_max": PAPER_OFFSET_COH_MAX}
            if (study := offset_study(results, **where)) in drawn:
                raise NotEnoughDataError(
                    f"the campaign has no further setup near T_coh = {t_coh} d, T_semi = {t_semi} d"
                )
            drawn.append(study)
            page.figure(
                f"figure{number}a_offset_pairs{suffix}",
                f"Figure {number}a. Mismatch over pairs of offsets",
                "Above the diagonal, random signals simulated with their semicoherent template at "
                "these offsets and the others zero. Below it, the published fit applied to their "
                f"metric mismatches. The axes span a bank of maximum {study.case.semi_max:g}.",
                partial(offset_plots.plot_offset_pairs, results, **where),
            )
            page.figure(
                f"figure{number}b_offset_profiles{suffix}",
                f"Figure {number}b. Mismatch along single offsets",
                f"From {study.sample[1]}, of all semicoherent maxima, with the other offsets free.",
                partial(offset_plots.plot_offset_profiles, results, **where),
            )
    with page.or_reason("The n_a anomaly"):
        cases_of(results)
        if abs(drawn[0].case.layout.t_coh_days - 1) > 0.1 or drawn[0].case.kind.sky:
            raise NotEnoughDataError("it concerns all-sky searches with segments of one day")
        page.items.append(_Item("text", "The n_a anomaly", caption=claims.anomaly_text(drawn[0])))


def _add_fits(page: _Page, results: Results) -> None:
    reduction = results._reduction
    page.items.append(_Item("heading", "Fits"))
    page.table(
        "fit_quality",
        "Relative error of each prediction",
        "A row that leaves something out gives the error at points that the refit did not see: "
        f"whole values are dealt into up to {fit_tables.MAX_FOLDS} folds. Every refit starts from "
        "the published coefficients. μ is the sum of the two banks' mean metric mismatches.",
        partial(fit_tables.quality_table, reduction),
    )
    page.figure(
        "fit_residuals",
        "Residuals",
        "One marker for each pooled point.",
        partial(plots.plot_residuals, results),
    )
    page.table(
        "predictions",
        "Predictions and their uncertainty",
        "A refit's standard error says how firmly the points fix its value. How far that value may "
        "be from the truth is the error in the table above.",
        partial(fit_tables.point_table, reduction),
    )
    for name, title in ("mean", "the mean, Eq. (11)"), ("std", "the width, Eq. (A1)"):
        page.table(
            f"{name}_coefficients",
            f"Coefficients of {title}",
            "Many are degenerate, so two very different sets can predict the same. Use the CSV, "
            "which has every digit." + " N stays at its published value." * (name == "std"),
            partial(fit_tables.coefficient_table, reduction.fits[name]),
        )
    page.table(
        "lattices",
        "Metric mismatch of lattices",
        "As fractions of the maximum mismatch, beside the paper's Table III.",
        fit_tables.lattice_table,
    )


def _provenance(results: Results, status: dict) -> Table:
    store = results._state.store
    grid = store.campaign.grid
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


def _output_folder(output: Path, store: Path) -> Path:
    folder = output.expanduser().resolve()
    index = folder / "index.html"
    if folder.is_relative_to(store.resolve()):
        raise InputError(f"--output {output} is inside the store; choose a folder beside it")
    if index.exists() and _MARK not in index.read_text(encoding="utf-8", errors="replace"):
        raise InputError(f"{index} is not an earlier report, and would be overwritten")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {output}: {error.strerror}") from None
    return folder


def _inert(cell: str | float) -> str | float:
    """Stop a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
