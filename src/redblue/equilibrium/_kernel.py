"""Handing a game to the compiled solver."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from redblue import _checks
from redblue._core.hjb.problem import Halt, Method, StoredTerm
from redblue._core.hjb.solver import COLUMNS, solve_game
from redblue._core.hjb.surface import StoredSurface
from redblue._errors import InputError
from redblue._parallel import STOP
from redblue._types import Array
from redblue.equilibrium._feedback import Feedback, Rule
from redblue.model._game import Game
from redblue.model.functions._function import Function

Row: TypeAlias = Mapping[str, float]  # the kernel's COLUMNS
Held: TypeAlias = Sequence[Rule | None]  # for each of the controls; None where it is optimal

SUMMARY_KEYS = COLUMNS[-8:-1]  # a game with noise has "mean_noise" too
TOLERANCES = (1e-14, 0.1)
FREE: Held = (None, None, None)
_HELD_NAMES = ("red's strategy", "blue's strategy", "red's noise")


def checked_tolerance(tol: Any) -> float:
    return _checks.number("tol", _checks.positive("tol", tol), *TOLERANCES)


def run(
    game: Game,
    method: str,
    tol: float,
    *,
    grid: tuple[int, int] | None = None,
    start: float | None = None,
    held: Held = FREE,
    numbers: Array | None = None,
) -> tuple[Row, StoredSurface | None]:
    """Run the solver, and raise what went wrong in the user's own functions.

    ``numbers`` take the place of the game's own.
    """
    functions = {name: function.for_one_run() for name, function in game._functions.items()}
    held = [one.for_one_run() if isinstance(one, Function) else one for one in held]
    row, surface = solve_game(
        [function.term for function in functions.values()],
        game._numbers if numbers is None else numbers,
        Method[method.upper()],
        tol,
        grid=grid,
        start=start,
        strategies=[None if one is None else _for_kernel(one) for one in held],
        stop=STOP.get(),
    )
    if row["halt"] == Halt.INTERRUPTED:
        raise InterruptedError
    if row["halt"] == Halt.OUT_OF_MEMORY:
        raise MemoryError(
            "memory ran out while solving the game, which can take 600 MB; free some, or raise tol"
        )
    if row["halt"] == Halt.NOT_FINITE:
        strategies = {
            name: one
            for name, one in zip(_HELD_NAMES, held, strict=True)
            if isinstance(one, Function)
        }
        raise InputError(fault(functions | strategies, row))
    return row, surface


def _for_kernel(rule: Rule) -> StoredSurface | StoredTerm:
    return rule.surface if isinstance(rule, Feedback) else rule.term


def fault(functions: Mapping[str, Function], row: Row) -> str:
    """Say which function was not finite where the kernel sampled it."""
    for function in functions.values():
        function.program.raise_failure()
    x, t = row["fault_x"], row["fault_t"]
    names = [name for name, function in functions.items() if not abs(function(x, t)) < 1e308]
    return f"{' and '.join(names) or 'a function'} is not finite at x = {x:.6g}, t = {t:.6g}"
