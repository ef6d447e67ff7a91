"""The integrals of a function of time, and of its square, up to the horizon.

The function is split into polynomial pieces, on which a Gauss-Legendre rule is exact.
"""

import functools
from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import leggauss

from redblue._types import Array, FunctionLike
from redblue.commitment.functions._line_function import LineFunction
from redblue.commitment.functions._observations import Observations
from redblue.model.functions._function import compile_function
from redblue.model.functions._pieces import DEGREE


class TimeIntegrals:
    """The integrals of a number, a formula in t, a callable of t or a table of observations."""

    def __init__(self, name: str, given: FunctionLike | Observations, horizon: float) -> None:
        self.rate: Callable[[Array], Array]
        if isinstance(given, Observations):
            self.rate = given.interpolant()
            self.edges, degree = np.union1d(np.clip(given.times, 0, horizon), [0, horizon]), 1
        else:
            # This checks the function, and is the form in which it is saved.
            self.function = compile_function(name, given, (0.0, horizon), variable="t")
            self.rate = function = LineFunction(name, given, variable="t")
            self.edges = function.pieces((0.0, horizon))[0]
            degree = DEGREE if function.varies else 0
        # With degree + 1 points, the rule is exact for the square of a piece.
        nodes, weights = leggauss(degree + 1)
        self.nodes, self.weights = (nodes + 1) / 2, weights / 2
        by_piece = self._between(self.edges[:-1], self.edges[1:])
        self.later = np.cumsum(np.pad(by_piece, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1]

    def remaining(self, t: Array) -> Array:
        """The integrals of the rate and of its square, from each t on, with shape (2, times)."""
        edge = np.minimum(np.searchsorted(self.edges, t), self.edges.size - 1)
        return self._between(t, self.edges[edge]) + self.later[:, edge]

    def _between(self, start: Array, end: Array) -> Array:
        width = end - start
        values = self.rate(start[:, None] + width[:, None] * self.nodes)
        return np.stack([values @ self.weights, values**2 @ self.weights]) * width


def time_integrals(name: str, given: FunctionLike | Observations, horizon: float) -> TimeIntegrals:
    """Equal numbers and formulas share one object."""
    return (_shared if isinstance(given, float | str) else TimeIntegrals)(name, given, horizon)


_shared = functools.lru_cache(256)(TimeIntegrals)
