"""The posterior density of the payoffs' coefficients, given a path."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from redblue._parallel import Team
from redblue._types import Array
from redblue.inference._legendre_games import Lattice
from redblue.inference._observed import Observed

PECLET_LIMIT = 3.0  # beyond it a game counts as having no equilibrium
CELLS = range(48, 1200)
REFINEMENTS = 3
WORTH_REFINING = 0.03  # the share of plausible games that a finer grid must win back
TRIAL_DRAWS = 128
STEP = 1e-6  # of the finite differences


@dataclass(frozen=True, eq=False)
class PathLikelihood:
    """The density over scores: the coefficients divided by their prior standard deviations."""

    observed: Observed
    settings: Array
    prior_sd: Array
    lattice: Lattice
    team: Team

    def games(self, scores: Array) -> Array:
        return np.column_stack([np.tile(self.settings, (len(scores), 1)), scores * self.prior_sd])

    def residuals(self, scores: Array) -> tuple[Array, Array]:
        """Standard normal terms whose squares make up the density, and the Péclet numbers.

        With several paths, the log-likelihood is their mean.
        """
        observed, paths = self.observed, self.observed.paths.T
        controls, peclet = self.lattice.controls(self.games(scores), paths, self.team)
        steps = np.diff(observed.times[: observed.count])[:, None]
        weights = np.sqrt(steps / paths.shape[1]) / self.settings[2]
        seen = ~np.isnan(observed.controls)
        with np.errstate(all="ignore"):
            moves = controls[:, 0, :-1] + controls[:, 1, :-1] - np.diff(paths, axis=0) / steps
            terms = [(moves * weights).reshape(len(scores), -1), scores]
            if seen.any():
                misses = controls.mean(axis=-1)[:, seen] - observed.controls[seen]
                terms.append(misses / observed.noise[seen])
        return np.hstack(terms), peclet

    def log_posterior(self, scores: Array) -> Array:
        residuals, peclet = self.residuals(scores)
        residuals[peclet > PECLET_LIMIT] = np.inf
        return -np.einsum("ij,ij->i", residuals, residuals) / 2

    def refined(self, factor: float) -> PathLikelihood:
        cells = math.ceil(factor * self.lattice.cells)
        return dataclasses.replace(self, lattice=dataclasses.replace(self.lattice, cells=cells))


@dataclass(frozen=True, eq=False)
class Laplace:
    """The normal approximation at the mode, from which the walkers start."""

    mode: Array
    root: Array

    @classmethod
    def fit(cls, likelihood: PathLikelihood) -> Laplace:
        size = len(likelihood.prior_sd)
        refusal = 2 * np.abs(likelihood.residuals(np.zeros((1, size)))[0]) + 1

        def residuals(scores: Array) -> Array:
            found, peclet = likelihood.residuals(scores[None])
            return (found if peclet[0] <= PECLET_LIMIT else refusal)[0]

        def jacobian(scores: Array) -> Array:
            found = likelihood.residuals(scores + STEP * np.eye(size + 1, size, -1))[0]
            return (found[1:] - found[0]).T / STEP

        found = least_squares(residuals, np.zeros(size), jacobian, ftol=1e-6, max_nfev=100)
        _, singular, directions = np.linalg.svd(found.jac, full_matrices=False)
        return cls(found.x, directions / singular[:, None])

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return self.mode + rng.standard_normal((count, len(self.mode))) @ self.root


def resolve(likelihood: PathLikelihood, rng: np.random.Generator) -> tuple[PathLikelihood, Laplace]:
    """Refine the grid until it holds nearly all plausible games, or refining stops helping."""

    def lost(candidate: PathLikelihood, scores: Array) -> float:
        return float(np.mean(candidate.residuals(scores)[1] > PECLET_LIMIT))

    laplace = Laplace.fit(likelihood)
    for _ in range(REFINEMENTS):
        scores, finer = laplace.draw(rng, TRIAL_DRAWS), likelihood.refined(1.5)
        share = lost(likelihood, scores)
        if finer.lattice.cells > CELLS.stop:
            break
        if share < 0.3 and share - lost(finer, scores) < WORTH_REFINING:
            break  # the rest blow up on any grid
        likelihood, laplace = finer, Laplace.fit(finer)
    return likelihood, laplace


def resolution_fault(likelihood: PathLikelihood, scores: Array) -> tuple[float, str]:
    """How much a grid twice as fine changes the log-density of draws, and what is wrong, if any."""
    residuals, peclet = likelihood.residuals(scores)
    with np.errstate(all="ignore"):
        change = (likelihood.refined(2).residuals(scores)[0] ** 2 - residuals**2).sum(axis=1) / 2
        error = float(np.diff(np.quantile(np.nan_to_num(change, nan=np.inf), [0.16, 0.84]))[0] / 2)
    if np.mean(peclet > 0.9 * PECLET_LIMIT) > 0.1:
        return error, (
            "the posterior presses against payoffs too steep to solve; lower prior_scale, the "
            "degree or the lambdas, or narrow the domain"
        )
    if not error <= 0.3:
        return error, (
            f"a finer grid changes the log-density by {error:.2g}; raise control_noise, lower "
            "prior_scale or narrow the domain"
        )
    return error, ""
