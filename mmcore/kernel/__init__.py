"""The noise-free F-statistic of given signals and templates."""
