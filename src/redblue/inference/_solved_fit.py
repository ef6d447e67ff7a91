"""A candidate of the search, put to the full solver."""

import warnings
from dataclasses import dataclass

import numpy as np

from redblue._parallel import Team
from redblue._types import Array
from redblue._warnings import ConvergenceWarning
from redblue.equilibrium._solve import solve
from redblue.inference._legendre_games import Lattice, to_game
from redblue.inference._loss import Loss, Problem

BAND = (0.1, 0.9)
INFORMED = (0.05, 0.95)


@dataclass(frozen=True, eq=False)
class SolvedFit:
    """A converged game's loss, and its statistics over (series, day)."""

    game: Array
    loss: float
    means: Array
    deviations: Array
    band: Array
    informed: Array


def solve_fit(game: Array, problem: Problem) -> SolvedFit | None:
    """The statistics of a game, or None unless it converges."""
    targets = problem.targets
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        solution = solve(to_game(game, problem.domain))
    if solution.status != "converged":
        return None
    with Team(1) as team:
        cells = Loss(problem, np.array([game[:3], game[:3]]), team).fine.cells
        lattice = Lattice(problem.domain, 2 * cells, problem.degree, game[2], targets.times)
        (means,), (deviations,), (peclet,) = lattice.moments(game[None], targets.start, team)
    if not peclet < 1:
        return None
    band = means + np.multiply.outer([-1.2816, 1.2816], deviations)
    informed = means[0, -1] + np.array([-1.6449, 1.6449]) * deviations[0, -1]
    loss = float(targets.loss(means, deviations, problem.eta))
    return SolvedFit(game, loss, means, deviations, band, informed)
