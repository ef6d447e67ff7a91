"""Mixtures of multivariate t distributions, as proposals for independence Metropolis-Hastings.

A point y is drawn from the mixture q wherever the walker x is, and is accepted with probability
min(1, p(y) q(x) / (p(x) q(y))). A poor fit of q to p therefore costs time and not accuracy.
"""

from typing import Self

import numpy as np

from redblue._core.student_mixture import relative_terms
from redblue._types import Array

# These are heuristics.
DEGREES_OF_FREEDOM = 5  # an independence sampler needs tails as heavy as its target's
EM_ROUNDS = 8
DEFENSIVE_WEIGHT = 0.1  # of one more component that spans all the points, for what the others miss


class StudentMixture:
    """A mixture with weights, centres and scale matrices, whose first axis is the component."""

    def __init__(self, weights: Array, centres: Array, scales: Array) -> None:
        self._thresholds = np.cumsum(weights / weights.sum())[:-1]
        self._centres = np.ascontiguousarray(centres)
        self._cholesky = np.linalg.cholesky(scales)
        self._inverse_cholesky = np.linalg.inv(self._cholesky)
        self._power = DEGREES_OF_FREEDOM + centres.shape[1]
        log_peaks = np.log(weights) - np.log(np.einsum("kii->ki", self._cholesky)).sum(axis=1)
        self._central_radii = np.exp(-log_peaks / self._power)

    @classmethod
    def fit(cls, points: Array, components: int, rng: np.random.Generator) -> Self:
        """A rough fit by expectation-maximisation, or LinAlgError if the points lie in a plane."""
        _, centre, spread = _moments(points, np.ones((1, len(points))), 0.0)
        if components == 1:
            return cls(np.ones(1), centre, spread)
        weights = np.ones(components)
        centres = rng.choice(points, components, replace=False)
        scales = np.repeat(spread / 2, components, axis=0)
        for _ in range(EM_ROUNDS):
            responsibilities = cls(weights, centres, scales)._terms(points)[0] + 1e-12
            weights, centres, scales = _moments(
                points, responsibilities / responsibilities.sum(axis=0), spread
            )
        weights = np.append(weights * (1 - DEFENSIVE_WEIGHT), DEFENSIVE_WEIGHT)
        return cls(weights, np.concatenate([centres, centre]), np.concatenate([scales, 2 * spread]))

    @classmethod
    def covering(cls, groups: list[Array]) -> Self:
        """One component of equal weight for each group of points."""
        spread = np.diag(np.concatenate(groups).var(axis=0))
        fits = [_moments(group, np.ones((1, len(group))), 1e-6 * spread) for group in groups]
        return cls(*(np.concatenate(parts) for parts in zip(*fits, strict=True)))

    def propose(self, positions: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Fresh points, and the log-ratio of proposal densities that emcee's MHMove asks for."""
        count = len(positions)
        chosen = self._thresholds.searchsorted(rng.random(count))
        stretch = np.sqrt(DEGREES_OF_FREEDOM / rng.chisquare(DEGREES_OF_FREEDOM, (count, 1)))
        standard = stretch * rng.standard_normal(positions.shape)
        new = np.einsum("nij,nj->ni", self._cholesky.take(chosen, axis=0), standard)
        new += self._centres.take(chosen, axis=0)
        density = self.log_density(np.concatenate([positions, new]))
        return new, density[:count] - density[count:]

    def log_density(self, points: Array) -> Array:
        """The logarithm of the density at each point, up to one constant."""
        ratios, least_radii = self._terms(points)
        return np.log(ratios.sum(axis=0)) - self._power * np.log(least_radii)

    def _terms(self, points: Array) -> tuple[Array, Array]:
        return relative_terms(
            points, self._centres, self._inverse_cholesky, self._central_radii, DEGREES_OF_FREEDOM
        )


def halves(walkers: int) -> tuple[slice, slice]:
    return slice(walkers // 2), slice(walkers // 2, None)


def cross_fitted(past: Array, components: int, rng: np.random.Generator) -> list[StudentMixture]:
    """A mixture for each half of the walkers, fitted to the other half's past.

    A mixture fitted to a walker's own past moves it too readily out of wherever it has stayed. That
    undersamples the narrow parts of a posterior and overstates the effective size. ``past`` is over
    (step, walker, dimension).
    """
    return [
        StudentMixture.fit(past[:, other].reshape(-1, past.shape[2]), components, rng)
        for other in reversed(halves(past.shape[1]))
    ]


def _moments(
    points: Array, responsibilities: Array, guess: Array | float
) -> tuple[Array, Array, Array]:
    """Weights, means and covariances. ``guess`` counts as one point, so that none collapses."""
    # This uses einsum because the rounding of BLAS may depend on its number of threads.
    counts = responsibilities.sum(axis=1)
    columns = np.ascontiguousarray(points.T)
    centres = np.einsum("kn,in->ki", responsibilities, columns) / counts[:, None]
    offsets = columns - centres[:, :, None]
    squares = np.einsum("kin,kjn->kij", offsets * responsibilities[:, None], offsets)
    return counts / len(points), centres, (squares + guess) / (counts[:, None, None] + 1)
