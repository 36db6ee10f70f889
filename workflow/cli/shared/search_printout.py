"""How every command says which search it was given."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mmcore.constants import DAY_S
from workflow.inputs.search.labels import layout_of
from workflow.inputs.search.spec import SearchSpec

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
        "data": _data_object(spec),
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
    if data := _data_object(spec):
        each = ", ".join(f"{name} {days:.4g} d" for name, days in data["used_days"].items())
        lines.insert(
            1,
            f"Data used: {data['used_fraction']:.1%} of {data['available_days']:.4g} d ({each}). "
            f"The segments are {data['fill_fraction']:.1%} full.",
        )
    return "\n".join(lines)


def _data_object(spec: SearchSpec) -> dict[str, Any] | None:
    """Say how much of the data is in the segments, and how much of the segments has data."""
    setup = spec.setup
    if setup.data is None:
        return None
    used_s = setup.observed_s.sum(axis=0)
    available_s = spec.available_s or used_s.sum()
    return {
        "used_days": dict(zip(setup.detectors, (used_s / DAY_S).tolist(), strict=True)),
        "available_days": available_s / DAY_S,
        "used_fraction": min(1.0, used_s.sum() / available_s),
        "fill_fraction": used_s.mean() / np.diff(setup.segments).sum(),
    }


def note_lines(*notes: Iterable[str]) -> list[str]:
    """Return the lines that end a printout: each distinct note of the search and its result."""
    return [f"Note: {note}" for note in dict.fromkeys(note for each in notes for note in each)]
