"""What the figures have in common. Their colours survive colour blindness and grey printing."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from mmcore.arrays import Array

BLUE, ORANGE, SKY = "#0072B2", "#D55E00", "#A6D4EF"  # from Okabe and Ito's palette
MU0 = r"$\mu^0$"
FSTAT_MISMATCH = rf"$\mathcal{{F}}$-statistic mismatch {MU0}"
SEMI_MAX = r"$\hat\mu_\mathrm{max}$"
COH_MAX = r"$\tilde\mu_\mathrm{max}$"


def panels(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, Array]:
    """Return a figure, and its axes as a 2-D array. `size` is that of one panel, in inches."""
    figure = Figure(figsize=(size[0] * columns + 1.4, size[1] * rows + 0.6), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def ordered_colours(values: list[float]) -> dict[float, Any]:
    """Colour rising values from dark to light."""
    shades = colormaps["viridis"](np.linspace(0, 0.9, len(values)))
    return dict(zip(values, shades, strict=True))


def times_title(t_coh_days: float, t_semi_days: float) -> str:
    return rf"$T_\mathrm{{coh}}$ = {t_coh_days:.3g} d, $T_\mathrm{{semi}}$ = {t_semi_days:.4g} d"


def coh_title(coh_max: float) -> str:
    return f"{COH_MAX} = {coh_max:g}" if coh_max else "no interpolation"
