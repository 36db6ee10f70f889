"""The Zarr store of a campaign's results."""
