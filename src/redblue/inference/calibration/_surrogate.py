"""Bayesian optimisation on the unit cube. This is the one module that uses scikit-optimize.

A Gaussian process is fitted to the values so far, and the next point is where it promises most. See
Jones, Schonlau and Welch, Journal of Global Optimization 13, 455 (1998).

Both optimisers propose a point with ``ask``, and with ``tell`` learn its value, which must be
finite. Their ``initial_points`` are spread over the cube.
"""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import ndtr

from redblue._affinity import unpinned
from redblue._types import Array
from redblue.inference.calibration._gaussian_process import GaussianProcess

# These are heuristics.
DESIGNS = 200  # Latin hypercubes, of which the one whose points lie farthest apart is taken
CANDIDATES = 2000
LEAST_IMPROVEMENT = 0.01  # a smaller one counts as none, which favours exploring


class Surrogate:
    """Proposes the random point of greatest expected improvement, which suits a few dimensions."""

    def __init__(self, dimensions: int, initial_points: int, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._design = _latin_hypercube(initial_points, dimensions, self._rng)
        self._points: list[Array] = []
        self._values: list[float] = []
        self._process: GaussianProcess | None = None

    def ask(self) -> Array:
        if self._process is None:
            return self._design[len(self._points)]
        candidates = self._rng.random((CANDIDATES, self._design.shape[1]))
        mean, deviation = self._process.predict(candidates)
        z = (min(self._values) - LEAST_IMPROVEMENT - mean) / deviation
        improvement = deviation * (z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi))
        return candidates[np.argmax(improvement)]

    def tell(self, point: Array, value: float) -> None:
        self._points.append(point)
        self._values.append(value)
        if len(self._points) >= len(self._design):
            self._process = GaussianProcess(np.array(self._points), np.array(self._values))

    def predict(self, points: Array) -> Array:
        """The expected values, which are NaN until the initial points are all in."""
        if self._process is None:
            return np.full(len(points), np.nan)
        return self._process.predict(points)[0]


class PaperSurrogate:
    """The optimiser of scikit-optimize, with the settings of its ``gp_minimize``."""

    def __init__(self, dimensions: int, initial_points: int, seed: int) -> None:
        with unpinned():  # scikit-learn is slow to import, and loads an OpenMP of its own.
            from skopt import Optimizer
            from skopt.space import Real
            from skopt.utils import cook_estimator

        cube = [Real(0.0, 1.0) for _ in range(dimensions)]
        random = np.random.RandomState(np.random.MT19937(seed))
        # Given "GP", the optimiser sets an option that scikit-learn 1.10 refuses.
        process = cook_estimator("GP", cube, random_state=random.randint(2**31 - 1))
        with _quiet():
            self._optimizer = Optimizer(
                cube,
                process,
                n_initial_points=initial_points,
                random_state=random,
                model_queue_size=1,
            )

    def ask(self) -> Array:
        with _quiet():
            return np.array(self._optimizer.ask())

    def tell(self, point: Array, value: float) -> None:
        with _quiet():
            self._optimizer.tell(point.tolist(), value)


def _latin_hypercube(count: int, dimensions: int, rng: np.random.Generator) -> Array:
    """Points of which one lies in each of ``count`` equal slices of every axis."""
    slices = rng.random((DESIGNS, count, dimensions)).argsort(axis=1)
    designs = (slices + rng.random(slices.shape)) / count
    return designs[np.argmax([pdist(design).min(initial=np.inf) for design in designs])]


@contextmanager
def _quiet() -> Iterator[None]:
    """A length scale at its bound, or a point proposed twice, is nothing that a user can mend."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"(skopt|sklearn)\.")
        yield
