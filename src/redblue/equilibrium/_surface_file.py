"""A solver's surface as netCDF variables."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from redblue import _checks
from redblue._core.hamiltonian import COEFFICIENTS
from redblue._core.hjb.surface import (
    ELEMENT_TERMS,
    PAYOFF_HEADER,
    PAYOFF_PER_PIECE,
    Layout,
    StoredSurface,
    restore,
)
from redblue._errors import InputError
from redblue._storage import check_variables
from redblue._types import Array
from redblue.model._game import SCALES, Game
from redblue.model.functions._function import MAX_MAGNITUDE

if TYPE_CHECKING:
    import xarray as xr

_NUMBERS = ("low", "high", "blur", "exponent")
_ROUNDING = 1e-9  # of the horizon or the domain's width
_ELEMENT_DIMS = ("element", "element_entry")
_ELEMENT_SIZE = 4 + math.prod(ELEMENT_TERMS)


def to_dataset(surface: StoredSurface | None) -> xr.Dataset:
    import xarray as xr

    if surface is None:
        return xr.Dataset()
    state = surface.state()
    attributes = {name: state[name] for name in _NUMBERS}
    attributes["layout"] = Layout(state["layout"]).name.lower()
    dataset = xr.Dataset(
        {
            "time_left": ("record", state["times"]),
            "record_start": ("record", state["starts"].astype(np.int64)),
            "records": ("entry", state["values"], attributes),
        }
    )
    if state["layout"] == Layout.ELEMENTS:
        dataset["records"].attrs["layout"] = "space_time_elements"
        dataset["elements"] = _ELEMENT_DIMS, state["elements"].reshape(-1, _ELEMENT_SIZE)
    return dataset


def from_dataset(dataset: xr.Dataset, game: Game) -> StoredSurface | None:
    """The kernels trust a surface to be whole and to cover the game, so that is checked here."""
    if not dataset.data_vars:
        return None
    check_variables(dataset, ["time_left", "record_start"], ("record",), low=0)
    check_variables(dataset, ["records"], ("entry",))
    times, starts, values = (
        np.ascontiguousarray(dataset[name], float)
        for name in ("time_left", "record_start", "records")
    )
    attributes = dataset["records"].attrs
    layout = Layout[attributes["layout"].removeprefix("space_time_").upper()]
    state: dict[str, Any] = {name: float(attributes[name]) for name in _NUMBERS}
    if (state["low"], state["high"]) != game.domain:
        raise InputError("its values lie on another domain than its game's")
    _checks.number("blur", state["blur"], 0, SCALES[1])
    _checks.number("exponent", state["exponent"])
    _check_times(times, layout, game.horizon)
    sizes = np.diff(starts, append=values.size)
    _check_sizes(starts[0] == 0 and (sizes > 0).all())
    elements = np.empty((0, _ELEMENT_SIZE))
    if attributes["layout"] == "elements":  # as format version 1 stored them
        starts, values, elements = _from_version_1(times, starts, values)
    elif layout == Layout.ELEMENTS:
        check_variables(dataset, ["elements"], _ELEMENT_DIMS)
        elements = np.ascontiguousarray(dataset["elements"], float)
    if layout == Layout.ELEMENTS:
        _check_elements(times, starts, values, elements, game)
    elif layout == Layout.PAYOFF:
        _check_sizes(sizes.size == 1)
        _check_payoff(values, game)
    else:
        _check_sizes((sizes == sizes[0]).all() and sizes[0] >= 4 and sizes[0] % 2 == 0)
    state |= {"layout": layout, "game": {name: game._number(name) for name in COEFFICIENTS}}
    records = {"times": times, "starts": starts, "values": values, "elements": elements.ravel()}
    return restore(state | records)


def _from_version_1(times: Array, starts: Array, values: Array) -> tuple[Array, Array, Array]:
    """There a record held its edges and all terms, and neighbouring cells shared a node."""
    terms, players, nodes = ELEMENT_TERMS
    records, steps = np.split(values, starts[1:].astype(int)), []
    for record, begin, end in zip(records, [0.0, *times[:-1]], times, strict=True):
        cells, rest = divmod(record.size - 1 - terms * players, 1 + terms * players * (nodes - 1))
        _check_sizes(cells > 0 and rest == 0)
        edges, rows = record[: cells + 1], record[cells + 1 :].reshape(terms * players, -1)
        by_cell = sliding_window_view(rows, nodes, axis=1)[:, :: nodes - 1].swapaxes(0, 1)
        extent = np.broadcast_arrays(edges[:-1], edges[1:], begin, end)
        steps.append(np.column_stack([*extent, by_cell.reshape(cells, -1)]))
    ends = np.cumsum([0.0, *map(len, steps)])
    return ends[:-1], np.arange(ends[-1]), np.concatenate(steps)


def _check_sizes(whole: bool | np.bool_) -> None:
    if not whole:
        raise InputError("its records have the wrong sizes")


def _check_elements(
    times: Array, starts: Array, numbers: Array, elements: Array, game: Game
) -> None:
    _check_sizes(elements.shape[1] == _ELEMENT_SIZE)
    if not np.isin(numbers, np.arange(len(elements))).all():
        raise InputError("its records name elements that it lacks")
    records = np.split(numbers.astype(int), starts[1:].astype(int))
    for record, before, tau in zip(records, [0.0, *times[:-1]], times, strict=True):
        left, right, begin, end = elements[record, :4].T
        if (left[1:] != right[:-1]).any() or (begin > before).any() or (end < tau).any():
            raise InputError("its elements do not cover their steps")
        _check_edges(np.append(left[0], right), *game.domain)


def _check_payoff(record: Array, game: Game) -> None:
    pieces, rest = divmod(record.size - PAYOFF_HEADER - 1, PAYOFF_PER_PIECE)
    _check_sizes(pieces > 0 and rest == 0)
    _check_edges(record[PAYOFF_HEADER : PAYOFF_HEADER + pieces + 1], *game.domain)
    if record[0] != game.sigma or np.abs(record).max() > 1e3 * MAX_MAGNITUDE:
        raise InputError("its payoff or its sigma is not its game's")


def _check_times(times: Array, layout: Layout, horizon: float) -> None:
    if layout == Layout.ELEMENTS:  # the first step begins at 0
        times = np.append(0.0, times)
    if not (np.diff(times) > 0).all():
        raise InputError("its records are not in order of time")
    if abs(times[-1] - horizon) > _ROUNDING * horizon:
        raise InputError("its values end at another horizon than its game's")


def _check_edges(edges: Array, low: float, high: float) -> None:
    misfit = max(abs(edges[0] - low), abs(edges[-1] - high))
    if misfit > _ROUNDING * (high - low) or not (np.diff(edges) > 0).all():
        raise InputError("its elements do not cover the domain in order")
