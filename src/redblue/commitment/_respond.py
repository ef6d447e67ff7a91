"""The one entry to the methods: it checks the request, chooses a method and builds the result."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from redblue import _checks
from redblue._errors import InputError, Option
from redblue._parallel import thread_count
from redblue._types import Array
from redblue._warnings import DataWarning, warn
from redblue.commitment import _cole_hopf
from redblue.commitment._commitment import Commitment
from redblue.commitment._points import (
    EPSILON,
    ESTIMATES,
    Estimates,
    Points,
    checked_points,
    estimates,
)
from redblue.commitment._response import Response
from redblue.commitment.functions._observations import Observations
from redblue.commitment.methods import METHODS as METHOD_CLASSES
from redblue.commitment.methods._base import Method, Options, OutOfRange
from redblue.commitment.methods._laplace import laplace
from redblue.commitment.methods._monte_carlo import MAX_PATHS, MonteCarlo
from redblue.commitment.methods._stepped_paths import MAX_STEPS

METHODS = ("auto", *METHOD_CLASSES)


def respond(
    commitment: Commitment,
    x: ArrayLike,
    t: ArrayLike = 0.0,
    *,
    method: str = "auto",
    paths: int = 10_000,
    steps: int | None = None,
    seed: int | np.random.Generator | None = None,
    threads: int | None = None,
) -> Response:
    """Find the value and control of the best reply, with their errors.

    With k = 2 sigma² and Y the state without the player's control, the value is
    ``-coupling ∫v² - k log E[exp(-(payoff(Y_T) + ∫running_cost) / k)]``, and the control is
    minus half its slope in x. At the horizon the value is the payoff.

    Parameters
    ----------
    commitment : Commitment
        The problem.
    x, t : array_like
        The states and times, which are broadcast together.
    method : {"auto", "closed_form", "quadrature", "pde", "monte_carlo", "laplace"}
        ``"auto"`` takes the first of the next four that applies. The closed form is for a
        payoff that is one step. It and quadrature need a drift and running cost that do not
        depend on x. ``"laplace"`` is an approximation for times near the horizon.
    paths : int
        Monte Carlo's paths for each point; at least 2. Memory does not grow with them. The
        limits are 10¹³ for paths × points, and 10¹⁵ for paths × points × steps.
    steps : int, optional
        Monte Carlo's time steps, used where the drift or running cost depends on x. By default
        they are raised until their bias is below half a standard error.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same bits on any number of threads.
    threads : int, optional
        By default, all that are available.

    Returns
    -------
    Response
        The value, the control and their errors, in the shape of x and t broadcast.

    Raises
    ------
    ValueError
        If the method does not apply, if a function is not finite where the state can go, or if
        the payoff falls so fast that the expectation does not exist.
    KeyboardInterrupt
        At Ctrl-C. Its ``partial`` is a `Response` with the finished points before the horizon,
        in one dimension, and its notes hold any warnings about them.

    Warns
    -----
    ConvergenceWarning
        If the effective sample is too small to trust, or the steps or grid are too coarse.
    DataWarning
        If a table of the opponent's strategy does not cover the times from t to the horizon.

    See Also
    --------
    best_reply : The reply in a `Game`, to a strategy that may depend on the state.
    short_step : An approximate reply to an opponent who is only observed.

    Notes
    -----
    The Cole-Hopf transform makes the player's Hamilton-Jacobi-Bellman equation linear, and the
    Feynman-Kac formula then gives the expectation above. If ``"auto"`` chooses ``"pde"`` and that
    misses a relative error of 10⁻⁶, Monte Carlo runs too, and the more exact answer is kept.

    At the horizon the control is minus half the payoff's slope, which is infinite at a jump.
    Steering a distance d costs d² over the time left, so the payoff must not fall faster than that.
    With a drift or running cost in x, any fall faster than every parabola is refused.

    Monte Carlo gives each point its own random numbers, so their errors are independent. It takes
    up to 4,096 steps by itself, or 65,536 if asked. It warns if ``effective_paths`` is below 50, or
    below both 1,000 and a tenth of ``paths``. A seed's bits differ between processors with
    different vector instructions. ``"pde"`` takes about a second for every 20 rows of a noisy
    table.

    A callable is saved as a table over the states that were needed. To go beyond them, pass it
    again.

    References
    ----------
    - Dewhurst, Danforth and Dodds, "Noncooperative dynamics in election interference",
      Physical Review E 101, 022307 (2020).
    - Kappen, "Path integrals and symmetry breaking for optimal control theory", Journal of
      Statistical Mechanics P11011 (2005).
    - Thijssen and Kappen, "Path integral control and state-dependent feedback", Physical
      Review E 91, 032104 (2015).

    Examples
    --------
    >>> import redblue as rb
    >>> commitment = rb.Commitment("band(x, 1)", "t**2")
    >>> exact = rb.respond(commitment, x=0.5)
    >>> print(f"{exact.method}: {exact.value:.6f} {exact.control:.6f}")
    quadrature: -0.670346 -0.338074

    Monte Carlo agrees within its standard error:

    >>> sampled = rb.respond(commitment, x=0.5, method="monte_carlo", seed=1)
    >>> print(abs(sampled.value - exact.value) < 4 * sampled.value_error)
    True
    """
    _checks.instance("commitment", commitment, Commitment)
    method = _checks.choice("method", method, METHODS)
    options = Options(
        paths=_checks.integer("paths", paths, 2, MAX_PATHS),
        steps=None if steps is None else _checks.integer("steps", steps, 1, MAX_STEPS),
        seed=_checks.seed(seed),
        threads=thread_count(threads),
    )
    x, t = checked_points(x, t, commitment.horizon)
    _check_observed(commitment, t)
    points, constant = _prepared(commitment, x.ravel(), t.ravel())
    tried = [_chosen(commitment, method, options)]
    try:
        result = _solve(tried, points, may_fall_back=method == "auto")
    except KeyboardInterrupt as interrupt:
        _attach_partial(interrupt, tried[-1], points, constant)
        raise
    return _response(tried[-1], points, constant, result, x.shape)


def _response(
    method: Method, points: Points, constant: Array, result: Estimates, shape: tuple[int, ...]
) -> Response:
    result["value"] += constant
    _add_rounding(method.commitment, points, constant, result)
    arrays: dict[str, Any] = {name: result[name].reshape(shape).copy()[()] for name in ESTIMATES}
    if isinstance(method, MonteCarlo):
        arrays |= {
            "effective_paths": result["effective_paths"].reshape(shape).copy()[()],
            "steps": result["steps"].astype(int).reshape(shape)[()],
            "paths": method.options.paths,
            "seed": method.options.seed,
        }
    x, t = points.x.reshape(shape)[()], points.t.reshape(shape)[()]
    return Response(method.commitment, method.name, x, t, **arrays)


def _attach_partial(
    interrupt: KeyboardInterrupt, method: Method, points: Points, constant: Array
) -> None:
    """Give the interrupt the finished points. Warnings become notes, lest a filter raise them."""
    done, result = method.finished(len(points))
    done &= np.isfinite(result["value"]) & np.isfinite(result["control"])
    interrupt.add_note(f"{done.sum():,} of {done.size:,} points are finished.")
    points, result = points[done], result[done]
    for message in method.caveats(points, result):
        interrupt.add_note(f"Of those, {message}.")
    partial = _response(method, points, constant[done], result, result.shape)
    interrupt.partial = partial  # type: ignore[attr-defined]


def _check_observed(commitment: Commitment, t: Array) -> None:
    if isinstance(table := commitment.opponent, Observations) and t.size:
        first, last, slack = *table.times[[0, -1]], 1e-9 * commitment.horizon
        if first > t.min() + slack or last < commitment.horizon - slack:
            warn(
                f"opponent is known from t = {first:g} to {last:g} but needed from {t.min():g} to "
                f"{commitment.horizon:g}; it is held at its nearest value outside",
                DataWarning,
            )


def _prepared(commitment: Commitment, x: Array, t: Array) -> tuple[Points, Array]:
    """The points, and the part of their values that does not depend on the path."""
    times = np.unique(t)
    position = times.searchsorted(t)
    shift, effort = commitment._opponent.remaining(times)
    constant = _cole_hopf.coupling_cost(commitment.coupling, effort)
    if commitment._is_gaussian and (commitment.drift, commitment.running_cost) != (0.0, 0.0):
        drift, cost = (rate.remaining(times)[0] for rate in commitment._rates)
        shift, constant = shift + drift, constant + cost
    points = Points(x, t, commitment.horizon - t, x + shift[position], np.arange(x.size))
    return points, constant[position]


def _add_rounding(
    commitment: Commitment, points: Points, constant: Array, result: Estimates
) -> None:
    """Add the effect of rounding in the end point's mean, and in the last sum."""
    early = points.tau > 0
    shift = np.abs(points.mean - points.x)
    mean_error = EPSILON * (np.abs(points.mean) + 16 * shift) * early
    control = np.where(early & np.isfinite(result["control"]), np.abs(result["control"]), 0.0)
    size = (np.abs(result["value"]) + 16 * np.abs(constant)) * early
    result["value_error"] += 2 * EPSILON * size + 2 * control * mean_error
    result["control_error"] += control * (
        4 * EPSILON + 2 * mean_error * control / commitment._temperature
    )


