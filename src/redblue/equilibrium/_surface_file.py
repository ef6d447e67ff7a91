"""A solver's surface as netCDF variables."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from redblue._core._surface import SLAB_BASE, SLAB_PER_CELL, Layout, StoredSurface, restore

if TYPE_CHECKING:
    import xarray as xr

_NUMBERS = ("low", "high", "blur", "exponent")


def to_dataset(surface: StoredSurface | None) -> xr.Dataset:
    import xarray as xr

    if surface is None:
        return xr.Dataset()
    state = surface.state()
    attributes = {name: state[name] for name in _NUMBERS}
    attributes["layout"] = Layout(state["layout"]).name.lower()
    return xr.Dataset(
        {
            "time_left": ("record", state["times"]),
            "record_start": ("record", state["starts"].astype(np.int64)),
            "records": ("entry", state["values"], attributes),
        }
    )


def from_dataset(dataset: xr.Dataset) -> StoredSurface | None:
    """The kernels trust the layout, so it is checked here."""
    if not dataset.data_vars:
        return None
    times, starts, values = (
        np.ascontiguousarray(dataset[name], float).ravel()
        for name in ("time_left", "record_start", "records")
    )
    attributes = dataset["records"].attrs
    layout = Layout[attributes["layout"].upper()]
    sizes = np.diff(starts, append=values.size)
    if layout == Layout.ELEMENTS:
        whole = (sizes > SLAB_BASE) & (sizes % SLAB_PER_CELL == SLAB_BASE)
    else:
        whole = (sizes == sizes[0]) & (sizes >= 4) & (sizes % 2 == 0)
    if not (whole.all() and starts[0] == 0 and starts.size == times.size):
        raise ValueError("its records have the wrong sizes")
    if not (np.isfinite(values).all() and (np.diff(times) > 0).all()):
        raise ValueError("its records are not finite or not in order")
    state = {name: float(attributes[name]) for name in _NUMBERS}
    return restore(state | {"layout": layout, "times": times, "starts": starts, "values": values})
