"""From what a user chooses, files and numbers alike, to the record of a search."""

from collections.abc import Sequence
from pathlib import Path

from mmcore.observation.segments import PAPER_DETECTORS, PAPER_REF_TIME, Setup, even_segments
from workflow.errors import InputError
from workflow.inputs.search_spec import SearchSpec
from workflow.inputs.segment_files import read_setup


def choose_search(
    *,
    frequency_hz: float,
    semi_max: float,
    coh_max: float,
    segments: Path | None = None,
    t_coh_days: float | None = None,
    t_semi_days: float | None = None,
    duty_cycle: float | None = None,
    detectors: Sequence[str] | None = None,
    sensitivities: Sequence[float] | None = None,
    spindowns: int | None = None,
    ref_time: float | None = None,
    sky: tuple[float, float] | None = None,
    lattice: str = "Ans",
    bank: str = "paper",
) -> SearchSpec:
    """Read the files and fill in the defaults. The arguments are the commands' options."""
    spindowns = 1 if spindowns is None else spindowns
    if segments is not None and (t_coh_days, t_semi_days, duty_cycle) == (None,) * 3:
        setup = read_setup(
            segments,
            detectors=detectors,
            ref_time=ref_time,
            spindowns=spindowns,
            sensitivities=sensitivities,
        )
    elif segments is not None or t_coh_days is None or t_semi_days is None:
        raise InputError("give either --segments, or both --t-coh-days and --t-semi-days")
    else:
        setup = Setup(
            even_segments(t_coh_days, t_semi_days, 1.0 if duty_cycle is None else duty_cycle),
            detectors or PAPER_DETECTORS,
            PAPER_REF_TIME if ref_time is None else ref_time,
            spindowns,
            sensitivities=sensitivities,
        )
    return SearchSpec(setup, frequency_hz, semi_max, coh_max, lattice, sky, bank)
