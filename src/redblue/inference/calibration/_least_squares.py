"""The Levenberg-Marquardt method within bounds, for residuals that are cheap in batches.

A step solves (JᵀJ + μ I) step = -Jᵀr for the Jacobian J, the residuals r and a damping μ. The batch
solver takes as long for one game as for four, so four dampings are tried at once. In a curved
valley such steps gain little, and are corrected for what J failed to predict at their ends. That is
the geodesic acceleration of Transtrum and Sethna, arXiv:1201.5885 (2012).
"""

from collections.abc import Callable

import numpy as np

from redblue._types import Array

# These are heuristics.
FIRST_DAMPING = 1e-3  # as a share of the largest eigenvalue of JᵀJ
FACTORS = 4.0 ** np.arange(-2, 2)  # of the last damping, which give those that are tried next
ATTEMPTS = 3  # at a step, each with larger dampings than the one before
GOOD_GAIN = 0.1  # a step that gains this share of the sum of squares needs no correction


def levenberg_marquardt(
    residuals: Callable[[Array], Array],
    jacobian: Callable[[Array, Array], Array],
    starts: Array,
    bounds: tuple[Array, Array],
    steps: int,
    tolerance: float,
) -> tuple[Array, Array]:
    """Improve the best of ``starts``, and return the point with its residuals.

    ``residuals`` takes and gives rows, which are infinite for an impossible point. ``jacobian``
    takes a point and its residuals. The search ends after ``steps``, or when two steps in a row
    each gain less than ``tolerance`` as a share of the sum of squares. One alone often does so on
    the way to a much better fit.
    """
    low, high = bounds
    tried = np.clip(starts, low, high)
    found = residuals(tried)
    best = np.argmin(_cost(found))
    point, errors, damping, last_gain = tried[best], found[best], FIRST_DAMPING, 1.0
    for _ in range(steps):
        if not (np.isfinite(errors).all() and np.isfinite(slopes := jacobian(point, errors)).all()):
            break
        # A parameter that presses against its bound is held there.
        slopes = slopes * np.where(errors @ slopes < 0, point < high, point > low)
        if not (errors @ slopes).any():
            break
        for _ in range(ATTEMPTS):
            dampings = damping * FACTORS
            tried, found = _try_steps(residuals, point, errors, slopes, dampings, bounds)
            best = np.argmin(_cost(found))
            if (gain := float(1 - _cost(found[best]) / _cost(errors))) > 0:
                point, errors, damping = tried[best], found[best], dampings[best]
                break
            damping *= FACTORS[-1] / FACTORS[0]
        if gain <= 0 or max(gain, last_gain) < tolerance:
            break
        last_gain = gain
    return point, errors


def _try_steps(
    residuals: Callable[[Array], Array],
    point: Array,
    errors: Array,
    slopes: Array,
    dampings: Array,
    bounds: tuple[Array, Array],
) -> tuple[Array, Array]:
    """The end of each damping's step, and the residuals there."""
    curvatures, axes = np.linalg.eigh(slopes.T @ slopes)
    damped = curvatures + curvatures[-1] * dampings[:, None]

    def cancel(errors: Array) -> tuple[Array, Array]:
        ends = np.clip(point - (errors @ slopes @ axes / damped) @ axes.T, *bounds)
        return ends, residuals(ends)

    ends, found = cancel(errors)
    if _cost(found).min() > (1 - GOOD_GAIN) * _cost(errors):
        with_curvature = found - (ends - point) @ slopes.T
        new_ends, new_found = cancel(np.where(np.isfinite(found), with_curvature, errors))
        better = _cost(new_found) < _cost(found)
        ends[better], found[better] = new_ends[better], new_found[better]
    return ends, found


def _cost(errors: Array) -> Array:
    return np.einsum("...i,...i", errors, errors)
