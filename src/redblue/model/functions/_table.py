"""A callable as a piecewise Chebyshev table, which needs no GIL and can be saved."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from redblue._core.expression.program import Operation, Program
from redblue._errors import InputError
from redblue._types import Array
from redblue.model.functions._pieces import DEGREE, TO_SERIES, cell_nodes


@dataclass(frozen=True, eq=False)
class Table:
    time_edges: Array
    edges: Array
    coefficients: Array  # (pieces in t, pieces in x, terms in x, terms in t)

    @classmethod
    def fit(
        cls, sample: Callable[[Array, float], Array], edges: Array, time_edges: Array | None
    ) -> Self:
        """Interpolate ``sample`` on the given pieces; without ``time_edges`` it ignores t."""
        x = cell_nodes(edges)
        times = [0.0] if time_edges is None else cell_nodes(time_edges).tolist()
        values = np.stack([sample(x, t) for t in times], axis=-1)
        series = TO_SERIES @ values.reshape(-1, DEGREE + 1, len(times))
        if time_edges is None:
            time_edges, series = np.array([0.0, 1.0]), series[None]
        else:
            by_span = series.reshape(*series.shape[:2], -1, DEGREE + 1)
            series = np.moveaxis(by_span, 2, 0) @ TO_SERIES.T
        # Terms at the level of rounding would only cost time.
        matters = np.abs(series) > 1e-15 * np.abs(series).max(axis=(2, 3), keepdims=True)
        terms, time_terms = np.argwhere(matters.any(axis=(0, 1))).max(axis=0, initial=0) + 1
        return cls(time_edges, edges, series[..., :terms, :time_terms])

    def program(self, knots: ArrayLike = (), time_knots: ArrayLike = ()) -> Program:
        shape = self.coefficients.shape
        packed = np.concatenate([shape, self.time_edges, self.edges, self.coefficients.ravel()])
        return Program([Operation.TABLE, 0], packed, shape[0] * shape[3] > 1, knots, time_knots)

    def to_json(self) -> dict[str, Any]:
        return {name: array.tolist() for name, array in vars(self).items()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        table = cls(**{name: np.array(array, dtype=float) for name, array in stored.items()})
        spans, pieces, *terms = table.coefficients.shape
        shapes = (table.time_edges.shape, table.edges.shape, len(terms))
        expected = ((spans + 1,), (pieces + 1,), 2)
        if shapes != expected or not 0 < min(terms) <= max(terms) <= DEGREE + 1:
            raise InputError("a stored function's table has the wrong shape")
        if not all(np.isfinite(array).all() for array in vars(table).values()):
            raise InputError("a stored function's table is not finite")
        if not all((np.diff(edges) > 0).all() for edges in (table.edges, table.time_edges)):
            raise InputError("a stored function's pieces are not in order")
        return table
