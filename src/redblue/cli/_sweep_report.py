"""A sweep as text, JSON and CSV."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from redblue._storage import replacing
from redblue.sweeps._results import STATUSES, VARIABLES

_MOST_ROWS = 25  # of cells that are printed one by one
_ROWS_PER_WRITE = 1 << 15
# A spreadsheet would run the first as a formula, and take the second for a date.
_MISREAD = re.compile(r"\s*[-+=@].*|\d+([-/:]\d+)+", re.DOTALL)
_PLAIN_NUMBER = re.compile(r"-\d+(\.\d+)?")


def as_json(result: xr.Dataset) -> dict[str, Any]:
    return {
        "game": json.loads(result.attrs["game"]),
        "x0": result.attrs["x0"],
        "tol": result.attrs["tol"],
        "axes": {name: result[name].values for name in result.status.dims},
        "counts": _counts(result),
        **{str(name): variable.values for name, variable in result.data_vars.items()},
    }


def print_text(result: xr.Dataset) -> None:
    counts = ", ".join(f"{count:,} {status}" for status, count in _counts(result).items() if count)
    x0, tol = result.attrs["x0"], result.attrs["tol"]
    print(f"{result.status.size:,} cells from x0 = {x0:g} at tol = {tol:g}: {counts}")
    for name in result.status.dims:
        labels = [
            f"{label:g}" if isinstance(label, float) else label for label in result[name].data
        ]
        shown = labels if len(labels) <= 6 else [*labels[:2], "...", labels[-1]]
        print(f"  {name} ({len(labels):,}): {', '.join(shown)}")
    if result.status.size <= _MOST_ROWS:
        columns = ["status", "value_red", "value_blue", "win_probability", "critical_horizon"]
        cells = _rows(result, 0, _MOST_ROWS)[[*result.status.dims, *columns]]
        table = cells.dropna(axis=1, how="all")
        print("\n" + table.to_string(index=False, na_rep="-", float_format="{:.5g}".format))
    if (converged := result.status.values == "converged").any():
        print(f"\n{'over the converged cells':<26}{'least':>12}{'greatest':>12}")
        for name in VARIABLES:
            if name != "critical_horizon":
                values = result[name].values[converged]
                print(f"{name:<26}{values.min():>12.5g}{values.max():>12.5g}")


def write_csv(result: xr.Dataset, path: Path) -> None:
    """One row a cell. Text that a spreadsheet would evaluate starts with an apostrophe."""
    texts = [name for name in result.status.dims if result[name].dtype.kind in "UO"]
    is_ascii = all(label.isascii() for name in texts for label in result[name].data)
    encoding = "utf-8" if is_ascii else "utf-8-sig"  # Excel needs the mark
    with replacing(path) as scratch, scratch.open("w", encoding=encoding, newline="") as file:
        for start in range(0, result.status.size, _ROWS_PER_WRITE):
            rows = _rows(result, start, _ROWS_PER_WRITE)
            for name in (*texts, "reason"):
                rows[name] = rows[name].map(_as_text)
            rows.to_csv(file, index=False, header=start == 0)


def _as_text(text: str) -> str:
    return "'" + text if _MISREAD.fullmatch(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def _rows(result: xr.Dataset, start: int, count: int) -> pd.DataFrame:
    cells = np.arange(start, min(start + count, result.status.size))
    positions = np.unravel_index(cells, result.status.shape)
    columns = {
        name: result[name].values[at]
        for name, at in zip(result.status.dims, positions, strict=True)
    }
    return pd.DataFrame(columns | {name: result[name].values[positions] for name in result})


def _counts(result: xr.Dataset) -> dict[str, int]:
    return {status: int((result.status == status).sum()) for status in STATUSES}
