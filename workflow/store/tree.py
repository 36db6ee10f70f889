"""A store of any release as an xarray tree, with its labels as coordinates that are at hand."""

from pathlib import Path

import xarray

from workflow.store.schema import CASE_LABELS, is_ours


def open_tree(root: Path) -> xarray.DataTree:
    """Open all groups lazily. xarray can group and select only by labels that are in memory."""
    groups = xarray.open_groups(root, engine="zarr", chunks={})
    for path, group in groups.items():
        labels = [name for name in CASE_LABELS if name in group.variables]
        text = [name for name, each in group.variables.items() if each.dtype.kind == "T"]
        loaded = {}
        for name in {*labels, *text}:
            if is_ours(f"{path.strip('/')}/{name}"):
                values = group[name].values
                plain = (
                    values.tolist() if name in text else values
                )  # which every netCDF writer takes
                loaded[name] = xarray.Variable(group[name].dims, plain, group[name].attrs)
        groups[path] = group.assign_coords(loaded)
    return xarray.DataTree.from_dict(groups)
