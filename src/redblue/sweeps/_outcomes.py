"""Giving the kernel's rows a status and a reason, many at a time."""

import numpy as np

from redblue._core.hjb.problem import Halt
from redblue._core.hjb.solver import COLUMNS
from redblue._types import Array
from redblue.equilibrium._verdict import CASES
from redblue.sweeps._results import WITH_NOISE, Cells, Chunk


def judge_rows(cells: Cells, rows: Array, tol: float) -> Chunk:
    """Judge each row as `solve` would, and hold its summary to the tolerance too."""
    column = dict(zip(COLUMNS, rows.T, strict=True))
    chosen = np.argmax([case.holds(column | {"tol": tol}) for case in CASES], axis=0)
    halt, critical = column["halt"], column["critical_horizon"]
    diverged = halt == Halt.BLEW_UP
    values = np.array([column[name] for name in WITH_NOISE])
    values[:, (halt == Halt.NOT_FINITE) | diverged | (critical > 0)] = np.nan
    values[WITH_NOISE.index("critical_horizon")] = np.where(diverged, critical, np.nan)
    return Chunk(cells, values, chosen, [(case.status, case.reason) for case in CASES])
