"""The physics of template-bank mismatch: arrays in, arrays out.

The names in ``__all__`` are the public interface. The modules behind them may change.
Equation numbers refer to K. Wette (2016), "Empirically extending the range of validity of
parameter-space metrics for all-sky searches for gravitational-wave pulsars".
"""

from mmcore.banks.lattices import Lattice
from mmcore.banks.supersky import SuperskyMetric, SuperskyMetrics, supersky_metrics
from mmcore.fits.formulas import published_mean, published_std, published_template_mismatch
from mmcore.kernel.fstat import fstat_mismatch
from mmcore.observation.segments import Setup, paper_setup
from mmcore.simulation.trials import Trials, simulate

__all__ = [
    "Lattice",
    "Setup",
    "SuperskyMetric",
    "SuperskyMetrics",
    "Trials",
    "fstat_mismatch",
    "paper_setup",
    "published_mean",
    "published_std",
    "published_template_mismatch",
    "simulate",
    "supersky_metrics",
]
