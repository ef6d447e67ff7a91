"""A sweep as text and as JSON."""

import json
from typing import Any

import xarray as xr

from redblue._storage._csv import rows
from redblue._storage._dataset import ResultDataset
from redblue.sweeps._results import STATUSES, WITH_NOISE

_MOST_ROWS = 25  # of cells that are printed one by one


def as_json(result: ResultDataset) -> dict[str, Any]:
    tied = {
        name: {"axis": leader, "values": result[name].values}
        for name, leader in _leaders(result).items()
    }
    return {
        "game": json.loads(result.attrs["game"]),
        "x0": result.attrs["x0"] if "x0" in result.attrs else result["x0"].values,
        "tol": result.attrs["tol"],
        "axes": {name: result[name].values for name in result.status.dims},
        **({"tied": tied} if tied else {}),
        "counts": _counts(result),
        "reused": result.reused,
        "solved_by": result.attrs["solved_by"],
        **{str(name): variable.values for name, variable in result.data_vars.items()},
    }


def print_text(result: ResultDataset) -> None:
    counts = ", ".join(f"{count:,} {status}" for status, count in _counts(result).items() if count)
    start = f" from x0 = {result.attrs['x0']:g}" if "x0" in result.attrs else ""
    print(f"{result.status.size:,} cells{start} at tol = {result.attrs['tol']:g}: {counts}")
    if result.reused:
        versions = result.attrs["solved_by"]
        print(f"  {result.reused:,} reused from the store; cells solved by redblue {versions}")
    leaders = _leaders(result)
    for name in (*result.status.dims, *leaders):
        labels = [
            f"{label:g}" if isinstance(label, float) else label for label in result[name].data
        ]
        shown = labels if len(labels) <= 6 else [*labels[:2], "...", labels[-1]]
        size = f"with {leaders[name]}" if name in leaders else f"{len(labels):,}"
        print(f"  {name} ({size}): {', '.join(shown)}")
    if result.status.size <= _MOST_ROWS:
        columns = ["status", "value_red", "value_blue", "win_probability", "critical_horizon"]
        columns += ["mean_noise"] * ("mean_noise" in result)
        cells = rows(result, 0, _MOST_ROWS)[[*result.status.dims, *leaders, *columns]]
        table = cells.dropna(axis=1, how="all")
        print("\n" + table.to_string(index=False, na_rep="-", float_format="{:.5g}".format))
    if (converged := result.status.values == "converged").any():
        print(f"\n{'over the converged cells':<26}{'least':>12}{'greatest':>12}")
        for name in WITH_NOISE:
            if name in result and name != "critical_horizon":
                values = result[name].values[converged]
                print(f"{name:<26}{values.min():>12.5g}{values.max():>12.5g}")


def _leaders(result: xr.Dataset) -> dict[Any, str]:
    return dict(json.loads(result.attrs.get("tied", "{}")))


def _counts(result: xr.Dataset) -> dict[str, int]:
    return {status: int((result.status == status).sum()) for status in STATUSES}