def _solve(tried: list[Method], points: Points, may_fall_back: bool) -> Estimates:
    """The estimates of the method in ``tried``. A fallback that replaces it is added there."""
    commitment, options, early = tried[0].commitment, tried[0].options, points.tau > 0
    result = estimates(len(points))
    if not early.all():
        result[~early] = laplace(commitment, points[~early])
    if not early.any():
        return result
    points = points if early.all() else points[early]
    if tried[0].is_approximation:
        exact = _solve([_chosen(commitment, "auto", options)], points, may_fall_back=True)
        found = _run(tried[0], points)
        for field in ("value", "control"):
            found[f"{field}_error"] = np.abs(found[field] - exact[field]) + exact[f"{field}_error"]
    else:
        found = _with_fallback(tried, points) if may_fall_back else _run(tried[0], points)
        _check_finite(tried[-1].name, points, found)
    for message in tried[-1].caveats(points, found):
        warn(message)
    if early.all():
        return found
    result[early] = found
    return result


def _run(method: Method, points: Points) -> Estimates:
    method.solve(points)
    return method.finished(points.stream[-1] + 1)[1].take(points.stream)


def _chosen(commitment: Commitment, name: str, options: Options) -> Method:
    if name == "auto":
        methods = (kind(commitment, options) for kind in METHOD_CLASSES.values())
        return next(method for method in methods if method.unmet_need() is None)
    method = METHOD_CLASSES[name](commitment, options)
    if need := method.unmet_need():
        raise InputError(Option("method"), f" {name!r} needs {need}")
    return method


def _with_fallback(tried: list[Method], points: Points) -> Estimates:
    """Use Monte Carlo in place of a method that fails, or that warns and does worse."""
    method = tried[0]
    fallback = MonteCarlo(method.commitment, method.options)
    try:
        result = _run(method, points)
    except OutOfRange:
        tried.append(fallback)
        return _run(fallback, points)
    if method.caveats(points, result):
        sampled = _run(fallback, points)
        # Two standard errors are set against the other method's bound.
        if not result["value_error"].max() <= 2 * sampled["value_error"].max():
            tried.append(fallback)
            return sampled
    return result


def _check_finite(method: str, points: Points, result: Estimates) -> None:
    if (failed := ~(np.isfinite(result["value"]) & np.isfinite(result["control"]))).any():
        raise InputError(
            f"method {method!r} gave no finite answer {points.describe(failed)}: the payoff, "
            "drift or running_cost is not finite somewhere, or is too steep for this method or "
            "its steps"
        )
