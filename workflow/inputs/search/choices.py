"""From what a user chooses, files and numbers alike, to the record of a search."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from mmcore.arrays import Array
from mmcore.observation.segments import PAPER_REF_TIME, Setup
from workflow.errors import InputError
from workflow.inputs.search import setups
from workflow.inputs.search.spec import SearchSpec, sft_length_fault
from workflow.inputs.sfts.survey import Sfts
from workflow.inputs.text.sky import read_sky
from workflow.inputs.times.cutting import Cutter
from workflow.inputs.times.observing import SFT_SECONDS, DataSources, read_data, total_s
from workflow.inputs.times.segments import SegmentList, read_segment_list

NOTABLE_GAIN = 0.01  # in depth


def choose_search(
    *,
    frequency_hz: float,
    semi_max: float,
    coh_max: float,
    segments: Path | None = None,
    data: DataSources | None = None,
    sft_seconds: float | None = None,
    sfts: Sfts | None = None,
    t_coh_days: float | None = None,
    t_semi_days: float | None = None,
    duty_cycle: float | None = None,
    max_segments: int | None = None,
    detectors: Sequence[str] | None = None,
    sensitivities: Sequence[float] | None = None,
    spindowns: int | None = None,
    ref_time: float | None = None,
    sky: str | None = None,
    lattice: str = "Ans",
    bank: str = "paper",
) -> SearchSpec:
    """Read the files and fill in the defaults. The arguments are the commands' options."""
    cuts = segments is None and bool(data or sfts) and t_coh_days is not None
    if max_segments is not None and not cuts:
        raise InputError("--max-segments is for cutting --data into segments of --t-coh-days")
    timing = t_coh_days, t_semi_days, duty_cycle
    if not (cuts or (timing == (None,) * 3 if segments else None not in timing[:2])):
        raise InputError(
            "give either --segments, or --t-coh-days with --t-semi-days or with --data or --sfts"
        )
    try:
        position = None if sky is None else read_sky(sky)
    except InputError as error:
        raise InputError(f"--sky: {error}") from None
    listed = read_segment_list(segments.expanduser()) if segments else None
    whole_sfts = sft_seconds is not None
    sft_seconds = SFT_SECONDS if sft_seconds is None else sft_seconds
    given, read_remarks = (
        read_data(data, sft_seconds, whole_sfts=whole_sfts) if data else (None, ())
    )
    if sfts:
        given, read_remarks, sft_seconds, whole_sfts = sfts.noise(), sfts.notes, sfts.seconds, True
    names = setups.network(detectors, given, listed)
    times = given and {name: given[name] for name in names}
    remarks = list(read_remarks)
    if given and (unused := [name for name in given if name not in names]):
        remarks.append(f"The data of {', '.join(unused)} are not used: see the detectors.")

    if listed:
        setup = setups.listed_setup(
            listed,
            times,
            detectors=names,
            ref_time=ref_time,
            spindowns=spindowns,
            sensitivities=sensitivities,
        )
        remarks += _departures(listed, setup, chose_detectors=bool(detectors))
    else:
        assert t_coh_days is not None
        setups.check_ref_time(ref_time)
        if times:
            limit = setups.segment_limit(max_segments, t_coh_days, t_semi_days, duty_cycle)
            cutter = setups.cutter_for(
                times, t_coh_days, t_semi_days, ref_time, sft_seconds=sft_seconds
            )
            edges = cutter.segments(limit)
            remarks += _nearly_empty(cutter, edges)
        else:
            assert t_semi_days is not None
            ref_time = PAPER_REF_TIME if ref_time is None else ref_time
            share = 1.0 if duty_cycle is None else duty_cycle
            edges = setups.centred_segments(t_coh_days, t_semi_days, share, ref_time)
        order = 1 if spindowns is None else spindowns
        setup = Setup(
            edges, names, ref_time, order, sensitivities=sensitivities, **setups.observed(times)
        )
    if whole_sfts and (fault := sft_length_fault(sft_seconds, frequency_hz)):
        remarks.append(f"{fault}.")
    bank_choices = semi_max, coh_max, lattice, position, bank
    return SearchSpec(setup, frequency_hz, *bank_choices, tuple(remarks), _available_s(times))


def _available_s(data: Mapping[str, Array] | None) -> float | None:
    return total_s(data) if data else None


def _departures(listed: SegmentList, setup: Setup, *, chose_detectors: bool) -> Iterator[str]:
    """Say where the options leave a Weave setup behind in a way that may not be meant."""
    left_out = [name for name in listed.detectors or () if name not in setup.detectors]
    if left_out and not chose_detectors:
        yield f"{listed.name} also names {', '.join(left_out)}, left out for want of data."
    if listed.spindowns and setup.spindowns > listed.spindowns:
        yield (
            f"{listed.name} was made with --spindowns={listed.spindowns}, so Weave would need "
            f"another setup for {setup.spindowns}."
        )


def _nearly_empty(cutter: Cutter, segments: Array) -> Iterator[str]:
    """A weak signal's depth goes as (data / sqrt(N))^(1/2), if segments are summed unweighted."""
    fewer = cutter.deepest()
    share = cutter.held_s(fewer) / cutter.held_s(segments)
    gain = math.sqrt(share * math.sqrt(len(segments) / len(fewer))) - 1
    if len(fewer) < len(segments) and gain >= NOTABLE_GAIN:
        yield (
            f"Some segments are nearly empty, and add mostly noise. --max-segments {len(fewer)} "
            f"keeps {share:.1%} of this data, and should be about {gain:.0%} deeper."
        )
