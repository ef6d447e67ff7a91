"""The outcome of a game beside those with less interference, and under cooperation."""

import math
from typing import Any

import numpy as np

from redblue._core.hjb.problem import Halt
from redblue._types import FunctionLike
from redblue.equilibrium import _kernel
from redblue.equilibrium._feedback import Feedback
from redblue.equilibrium._kernel import Row
from redblue.equilibrium._verdict import case_of, judge
from redblue.model._game import NUMBERS, PAYOFFS, PLAYERS, Game

_WITHOUT_RED = {"red_max_effort": 0.0, "red_max_noise": 0.0}
_WITHOUT_BLUE = {"blue_max_effort": 0.0}
_CHANGES = {
    "equilibrium": {},
    "red_alone": _WITHOUT_BLUE,
    "blue_alone": _WITHOUT_RED,
    "neither": _WITHOUT_RED | _WITHOUT_BLUE,
}
SCENARIOS = (*_CHANGES, "cooperative")
_COSTS = ("red_running_cost", "blue_running_cost")
_PLAN_TOLERANCES = (0.3, 0.03, 0.003)  # of the planner's successive solves, over tol
_PLAN_LOSS = 10  # an average of the controls loses about a digit to the values


def scenario(game: Game, name: str, x0: float, tol: float) -> dict[str, Any]:
    """One of the `SCENARIOS`, as a sweep would report it."""
    keys = (*_kernel.SUMMARY_KEYS, *(["mean_noise"] if game.red_max_noise else []))
    if name == "cooperative":
        return _cell(_cooperate(game, x0, tol, keys), tol, keys)
    return _cell(_kernel.run(game.replace(**_CHANGES[name]), "auto", tol, start=x0)[0], tol, keys)


def _cell(row: Row, tol: float, keys: tuple[str, ...]) -> dict[str, Any]:
    """A row of the kernel's, as a sweep would report it."""
    case = case_of({**row, "tol": tol})
    diverged = case.status == "diverged"
    names = ("error", "summary_error", "critical_horizon", *keys)
    lost = diverged or row["critical_horizon"] > 0
    numbers = {name: math.nan if lost else row[name] + 0.0 for name in names}
    numbers["critical_horizon"] = row["critical_horizon"] if diverged else math.nan
    return {"status": case.status, "reason": case.reason, **numbers}


def _cooperate(game: Game, x0: float, tol: float, keys: tuple[str, ...]) -> Row:
    """The players' own costs and statistics under the planner's controls.

    Two players with the planner's costs and λ = -1 both minimise its objective, so their
    equilibrium is its optimum. Unlike that objective, each player's own cost moves in proportion
    to an error in the controls, so only a second plan can show how far it is off.
    """
    planner = _planner(game)
    numbers = planner._numbers.copy()
    numbers[[NUMBERS.index(f"lambda_{player}") for player in PLAYERS]] = -1.0
    best: Row | None = None
    before: Row | None = None
    for share in _PLAN_TOLERANCES:
        wanted = max(share * tol, _kernel.TOLERANCES[0])
        plan, surface = _kernel.run(planner, "auto", wanted, numbers=numbers)
        if surface is None:
            return best or {**plan, "error": math.inf}
        rule = Feedback(planner, surface, judge(plan, wanted))
        row = _kernel.run(game, "implicit", tol / 2, start=x0, held=(rule, rule, rule))[0]
        if before is not None:
            change = [abs(row[key] - before[key]) / (1 + abs(row[key])) for key in keys]
            least = _PLAN_LOSS * plan["error"]  # both solves may have stopped at the same plan
            best = {
                **row,
                "error": row["error"] + np.max([least, *change[:2]]),
                "summary_error": row["summary_error"] + np.max([least, *change]),
            }
            if not _is_whole_sum(planner, game):
                return {**best, "halt": Halt.TOO_FINE, "error": math.inf, "summary_error": math.inf}
            if plan["halt"] or row["halt"] or _cell(best, tol, keys)["status"] == "converged":
                return {**best, "halt": plan["halt"] or row["halt"]}
        before = row
    assert best is not None
    return best


def _planner(game: Game) -> Game:
    """The game in which each player bears both payoffs and both running costs."""
    payoffs, costs = (dict.fromkeys(names, _sum(game, *names)) for names in (PAYOFFS, _COSTS))
    return game.replace(**payoffs, **costs, red_noise_reward=0.0)


def _sum(game: Game, first: str, second: str) -> FunctionLike:
    given = getattr(game, first), getattr(game, second)
    if 0.0 in given:
        return given[1] if given[0] == 0.0 else given[0]  # type: ignore[no-any-return]
    if not any(map(callable, given)):
        return " + ".join(f"({str(each).partition('#')[0]})" for each in given)  # without comments
    one, other = game._functions[first], game._functions[second]
    if one.timed or other.timed:
        return lambda x, t: one(x, t) + other(x, t)
    return lambda x: one(x) + other(x)


def _is_whole_sum(planner: Game, game: Game) -> bool:
    """A sum with a callable is known only by samples, which can miss a formula's thin feature."""
    for names in (PAYOFFS, _COSTS):
        parts, total = [game._functions[name] for name in names], planner._functions[names[0]]
        edges = np.unique(np.concatenate([game.domain, *(part.knots for part in parts)]))
        x = (edges[:-1] + np.diff(edges) / 2)[np.diff(edges) > 1e-9 * np.ptp(edges)]
        t = np.linspace(0.0, game.horizon, 34)[1:-1, None]
        if not np.allclose(total(x, t), parts[0](x, t) + parts[1](x, t), 1e-4, 1e-4):
            return False
    return True
