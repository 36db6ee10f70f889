"""`mismatch fit`, and its printout, with which `mismatch run` also ends."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mmcore.fits.formulas import STD_SCALE
from mmcore.simulation.tally import COUNT
from workflow.cli.shared.options import JSON_OPTION, STORE_ARGUMENT
from workflow.cli.shared.output import echo_json

if TYPE_CHECKING:
    from workflow.reduction.reduction import Fit, Reduction
    from workflow.reduction.surface import Quality

_FIT_TITLES = {"mean": ("Mean", "2%"), "std": ("Width", "9%")}  # with the paper's own RMS error


@click.command()
@STORE_ARGUMENT
@JSON_OPTION
def fit(store: Path, as_json: bool) -> int:
    """Fit the paper's formulas and a surface to a store's trials so far. It is not changed."""
    from workflow.reduction.reduction import cases_by_kind, reduce_checked
    from workflow.reduction.surface import quality
    from workflow.store.store import Store

    state, reduction = reduce_checked(Store.open(store))
    complete = not state.pending()
    if not complete:
        click.echo("The store is incomplete; these fits use the trials done so far.", err=True)
    kinds = [*cases_by_kind(state.store, reduction).values()] or [[]]
    surfaces = [quality(reduction, cases) for cases in kinds]
    if as_json:
        found = {"surfaces": list(map(surface_object, surfaces))}
        echo_json(fit_object(reduction, complete=complete) | found)
    else:
        click.echo(coefficients_text(reduction) + results_text(reduction))
        for index, each in enumerate(surfaces):
            click.echo(surface_text(each, f" of kind {index}" * (len(kinds) > 1)))
    return 0


def fit_object(reduction: "Reduction", *, complete: bool) -> dict[str, Any]:
    """Return what `fit --json` prints of the formulas."""
    fits = {
        name: {"coefficients": _coefficients(name, fit), **fit.errors(), "note": fit.note}
        for name, fit in reduction.fits.items()
    }
    trials = int(reduction.tallies[:, COUNT].sum())
    return {"complete": complete, "n_points": len(reduction.points), "n_trials": trials, **fits}


def results_text(reduction: "Reduction") -> str:
    """Set the measured means and the fits' errors beside the paper's."""
    from workflow.reduction.comparison import compare_with_paper

    lines = []
    if comparisons := compare_with_paper(reduction):
        lines += [
            "Mean F-statistic mismatch",
            "  T_coh  T_semi  semi_max  coh_max   paper   measured",
            *(
                f"  {q.t_coh_days:3g} d  {q.t_semi_days:4g} d  {q.semi_max:8g}  "
                f"{q.coh_max or 'none':>7}  {q.text:>6}   {mean:.4f} +- {error:.4f}"
                for q, mean, error in comparisons
            ),
            "",
        ]
    lines += [
        f"Relative error of the fits over {len(reduction.points)} points: RMS (worst)",
        f"  {'':7}{'refitted':17}{'published':17}paper, on its own data",
    ]
    for name, fit in reduction.fits.items():
        (title, paper), errors = _FIT_TITLES[name], fit.errors()
        cells = "".join(f"{_percentages(errors, prefix):17}" for prefix in ("", "published_"))
        lines.append(f"  {title:7}{cells}up to {paper}")
    notes = [
        f"{_FIT_TITLES[name][0]}: {fit.note}." for name, fit in reduction.fits.items() if fit.note
    ]
    if len(kinds := {case.kind._replace(ref_time=0) for case in reduction.cases}) > 1:
        notes.append(
            f"The points mix {len(kinds)} kinds of search, which the formulas cannot tell apart."
        )
    return "\n".join(lines + notes)


def surface_object(found: "Quality") -> dict[str, Any]:
    """Return what `fit --json` prints of one kind's surface."""
    errors = {
        key: {name: sizes._asdict() for name, sizes in row.items()}
        for key, row in found.errors.items()
    }
    return found._asdict() | {"errors": errors}


def surface_text(found: "Quality", of_kind: str) -> str:
    """Set a surface's left-out errors beside the formulas' errors at the same cases."""
    from workflow.reduction.surface import TITLES

    lines = [""]
    if found.errors:
        lines += [
            f"Relative error at {found.n_cases:,} single cases{of_kind}: RMS (worst)",
            f"  {'':40}{'Mean':17}Width",
        ]
    for key, row in found.errors.items():
        cells = ("{:.2%} ({:.1%})".format(*row[n]) if n in row else "-" for n in _FIT_TITLES)
        lines.append("  {:40}{:16} {}".format(TITLES[key], *cells))
    return "\n".join(lines + [f"Surface{of_kind}: {found.note}."] * bool(found.note))


def coefficients_text(reduction: "Reduction") -> str:
    """Tabulate the refitted coefficients, as the paper's Tables II and IV do."""
    lines = []
    for name, fit in reduction.fits.items():
        if coefficients := _coefficients(name, fit):
            lines.append(f"{_FIT_TITLES[name][0]} fit: refitted coefficients, by n = 1, 2, ...")
            for letter, row in coefficients.items():
                values = row if isinstance(row, list) else [row]
                lines.append(f"  {letter}" + "".join(f"{value:15.7g}" for value in values))
            lines.append("")
    return "".join(line + "\n" for line in lines)


def _coefficients(name: str, fit: "Fit") -> dict[str, Any] | None:
    if fit.note:
        return None
    rows = dict(zip(fit.formula.letters, fit.coefficients.tolist(), strict=True))
    return rows | {"N": STD_SCALE} if name == "std" else rows


def _percentages(errors: dict[str, float | None], prefix: str) -> str:
    rms, worst = (errors[f"{prefix}{kind}_relative_error"] for kind in ("rms", "worst"))
    return "-" if rms is None else f"{rms:.2%} ({worst:.1%})"
