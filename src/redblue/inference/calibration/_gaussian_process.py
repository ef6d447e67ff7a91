"""Gaussian-process regression of a few dozen noisy values on the unit cube.

The covariance is Matérn's with ν = 5/2, a (1 + r + r²/3) exp(-r), where r is √5 times the distance
in units of a length scale for each dimension. The amplitude a, those scales and the variance of the
noise maximise the marginal likelihood. See Rasmussen and Williams, Gaussian Processes for Machine
Learning (2006), equations 2.25, 2.26 and 5.9. scikit-learn's takes ten times as long at this size.
"""

import numpy as np
from scipy import optimize

from redblue._types import Array

# Each hyperparameter's first guess and bounds, for values of unit variance.
AMPLITUDE = (1.0, 0.01, 100.0)
NOISE = (1.0, 1e-5, 1e5)
LENGTH = (0.5, 0.3, 3.0)  # given shorter scales, noisy values would be read as ripples


class GaussianProcess:
    """The posterior given ``values`` at ``points``, which are over (point, dimension)."""

    def __init__(self, points: Array, values: Array) -> None:
        self._points, self._centre, self._spread = points, values.mean(), values.std() or 1.0
        standard = (values - self._centre) / self._spread
        squares = _squares(points, points)
        guess, *bounds = np.log([AMPLITUDE, NOISE, *[LENGTH] * points.shape[1]]).T
        found = optimize.minimize(
            _deviance,
            guess,
            (squares, standard),
            method="L-BFGS-B",
            jac=True,
            bounds=optimize.Bounds(*bounds),
            tol=1e-4,
        )
        self.amplitude, self.noise, *_ = np.exp(found.x)
        self.lengths = np.exp(found.x[2:])
        covariance = self.amplitude * _matern(squares, self.lengths)[0]
        self._precision = np.linalg.inv(covariance + self.noise * np.eye(len(points)))
        self._weights = self._precision @ standard

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of the function, without the noise, at each point."""
        covariance = self.amplitude * _matern(_squares(points, self._points), self.lengths)[0]
        variance = self.amplitude - ((covariance @ self._precision) * covariance).sum(axis=1)
        mean, deviation = covariance @ self._weights, np.sqrt(np.maximum(variance, 1e-12))
        return self._centre + self._spread * mean, self._spread * deviation


def _squares(first: Array, second: Array) -> Array:
    """The squared differences over (dimension, first point, second point)."""
    return np.subtract(first.T[:, :, None], second.T[:, None, :], order="C") ** 2


def _matern(squares: Array, lengths: Array) -> tuple[Array, Array]:
    """The correlations, and their derivatives by -r²/10."""
    r = np.sqrt(np.einsum("d,dij->ij", 5 / lengths**2, squares))
    decay = np.exp(-r)
    return (1 + r + r * r / 3) * decay, 5 / 3 * (1 + r) * decay


def _deviance(logarithms: Array, squares: Array, values: Array) -> tuple[float, Array]:
    """Minus twice the log marginal likelihood, and its gradient by the hyperparameters' logs."""
    (amplitude, noise), lengths = np.exp(logarithms[:2]), np.exp(logarithms[2:])
    correlation, slope = _matern(squares, lengths)
    covariance = amplitude * correlation + noise * np.eye(len(values))
    precision = np.linalg.inv(covariance)
    weights = precision @ values
    by_covariance = precision - np.outer(weights, weights)
    gradient = [
        amplitude * np.vdot(by_covariance, correlation),
        noise * np.trace(by_covariance),
        *amplitude / lengths**2 * np.einsum("ij,dij->d", by_covariance * slope, squares),
    ]
    return values @ weights + np.linalg.slogdet(covariance)[1], np.array(gradient)
