"""The calibration loss on fixed grids, and its minimisation by bounded least squares.

The loss is Σ (target - mean)² + η std over the series and days. SciPy's trust-region reflective
method minimises it, with a ridge penalty on the coefficients and a penalty on steep games.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from redblue._parallel import Team
from redblue._types import Array
from redblue.inference._batch_solver import BatchSolver, cell_count, forward_differences
from redblue.inference._legendre_games import SETTINGS, control_units
from redblue.inference.calibration._targets import Targets

# These are heuristics that steer the search. The reported loss comes from `solve`, without them.
CELLS = range(60, 180)  # of the coarse grid
HEADROOM = 3  # the grid resolves controls of this many times the largest target
SOFT_PECLET = 1.5  # above this a penalty steers the search back
PECLET_PENALTY_SCALE = 15  # the excess at which that penalty would equal a diverged game's loss
HARD_PECLET = 4.0  # above this a game counts as diverged
RIDGE = 1e-3  # keeps the payoffs level where the targets say nothing


@dataclass(frozen=True, eq=False)
class FitProblem:
    """What to fit. ``ranges`` holds the low and high ends of the settings, a row each."""

    targets: Targets
    degree: int
    eta: float
    domain: tuple[float, float]
    ranges: Array

    @cached_property
    def units(self) -> Array:
        """The size of each parameter: a coefficient's unit gives a control like the targets'."""
        unit = self.targets.scale * control_units(self.degree, self.domain)
        return np.concatenate([np.ones(len(SETTINGS)), unit, unit])

    @property
    def loss_cap(self) -> float:
        """The loss that stands for a diverged game: more than that of no payoffs at all."""
        days = self.targets.values.shape[1]
        return days * (4 * self.targets.scale**2 + self.eta * self.ranges[1, -1])


class Loss:
    """The loss of games whose settings lie within ``ranges``.

    Two grids are kept, one twice as fine as the other. Richardson extrapolation from both removes
    most of the discretisation error, which a search would otherwise learn to exploit.
    """

    def __init__(self, problem: FitProblem, ranges: Array, team: Team) -> None:
        self.problem, self.ranges, self.team = problem, ranges, team
        targets, (least_sigma, greatest_sigma) = problem.targets, ranges[:, -1]
        cells = cell_count(problem.domain, least_sigma, HEADROOM * targets.scale, CELLS)
        self.coarse = BatchSolver(
            problem.domain, cells, problem.degree, greatest_sigma, targets.times
        )
        self.fine = dataclasses.replace(self.coarse, cells=2 * cells)

    def evaluate(self, games: Array) -> Array:
        """Each game's loss, which is infinite if it diverged or was not resolved."""
        means, deviations, peclet = self._extrapolated(games)
        with np.errstate(all="ignore"):
            losses = self.problem.targets.loss(means, deviations, self.problem.eta)
        return np.where((peclet < HARD_PECLET) & np.isfinite(losses), losses, np.inf)

    def fit(self, starts: Array, steps: int, refining_steps: int, tolerance: float) -> Array:
        """Improve the best of the games ``starts``: on the coarse grid, then on both.

        Each stage ends when a step gains less than ``tolerance``, as a share of the loss.
        """
        game = starts[np.argmin((self._residuals(starts, self._on_coarse_grid) ** 2).sum(axis=1))]
        for moments, limit in ((self._on_coarse_grid, steps), (self._extrapolated, refining_steps)):
            if limit:
                game = self._minimise(game, moments, limit, tolerance)
        return game

    def _minimise(
        self, game: Array, moments: Callable[[Array], tuple], limit: int, tolerance: float
    ) -> Array:
        units = self.problem.units
        bound = np.full(2 * self.problem.degree, HEADROOM + 1.0)
        low, high = np.append(self.ranges[0], -bound), np.append(self.ranges[1], bound)
        free = low < high

        def games_at(points: Array) -> Array:
            games = np.tile(game, (len(points), 1))
            games[:, free] = points * units[free]
            return games

        def jacobian(point: Array) -> Array:
            # The coarse grid's is near enough to the true one for a trust region.
            return forward_differences(
                lambda points: self._residuals(games_at(points), self._on_coarse_grid), point
            )

        found = least_squares(
            lambda point: self._residuals(games_at(point[None]), moments)[0],
            np.clip(game / units, low, high)[free],
            jacobian,
            bounds=(low[free], high[free]),
            ftol=tolerance,
            max_nfev=limit,
        )
        return games_at(found.x[None])[0]

    def _residuals(self, games: Array, moments: Callable[[Array], tuple]) -> Array:
        """Terms whose squares add up to the loss and both penalties, in units of `loss_cap`."""
        problem, targets = self.problem, self.problem.targets
        means, deviations, peclet = moments(games)
        sizes = (games / problem.units)[:, len(SETTINGS) :]
        with np.errstate(all="ignore"):
            residuals = np.column_stack([
                (means - targets.values).reshape(len(games), -1),
                np.sqrt(problem.eta * deviations.sum(axis=(1, 2))),
                RIDGE * math.sqrt(len(targets.days)) * targets.scale * sizes,
            ]) / math.sqrt(problem.loss_cap)  # fmt: skip
        residuals = np.column_stack(
            [residuals, np.maximum(peclet - SOFT_PECLET, 0) / PECLET_PENALTY_SCALE]
        )
        diverged = (peclet >= HARD_PECLET) | ~np.isfinite(residuals).all(axis=1)
        residuals[diverged] = 1
        return residuals

    def _on_coarse_grid(self, games: Array) -> tuple[Array, Array, Array]:
        return self.coarse.moments(games, self.problem.targets.start, self.team)

    def _extrapolated(self, games: Array) -> tuple[Array, Array, Array]:
        """The means with their dx² error cancelled, and the fine grid's deviations."""
        coarse_means, _, coarse_peclet = self._on_coarse_grid(games)
        means, deviations, peclet = self.fine.moments(games, self.problem.targets.start, self.team)
        with np.errstate(all="ignore"):
            return (4 * means - coarse_means) / 3, deviations, np.maximum(coarse_peclet, peclet)
