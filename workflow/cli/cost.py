"""`mismatch cost`, with its printout."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np

from mmcore.sensitivity.cost import Cost
from mmcore.sensitivity.ranges import SPINDOWN_NAMES, Ranges
from workflow.cli.options import JSON_OPTION, whole_number
from workflow.cli.output import aligned, echo_json
from workflow.cli.search_options import numbers, search_options, take_search
from workflow.cli.search_printout import note_lines, search_object, search_text
from workflow.errors import InputError
from workflow.inputs.search_spec import WEAVE_MIN_SEGMENT_S, SearchSpec
from workflow.progress import stage
from workflow.searches import cost as costing

LARGE_JOB_BYTES = 16e9


@click.command()
@search_options(bank="weave", frequency=False)
@click.option("--band", "band_hz", type=numbers, required=True, metavar="F1,F2", help="In Hz.")
@click.option("--f1dot", type=numbers, metavar="A,B", help="The range of spindown, in Hz/s.")
@click.option("--f2dot", type=numbers, metavar="A,B", help="In Hz/s^2.")
@click.option("--f3dot", type=numbers, metavar="A,B", help="In Hz/s^3.")
@click.option(
    "--job-band", "job_band_hz", type=float, metavar="HZ", help="[all of a band to 1 Hz, or 0.1]"
)
@click.option(
    "--f1dot-slices", type=whole_number, default=1, metavar="N", help="Jobs across f1dot.  [1]"
)
@click.option(
    "--sky-patches", type=whole_number, default=1, metavar="N", help="--sky-patch-count.  [1]"
)
@click.option("--random-origin", is_flag=True, help="Weave is given --lattice-rand-offset.")
@click.option("--timing", type=Path, metavar="RESULT.fits", help="Your own, from --time-search.")
@JSON_OPTION
def cost(as_json: bool, **options: Any) -> int:
    """Count a Weave search's templates, core-hours and memory."""
    sft_seconds = options["sft_seconds"]
    try:
        ranges = Ranges.fixed(options["band_hz"], *(options[name] for name in SPINDOWN_NAMES))
        top_hz, order = ranges.band_hz[1], len(ranges.spindowns)
        spec = take_search(options, reads=[options["timing"]], frequency_hz=top_hz, spindowns=order)
        options |= {key: spec.keywords[key] for key in ("semi_max", "coh_max", "sky", "lattice")}
        with stage("Counting templates"):
            result = costing.cost(spec.setup, sft_seconds=sft_seconds, **options)
    except ValueError as error:
        raise InputError(str(error)) from None
    notes = [*spec.notes, *_notes(spec, result)]
    if as_json:
        covered = dict(zip(["band_hz", *SPINDOWN_NAMES], ranges.whole.tolist(), strict=False))
        echo_json(search_object(spec) | covered | asdict(result) | {"notes": notes})
    else:
        machine = "the timed machine" if options["timing"] else "our machine (see --timing)"
        parts = search_text(spec), ranges_text(ranges), "", aligned(cost_rows(result, machine))
        click.echo("\n".join([*parts, *note_lines(notes)]))
    return 0


def ranges_text(ranges: Ranges) -> str:
    """Say what a search covers."""
    (low, high), *spindowns = ranges.whole
    named = zip(SPINDOWN_NAMES, spindowns, strict=False)
    parts = [f"{low:.10g} to {high:.10g} Hz", *(f"{k} {a:.4g} to {b:.4g}" for k, (a, b) in named)]
    return f"Ranges: {', '.join(parts)}."


def cost_rows(result: Cost, machine: str) -> dict[str, str]:
    """Put a cost into words."""
    share = result.coh_core_hours / result.core_hours
    return {
        "Semicoherent templates": f"{result.semi_templates:.4g}",
        "Coherent templates": f"{result.coh_templates:.3g}",
        "Frequency step": f"{result.frequency_step_hz:.6g} Hz",
        "Core-hours": f"{result.core_hours:.3g} on {machine}, {share:.0%} on the F-statistic",
        "Jobs": costing.jobs_text(result),
        "Largest job": f"{result.memory_bytes / 1e9:.3g} GB, {result.job_hours:.3g} hours",
    }


def _notes(spec: SearchSpec, result: Cost) -> list[str]:
    found = {
        "This is the cost of Weave's bank, whatever --bank says.": spec.bank != "weave",
        f"lalpulsar_WeaveSetup refuses segments under {WEAVE_MIN_SEGMENT_S / 3600:g} h.": (
            np.diff(spec.setup.segments).min() < WEAVE_MIN_SEGMENT_S
        ),
        "A narrower --job-band, or more --f1dot-slices or --sky-patches, takes less memory.": (
            result.memory_bytes > LARGE_JOB_BYTES
        ),
    }
    return [note for note, holds in found.items() if holds]
