"""The box to which the state space is truncated, and the nodes in it."""

import math
from typing import NamedTuple

import numpy as np

from redblue._types import Array
from redblue.races._equations import Equations

MAX_HALF_WIDTH = 60.0  # a log-ratio at which shares are still far from underflow
_STRETCHED = 0.6  # the part of the margin that wider cells cover; the outermost are 6 times wider
_DIRECTIONS, _RADII = 64, 48  # at which the payoffs are surveyed; the directions are for each axis


class Box(NamedTuple):
    """A cube about today's state, whose nodes are nearly even up to ``core`` and then spread."""

    core: float
    margin: float

    @property
    def length(self) -> float:
        """Half its width, in the coordinate in which the nodes are even."""
        return self.core + (1 - _STRETCHED) * self.margin

    def size(self, spacing: float) -> int:
        return 2 * math.ceil(self.length / spacing) + 1

    def nodes(self, spacing: float, *, wider: bool = False) -> Array:
        """An axis. A wider one has the same nodes, and more to about twice the margin."""
        half = math.ceil(self.size(spacing) // 2 * (1.12 if wider else 1))
        even = spacing * np.arange(-half, half + 1)
        return np.asarray(even + _STRETCHED * self.margin * (even / self.length) ** 7)


def first_box(equations: Equations, core: float, tol: float) -> Box:
    """A box that paths from the core seldom leave, by noise or by design.

    Noise covers a distance r with a chance of about exp(-r² / 2σ²T). Pushing that far costs at
    least k r² / T, which a player pays only for a payoff that is lower by as much.
    """
    horizon = equations.race.horizon
    by_noise = equations.spread * math.sqrt(2 * math.log(1 / tol) + 1)
    margins = np.geomspace(min(by_noise, MAX_HALF_WIDTH), MAX_HALF_WIDTH, _RADII)
    payoffs = on_spheres(equations, core + np.append(0.0, margins))[:2]
    with np.errstate(all="ignore"):
        lowest = np.fmin.accumulate(np.fmin.reduce(payoffs, axis=2), axis=1)[:, 1:]
        drops = np.median(payoffs[:, 0], axis=1, keepdims=True) - lowest
        reached = np.sqrt(
            by_noise**2 - 2 * horizon * (equations.gains[:, None] * drops).sum(axis=0)
        )
    return Box(core, min(reached[margins <= reached].max(initial=by_noise), MAX_HALF_WIDTH))


def far_slopes(equations: Equations, box: Box) -> Array:
    """A little more than the slope with which each field grows beyond the box, if it does."""
    radius = box.core + box.margin
    fields = on_spheres(equations, radius * np.array([0.0, 0.25, 0.5, 1.0, 2.0]))
    fields = np.nan_to_num(fields).clip(-1e100, 1e100)
    growth = np.ptp(fields, axis=(1, 2)) - np.ptp(fields[:, :-1], axis=(1, 2))
    return np.asarray(1.5 * growth / radius)


def on_spheres(equations: Equations, radii: Array) -> Array:
    """The fields [field, radius, direction] on election day."""
    dims = equations.race._contests.dims
    directions = np.random.default_rng(0).standard_normal((_DIRECTIONS * dims, dims))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return equations.at(radii[:, None, None] * directions, checked=False)
