"""The Levenberg-Marquardt method within bounds, for residuals that are cheap in batches.

A step solves (JᵀJ + μ I) step = -Jᵀr for the Jacobian J, the residuals r and a damping μ. The batch
solver takes as long for one game as for four, so four dampings are tried at once. See Nocedal
and Wright, Numerical Optimization, 2nd ed. (2006), section 10.3.
"""

from collections.abc import Callable

import numpy as np

from redblue._types import Array

# These are heuristics.
FIRST_DAMPING = 1e-3  # as a share of the largest eigenvalue of JᵀJ
FACTORS = 4.0 ** np.arange(-2, 2)  # of the last damping, which give those that are tried next
ATTEMPTS = 3  # at a step, each with larger dampings than the one before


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
    takes a point and its residuals. The search ends after ``steps``, or when a step gains less than
    ``tolerance`` as a share of the sum of squares.
    """
    low, high = bounds
    tried = np.clip(starts, low, high)
    found = residuals(tried)
    best = np.argmin(_cost(found))
    point, errors, damping = tried[best], found[best], FIRST_DAMPING
    for _ in range(steps):
        if not (np.isfinite(errors).all() and np.isfinite(slopes := jacobian(point, errors)).all()):
            break
        descent = -errors @ slopes
        free = np.where(descent > 0, point < high, point > low)  # the rest press against a bound
        if not descent[free].any():
            break
        curvatures, axes = np.linalg.eigh(slopes.T @ slopes * np.outer(free, free))
        for _ in range(ATTEMPTS):
            dampings = damping * FACTORS
            moves = (descent * free) @ axes / (curvatures + curvatures[-1] * dampings[:, None])
            tried = np.clip(point + moves @ axes.T, low, high)
            found = residuals(tried)
            best = np.argmin(_cost(found))
            if (gain := 1 - _cost(found[best]) / _cost(errors)) > 0:
                point, errors, damping = tried[best], found[best], dampings[best]
                break
            damping *= FACTORS[-1] / FACTORS[0]
        if gain < tolerance:
            break
    return point, errors


def _cost(errors: Array) -> Array:
    return np.einsum("...i,...i", errors, errors)
