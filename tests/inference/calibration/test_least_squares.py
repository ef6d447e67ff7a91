import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from redblue.inference._batch_solver import forward_differences
from redblue.inference.calibration._least_squares import levenberg_marquardt


def minimise(residuals, starts, low=-np.inf, high=np.inf):
    def jacobian(point, at_point):
        return forward_differences(residuals, point, at_point)

    return levenberg_marquardt(
        residuals, jacobian, np.array(starts, float), (low, high), 200, 1e-12
    )


def rosenbrock(points):
    x, y = points.T
    return np.column_stack([10 * (y - x * x), 1 - x])


@given(st.integers(0, 10**6), st.integers(1, 6))
def test_a_linear_problem_within_bounds_ends_where_scipys_does(seed, size):
    rng = np.random.default_rng(seed)
    matrix, wanted = rng.normal(size=(3 * size, size)), 2 * rng.normal(size=3 * size)
    low, high = -rng.random(size), rng.random(size)
    point, errors = minimise(lambda x: x @ matrix.T - wanted, np.zeros((1, size)), low, high)
    exact = optimize.lsq_linear(matrix, wanted, (low, high), method="bvls")
    assert ((low <= point) & (point <= high)).all()
    np.testing.assert_allclose(errors, matrix @ point - wanted, atol=1e-12)
    assert errors @ errors / 2 == pytest.approx(exact.cost, rel=1e-6)


def test_it_follows_a_curved_valley_and_avoids_impossible_points():
    def walled(points):
        return np.where(points[:, 1:] < -0.1, np.inf, rosenbrock(points))

    np.testing.assert_allclose(minimise(walled, [[0, -1], [-1.2, 1]])[0], [1, 1], atol=1e-6)
    assert np.isinf(minimise(walled, [[0, -1]])[1]).all()
