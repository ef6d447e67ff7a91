"""Bayesian optimisation on the unit cube. This is the one module that uses scikit-optimize.

A Gaussian process is fitted to the values so far, and the next point is where it promises most. See
Jones, Schonlau and Welch, Journal of Global Optimization 13, 455 (1998).
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from redblue._affinity import unpinned
from redblue._types import Array

with unpinned():  # scikit-learn loads an OpenMP of its own
    from skopt import Optimizer
    from skopt.learning import GaussianProcessRegressor
    from skopt.learning.gaussian_process.kernels import ConstantKernel, Matern
    from skopt.space import Real
    from skopt.utils import cook_estimator

_QUICK = {
    "initial_point_generator": "lhs",
    "acq_func": "EI",
    "acq_optimizer": "sampling",
    "acq_optimizer_kwargs": {"n_points": 2000},
}


class Surrogate:
    """Proposes points, and learns from the values found there, which must be finite.

    The ``initial_points`` are spread over the cube. With ``thorough``, the settings are those of
    ``gp_minimize``. Without it, the random point of greatest expected improvement is proposed,
    which does as well in three dimensions at a fraction of the cost.
    """

    def __init__(self, dimensions: int, initial_points: int, seed: int, *, thorough: bool) -> None:
        cube = [Real(0.0, 1.0) for _ in range(dimensions)]
        random = np.random.RandomState(np.random.MT19937(seed))
        if thorough:  # given "GP", the optimiser sets an option that scikit-learn 1.10 refuses
            process = cook_estimator("GP", cube, random_state=random.randint(2**31 - 1))
        else:
            process = _smooth_process(dimensions)
        with _quiet():
            self._optimizer = Optimizer(
                cube,
                process,
                n_initial_points=initial_points,
                random_state=random,
                model_queue_size=1,
                **({} if thorough else _QUICK),
            )

    def ask(self) -> Array:
        with _quiet():
            return np.array(self._optimizer.ask())

    def tell(self, point: Array, value: float) -> None:
        with _quiet():
            self._optimizer.tell(point.tolist(), value)

    def predict(self, points: Array) -> Array:
        """The expected values, which are NaN until the initial points are all in."""
        if not self._optimizer.models:
            return np.full(len(points), np.nan)
        return self._optimizer.models[-1].predict(points)


def _smooth_process(dimensions: int) -> GaussianProcessRegressor:
    """Given shorter length scales, a few dozen noisy values would be read as ripples."""
    kernel = ConstantKernel(1.0, (0.01, 100)) * Matern(np.full(dimensions, 0.5), (0.3, 3), nu=2.5)
    return GaussianProcessRegressor(kernel, normalize_y=True, noise="gaussian")


@contextmanager
def _quiet() -> Iterator[None]:
    """A length scale at its bound, or a point proposed twice, is nothing that a user can mend."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"(skopt|sklearn)\.")
        yield
