"""The posterior density of the payoffs' coefficients given a path, and the grid that it needs.

The likelihood is that of the Euler-Maruyama scheme, x[n+1] ~ N(x[n] + velocity Δt, σ² Δt), times a
normal density for each observed control. The prior is normal too, so minus twice the log-posterior
is a sum of squares. Least squares finds its mode, and the Gauss-Newton Hessian there gives the
Laplace approximation.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from redblue._parallel import Team
from redblue._types import Array
from redblue.inference._batch_solver import BatchSolver, forward_differences
from redblue.inference._legendre_games import velocity
from redblue.inference.payoffs._observed import Observed

# These are heuristics.
PECLET_LIMIT = 3.0  # beyond it a game counts as having no equilibrium
NEAR_LIMIT = 0.9 * PECLET_LIMIT
MAX_SHARE_NEAR_LIMIT = 0.1  # of the draws; with more, the limit has shaped the posterior
CELLS = range(48, 1200)
FINER = 1.5  # the ratio of successive grids
REFINEMENTS = 4
MAX_REPEATS = 2  # of the sampling, each on a finer grid
TRIAL_DRAWS = 128  # on which two grids are compared
GRID_TOLERANCE = 0.3  # in the log-density
MAX_SHARE_EXCLUDED = 0.3  # a grid that excludes more of the trial draws is refined,
WORTH_REFINING = 0.03  # and so is one whose refinement admits this share more of them


@dataclass(frozen=True, eq=False)
class PathLikelihood:
    """The posterior density of z, the coefficients divided by their prior standard deviations.

    Often only the steepest games need the grid of ``solver``. Each of the others is solved on the
    first of the ``coarser`` grids on which its Péclet number is not near the limit.
    """

    observed: Observed
    settings: Array
    prior_sd: Array
    solver: BatchSolver
    team: Team
    coarser: tuple[BatchSolver, ...] = ()

    def games(self, z: Array) -> Array:
        return np.column_stack([np.tile(self.settings, (len(z), 1)), z * self.prior_sd])

    def residuals(self, z: Array) -> tuple[Array, Array]:
        """Standard normal terms whose squares make up the density, and the Péclet numbers.

        With several paths, the log-likelihood is their mean.
        """
        observed, paths = self.observed, self.observed.paths.T
        controls, peclet = self._controls(self.games(z), paths)
        steps = np.diff(observed.times[: observed.count])[:, None]
        weights = np.sqrt(steps / paths.shape[1]) / self.settings[2]
        seen = ~np.isnan(observed.controls)
        with np.errstate(all="ignore"):
            moves = velocity(controls.swapaxes(0, 1))[:, :-1] - np.diff(paths, axis=0) / steps
            terms = [(moves * weights).reshape(len(z), -1), z]
            if seen.any():
                misses = controls.mean(axis=-1)[:, seen] - observed.controls[seen]
                terms.append(misses / observed.noise[seen])
        return np.hstack(terms), peclet

    def log_posterior(self, z: Array) -> Array:
        residuals, peclet = self.residuals(z)
        residuals[peclet > PECLET_LIMIT] = np.inf
        return -np.einsum("ij,ij->i", residuals, residuals) / 2

    def refined(self) -> PathLikelihood:
        """The same density with every game on one finer grid."""
        cells = math.ceil(FINER * self.solver.cells)
        solver = dataclasses.replace(self.solver, cells=cells)
        return dataclasses.replace(self, solver=solver, coarser=())

    def _controls(self, games: Array, paths: Array) -> tuple[Array, Array]:
        first, *finer = *self.coarser, self.solver
        controls, peclet = first.controls(games, paths, self.team)
        for solver in finer:
            if (steep := peclet > NEAR_LIMIT).any():
                controls[steep], peclet[steep] = solver.controls(games[steep], paths, self.team)
        return controls, peclet


@dataclass(frozen=True, eq=False)
class Laplace:
    """The normal approximation at the mode, from which the walkers start."""

    mode: Array
    root: Array

    @classmethod
    def fit(cls, likelihood: PathLikelihood) -> Laplace:
        size = len(likelihood.prior_sd)
        # Residuals worse than those at the start make least squares step back from a steep game.
        penalty = 2 * np.abs(likelihood.residuals(np.zeros((1, size)))[0]) + 1

        def residuals(z: Array) -> Array:
            found, peclet = likelihood.residuals(z[None])
            return (found if peclet[0] <= PECLET_LIMIT else penalty)[0]

        def jacobian(z: Array) -> Array:
            return forward_differences(lambda points: likelihood.residuals(points)[0], z)

        found = least_squares(residuals, np.zeros(size), jacobian, ftol=1e-6, max_nfev=100)
        _, singular, directions = np.linalg.svd(found.jac, full_matrices=False)
        return cls(found.x, directions / singular[:, None])

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return self.mode + rng.standard_normal((count, len(self.mode))) @ self.root


def choose_grid(
    likelihood: PathLikelihood, rng: np.random.Generator
) -> tuple[PathLikelihood, Laplace]:
    """Refine the grid until it is accurate for the plausible games and admits no more of them."""
    laplace, coarser = Laplace.fit(likelihood), []
    for _ in range(REFINEMENTS):
        z, finer = laplace.draw(rng, TRIAL_DRAWS), likelihood.refined()
        if finer.solver.cells > CELLS.stop:
            break
        coarse, fine = likelihood.log_posterior(z), finer.log_posterior(z)
        excluded, still_excluded = np.isinf(coarse).mean(), np.isinf(fine).mean()
        likely = coarse >= np.median(coarse)  # the approximation's tails may be far off
        if _grid_error(coarse[likely], fine[likely]) < GRID_TOLERANCE / 3:
            # A game that the finer grid excludes too is taken to blow up.
            if excluded < MAX_SHARE_EXCLUDED and excluded - still_excluded < WORTH_REFINING:
                break
            coarser.append(likelihood.solver)
        likelihood, laplace = finer, Laplace.fit(finer)
    return dataclasses.replace(likelihood, coarser=tuple(coarser)), laplace


def resolution_fault(likelihood: PathLikelihood, z: Array) -> tuple[float, str]:
    """The grid's error in the log-density of these draws, and what is wrong, if anything."""
    error = _grid_error(likelihood.log_posterior(z), likelihood.refined().log_posterior(z))
    if np.mean(likelihood.residuals(z)[1] > NEAR_LIMIT) > MAX_SHARE_NEAR_LIMIT:
        return error, (
            "the posterior presses against payoffs too steep to solve; lower prior_scale, the "
            "degree or the lambdas, or narrow the domain"
        )
    if error > GRID_TOLERANCE:
        return error, (
            f"a finer grid would change the log-density by about {error:.2g}; raise "
            "control_noise, lower prior_scale or narrow the domain"
        )
    return error, ""


def _grid_error(coarse: Array, fine: Array) -> float:
    """A robust standard deviation of the error, which is of second order. A shift is harmless."""
    with np.errstate(invalid="ignore"):
        changes = np.clip(np.nan_to_num(coarse - fine, nan=np.inf), -1e6, 1e6)
    low, high = np.quantile(changes, [0.16, 0.84])
    return float(high - low) / 2 / (1 - FINER**-2)
