"""Answers found without the code under test."""

import mpmath
import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded


def step(x, tau, v=0.0, sigma=0.6, height=1.0, coupling=0.0):
    """The textbook formula for height * step(x), in enough digits not to need care."""
    rows = []
    with mpmath.workdps(60):
        for point in np.ravel(x).tolist():
            z = (point + mpmath.mpf(v) * tau) / mpmath.sqrt(2 * mpmath.mpf(tau)) / sigma
            k = height / (2 * mpmath.mpf(sigma) ** 2)
            phi = (mpmath.exp(k) * mpmath.erfc(z) + mpmath.exp(-k) * mpmath.erfc(-z)) / 2
            slope = -mpmath.sqrt(2 / (mpmath.pi * tau)) * mpmath.exp(-z * z) * mpmath.sinh(k)
            rows.append(
                [-coupling * v**2 * tau - 2 * sigma**2 * mpmath.log(phi), sigma * slope / phi]
            )
    return np.array(rows, float).T.reshape(2, *np.shape(x))


def riccati(x, tau, *, a, slope=0.0, push=0.0, cost=0.0, sigma=0.6):
    """For the payoff a x², the drift push + slope x and the running cost `cost` x²."""

    def rates(_, y):
        p, q, _ = y
        return [
            2 * slope * p - p * p + cost,
            2 * push * p + slope * q - p * q,
            sigma**2 * p + push * q - q * q / 4,
        ]

    p, q, r = solve_ivp(rates, (0, tau), [a, 0, 0], "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    return np.array([p * x * x + q * x + r, -p * x - q / 2])


def feynman_kac(x, payoff, drift, cost, sigma=0.6):
    """The linear equation for phi from t = 0 to 1, by extrapolated Crank-Nicolson.

    Jumps must lie at multiples of 0.1, which are the faces of its cells.
    """
    k, answers = 2 * sigma**2, []
    for cells in (1600, 3200):
        h = 16 / cells
        y = -8 + h * (np.arange(cells) + 0.5)
        phi, diffusion = np.exp(-payoff(y) / k), sigma**2 / 2 / h**2
        edges = np.linspace(0, 1, cells // 4 + 1) ** 2
        for dt, t in zip(np.diff(edges), 1 - (edges[1:] + edges[:-1]) / 2, strict=True):
            wind = drift(y, t) / (2 * h) + 0 * y
            upper, lower = np.roll(diffusion + wind, 1), np.roll(diffusion - wind, -1)
            bands = -dt / 2 * np.array([upper, -2 * diffusion - cost(y, t) / k + 0 * y, lower])
            bands[1] += 1
            phi = 2 * solve_banded((1, 1), bands, phi) - phi
        spline = CubicSpline(y, phi)
        answers.append(np.array([-k * np.log(spline(x)), sigma**2 * spline(x, 1) / spline(x)]))
    return (4 * answers[1] - answers[0]) / 3
