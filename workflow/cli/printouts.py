"""What the commands print: an object for --json, and the same facts as text."""

from typing import Any

from mmcore.fits.formulas import STD_SCALE
from mmcore.simulation.tally import COUNT
from workflow.driver import estimates
from workflow.errors import InputError
from workflow.reduction.comparison import compare_with_paper
from workflow.reduction.reduction import Fit, Reduction
from workflow.store.schema import FORMAT_VERSION
from workflow.store.survey import Survey

MAX_DAMAGE_LINES = 50
_FIT_TITLES = {"mean": ("Mean", "2%"), "std": ("Width", "9%")}  # with the paper's own RMS error


def dry_run_text(state: Survey) -> str:
    """Describe the work that is left."""
    campaign, pending = state.store.campaign, state.pending()
    needed, (free_bytes, _) = estimates.footprint(state), estimates.free_space(state.store.path)
    rows, columns = state.store.chunking.counts(campaign)
    hours = float(f"{estimates.core_hours(state):.2g}")
    text = _aligned(
        {
            "Cases": f"{campaign.grid.size}",
            "Trials": f"{campaign.trials} a case, of which {campaign.kept} are kept singly",
            "Tasks": f"{len(pending)} to run, of {rows * columns}",
            "Core-hours": f"about {hours:g}, at this machine's speed",
            "Disk": f"up to {estimates.format_bytes(needed.bytes)}, of "
            f"{estimates.format_bytes(free_bytes)} free",
            "Inodes": f"up to {needed.inodes}",
        }
    )
    try:
        estimates.check_space(state)
    except InputError as error:
        return f"{text}\nThe run would be refused: {error}"
    return text


def status_object(state: Survey, *, verified: bool) -> dict[str, Any]:
    """Return what `status --json` prints."""
    store, campaign, pending = state.store, state.store.campaign, state.pending()
    rows, columns = store.chunking.counts(campaign)
    return {
        "complete": state.complete,
        "format_version": FORMAT_VERSION,
        "seed": campaign.seed,
        "cases": campaign.grid.size,
        "cases_done": int((state.trials_done == campaign.trials).sum()),
        "trials_per_case": campaign.trials,
        "kept_per_case": campaign.kept,
        "trials": campaign.grid.size * campaign.trials,
        "trials_done": int(state.trials_done.sum()),
        "tasks": rows * columns,
        "tasks_done": rows * columns - len(pending),
        "core_hours": state.cpu_seconds / 3600,
        "summarised": store.summarised,
        "verified": verified,
        "damaged": [{"file": name, "fault": fault} for name, fault in state.damage.items()],
    }


def status_text(status: dict[str, Any]) -> str:
    """Put `status_object` into words."""
    damaged = status["damaged"]
    verdict = "damaged" if damaged else "complete" if status["complete"] else "incomplete"
    advice = "" if status["complete"] else "; the `mismatch run` command that made it finishes it"
    lines = {"State": verdict + advice}
    for name in "cases", "trials", "tasks":
        lines[name.title()] = f"{status[name + '_done']:,} of {status[name]:,} done"
    lines["Per case"] = f"{status['trials_per_case']:,} trials, {status['kept_per_case']:,} kept"
    lines["Core-hours"] = f"{status['core_hours']:.3g} in the kernel"
    lines["Summary"] = "written" if status["summarised"] else "not up to date"
    if status["verified"] or damaged:
        lines["Checksums"] = f"{len(damaged)} damaged files" if damaged else "all match"
    details = [f"  {each['file']}: {each['fault']}" for each in damaged[:MAX_DAMAGE_LINES]]
    if len(damaged) > len(details):
        details.append("  and more, which --json lists")
    return "\n".join([_aligned(lines), *details])


def fit_object(reduction: Reduction, *, complete: bool) -> dict[str, Any]:
    """Return what `fit --json` prints."""
    fits = {
        name: {"coefficients": _coefficients(name, fit), **fit.errors(), "note": fit.note}
        for name, fit in reduction.fits.items()
    }
    trials = int(reduction.tallies[:, COUNT].sum())
    return {"complete": complete, "n_points": len(reduction.points), "n_trials": trials, **fits}


def results_text(reduction: Reduction) -> str:
    """Set the measured means and the fits' errors beside the paper's."""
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


def coefficients_text(reduction: Reduction) -> str:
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


def _coefficients(name: str, fit: Fit) -> dict[str, Any] | None:
    if fit.note:
        return None
    rows = dict(zip(fit.formula.letters, fit.coefficients.tolist(), strict=True))
    return rows | {"N": STD_SCALE} if name == "std" else rows


def _percentages(errors: dict[str, float | None], prefix: str) -> str:
    rms, worst = (errors[f"{prefix}{kind}_relative_error"] for kind in ("rms", "worst"))
    return "-" if rms is None else f"{rms:.2%} ({worst:.1%})"


def _aligned(rows: dict[str, str]) -> str:
    return "\n".join(f"{name + ':':12}{text}" for name, text in rows.items())
