"""How every command says which search it was given."""

from collections.abc import Iterable
from typing import Any

from workflow.campaigns.cases import layout_of
from workflow.inputs.search_spec import SearchSpec

_BANKS = {"paper": "the nearest template", "weave": "the loudest template"}


def search_object(spec: SearchSpec) -> dict[str, Any]:
    """Return the search's part of what `--json` prints."""
    setup, layout = spec.setup, layout_of(spec.setup)
    return {
        "n_segments": layout.n_segments,
        "t_coh_days": layout.t_coh_days,
        "t_semi_days": layout.t_semi_days,
        "detectors": setup.detectors,
        "sensitivities": setup.sensitivities,
        "spindowns": setup.spindowns,
        "ref_time": setup.ref_time,
        **spec.keywords,
        "all_sky": spec.sky is None,
        "notes": spec.notes,
    }


def search_text(spec: SearchSpec) -> str:
    """Return the lines that head a command's printout."""
    setup, layout = spec.setup, layout_of(spec.setup)
    detectors = ",".join(setup.detectors)
    if min(setup.sensitivities) < 1:
        detectors += f", of sensitivities {','.join(f'{x:.3g}' for x in setup.sensitivities)}"
    sky = "all-sky" if spec.sky is None else "directed at {:.6f},{:.6f} rad".format(*spec.sky)
    lines = [
        f"Segments: {layout.n_segments}, of {layout.t_coh_days:.3g} d on average, over "
        f"{layout.t_semi_days:.4g} d. Detectors: {detectors}. Spindowns: {setup.spindowns}.",
        f"Search: {sky}, at {spec.frequency_hz:g} Hz. Reference time: GPS {setup.ref_time:.15g}.",
        f"Bank: {spec.bank} ({_BANKS[spec.bank]}), on the {spec.lattice} lattice, "
        f"with maxima {spec.semi_max:g} and {spec.coh_max:g}.",
    ]
    return "\n".join(lines)


def note_lines(*notes: Iterable[str]) -> list[str]:
    """Return the lines that end a printout: each distinct note of the search and its result."""
    return [f"Note: {note}" for note in dict.fromkeys(note for each in notes for note in each)]
