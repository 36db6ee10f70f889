"""What a store holds: the names, dimensions, types and descriptions of its arrays."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.simulation.tally import BINS, HISTOGRAMMED, QUANTITIES
from workflow.campaigns.cases import Case
from workflow.inputs.search.labels import NO_DATA

FORMAT_NAME = "cw-mismatch store"
FORMAT_VERSIONS = (1, 2)
GROUPS = ("summary", "trials", "fits", "tallies")


class Variable(NamedTuple):
    """The description of one array."""

    dimensions: tuple[str, ...]
    long_name: str
    units: str = "1"


class Column(NamedTuple):
    """A small array, which is written whole."""

    variable: Variable
    values: Array


Table = dict[str, Column]

MISMATCH_NAMES = {
    "mu_fstat": "F-statistic mismatch",
    "mu_fstat_ni": "F-statistic mismatch without interpolation",
    "mu_total": "total metric mismatch",
    "mu_semi": "semicoherent metric mismatch",
    "mu_coh": "coherent metric mismatch averaged over segments",
}
CASE_LABELS = {
    "t_coh_days": ("mean segment length", "d"),
    "t_semi_days": ("span of the search", "d"),
    "duty_cycle": ("duty cycle", "1"),
    "frequency_hz": ("signal frequency", "Hz"),
    "semi_max": ("maximum semicoherent metric mismatch", "1"),
    "coh_max": ("maximum coherent metric mismatch, or 0 for no interpolation", "1"),
    "n_segments": ("number of segments", "1"),
    "segment_list": (
        "index into the campaign's segment lists or cuts, or -1 for even segments",
        "1",
    ),
    "detectors": ("detectors", "1"),
    "sensitivities": ("relative amplitude sensitivities of the detectors", "1"),
    "ref_time": ("GPS reference time", "s"),
    "spindowns": ("number of spindowns", "1"),
    "sky_alpha": ("right ascension of a directed search, or NaN for all-sky", "rad"),
    "sky_delta": ("declination of a directed search, or NaN for all-sky", "rad"),
    "lattice": ("lattice", "1"),
    "bank": ("how templates are laid and chosen", "1"),
    "data_set": ("index into the campaign's data sets", "1"),
}

_EACH = ("case", "trial")
_POINT_UNITS = "rad for angles, Hz/s^k for the k-th derivative of frequency"
TRIAL_VARIABLES = {
    **{name: Variable(_EACH, MISMATCH_NAMES[name]) for name in QUANTITIES},
    "cos_iota": Variable(_EACH, "cosine of the inclination"),
    "psi": Variable(_EACH, "polarisation angle", "rad"),
    "signal": Variable((*_EACH, "parameter"), "signal", _POINT_UNITS),
    "template": Variable((*_EACH, "parameter"), "semicoherent template", _POINT_UNITS),
    "offset": Variable(
        (*_EACH, "supersky"),
        "semicoherent lattice point less signal",
        "1 for n, Hz/s^k for the k-th derivative of nu",
    ),
}

# A record is two bookkeeping fields, and then a tally as `mmcore.simulation.tally` lays it out.
RECORD = Variable(("case", "block", "field"), "tally of a block of trials; NaN until it is done")
RECORD_FIELDS = (
    "n_kept",
    "cpu_seconds",
    "n_trials",
    *(f"{name}_sum" for name in QUANTITIES),
    *(f"{name}_sum_of_squares" for name in QUANTITIES),
    *(f"{name}_bin_{index}" for name in HISTOGRAMMED for index in range(BINS)),
)
KEPT, CPU_SECONDS, COUNTED = range(3)
TALLY = slice(COUNTED, None)

_FIT_PARTS = (
    "letter|measured|sigma|refitted|published|coefficients"
    "|(published_)?(residual|(rms|worst)_relative_error)"
)
_OWN_ARRAYS = {
    "summary": f"n_trials|bin|({'|'.join(QUANTITIES)})_(mean|std|histogram)",
    "trials": "|".join([*TRIAL_VARIABLES, "parameter", "supersky"]),
    "fits": f"first_case|(mean|std)_({_FIT_PARTS})",
    "tallies": "record|field",
}


def is_ours(node: str) -> bool:
    """Say whether a path in a store is one of its own groups or arrays, and not a user's."""
    group, _, name = node.partition("/")
    names = "|".join(["", "case", *CASE_LABELS, _OWN_ARRAYS.get(group, "")])
    return group in GROUPS and bool(re.fullmatch(names, name))


def point_axes(spindowns: int) -> dict[str, tuple[str, ...]]:
    """Name the entries of the last dimension of `signal` and `template`, and of `offset`."""
    return {
        "parameter": ("alpha", "delta", "f", "fdot", "fddot", "fdddot")[: 3 + spindowns],
        "supersky": ("n_a", "n_b", *("nu_dot", "nu_ddot", "nu_dddot")[:spindowns], "nu"),
    }


def trial_shape_and_type(name: str, spindowns: int) -> tuple[tuple[int, ...], np.dtype]:
    """Return the shape and type of one trial's value in a variable of `trials`."""
    is_point = len(TRIAL_VARIABLES[name].dimensions) > len(_EACH)
    return ((3 + spindowns,), np.dtype(np.float64)) if is_point else ((), np.dtype(np.float32))


def widened(name: str, values: Array, spindowns: int) -> Array:
    """Give points zeros for the spindowns that only other cases of their campaign have."""
    if values.ndim == 1:
        return values
    place = values.shape[1] - (name == "offset")  # nu stays last
    return np.insert(values, [place] * (3 + spindowns - values.shape[1]), 0, axis=1)


def case_labels(cases: list[Case]) -> Table:
    """Return the columns that say which case is which."""
    table = {"case": Column(Variable(("case",), "index of the case"), np.arange(len(cases)))}
    rows = [case.labels() for case in cases]
    for name in label_names(cases):
        variable = Variable(("case",), *CASE_LABELS[name])
        table[name] = Column(variable, _array([row[name] for row in rows]))
    return table


def label_names(cases: list[Case]) -> list[str]:
    """Only a campaign with data has the label `data_set`."""
    return [name for name in CASE_LABELS if name != "data_set" or cases[0].kind.data != NO_DATA]


def axis_labels(name: str, labels: Sequence[str]) -> Table:
    """Return a coordinate that names the entries along a dimension."""
    return {name: Column(Variable((name,), f"name of each entry along {name}"), _array(labels))}


def _array(values: Sequence[float | str]) -> Array:
    return np.array(values, dtype=np.dtypes.StringDType() if isinstance(values[0], str) else None)
