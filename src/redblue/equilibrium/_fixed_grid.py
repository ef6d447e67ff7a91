"""Running one grid that the user chose."""

import math

from redblue import _checks
from redblue._core.hjb.problem import Halt
from redblue._errors import InputError
from redblue.equilibrium import _kernel
from redblue.equilibrium._solution import Solution
from redblue.equilibrium._verdict import Verdict, judge
from redblue.model._game import Game

MAX_NODES = 100_001
MAX_NODE_STEPS = {"explicit": 1e12, "implicit": 3e6}  # the implicit scheme keeps every step
ELEMENT_SPACINGS = 8


def solve_on_grid(
    game: Game, tol: float, method: str, dx: float | None, steps: int | None
) -> Solution:
    if dx is None or steps is None:
        raise InputError("a fixed grid needs both dx and steps; give neither to solve to tol")
    method = "explicit" if method == "auto" else method
    dx, steps = _checks.positive("dx", dx), _checks.integer("steps", steps, 1, 1e9)
    grid = (_cells(game, method, dx, steps), steps)
    row, surface = _kernel.run(game, method, tol, grid=grid)
    if row["halt"] == Halt.EXHAUSTED:
        raise MemoryError("this grid's values would take over 320 MB; raise dx or lower steps")
    if surface is not None:
        message = "A fixed grid gave finite numbers; neither their error nor existence is checked."
        verdict = Verdict("unchecked", message, math.nan, method, control_error=math.nan)
        return Solution(game, tol, verdict, surface, grid)
    verdict = judge(_kernel.run(game, "implicit", 1e-3)[0], 1e-3)
    if verdict.status == "diverged":
        return Solution(game, tol, verdict, None)
    raise InputError(
        f"the {method} scheme is unstable for this game's slopes with dx = {dx:g} and "
        f"steps = {steps}. Try dx = {dx / 2:g} and steps = {8 * steps}, or give neither"
    )


def _cells(game: Game, method: str, dx: float, steps: int) -> int:
    length = game.domain[1] - game.domain[0]
    spacings = length / dx
    if spacings + 1 > MAX_NODES + 0.5 or spacings * steps > MAX_NODE_STEPS[method]:
        raise InputError(
            f"dx = {dx:g} and steps = {steps:,} make too large a grid: the {method} scheme takes "
            f"{MAX_NODES:,} nodes and {MAX_NODE_STEPS[method]:.0e} nodes × steps at most"
        )
    if spacings < 2:
        raise InputError(f"dx must be at most half the domain's width, {length / 2:g}, not {dx:g}")
    if method == "implicit":
        return max(1, round(spacings / ELEMENT_SPACINGS))
    cells = round(spacings)  # so the spacing is the nearest that divides the domain
    sigma = max(game._number("sigma"), game._functions["sigma"].bounds[1])
    fastest = (sigma**2 + game.red_max_noise) * (cells / length) ** 2 + game.discount / 2
    stable = math.ceil(game.horizon * fastest * (1 - 1e-12))
    if steps < stable:
        raise InputError(
            f"steps = {steps} is unstable for the explicit scheme at dx = {dx:g}: a stable step "
            f"is at most dx² over the largest variance, so use steps = {stable} or more, or "
            'method="implicit"'
        )
    return cells
