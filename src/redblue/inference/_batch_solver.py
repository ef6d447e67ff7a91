"""Solving many games with Legendre payoffs at once, on one fixed grid.

The scheme is in ``_core/hjb/batch.pyx``. Unlike `solve` it estimates no error, so its callers
compare two grids.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from redblue._core.hjb import batch
from redblue._parallel import Team
from redblue._types import Array
from redblue.inference._legendre_games import SETTINGS, basis, kernel_numbers

MAX_DAYS = 5000  # bounds the memory, since the kernel keeps both controls at every time
MIN_INTERVALS = 50  # in time; the density sees the controls at their ends, and linearly between
STEP_SHARE = 0.7  # of dx²/sigma², the longest time step at which the diffusion is stable
DIFFERENCE_STEP = 1e-6  # of the forward differences, for parameters of about unit size


@dataclass(frozen=True, eq=False)
class BatchSolver:
    """One discretisation for a whole batch, stable for volatilities up to ``sigma``.

    ``times`` rise to the horizon. Each solve also gives a game's Péclet number: a smooth upper
    bound on speed * dx / sigma² over the whole solution, infinite if it blew up. The scheme
    is monotone below 1 and cannot be trusted far above it.
    """

    domain: tuple[float, float]
    cells: int
    degree: int
    sigma: float
    times: Array

    @property
    def dx(self) -> float:
        return (self.domain[1] - self.domain[0]) / self.cells

    @property
    def nodes(self) -> Array:
        return np.linspace(*self.domain, self.cells + 1)

    def moments(self, games: Array, start: float, team: Team) -> tuple[Array, Array, Array]:
        """Means and standard deviations over (game, series, time), and Péclet numbers."""
        offset = (start - self.domain[0]) / self.dx
        found, peclet = self._run(batch.moments, games, team, offset)
        found = found[..., self._time_indices]
        with np.errstate(all="ignore"):
            means, deviations = found[:, 0], np.sqrt(np.abs(found[:, 1]))
            means[:, 0] = start + means[:, 0] * self.dx
            deviations[:, 0] *= self.dx
        deviations[..., 0] = 0  # the start is one point, though two nodes share it
        return means, deviations, peclet

    def controls(self, games: Array, x: Array, team: Team) -> tuple[Array, Array]:
        """Controls over (game, player, time, point), and Péclet numbers.

        ``x`` has a row of points for each of the first ``len(x)`` times.
        """
        rows_before = np.searchsorted(
            self._time_indices[: len(x)], np.arange(len(self._kernel_times) + 1)
        )
        points = (x.ravel() - self.domain[0]) / self.dx
        found, peclet = self._run(batch.controls, games, team, rows_before * x.shape[1], points)
        return found.reshape(len(games), 2, *x.shape), peclet

    def _run(self, kernel: Any, games: Array, team: Team, *where: Any) -> tuple[Array, Array]:
        """Call a kernel, which takes ``where`` after the games and the grid."""
        grid = (self._basis, self.dx, self._kernel_times, self._substeps)
        payoffs = np.ascontiguousarray(games[:, len(SETTINGS) :], dtype=float)
        payoffs = payoffs.reshape(len(games), 2, self.degree)
        found, peclet = team.run(
            kernel, kernel_numbers(games), payoffs, *grid, *where, team.threads, team.stop
        )
        return found, np.where(np.isnan(peclet), np.inf, peclet)

    @cached_property
    def _basis(self) -> Array:
        return basis(self.nodes, self.degree, self.domain)

    @cached_property
    def _time_indices(self) -> Any:
        """Where each of ``times`` lies among `_kernel_times`."""
        shares = np.diff(self.times) / (self.times[-1] - self.times[0])
        pieces = np.maximum(np.ceil(shares * MIN_INTERVALS - 1e-9), 1)
        return np.concatenate([[0], np.cumsum(pieces)]).astype(np.intp)

    @cached_property
    def _kernel_times(self) -> Array:
        """``times``, with the long intervals divided."""
        return np.interp(np.arange(self._time_indices[-1] + 1), self._time_indices, self.times)

    @cached_property
    def _substeps(self) -> Any:
        longest = STEP_SHARE * (self.dx / self.sigma) ** 2
        return np.maximum(np.ceil(np.diff(self._kernel_times) / longest), 1).astype(np.intp)


def cell_count(domain: tuple[float, float], sigma: float, speed: float, limits: range) -> int:
    """The cells that give a Péclet number of 1 at this speed, held within ``limits``."""
    wanted = math.ceil((domain[1] - domain[0]) * speed / sigma**2)
    return min(max(wanted, limits.start), limits.stop)


def forward_differences(residuals: Callable[[Array], Array], point: Array) -> Array:
    """The Jacobian over (residual, parameter), from one call of ``residuals`` on a batch."""
    values = residuals(point + DIFFERENCE_STEP * np.eye(len(point) + 1, len(point), -1))
    return (values[1:] - values[0]).T / DIFFERENCE_STEP
