"""Solving many games in one call of the kernel, and collecting them while it runs."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from redblue._core._problem import Halt
from redblue._core._program import Operation, Program
from redblue._core._solver import COLUMNS, solve_games
from redblue._parallel import Team
from redblue._types import Array, FunctionLike
from redblue.model._callable import Adapter
from redblue.model._function import Function
from redblue.model._game import compile_field
from redblue.sweeps._outcomes import judge_rows
from redblue.sweeps._results import Cells, Chunk

_UNWRITTEN = 0x7FF8_DEAD_BEEF_0001  # a NaN that no arithmetic makes
_HALT = COLUMNS.index("halt")


class Compiled:
    """One of a game's functions, which another process can rebuild to the bit."""

    def __init__(
        self, name: str, given: FunctionLike, domain: tuple[float, float], horizon: float
    ) -> None:
        self.name, self.given, self.domain, self.horizon = name, given, domain, horizon
        self.function = compile_field(name, given, domain, horizon)
        if self.function.source is None:
            self.function = _failing_as_nan(name, given, self.function)

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        portable = self.given if self.function.source is None else self.function
        return type(self), (self.name, portable, self.domain, self.horizon)


def _failing_as_nan(name: str, given: Any, function: Function) -> Function:
    """A program remembers its callback's failure, which would spoil every later cell."""
    adapter = Adapter(name, given, ("x", "t"))

    def sample(x: Array, t: float) -> Array:
        try:
            return adapter(x, t)
        except Exception:  # the kernel flags the cell
            return np.full(x.shape, np.nan)

    program = Program([Operation.CALLBACK, 0], (), True, function.knots, callback=sample)
    return dataclasses.replace(function, program=program)


@dataclass(frozen=True)
class Batch:
    """Valid games, as the kernel takes them."""

    cells: Cells
    functions: Sequence[Compiled]
    choices: NDArray[np.intc]  # each game's five positions in `functions`
    numbers: Array  # each game's lambdas, sigma, horizon and ends
    x0: float
    tol: float

    def solve(self, team: Team, deliver: Callable[[Chunk], object]) -> None:
        """Deliver the games as they finish, and all that have finished if interrupted.

        No thread waits for another until the batch ends. A row is known to be whole when
        each of its entries has been overwritten, in whatever order the writes become visible.
        """
        bits = np.full((len(self.cells), len(COLUMNS)), _UNWRITTEN, np.int64)
        rows = bits.view(np.float64)
        waiting = np.ones(len(rows), bool)

        def collect() -> None:
            begun = np.flatnonzero(waiting & (bits[:, _HALT] != _UNWRITTEN))
            whole = begun[(bits[begun] != _UNWRITTEN).all(axis=1)]
            solved = whole[rows[whole, _HALT] != Halt.INTERRUPTED]
            deliver(judge_rows(self.cells[solved], rows[solved], self.tol))
            waiting[whole] = False

        terms = [compiled.function.term for compiled in self.functions]
        games = (terms, self.choices, self.numbers, self.x0, self.tol)
        try:
            team.run(solve_games, *games, rows, team.threads, team.stop, tick=collect)
        finally:
            collect()
