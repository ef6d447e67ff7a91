"""The state's distribution function at one time, on an adaptive mesh of polynomial elements.

The elements are those of the implicit HJB scheme, but the mesh is not: that one resolves the
values everywhere, while this one follows the probability and must also resolve the policy there.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from redblue._core.kolmogorov.forward import NODE_FRACTIONS, TO_TAIL, interpolate
from redblue._types import Array

# The most that a cell may be wider than an occupied neighbour. A much wider cell would hold their
# shared node still, and its error indicator would not show it.
_MAX_WIDTH_RATIO = 6.1
_NEGLIGIBLE = 0.01  # of the allowed error: a cell with less probability need not resolve the drift
_MERGE_MARGIN = 8  # a merged cell must be this far within the error, lest it be split again
# Over a cell with a kink, the velocity's integral errs by this share of its highest modes.
_KINK_SHARE = 0.1
_NORMAL_SPAN = 9  # standard deviations, beyond which a normal's tail is lost in rounding
_INNER_NODES = NODE_FRACTIONS.clip(1e-9, 1 - 1e-9)  # a function may jump at an edge
ROUNDING = 1e-14  # a probability below this is within the rounding error of F near 1


class TooMuchWork(Exception):
    """An integration reached its limit on work, on cells or on the length of a step."""


@dataclass(frozen=True)
class MeshConstraints:
    """What the mesh must do to resolve the drift and the controls."""

    fixed_edges: Array  # these are always edges
    policy_edges: Array  # where the policy's polynomial pieces meet
    max_inside: int  # the most of those within an occupied cell
    # If the velocity has kinks that move: the distance that it covers in the time played, over the
    # spread of the noise in that time.
    travel: Callable[[Array], Array] | None = None


@dataclass(frozen=True)
class Distribution:
    """F(x) = P(X ≤ x), by its values at the Gauss-Lobatto nodes of each cell."""

    edges: Array  # [cell + 1]
    values: Array  # [cell, node]

    @classmethod
    def normal(cls, mean: float, std: float, fixed_edges: Array) -> Distribution:
        """A narrow normal, reflected at the first and the last edge by the method of images."""
        low, high = fixed_edges[[0, -1]]
        edges = mean + std * np.arange(-_NORMAL_SPAN, _NORMAL_SPAN + 1)
        apart = np.abs(edges[:, None] - fixed_edges).min(axis=1) > std / 4
        edges = np.union1d(fixed_edges, edges[apart & (low < edges) & (edges < high)])
        offsets = (edges[:-1, None] - mean) + np.diff(edges)[:, None] * NODE_FRACTIONS
        images = np.array([0.0, 2 * (low - mean), 2 * (high - mean)])[:, None, None]
        values = ndtr((offsets - images) / std).sum(axis=0)
        return cls._continuous(edges, (values - values[0, 0]) / (values[-1, -1] - values[0, 0]))

    @classmethod
    def _continuous(cls, edges: Array, values: Array) -> Distribution:
        """Make the cells agree exactly on their shared nodes, and F run from 0 to 1."""
        values[:, -1] = np.append(values[1:, 0], 1.0)
        values[0, 0] = 0.0
        return cls(edges, values)

    def within(self, edges: Array, fractions: Array) -> Array:
        """F and the density at rising fractions of other cells, as [2, cell, fraction]."""
        return interpolate(self.edges, self.values, edges[:-1], edges[1:] - edges[:-1], fractions)

    def at(self, x: Array) -> Array:
        """F and the density at rising points, as [2, point]."""
        return interpolate(self.edges, self.values, x, x, np.zeros(1))[..., 0]

    def support(self, level: float, beyond: int = 0) -> tuple[float, float]:
        """The edges outside which the probability is below ``level``, widened by some cells."""
        first = int((self.values[:, -1] > level).argmax())
        last = int((self.values[::-1, 0] < 1 - level).argmax())
        return self.edges[max(first - beyond, 0)], self.edges[-1 - max(last - beyond, 0)]

    def remeshed(self, edges: Array) -> Distribution:
        """The same function, interpolated on other cells."""
        return self._continuous(edges, self.within(edges, NODE_FRACTIONS)[0])

    def missing_edges(self, constraints: MeshConstraints, allowed: float) -> Array:
        """A new edge for each cell that is too coarse, unless rounding forbids a split."""
        coarse, first, after = self._too_coarse(constraints, allowed, _MAX_WIDTH_RATIO)
        if not coarse.any():
            return self.edges[:0]
        left, right = self.edges[:-1][coarse], self.edges[1:][coarse]
        cuts = (left + right) / 2
        if constraints.max_inside == 0:  # halving would never land on the policy's edges
            straddles = (after > first)[coarse]
            cuts[straddles] = constraints.policy_edges[((first + after) // 2)[coarse][straddles]]
        return cuts[right - left > 1e-14 * np.abs(cuts) + 1e-30]

    def coarsened(self, constraints: MeshConstraints, allowed: float, parity: int) -> Distribution:
        """Drop the even or the odd edges, as ``parity`` says, wherever they can be spared."""
        keep = np.ones(self.edges.size, bool)
        keep[parity::2] = False
        keep[np.searchsorted(self.edges, constraints.fixed_edges)] = True
        trial = self.remeshed(self.edges[keep])
        coarse = trial._too_coarse(constraints, allowed / _MERGE_MARGIN, _MAX_WIDTH_RATIO / 2)[0]
        keep[:-1] |= coarse[np.cumsum(keep[:-1]) - 1]
        return self if keep.all() else self.remeshed(self.edges[keep])

    def _too_coarse(
        self, constraints: MeshConstraints, allowed: float, ratio: float
    ) -> tuple[NDArray[np.bool_], NDArray[np.intp], NDArray[np.intp]]:
        """Which cells are too coarse, and the range of the policy's edges within each cell.

        The error indicator is the size of a cell's two highest Legendre coefficients.
        """
        left, right = self.edges[:-1], self.edges[1:]
        widths, rises = right - left, self.values - self.values[:, :1]
        occupied = rises[:, -1] > max(_NEGLIGIBLE * allowed, ROUNDING)
        # An edge of the policy that all but coincides with the cell's own is not within it.
        first = constraints.policy_edges.searchsorted(left + 1e-3 * widths, "right")
        after = constraints.policy_edges.searchsorted(right - 1e-3 * widths)
        coarse = np.abs(rises @ TO_TAIL).sum(axis=1) > allowed
        if constraints.travel:
            travel = constraints.travel((left[:, None] + widths[:, None] * _INNER_NODES).ravel())
            tails = np.abs(travel.reshape(rises.shape) @ TO_TAIL).sum(axis=1)
            coarse |= _KINK_SHARE * tails * rises[:, -1] > allowed
        coarse |= occupied & (after - first > constraints.max_inside)
        coarse[1:] |= occupied[:-1] & (widths[1:] > ratio * widths[:-1])
        coarse[:-1] |= occupied[1:] & (widths[:-1] > ratio * widths[1:])
        return coarse, first, after
