"""Races of any size that reduce to expectations over the final state, which is normal.

If one player or one planner optimises, or if each player's λ cancels the other's cost of effort,
the Cole-Hopf transform gives heat equations. By the Feynman-Kac formula each field is then

    weight · (-log E[exp(-x)]) + E[exp(-x) tilted] / E[exp(-x)] + E[plain],

where x, tilted and plain are linear in the payoffs. The expectations are taken over scrambled Sobol
points, and the scatter between independent scramblings gives the error.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from redblue._progress import progress_bar
from redblue._types import Array
from redblue.races._equations import Equations
from redblue.races._region import Region
from redblue.races._verdict import Findings

SCRAMBLINGS = 16
STANDARD_ERRORS = 4.0  # in a stated error; Student's t exceeds it about once in a thousand times
_FIRST, _BLOCK = 512, 8192  # points of each scrambling
_MOST_NUMBERS = 3e7  # coordinates of all the points together
_LEAST_EFFECTIVE = 500  # with a smaller effective sample size, the scatter is no guide
_CHECKS = 6  # states at which a solve measures its error


class Reduction(NamedTuple):
    """The terms of the formula above, as matrices that act on the terminal fields."""

    exponent: Array  # [field]
    weight: Array  # [field]
    tilted: Array  # [field, field]
    plain: Array  # [field, field]


def reduction(equations: Equations) -> Reduction | None:
    """The exact reduction, if there is one. With two players it covers the values alone."""
    gains, spends, variance = equations.gains, equations.spends, equations.race.sigma**2
    unit = np.eye(len(spends))
    if not equations.cooperative:
        # A player with nothing at stake still pushes, if that makes the other spend.
        has_stake = np.array([not one.is_constant for one in equations.race._functions.values()])
        provokes = (spends[[0, 1], [1, 0]] != 0) & (has_stake * gains != 0)[::-1]
        gains = gains * (has_stake | provokes)
    if equations.cooperative or not gains.all():
        if not gains.any():
            return Reduction(0 * unit[0], 0 * unit[0], 0 * unit, unit)
        temperature, objective = -variance / gains.sum(), unit[gains.argmin()]
        # The spending is the value less the expected payoff, and is shared as the gains are.
        counted = (spends * gains).sum(axis=1) / gains.sum()
        tilted = unit - np.outer(counted, objective)
        return Reduction(objective / temperature, counted * temperature, tilted, 0 * unit)
    prices = -0.5 / gains
    if np.allclose(-spends[[0, 1], [1, 0]] * prices[::-1], prices, rtol=1e-13, atol=0):
        red, blue = unit[0] / prices[0], unit[1] / prices[1]
        weight = (unit[0] * prices[0] + unit[1] * prices[1]) * variance / 2
        plain = np.outer(unit[0] * prices[0] - unit[1] * prices[1], red - blue) / 2
        return Reduction((red + blue) / variance, weight, 0 * unit, plain)
    return None


class Estimate(NamedTuple):
    values: Array  # [field]
    gradients: Array  # [field, axis]
    error: float  # relative to 1 + the value
    control_error: float


class Estimator:
    """The fields at any state and time, each estimated when it is asked for."""

    def __init__(self, equations: Equations, terms: Reduction, tol: float) -> None:
        self.equations, self.terms, self.tol = equations, terms, tol
        self.dims = equations.race._contests.dims
        self._points = np.empty((SCRAMBLINGS, 0, self.dims))

    def check(self) -> Findings:
        """The errors at today's state and at a few others, at t = 0 where they are largest."""
        z = Region().points(self.equations, _CHECKS)[0]
        estimates = self.estimates(z, np.full(_CHECKS, self.equations.race.horizon))
        # Any read goes on until it meets tol, so no less can be promised.
        error = max(self.tol, *(estimate.error for estimate in estimates))
        control_error = 2 * max(estimate.control_error for estimate in estimates)
        return Findings(error if error == self.tol else 2 * error, control_error, "feynman_kac")

    def estimates(self, z: Array, left: Array) -> list[Estimate]:
        found = []
        with progress_bar(len(z), "sampling", "state") as bar:
            for state, time_left in zip(z, left, strict=True):
                found.append(self.estimate(state, time_left))
                bar.update()
        return found

    def estimate(self, z: Array, left: float) -> Estimate:
        """Double the points until the error is within tol, or the limit is reached."""
        spread = self.equations.race.sigma * math.sqrt(left)
        centres, least, level = self._centres(z, spread)
        most = _MOST_NUMBERS / (SCRAMBLINGS * self.dims * len(centres))
        # Beyond a jump that no point has crossed there could lie a few parts in all the points.
        fewest = 3 / (self.tol * SCRAMBLINGS) if self.equations.may_jump else 0
        done, count, sums = 0, _FIRST, np.zeros(1)
        while True:
            for start in range(done, count, _BLOCK):
                normals = self.normals(count)[:, start : min(start + _BLOCK, count)]
                sums = sums + [self._sums(z, spread, one, centres, least, level) for one in normals]
            estimate = self._pooled(sums, spread, least, level)
            if (estimate.error <= self.tol and count >= fewest) or 2 * count > most:
                return estimate
            done, count = count, 2 * count

    def normals(self, count: int) -> Array:
        """The first points [scrambling, point, axis] of each sequence."""
        if count > self._points.shape[1]:
            self._points = sobol_normals(SCRAMBLINGS, count, self.dims)
        return self._points[:, :count]

    def exponent(self, z: Array, *, checked: bool = True) -> Array:
        with np.errstate(all="ignore"):
            terminal = self.equations.at(z, checked=checked)
            return np.einsum("f,f...->...", self.terms.exponent, terminal)

    def _centres(self, z: Array, spread: float) -> tuple[Array, float, Array]:
        """Where to centre the points, in spreads; about the least exponent; and typical fields.

        A prize far from today's state can outweigh all that is near, so rays toward and away from
        each candidate are searched. The weighted mean of the points then improves each centre.
        """
        basis = self.equations.race._contests.basis
        rays = basis / np.maximum(np.linalg.norm(basis, axis=1, keepdims=True), 1e-300)
        points = np.arange(0, 40, 0.5)[:, None, None] * np.concatenate([rays, -rays])
        x = np.nan_to_num(self.exponent(z + spread * points, checked=False), nan=np.inf)
        cost = np.where(x < x[0] - 3, x + (points**2).sum(axis=2) / 2, np.inf)
        best, costs = cost.argmin(axis=0), cost.min(axis=0)
        least = min(costs.min(), x[0, 0])
        rays = [ray for ray in costs.argsort()[:4] if costs[ray] < least - math.log(self.tol)]
        centres, normals = [np.zeros(self.dims)], self.normals(_FIRST)[:4].reshape(-1, self.dims)
        for centre in [centres[0], *(points[best[ray], ray] for ray in rays)]:
            for _ in range(8):
                sample = centre + normals
                cost = self.exponent(z + spread * sample) + (sample * centre).sum(axis=1)
                cost -= (centre**2).sum() / 2
                weights = np.exp(cost.min() - cost)
                least = min(least, cost.min() - math.log(weights.mean()))
                if weights.mean() ** 2 > 0.3 * (weights**2).mean():
                    break
                centre = np.einsum("p,pa->a", weights / weights.sum(), sample)
            if np.linalg.norm(centre - np.array(centres), axis=1).min() > 1:
                centres.append(centre)
        return np.array(centres), least, self.equations.at(z + spread * normals).mean(axis=1)

    def _sums(
        self, z: Array, spread: float, normals: Array, centres: Array, least: float, level: Array
    ) -> Array:
        """[tilted or plain, 1 + field + 1, 1 + axis]: weighted sums of the fields times the points.

        The first row is for the weights themselves, and the last for their squares.
        """
        points = (centres[:, None] + normals).reshape(-1, self.dims)
        terminal = self.equations.at(z + spread * points)
        # The normal density over that of the mixture of all the centres (the balance heuristic).
        ratios = np.einsum("ca,pa->cp", centres, points) - (centres**2).sum(axis=1)[:, None] / 2
        log_plain = -np.logaddexp.reduce(ratios, axis=0)
        x = np.einsum("f,fp->p", self.terms.exponent, terminal)
        columns = np.vstack([np.ones(len(points)), points.T])
        rows = np.vstack([columns[0], terminal - level[:, None], columns[0]])
        sums = []
        for weights in np.exp([np.minimum(log_plain + least - x, 300), log_plain]):
            rows[-1] = weights
            sums.append(np.einsum("fp,ap->fa", rows * weights, columns))
        return np.array(sums)

    def _pooled(self, sums: Array, spread: float, least: float, level: Array) -> Estimate:
        """The estimate from all the scramblings, with the jackknife's errors."""
        total = sums.sum(axis=0)
        with np.errstate(all="ignore"):
            values, gradients = self._fields(total, spread, least, level)
            others = [self._fields(total - one, spread, least, level) for one in sums]
            factor = STANDARD_ERRORS * math.sqrt(SCRAMBLINGS - 1)
            errors, slope_errors = (
                factor * np.std(part, axis=0) for part in zip(*others, strict=True)
            )
            gains = np.abs(self.equations.gains)[:, None]
            control_error = (gains * slope_errors[:2] / (1 + gains * np.abs(gradients[:2]))).max()
            error = (errors / (1 + np.abs(values))).max()
            if not (total[0, 0, 0] ** 2 > _LEAST_EFFECTIVE * total[0, -1, 0] and error >= 0):
                error = control_error = math.inf
        return Estimate(values, gradients, error, control_error)

    def _fields(
        self, sums: Array, spread: float, least: float, level: Array
    ) -> tuple[Array, Array]:
        """A mean's gradient is the covariance with the point, over the spread."""
        terms, means = self.terms, sums[:, :-1] / sums[:, :1, :1]
        values = terms.weight * (least - np.log(sums[0, 0, 0] / sums[1, 0, 0]))
        gradients = np.outer(terms.weight, means[1, 0, 1:] - means[0, 0, 1:])
        for matrix, mean in zip((terms.tilted, terms.plain), means, strict=True):
            values += np.einsum("fg,g->f", matrix, level + mean[1:, 0])
            covariance = mean[1:, 1:] - np.outer(mean[1:, 0], mean[0, 1:])
            gradients += np.einsum("fg,ga->fa", matrix, covariance)
        return values, gradients / spread


def sobol_normals(scramblings: int, count: int, dims: int, seed: int = 0) -> Array:
    """Standard normal points [scrambling, point, axis]. A larger count starts with the same."""
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    points = np.empty((scramblings, count, dims))
    for index, block in enumerate(points):
        uniform = Sobol(dims, bits=30, seed=seed * scramblings + index).random(count)
        ndtri(uniform + 2.0**-31, out=block)
    return points
