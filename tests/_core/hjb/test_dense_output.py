"""A thin front takes thousands of steps, over which most cells keep one element."""

import numpy as np
import pytest

import redblue as rb

GAME = rb.Game("1.5*step(x)", 0, sigma=0.16)


@pytest.fixture(scope="module")
def solution():
    return rb.solve(GAME, method="implicit", tol=1e-5)


def test_elements_span_several_steps(solution):
    dataset = solution._to_dataset()
    assert dataset.sizes["element"] < dataset.sizes["entry"] / 2


def test_they_give_the_exact_values(solution):
    exact = rb.solve(GAME, tol=1e-9)
    assert (solution.status, exact.method) == ("converged", "cole_hopf")
    rng = np.random.default_rng(0)
    x, t = rng.uniform(-2, 2, 2000), np.sort(rng.uniform(0, 0.95, 2000))
    value = exact.red.value(x, t)
    assert (abs(solution.red.value(x, t) - value) / (1 + abs(value))).max() < solution.error


def test_they_are_saved_as_they_are(solution, tmp_path):
    solution.save(tmp_path / "solution.nc")
    x, t = np.linspace(-3, 3, 101), 1 - np.geomspace(1e-9, 1, 30)[:, None]
    loaded = rb.load(tmp_path / "solution.nc")
    np.testing.assert_array_equal(loaded.red.control(x, t), solution.red.control(x, t))


def test_a_fixed_grid_keeps_every_step():
    solution = rb.solve(rb.Game("tanh(x)", 0), method="implicit", dx=0.005, steps=60)
    assert solution._to_dataset().sizes["element"] == 150 * 60
