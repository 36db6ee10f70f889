"""`mismatch predict`, with its printout, histogram and plot."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np

from workflow.cli.shared.options import JSON_OPTION, whole_number
from workflow.cli.shared.output import echo_json
from workflow.cli.shared.search_options import check_plot_name, search_options, take_search
from workflow.cli.shared.search_printout import note_lines, search_object, search_text
from workflow.errors import InputError
from workflow.inputs.search.spec import SearchSpec
from workflow.searches.prediction import Prediction, predict_search


@click.command()
@search_options()
@click.option("--trials", type=whole_number, metavar="N", help="[to a standard error of 0.002]")
@click.option("--seed", type=whole_number, default=1, metavar="N", help="[1]")
@click.option("--histogram", type=Path, metavar="FILE.csv", help="Save the histogram as CSV.")
@click.option("--plot", type=Path, metavar="FILE.png", help="Draw it, as PNG, PDF or SVG.")
@JSON_OPTION
def predict(histogram: Path | None, plot: Path | None, as_json: bool, **options: Any) -> int:
    """Simulate one search's mismatch, here and now."""
    check_plot_name(plot)
    spec = take_search(options, writes=[histogram, plot])
    try:
        result = predict_search(spec, **options)
    except ValueError as error:
        raise InputError(str(error)) from None
    if as_json:
        echo_json(prediction_object(spec, result))
    else:
        click.echo(prediction_text(spec, result))
    if histogram:
        save_histogram(result, histogram)
    if plot:
        save_plot(result, plot)
    return 0


def prediction_object(spec: SearchSpec, result: Prediction) -> dict[str, Any]:
    """Return what `predict --json` prints."""
    facts = {
        key: None if isinstance(value, float) and math.isnan(value) else value
        for key, value in asdict(result).items()
        if key not in ("bin_edges", "counts")
    }
    return search_object(spec) | facts


def prediction_text(spec: SearchSpec, result: Prediction) -> str:
    """Put a prediction into words."""
    quantiles = "  ".join(f"{p:.0%}: {value:.3f}" for p, value in result.quantiles.items())
    lines = [
        search_text(spec),
        f"Trials: {result.n_trials:,}, with seed {result.seed}.",
        "",
        f"Mean mismatch        {result.mean:.4f} +- {result.mean_error:.4f}",
        f"Width (std)          {result.std:.4f}",
        f"Quantiles            {quantiles}",
        f"No interpolation     {result.mean_no_interpolation:.4f}",
        f"Sensitivity factor   {result.sensitivity_factor:.4f}  = sqrt(1 - mean)",
        "",
        *_fit_lines(result),
    ]
    if result.outside_fit:
        lines.append(f"This search is outside what was fitted: {'; '.join(result.outside_fit)}.")
    return "\n".join([*lines, *note_lines(result.notes)])


def _fit_lines(result: Prediction) -> list[str]:
    if math.isnan(result.published_fit_mean):
        return ["No fit is given: the formulas mean nothing for such short segments."]
    std = result.published_fit_std
    width = "whose width means nothing here" if math.isnan(std) else f"width {std:.4f}"
    lines = [
        f"Published fit        {result.published_fit_mean:.4f}, {width}",
        f"Our refit            {result.refitted_mean:.4f}",
    ]
    if not math.isnan(result.surface_mean):
        lines.append(
            f"Our surface          {result.surface_mean:.4f}, width {result.surface_std:.4f}"
        )
    return lines


def save_histogram(result: Prediction, path: Path) -> None:
    """Write the histogram as CSV, with a probability density that integrates to one."""
    edges, counts = result.bin_edges, result.counts
    table = np.c_[edges[:-1], edges[1:], counts, counts / counts.sum() / np.diff(edges)]
    header = "mismatch_low,mismatch_high,count,density"
    np.savetxt(path, table, ["%g", "%g", "%d", "%.8g"], ",", header=header, comments="")


def save_plot(result: Prediction, path: Path) -> None:
    """Draw the histogram, with its mean and the published fit's."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    density = result.counts / result.n_trials / np.diff(result.bin_edges)
    axes.stairs(density, result.bin_edges, fill=True, color="#56B4E9", label="simulated trials")
    axes.axvline(result.mean, color="black", label=f"mean {result.mean:.3f}")
    largest, fitted = result.bin_edges[1:][result.counts > 0].max(), result.published_fit_mean
    if not math.isnan(fitted):
        label = f"published fit {fitted:.3f}" + " (outside its range)" * bool(result.outside_fit)
        axes.axvline(fitted, color="#D55E00", linestyle="--", label=label)
        largest = max(largest, fitted)
    axes.set(xlabel=r"$\mathcal{F}$-statistic mismatch $\mu^0$", ylabel="probability density")
    axes.set(xlim=(0, min(1, 1.1 * largest)), ylim=(0, 1.35 * density.max()))
    axes.legend(loc="upper left")
    figure.savefig(path, dpi=150)
