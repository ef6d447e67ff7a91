"""Sampling the payoffs that could have produced a path."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from redblue import _checks
from redblue._errors import InputError, InputTypeError
from redblue._parallel import Team
from redblue._types import Array
from redblue._warnings import warn
from redblue.inference._batch_solver import BatchSolver, cell_count
from redblue.inference._blas import one_blas_thread
from redblue.inference._legendre_games import (
    COEFFICIENTS,
    MAX_DEGREE,
    MAX_LAMBDA,
    SETTINGS,
    check_inside,
    control_units,
)
from redblue.inference.mcmc._sampler import sample_ensembles
from redblue.inference.payoffs._likelihood import (
    CELLS,
    GRID_TOLERANCE,
    MAX_REPEATS,
    TRIAL_DRAWS,
    Laplace,
    PathLikelihood,
    choose_grid,
    resolution_fault,
)
from redblue.inference.payoffs._observed import Observed, from_arrays, from_bsts, thin
from redblue.inference.payoffs._posterior import PayoffPosterior, coefficient_names
from redblue.inference.state_space._posterior import BSTSPosterior
from redblue.model._game import PLAYERS, checked_field

SPEED_FACTOR = 4  # a heuristic: the first grid resolves speeds of this many times the prior's scale


def infer_payoffs(
    path: ArrayLike | xr.Dataset | BSTSPosterior,
    t: ArrayLike | None = None,
    *,
    control_red: ArrayLike | None = None,
    control_blue: ArrayLike | None = None,
    control_noise: float | None = None,
    election_day: Any = None,
    horizon: float | None = None,
    lambda_red: float = 0.0,
    lambda_blue: float = 0.0,
    sigma: float | None = None,
    domain: tuple[float, float] | None = None,
    degree: int = 3,
    prior_scale: float | None = None,
    effective_size: int = 1000,
    max_steps: int = 3000,
    seed: int | np.random.Generator | None = None,
    threads: int | None = None,
) -> PayoffPosterior:
    """Sample both payoffs, given a race that has been watched up to some time before its end.

    Each payoff is a sum of Legendre polynomials with independent normal coefficients, restricted
    to games that have an equilibrium. The likelihood is::

        x[n+1]              ~ N(x[n] + (u_red + u_blue) Δt, sigma² Δt)
        observed control[n] ~ N(u(x[n], t[n]), control_noise²)

    Parameters
    ----------
    path : array_like or BSTSPosterior
        The states, which are logits of Blue's candidate's share. From a BSTS posterior, best of
        the scaled model, come the uncertain path, sigma and Red's control.
    t : array_like
        The time of each state, increasing and before the horizon. A path from `simulate` brings
        its own.
    control_red, control_blue : array_like, optional
        Observed controls at those times, with NaN for gaps.
    control_noise : float
        Their standard error; needed if either is given.
    election_day : date or str
        Needed with a BSTS posterior. Its first day is then t = 0, and this is t = 1.
    horizon : float, optional
        The time of the election in the units of ``t``; 1 by default.
    lambda_red, lambda_blue, sigma : float
        Taken as known. By default sigma is estimated from the path.
    domain : (float, float), optional
        The reflecting ends: (-3, 3) for a plain path, and for a BSTS posterior five times sigma
        to either side, or three beyond the path.
    degree : int
        The highest polynomial, from 1 to 20.
    prior_scale : float, optional
        The prior root mean square, over the domain, of the last control that each polynomial
        asks for. By default ``sigma / sqrt(horizon)``, at which a player moves the race about as
        much as chance does, or the size of the observed controls if that is larger and
        does not come from an unconverged posterior.
    effective_size, max_steps : int
        Sampling stops once every coefficient has R-hat under 1.01 and bulk and tail effective
        sizes above the first, or else after the second.
    seed : int or Generator, optional
        The same seed gives the same draws on any number of threads. The result records it.
    threads : int, optional
        By default, all that are available.

    Returns
    -------
    PayoffPosterior
        The draws of both payoffs' coefficients, with their diagnostics.

    Raises
    ------
    TypeError
        If an argument that goes with this kind of path is missing, or one of the other is given.
    ValueError
        If the path leaves the domain or reaches the horizon, or sigma does not suit the domain.

    Warns
    -----
    ConvergenceWarning
        If ``max_steps`` or Ctrl-C came first, or the grid did not resolve the games drawn.

    See Also
    --------
    forecast : Play on to the election under these payoffs.
    calibrate : The best-fitting games for a race that is over.

    Notes
    -----
    A path alone informs only the sum of the controls, and only near the states that it visited.

    The sampler is that of `fit_bsts`, started from the Laplace approximation. Games are solved on a
    fixed grid, which is refined beforehand and checked against a finer one afterwards. If that
    check fails, the sampling is repeated on a finer grid, at most twice. A refinement that only
    steep games need is used only for those.

    The steps of the path should be short beside the horizon. A higher ``degree`` adds steep terms,
    so lower ``prior_scale`` with it. Games too steep for the grid are excluded, and the result has
    not converged if the draws crowd against that limit.

    With a BSTS posterior, the log-likelihood is averaged over 16 draws of the path, and the game
    does not feed back into them. The uncertainty of sigma is ignored. Red's observed control is its
    effort times the gain. Its errors on different days are correlated, while the likelihood takes
    them as independent. To make up for that, each day's variance is multiplied by the sum of its
    correlations with all days.

    BLAS is held to one thread during the sampling, usually for the whole process.

    References
    ----------
    - Foreman-Mackey, D., Hogg, D. W., Lang, D. and Goodman, J. (2013). emcee: the MCMC hammer.
      Publications of the Astronomical Society of the Pacific 125, 306-312.
    - Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021).
      Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of
      MCMC. Bayesian Analysis 16, 667-718.

    Examples
    --------
    >>> import numpy as np
    >>> import redblue as rb
    >>> t = np.linspace(0, 0.6, 31)
    >>> path = 0.4 * t + 0.1 * np.sin(20 * t)
    >>> posterior = rb.infer_payoffs(path, t, sigma=0.4, degree=1, seed=0, threads=1)
    >>> posterior.converged
    True
    >>> list(posterior.summary().index)
    ['coefficients_red[1]', 'coefficients_blue[1]']
    """
    degree = _checks.integer("degree", degree, 1, MAX_DEGREE)
    lambdas = [
        _checks.number(name, value, 0, MAX_LAMBDA)
        for name, value in zip(SETTINGS, (lambda_red, lambda_blue), strict=False)
    ]
    seed = _checks.seed(seed)
    plain = {
        "t": t,
        "horizon": horizon,
        "control_red": control_red,
        "control_blue": control_blue,
        "control_noise": control_noise,
    }
    observed, sigma, domain = _read(path, plain, election_day, sigma, domain)
    if prior_scale is None:
        prior_scale = sigma / math.sqrt(observed.horizon)
        # Stray walkers inflate Red's control, and a grid for games so steep would take hours.
        if not isinstance(path, BSTSPosterior) or path.converged:
            prior_scale = max(prior_scale, _control_size(observed))
    prior_scale = _checks.positive("prior_scale", prior_scale)

    speed = SPEED_FACTOR * max(prior_scale, sigma / math.sqrt(observed.horizon))
    solver = BatchSolver(
        domain, cell_count(domain, sigma, speed, CELLS), degree, sigma, observed.times
    )
    prior_sd = np.tile(prior_scale * control_units(degree, domain), 2)
    with Team(threads) as team, one_blas_thread():
        likelihood = PathLikelihood(observed, np.array([*lambdas, sigma]), prior_sd, solver, team)
        likelihood, laplace = choose_grid(likelihood, np.random.default_rng(seed))
        for repeats_left in range(MAX_REPEATS, -1, -1):
            sample = sample_ensembles(
                likelihood.log_posterior,
                laplace.draw,
                coefficient_names(degree),
                seed=seed,
                effective_size=effective_size,
                max_steps=max_steps,
                walkers=max(32, 8 * degree),
                description="infer_payoffs",
            )
            team.stop[0] = 0  # Ctrl-C may have raised it
            checked = thin(sample.draws.reshape(-1, 2 * degree), TRIAL_DRAWS)
            grid_error, fault = resolution_fault(likelihood, checked)
            # `choose_grid` sees only the Laplace approximation, and may run out of refinements.
            finer = likelihood.refined()
            repeat = repeats_left and sample.converged and grid_error > GRID_TOLERANCE
            if not repeat or finer.solver.cells > CELLS.stop:
                break
            likelihood, laplace = finer, Laplace.fit(finer)
    if fault:
        warn(fault)

    dataset = _as_dataset(observed).merge(_as_draws(sample.draws, prior_sd))
    return PayoffPosterior(
        dataset.assign_attrs(
            dict(zip(SETTINGS, likelihood.settings, strict=True)),
            domain=np.array(domain),
            prior_scale=prior_scale,
            cells=likelihood.solver.cells,
            grid_error=grid_error,
            converged=int(sample.converged and not fault),
            message=f"{sample.message}; but {fault}" if fault else str(sample.message),
            steps=sample.steps,
            seed=seed,
        )
    )


def _read(
    path: Any, plain: dict[str, Any], election_day: Any, sigma: Any, domain: Any
) -> tuple[Observed, float, tuple[float, float]]:
    """The observations, with sigma and the domain checked or chosen."""
    if isinstance(path, BSTSPosterior):
        if given := [name for name, value in plain.items() if value is not None]:
            raise InputTypeError(f"{given[0]} goes with a plain path, not with a BSTS posterior")
        observed, estimate = from_bsts(path, election_day)
    else:
        if election_day is not None:
            raise InputTypeError(
                "election_day goes with a BSTS posterior; a plain path takes horizon"
            )
        horizon = checked_field("horizon", 1.0 if plain["horizon"] is None else plain["horizon"])
        observed = from_arrays(path, **(plain | {"horizon": horizon}))
        estimate = observed.volatility()
        domain = (-3.0, 3.0) if domain is None else domain
    name = "the sigma estimated from the path" if sigma is None else "sigma"
    sigma = estimate if sigma is None else checked_field("sigma", _checks.number("sigma", sigma))
    if domain is None:
        farthest = max(np.abs(observed.paths).max(), np.abs(observed.current).max())
        radius = float(f"{max(5 * sigma, farthest + 3 * sigma):.2g}")
        domain = (-radius, radius) if radius > farthest else (-1.1 * farthest, 1.1 * farthest)
    domain = checked_field("domain", domain)
    check_inside(observed.paths, domain)
    widths = sigma * math.sqrt(observed.horizon) / (domain[1] - domain[0])
    if not 1 / 200 <= widths <= 1:
        raise InputError(
            f"{name} is {sigma:.3g}, but sigma * sqrt(horizon) must lie between 1/200 of the "
            "domain's width and the whole of it; pass another sigma or domain"
        )
    return observed, sigma, domain


def _control_size(observed: Observed) -> float:
    seen = observed.controls[~np.isnan(observed.controls)]
    return math.sqrt(np.mean(seen**2)) if seen.size else 0.0


def _as_draws(z: Array, prior_sd: Array) -> xr.Dataset:
    red, blue = np.split(z * prior_sd, 2, axis=-1)
    chains, draws, degree = red.shape
    dimensions = ("chain", "draw", "order")
    return xr.Dataset(
        dict(zip(COEFFICIENTS, [(dimensions, red), (dimensions, blue)], strict=True))
        | {"prior_sd": ("order", prior_sd[:degree])},
        coords={"chain": range(chains), "draw": range(draws), "order": range(1, degree + 1)},
    )


def _as_dataset(observed: Observed) -> xr.Dataset:
    ahead = [(0, 0), (0, len(observed.times) - observed.count)]
    series = {
        "state": ("path", observed.paths),
        "control": ("player", observed.controls),
        "control_noise": ("player", observed.noise),
    }
    return xr.Dataset(
        {
            name: ((rows, "t"), np.pad(values, ahead, constant_values=np.nan))
            for name, (rows, values) in series.items()
        }
        | {"current_state": ("current", observed.current)},
        coords={"t": observed.times, "player": list(PLAYERS)}
        | ({} if observed.days is None else {"day": ("t", observed.days)}),
    )
