"""The options of `mismatch predict`."""

import json
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from workflow.cli.options import JSON_OPTION, whole_number
from workflow.errors import InputError

if TYPE_CHECKING:
    from mmcore import Setup

PLOT_FORMATS = (".png", ".pdf", ".svg")


def numbers(text: str) -> list[float]:
    """Read numbers that commas or blanks separate."""
    return [float(word) for word in re.split(r"[,\s]+", text.strip())]


@click.command()
@click.option("--segments", type=Path, metavar="FILE", help="A segment list or a Weave setup.")
@click.option("--t-coh-days", type=float, metavar="X", help="Or even segments, of this length,")
@click.option("--t-semi-days", type=float, metavar="X", help="over this span,")
@click.option("--duty-cycle", type=float, metavar="X", help="filling this share of it.  [1]")
@click.option("--frequency", "frequency_hz", type=float, required=True, metavar="HZ")
@click.option("--semi-max", type=float, required=True, metavar="X", help="Semicoherent maximum.")
@click.option("--coh-max", type=float, required=True, metavar="X", help="0: no interpolation.")
@click.option("--detectors", metavar="H1,L1", help="[those of a Weave setup, or L1]")
@click.option("--sensitivities", type=numbers, metavar="X,X", help="Relative 1/sqrt(Sn) of each.")
@click.option("--spindowns", type=int, default=1, metavar="N", help="0, 1 or 2.  [1]")
@click.option("--ref-time", type=float, metavar="GPS", help="[a Weave setup's, or mid-span]")
@click.option("--sky", type=numbers, metavar="ALPHA,DELTA", help="A directed search, in radians.")
@click.option("--lattice", type=click.Choice(["Ans", "Zn"]), default="Ans")
@click.option(
    "--bank",
    type=click.Choice(["paper", "weave"]),
    default="paper",
    help="The nearest template, or the loudest of Weave's bank.  [paper]",
)
@click.option("--trials", type=whole_number, metavar="N", help="[to a standard error of 0.002]")
@click.option("--seed", type=whole_number, default=1, metavar="N", help="[1]")
@click.option("--histogram", type=Path, metavar="FILE.csv", help="Save the histogram as CSV.")
@click.option("--plot", type=Path, metavar="FILE.png", help="Draw it, as PNG, PDF or SVG.")
@JSON_OPTION
def predict(histogram: Path | None, plot: Path | None, as_json: bool, **options: Any) -> int:
    """Simulate one search's mismatch, here and now."""
    from workflow.cli import predict_output
    from workflow.searches import prediction

    _check_outputs(histogram, plot, options["segments"])
    try:
        setup = _take_setup(options)
        result = prediction.predict(setup, **options)
    except ValueError as error:
        raise InputError(str(error)) from None
    if as_json:
        click.echo(json.dumps(predict_output.prediction_object(setup, result), indent=2))
    else:
        click.echo(predict_output.prediction_text(setup, result))
    if histogram:
        predict_output.save_histogram(result, histogram)
    if plot:
        predict_output.save_plot(result, plot)
    return 0


def _take_setup(options: dict[str, Any]) -> "Setup":
    """Remove the options that describe the data, and return their setup."""
    from mmcore.observation.segments import PAPER_DETECTORS, PAPER_REF_TIME, Setup, even_segments
    from workflow.inputs.segment_files import read_setup, split_names

    path, names = options.pop("segments"), options.pop("detectors")
    t_coh, t_semi, duty = timing = [
        options.pop(k) for k in ("t_coh_days", "t_semi_days", "duty_cycle")
    ]
    shared = {key: options.pop(key) for key in ("ref_time", "spindowns", "sensitivities")}
    detectors = None if names is None else split_names(names) or [names]
    if path is not None and timing == [None] * 3:
        return read_setup(path, detectors=detectors, **shared)
    if path is not None or None in (t_coh, t_semi):
        raise InputError("give either --segments, or both --t-coh-days and --t-semi-days")
    if shared["ref_time"] is None:
        shared["ref_time"] = PAPER_REF_TIME
    segments = even_segments(t_coh, t_semi, 1.0 if duty is None else duty)
    return Setup(segments, detectors or PAPER_DETECTORS, **shared)


def _check_outputs(histogram: Path | None, plot: Path | None, segments: Path | None) -> None:
    if plot and plot.suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"--plot {plot} must end in one of {', '.join(PLOT_FORMATS)}")
    outputs = [path.resolve() for path in (histogram, plot) if path]
    for path in outputs:
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"cannot write the file {path}")
        if outputs.count(path) > 1 or (segments and path == segments.resolve()):
            raise InputError(f"{path} is named twice, and would be overwritten")
