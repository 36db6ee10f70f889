"""`mismatch cost`, with its printout."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from mmcore.costs.ranges import SPINDOWN_NAMES, Ranges
from mmcore.costs.spindown_order import needed_spindowns
from mmcore.costs.totals import Cost
from workflow.cli.shared.options import JSON_OPTION, whole_number
from workflow.cli.shared.output import aligned, echo_json
from workflow.cli.shared.search_options import search_options, take_search
from workflow.cli.shared.search_printout import note_lines, search_object, search_text
from workflow.errors import InputError
from workflow.inputs.search.spec import WEAVE_MIN_SEGMENT_S, SearchSpec
from workflow.inputs.text.ranges import read_range
from workflow.inputs.times.observing import SFT_SECONDS
from workflow.progress import stage
from workflow.searches import cost as costing

LARGE_JOB_BYTES = 16e9


@click.command()
@search_options(bank="weave", frequency=False)
@click.option(
    "--band", "band_hz", type=read_range, required=True, metavar="F1,F2", help="In Hz, or F1/WIDTH."
)
@click.option("--f1dot", type=read_range, metavar="A,B", help="The range of spindown, in Hz/s.")
@click.option("--f2dot", type=read_range, metavar="A,B", help="In Hz/s^2.")
@click.option("--f3dot", type=read_range, metavar="A,B", help="In Hz/s^3.")
@click.option("--age-years", type=float, metavar="T", help="Or the ranges of a star of this age,")
@click.option("--braking-index", type=read_range, metavar="A,B", help="and these indices.  [2,7]")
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
    sft_seconds = options["sft_seconds"] or SFT_SECONDS
    try:
        spec, ranges = _search_and_ranges(options)
        options |= {key: spec.keywords[key] for key in ("semi_max", "coh_max", "sky", "lattice")}
        if ranges.braking_index:
            options["spindowns"] = len(ranges.spindowns)
        sfts = options.pop("sfts")
        with stage("Counting templates"):
            result = costing.cost(
                spec.setup, sft_seconds=sfts.seconds if sfts else sft_seconds, **options
            )
        if sfts and (fault := sfts.overrun(ranges.band_hz, result.margin_hz)):
            raise InputError(fault)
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


def _search_and_ranges(options: dict[str, Any]) -> tuple[SearchSpec, Ranges]:
    """Take the search's options. Unless --spindowns is given, an age's follow from the segments."""
    aged = options["age_years"] is not None
    order = options["spindowns"] if aged else None
    given = (options[name] for name in ("band_hz", *SPINDOWN_NAMES, "age_years", "braking_index"))
    ranges = costing.ranges_of(*given, order)  # type: ignore[call-arg]
    fixed: dict[str, Any] = {"frequency_hz": ranges.band_hz[1], "spindowns": len(ranges.spindowns)}
    shared: dict[str, Any] = {"reads": [options["timing"]], "band_hz": ranges.band_hz}
    if not aged or order is not None:
        return take_search(options, **shared, **fixed), ranges
    spec = take_search(options, **shared, frequency_hz=ranges.band_hz[1])
    ranges = needed_spindowns(ranges, spec.setup.segments)
    return replace(spec, setup=spec.setup.changed(spindowns=len(ranges.spindowns))), ranges


def ranges_text(ranges: Ranges) -> str:
    """Say what a search covers."""
    (low, high), *spindowns = ranges.whole
    named = zip(SPINDOWN_NAMES, spindowns, strict=False)
    parts = [f"{low:.10g} to {high:.10g} Hz", *(f"{k} {a:.4g} to {b:.4g}" for k, (a, b) in named)]
    return f"Ranges at the reference time: {', '.join(parts)}."


def cost_rows(result: Cost, machine: str) -> dict[str, str]:
    """Put a cost into words."""
    share = result.coh_core_hours / result.core_hours
    return {
        "Semicoherent templates": f"{result.semi_templates:.4g}",
        "Coherent templates": f"{result.coh_templates:.3g}",
        "Frequency step": f"{result.frequency_step_hz:.6g} Hz",
        "Core-hours": f"{result.core_hours:.3g} on {machine}, {share:.0%} on the F-statistic",
        "Start-up": f"{result.start_up_core_hours:.3g} core-hours more, with reading the SFTs",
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
