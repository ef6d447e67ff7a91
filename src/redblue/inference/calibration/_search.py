"""The two searches of `calibrate`.

Both are Bayesian optimisation of the logarithm of the loss. The nested search proposes only the
settings, fits the coefficients by least squares at each, and at the end polishes the best trials in
all their parameters. The paper's search proposes every parameter.
"""

import math
from typing import Any

import numpy as np

from redblue._parallel import Team
from redblue._types import Array
from redblue.inference._legendre_games import SETTINGS
from redblue.inference.calibration._loss import FitProblem, Loss
from redblue.inference.calibration._surrogate import Surrogate

# These are heuristics.
POLISHED = 3  # of the best trials
POLISHING_FACTOR = 1.3  # by which sigma may then move, since one grid must suit the whole range
WARM_STARTS = 3  # the nearest trials, whose coefficients least squares may start from
LOSS_FLOOR = 1e-9  # as a share of the cap; it keeps the logarithm of a perfect fit finite
MAP_POINTS = 25  # along each axis of the loss map


class Search:
    """The games tried so far, which outlast an interrupt, and their losses on fixed grids."""

    def __init__(self, problem: FitProblem, method: str, budget: int, seed: int) -> None:
        self.problem, self.nested = problem, method == "nested"
        self.free = problem.ranges[0] < problem.ranges[1]
        self.dimensions = int(self.free.sum()) + (0 if self.nested else 2 * problem.degree)
        self.budget = budget if self.dimensions else 1
        self.trials: list[tuple[Array, float]] = []
        initial_points = max(self.budget // 2, 1) if self.nested else min(self.budget, 10)
        self._surrogate = Surrogate(
            self.dimensions or 1, initial_points, seed, thorough=not self.nested
        )

    @property
    def length(self) -> int:
        """The number of trials in a whole search."""
        return self.budget + (min(POLISHED, self.budget) if self.nested else 0)

    @property
    def games(self) -> Array:
        return np.array([game for game, _ in self.trials])

    @property
    def losses(self) -> Array:
        return np.array([loss for _, loss in self.trials])

    def run(self, team: Team, bar: Any) -> None:
        """Spend the budget, and then polish the best trials."""
        loss_cap = self.problem.loss_cap
        for _ in range(self.budget):
            point = self._surrogate.ask()
            settings = self._settings(point[None])[0]
            loss = Loss(self.problem, np.array([settings, settings]), team)
            if self.nested:
                game = loss.fit(self._starts(settings), steps=30, refining_steps=4, tolerance=0.01)
            else:
                game = np.append(settings, self._coefficients(point))
            found = self._record(game, loss, bar)
            self._surrogate.tell(point, math.log(min(max(found, LOSS_FLOOR * loss_cap), loss_cap)))
        for game in self.games[np.argsort(self.losses, kind="stable")[: self.length - self.budget]]:
            ranges = self.problem.ranges.copy()
            nearby = game[2] * POLISHING_FACTOR ** np.array([-1, 1])
            ranges[:, 2] = np.clip(nearby, *ranges[:, 2])
            loss = Loss(self.problem, ranges, team)
            polished = loss.fit(game[None], steps=0, refining_steps=30, tolerance=0.002)
            self._record(polished, loss, bar)

    def loss_map(self) -> tuple[Array, Array, Array]:
        """Both axes of lambda, and the least loss over sigma that the surrogate expects there."""
        axes = [np.linspace(0, 1, MAP_POINTS if free else 1) for free in self.free]
        cube = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        points = cube.reshape(-1, len(SETTINGS))[:, self.free]
        expected = np.full(len(points), np.nan)
        if self.nested and self.dimensions:
            expected = np.exp(self._surrogate.predict(points))
        low, high = self.problem.ranges
        red, blue = (low[i] + axes[i] * (high[i] - low[i]) for i in range(2))
        return red, blue, expected.reshape(cube.shape[:-1]).min(axis=-1)

    def _record(self, game: Array, loss: Loss, bar: Any) -> float:
        found = float(loss.evaluate(game[None])[0])
        self.trials.append((game, found))
        bar.set_postfix_str(f"best loss {self.losses.min():.4g}", refresh=False)
        bar.update()
        return found

    def _settings(self, points: Array) -> Array:
        """Points of the unit cube as settings: lambda evenly spread, sigma geometrically."""
        low, high = self.problem.ranges
        shares = np.zeros((len(points), len(SETTINGS)))
        shares[:, self.free] = points[:, : self.free.sum()]
        settings = low + shares * (high - low)
        settings[:, 2] = low[2] * (high[2] / low[2]) ** shares[:, 2]
        return np.clip(settings, low, high)

    def _coefficients(self, point: Array) -> Array:
        """Higher terms get narrower ranges, or nearly every game in the box would diverge."""
        order = np.tile(np.arange(1, self.problem.degree + 1), 2)
        shares = point[self.free.sum() :]
        return (2 * shares - 1) / order * self.problem.units[len(SETTINGS) :]

    def _starts(self, settings: Array) -> Array:
        """No payoffs at all, which always has a solution, and those of the nearest trials."""
        starts = np.zeros((1, len(self.problem.units)))
        if self.trials:
            distances = distances_from(self.games, settings)
            starts = np.vstack(
                [starts, self.games[np.argsort(distances, kind="stable")[:WARM_STARTS]]]
            )
        starts[:, : len(SETTINGS)] = settings
        return starts


def distances_from(games: Array, other: Array) -> Array:
    """How far the games' settings lie from another's, in lambda and in the logarithm of sigma."""
    return np.hypot(np.hypot(*(games[:, :2] - other[:2]).T), np.log(games[:, 2] / other[2]))
