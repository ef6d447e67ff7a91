"""A solution's fields over time and the state, on a tensor-product grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from redblue._core.hjb.tensor.lagrange import Stencils, interpolate, resample
from redblue._types import Array

ORDER = 8  # the nodes of an interpolating polynomial; its error is below the extrapolation's
# A thread is worth waking only for a few milliseconds of work, which is so many values to resample,
# or so many nodes in the stencils of the points to read.
_WORK_PER_THREAD = 1_000_000


@dataclass(frozen=True, eq=False)
class Surface:
    """Fields [field, time left, *nodes], which are read by Lagrange interpolation.

    From the time ``left[cut]`` on, the polynomials are in (τ + offset)^¼, which follows the fast
    start from a jump and is exact for a value that changes at a steady rate. The few times before
    it are a piece of their own, in τ, lest the jump itself spoil the later ones.
    """

    left: Array
    offset: float
    axes: Sequence[Array]
    values: Array
    cut: int = 0

    def covers(self, z: Array) -> Array:
        """Whether each of the states [..., axis] is on the grid."""
        return np.asarray((np.abs(z) <= [nodes[-1] for nodes in self.axes]).all(axis=-1))

    def read(
        self, z: Array, left: Array, threads: int = 1, order: int = ORDER
    ) -> tuple[Array, Array]:
        """The values [point, field] and gradients [point, field, axis] at states [point, axis].

        A state beyond the grid is read at the nearest one on it. The work goes like ``order`` to
        the power of the axes, and the solution's error is stated for the default.
        """
        stencils = [self._in_time, *(Stencils(nodes, order) for nodes in self.axes)]
        points = np.ascontiguousarray(np.column_stack([self._clock(left), z]))
        threads = _useful(threads, len(points) * order ** len(stencils))
        found = interpolate(stencils, self.values.reshape(len(self), -1), points, threads)
        return found[:, :, 0], found[:, :, 2:]

    def at_time(self, left: float, threads: int = 1) -> Surface:
        """One time alone, which is quicker to read at many states."""
        times = np.array([left])
        values = _along(1, self.values, self._in_time, self._clock(times), threads)
        return Surface(times, self.offset, self.axes, values)

    def in_time(self, series: Array, left: Array, threads: int = 1) -> Array:
        """Interpolate anything that is given at the surface's times, along its first axis."""
        return _along(0, series, self._in_time, self._clock(left), threads)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def _in_time(self) -> Stencils:
        return Stencils(self._clock(self.left), ORDER, self.cut)

    def _clock(self, left: Array) -> Array:
        later, unit = np.maximum(left, self.left[self.cut]), self.left[-1] + self.offset
        return np.asarray(np.sqrt(np.sqrt((later + self.offset) / unit)) + (left - later) / unit)


def resampled(values: Array, axes: Sequence[Array], others: Sequence[Array], threads: int) -> Array:
    """Values [..., *nodes] on other nodes."""
    # The last axis is the slowest to resample, so it goes when the array is smallest.
    order = range(-len(axes), 0)
    for axis in order if len(others[0]) < len(axes[0]) else reversed(order):
        if not np.array_equal(axes[axis], others[axis]):
            stencils = Stencils(axes[axis], ORDER)
            values = _along(values.ndim + axis, values, stencils, others[axis], threads)
    return values


def weighted_sum(
    surfaces: Sequence[Surface], weights: Array, like: Surface, threads: int
) -> Surface:
    """The sum on the grid of ``like``, with weights [surface, time left]."""
    total = np.zeros_like(like.values)
    for surface, by_time in zip(surfaces, weights, strict=True):
        by_time = by_time.reshape(-1, *[1] * len(like.axes))
        for target, field in zip(total, surface.values, strict=True):
            source = surface.in_time(field, like.left, threads)
            source *= by_time
            target += resampled(source, surface.axes, like.axes, threads)
    return replace(like, values=total)


def _along(axis: int, values: Array, stencils: Stencils, x: Array, threads: int) -> Array:
    before, after = values.shape[:axis], values.shape[axis + 1 :]
    blocks = np.ascontiguousarray(values).reshape(math.prod(before), values.shape[axis], -1)
    found = resample(stencils, blocks, x, _useful(threads, blocks.size))
    return found.reshape(*before, len(x), *after)


def _useful(threads: int, work: int) -> int:
    return max(min(threads, work // _WORK_PER_THREAD), 1)
