"""`mismatch depth`, with its printout and plot."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from workflow.cli.shared.options import JSON_OPTION, whole_number
from workflow.cli.shared.output import echo_json
from workflow.cli.shared.search_options import (
    check_plot_name,
    detector_file,
    search_options,
    take_search,
)
from workflow.cli.shared.search_printout import note_lines, search_object, search_text
from workflow.errors import InputError
from workflow.inputs.search.spec import SearchSpec
from workflow.searches.depth import Depth, depth_of, with_noise_curves


@click.command()
@search_options(bank="weave")
@click.option("--false-alarm", type=float, metavar="P", help="Of one template; or")
@click.option("--threshold", type=float, metavar="MEAN_2F", help="the mean 2F that it must exceed.")
@click.option("--confidence", type=float, default=0.9, metavar="X", help="The share found.  [0.9]")
@click.option(
    "--at-depth", type=float, metavar="D", help="Also give the share found at this depth."
)
@click.option(
    "--asd",
    type=detector_file,
    multiple=True,
    metavar="IFO=FILE",
    help="A detector's noise curve, or one level. It weights it and gives h0. Repeat it for each.",
)
@click.option("--trials", type=whole_number, metavar="N", help="[to a standard error of 1%]")
@click.option("--seed", type=whole_number, default=1, metavar="N", help="[1]")
@click.option("--plot", type=Path, metavar="FILE.png", help="Draw the curve, as PNG, PDF or SVG.")
@JSON_OPTION
def depth(asd: list[tuple[str, Path]], plot: Path | None, as_json: bool, **options: Any) -> int:
    """Simulate how weak a signal one search finds in noise."""
    check_plot_name(plot)
    curves = dict(asd)
    for name, path in asd:
        if curves[name] != path:
            raise InputError(f"--asd gives {name} two noise curves: {path} and {curves[name]}")
    if curves and options["sfts"]:
        raise InputError("--sfts gives the noise; leave out --asd")
    if curves and not (options["detectors"] or options["data"] or options["segments"]):
        options["detectors"] = list(curves)
    spec = take_search(options, reads=curves.values(), writes=[plot])
    try:
        spec, root_psd = with_noise_curves(spec, curves or None)
        result = depth_of(spec, root_psd, **options)
    except ValueError as error:
        raise InputError(str(error)) from None
    if as_json:
        facts = {k: v for k, v in asdict(result).items() if k not in ("depths", "efficiencies")}
        echo_json(search_object(spec) | facts)
    else:
        click.echo(depth_text(spec, result))
    if plot:
        save_plot(result, plot)
    return 0


def depth_text(spec: SearchSpec, result: Depth) -> str:
    """Put a depth into words."""
    share = f"{100 * result.confidence:g}%"
    rows = {
        "Threshold": f"mean 2F of {result.threshold:.5g}, "
        f"a false-alarm probability of {result.false_alarm:.3g} a template",
        f"Depth at {share}": f"{result.depth:.2f} +- {result.depth_error:.2f} / sqrt(Hz)",
    }
    if result.h0 is not None:
        rows[f"h0 at {share}"] = (
            f"{result.h0:.3g} +- {result.h0_error:.1g}, in noise of {result.asd:.3g} / sqrt(Hz)"
        )
    if result.efficiency is not None:
        rows[f"Found at depth {result.at_depth:g}"] = (
            f"{result.efficiency:.3f} +- {result.efficiency_error:.3f}"
        )
    lines = [search_text(spec), f"Signals: {result.n_trials:,}, with seed {result.seed}.", ""]
    lines += [f"{name:20} {text}" for name, text in rows.items()]
    return "\n".join([*lines, *note_lines(result.notes)])


def save_plot(result: Depth, path: Path) -> None:
    """Draw the efficiency against depth, and against h0 if that is known."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(result.depths, result.efficiencies, color="#0072B2")
    label = f"{100 * result.confidence:g}% at {result.depth:.1f} ± {result.depth_error:.1f}"
    axes.plot(result.depth, result.confidence, "o", color="black", label=label)
    if result.at_depth is not None and result.efficiency is not None:
        label = f"{result.efficiency:.1%} at {result.at_depth:g}"
        axes.plot(result.at_depth, result.efficiency, "s", color="#D55E00", label=label)
    axes.set(xlabel=r"depth $\sqrt{S}/h_0$ (Hz$^{-1/2}$)", ylabel="share of signals found")
    axes.set(ylim=(0, 1.02))
    axes.grid(alpha=0.3)
    axes.legend(loc="upper right")
    if result.asd is not None:
        top = axes.secondary_xaxis("top")
        ticks = [each for each in axes.get_xticks() if each > 0]
        top.set_xticks(ticks, [f"{result.asd / each:.1e}" for each in ticks], fontsize="small")
        top.set_xlabel("$h_0$")
    figure.savefig(path, dpi=150)
