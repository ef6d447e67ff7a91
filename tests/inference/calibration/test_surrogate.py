import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from redblue.inference.calibration._gaussian_process import (
    AMPLITUDE,
    LENGTH,
    NOISE,
    GaussianProcess,
)
from redblue.inference.calibration._surrogate import Surrogate


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_gaussian_process_is_scikit_learns(dimensions):
    rng = np.random.default_rng(dimensions)
    points, others = rng.random((2, 30, dimensions))
    values = 5 + np.sin(points @ [5, 2, 1][:dimensions]) + rng.normal(0, 0.1, 30)
    smooth = Matern(np.full(dimensions, LENGTH[0]), LENGTH[1:], nu=2.5)
    kernel = ConstantKernel(AMPLITUDE[0], AMPLITUDE[1:]) * smooth + WhiteKernel(NOISE[0], NOISE[1:])
    peer = GaussianProcessRegressor(kernel, normalize_y=True).fit(points, values)
    mean, with_noise = peer.predict(others, return_std=True)
    deviation = np.sqrt(with_noise**2 - peer.kernel_.k2.noise_level * values.var())
    found = GaussianProcess(points, values).predict(others)
    np.testing.assert_allclose(found, [mean, deviation], atol=2e-3)


def test_equal_values_are_predicted():
    points = np.random.default_rng(0).random((5, 2))
    np.testing.assert_array_equal(GaussianProcess(points, np.full(5, 3.0)).predict(points)[0], 3)


@pytest.mark.parametrize("seed", range(3))
def test_a_latin_hypercube_comes_first_and_then_the_minimum(seed):
    surrogate, points = Surrogate(3, 12, seed), []
    for _ in range(24):
        points.append(surrogate.ask())
        surrogate.tell(points[-1], np.sum((points[-1] - 0.3) ** 2))
    assert (np.arange(12) == np.sort(np.floor(12 * np.array(points[:12])), axis=0).T).all()
    assert np.linalg.norm(np.array(points) - 0.3, axis=1).min() < 0.1
