"""A store's figures and tables. The names in ``__all__`` are public."""

from workflow.pages.items import NotEnoughDataError
from workflow.report.offset_plots import plot_offset_pairs, plot_offset_profiles
from workflow.report.page import write_report
from workflow.report.plots import plot_histograms, plot_means, plot_residuals
from workflow.report.results import Results

__all__ = [
    "NotEnoughDataError",
    "Results",
    "plot_histograms",
    "plot_means",
    "plot_offset_pairs",
    "plot_offset_profiles",
    "plot_residuals",
    "write_report",
]
