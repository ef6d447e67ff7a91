"""Choosing the method for a race."""

import math

import numpy as np

from redblue._core.hjb.tensor.euler import MAX_AXES
from redblue._errors import InputError, Option
from redblue.equilibrium._verdict import Verdict
from redblue.races._box import MAX_HALF_WIDTH, on_spheres
from redblue.races._equations import Equations
from redblue.races._feynman_kac import Estimator, Reduction, reduction
from redblue.races._refinement import solve_on_grids
from redblue.races._region import Region
from redblue.races._solution import RaceSolution
from redblue.races._two_stages import judge_stages, own_tolerance

DEFAULT_TOL = 1e-4
_CAN_BE_SAMPLED = (
    "both lambdas are 1 at equal costs of effort, or one player's payoff is constant and that "
    "player's lambda is 0"
)
_LEAST_FALL = 100.0  # of a payoff without a floor; less may be the tail of a bounded one
_NO_FLOOR = (
    "No error could be estimated: as a share tends to 0, a payoff falls faster than the cost of "
    "pushing rises, so there may be no equilibrium. Bound the payoff, as with maximum."
)


def solve_race(
    equations: Equations, tol: float, method: str = "auto", threads: int | None = None
) -> RaceSolution:
    """Solve checked arguments, and leave it to the caller to warn."""
    terms, dims = reduction(equations), equations.race._contests.dims
    if method == "feynman_kac" and terms is None:
        raise InputError(Option("method", method), f" needs a race in which {_CAN_BE_SAMPLED}")
    if dims > MAX_AXES and (terms is None or method == "explicit"):
        raise _too_large(dims)
    if _has_no_floor(equations, terms):
        verdict = Verdict("unconverged", _NO_FLOOR, math.inf, "explicit", None)
        return RaceSolution(equations, tol, verdict, None)
    solutions, own = [], own_tolerance(equations.race, tol)
    # In four dimensions a grid seldom gets far below 1e-3.
    prefers_sampling = terms is not None and (dims > MAX_AXES or (dims == MAX_AXES and tol < 1e-3))
    if method == "explicit" or (method == "auto" and not prefers_sampling):
        found, surface = solve_on_grids(equations, own, Region(), threads)
        verdict = judge_stages(found, equations.race, tol)
        solutions.append(RaceSolution(equations, tol, verdict, surface, threads))
        if method == "explicit" or solutions[0].status != "unconverged":
            return solutions[0]
    if terms is not None:
        estimator = Estimator(equations, terms, own)
        verdict = judge_stages(estimator.check(), equations.race, tol)
        solutions.append(RaceSolution(equations, tol, verdict, estimator, threads))
    return min(solutions, key=lambda solution: solution.error)


def _has_no_floor(equations: Equations, terms: Reduction | None) -> bool:
    """Whether a payoff falls faster than the cost of pushing rises, beyond any box or sample."""
    with np.errstate(all="ignore"):
        fields = on_spheres(equations, MAX_HALF_WIDTH * np.array([0.0, 1.0, 2.0, 4.0]))
        costs = -equations.gains[:, None, None] * fields[:2]
        if terms is not None:
            costs = np.einsum("f,f...->...", terms.exponent, fields)[None]
        lowest = np.fmin.reduce(costs, axis=2)
        drops = lowest[:, :1] - lowest[:, 1:]
        outgrows = (drops[:, 1:] > 5 * drops[:, :-1].clip(0)).all(axis=1)  # The cost grows by 4.
    return bool((outgrows & (drops[:, -1] > _LEAST_FALL)).any())


def _too_large(dims: int) -> InputError:
    gigabytes = 36.0**dims * 2 * 16 * 8 / 1e9  # what 1e-3 takes: nodes, fields, times and bytes
    size = f"{gigabytes:,.0f}" if gigabytes < 1e7 else f"{gigabytes:.0e}"
    return InputError(
        f"this race has {dims} dimensions, one fewer than the candidates of each contest, and a "
        f"grid for it would need about {size} GB of memory. The limit is {MAX_AXES} dimensions, so "
        f"merge minor candidates into one. A race of any size can be solved if {_CAN_BE_SAMPLED}"
    )
