"""What a store holds: the names, dimensions, types and descriptions of its arrays."""

from typing import NamedTuple

import numpy as np

from mmcore.arrays import Array
from mmcore.tally import BINS, HISTOGRAMMED, QUANTITIES
from workflow.campaign import Case

FORMAT_NAME = "cw-mismatch store"
FORMAT_VERSION = 1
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
    "t_coh_days": ("segment length", "d"),
    "t_semi_days": ("span of the search", "d"),
    "duty_cycle": ("duty cycle", "1"),
    "frequency_hz": ("signal frequency", "Hz"),
    "semi_max": ("maximum semicoherent metric mismatch", "1"),
    "coh_max": ("maximum coherent metric mismatch, or 0 for no interpolation", "1"),
}
AXES = {
    "parameter": ("alpha", "delta", "f", "fdot"),
    "supersky": ("n_a", "n_b", "nu_dot", "nu"),
}

_EACH = ("case", "trial")
_POINT_UNITS = "rad, rad, Hz, Hz/s"
TRIAL_VARIABLES = {
    **{name: Variable(_EACH, MISMATCH_NAMES[name]) for name in QUANTITIES},
    "cos_iota": Variable(_EACH, "cosine of the inclination"),
    "psi": Variable(_EACH, "polarisation angle", "rad"),
    "signal": Variable((*_EACH, "parameter"), "signal", _POINT_UNITS),
    "template": Variable((*_EACH, "parameter"), "nearest semicoherent template", _POINT_UNITS),
    "offset": Variable(
        (*_EACH, "supersky"), "semicoherent lattice point less signal", "1, 1, Hz/s, Hz"
    ),
}

# A record is two bookkeeping fields, and then a tally as `mmcore.tally` lays it out.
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


def trial_shape_and_type(name: str) -> tuple[tuple[int, ...], np.dtype]:
    """Return the shape and type of one trial's value in a variable of `trials`."""
    shape = tuple(len(AXES[axis]) for axis in TRIAL_VARIABLES[name].dimensions[2:])
    return shape, np.dtype(np.float64 if shape else np.float32)


def case_labels(cases: list[Case]) -> Table:
    """Return the columns that say which case is which."""
    table = {"case": Column(Variable(("case",), "index of the case"), np.arange(len(cases)))}
    for name, values in zip(Case._fields, np.array(cases).T, strict=True):
        table[name] = Column(Variable(("case",), *CASE_LABELS[name]), values)
    return table


def axis_labels(name: str, labels: tuple[str, ...]) -> Table:
    """Return a coordinate that names the entries along a dimension."""
    values = np.array(labels, dtype=np.dtypes.StringDType())
    return {name: Column(Variable((name,), f"name of each entry along {name}"), values)}
