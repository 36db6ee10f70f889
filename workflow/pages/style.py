"""What the figures have in common. Their colours survive colour blindness and grey printing."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from mmcore.arrays import Array

BLUE, ORANGE, SKY = "#0072B2", "#D55E00", "#A6D4EF"  # from Okabe and Ito's palette


def panels(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, Array]:
    """Return a figure, and its axes as a 2-D array. `size` is that of one panel, in inches."""
    figure = Figure(figsize=(size[0] * columns + 1.4, size[1] * rows + 0.6), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def write_out_powers(figure: Figure) -> None:
    """Head the axes of very large or small numbers with a power of ten, in place of "1e-25"."""
    for axis in (each for axes in figure.axes for each in (axes.xaxis, axes.yaxis)):
        formatter, size = axis.get_major_formatter(), np.abs(axis.get_view_interval()).max()
        if isinstance(formatter, ScalarFormatter) and not 1e-3 < size < 1e6:
            formatter.set_useMathText(True)  # which is too slow for every axis


def ordered_colours(values: list[float]) -> dict[float, Any]:
    """Colour rising values from dark to light."""
    shades = colormaps["viridis"](np.linspace(0, 0.9, len(values)))
    return dict(zip(values, shades, strict=True))
