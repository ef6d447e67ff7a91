"""Fitting the Bayesian structural time series (BSTS)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from redblue import _checks
from redblue.inference.mcmc._sampler import draws_kept, sample_ensembles
from redblue.inference.state_space._daily import daily_data
from redblue.inference.state_space._model import STATES, StateSpace
from redblue.inference.state_space._posterior import BSTSPosterior
from redblue.inference.state_space._priors import MODELS, choose_priors

# The sampler's cost is mostly per step, so many walkers are cheap, but each needs its own warm-up.
WALKERS = 64


def fit_bsts(
    polls: pd.DataFrame | pd.Series,
    activity: pd.Series,
    *,
    start: Any = None,
    end: Any = None,
    model: str = "paper",
    priors: Mapping[str, Any] | None = None,
    effective_size: int = 2000,
    max_steps: int = 5000,
    ensembles: int = 4,
    seed: int | np.random.Generator | None = None,
) -> BSTSPosterior:
    """Infer the state of a race, and both sides' efforts, from polls and Red's activity.

    The model is a Bayesian structural time series (BSTS). Each effort is a random walk with a
    drift, and the state X follows their difference::

        effort_red[d]   ~ N(effort_red[d-1] + drift_red, sigma_control²), and likewise for Blue
        X[d]            ~ N(X[d-1] + gain (effort_blue[d-1] - effort_red[d-1]), sigma_state²)
        logit(share[d]) ~ N(X[d], sigma_poll²)
        activity[d]     ~ N(effort_red[d], sigma_activity²)

    Parameters
    ----------
    polls : DataFrame or Series
        One row a poll with ``date`` and ``share``, as from `read_polls`, or a Series of shares
        by date. The shares of one day are averaged with equal weights.
    activity : Series
        Counts by day, as from `read_activity`. NaN or an absent day means no data. The window's
        minimum is subtracted, and the rest divided by its standard deviation.
    start, end : date or str, optional
        The first and last day. By default, those of the span that both series cover.
    model : {"paper", "scaled"}
        The paper fixes ``gain`` and ``sigma_state`` at 1. The scaled model infers them.
    priors : mapping, optional
        Frozen `scipy.stats` distributions by parameter, to replace the defaults. The first day's
        ``initial_state``, ``initial_effort_red`` and ``initial_effort_blue`` take normal ones.
    effective_size : int
        Sampling stops once every parameter has bulk and tail effective sizes above this (and above
        320 an ensemble), and R-hat under 1.01. About twice as many draws are kept.
    max_steps : int
        The most steps that a walker may take.
    ensembles : int
        The number of independent ensembles, at least 4. Each is one chain.
    seed : int or Generator, optional
        The same seed gives the same draws. The result records it.

    Returns
    -------
    BSTSPosterior
        The draws of the parameters and the daily states, with their diagnostics.

    Raises
    ------
    ValueError
        If the window has no polls or no activity, the activity is constant in it, or a date, a
        share or a prior cannot be used.

    Warns
    -----
    ConvergenceWarning
        If ``max_steps`` or Ctrl-C came first. The result holds the draws so far.

    See Also
    --------
    calibrate : Fit a game to the inferred paths.
    infer_payoffs : Sample the payoffs of a race that is not over.

    Notes
    -----
    Given its parameters the model is linear and Gaussian. A Kalman filter integrates the states
    out, emcee samples the parameters, and backward sampling gives an exact draw of the states for
    each draw of the parameters. The cost of a step is linear in the days.

    By default, ``drift_red``, ``drift_blue`` and the three initial values are N(0, 1), and
    ``sigma_control``, ``sigma_activity`` and ``sigma_poll`` are LogNormal(0, 1). In the scaled
    model ``sigma_poll`` is LogNormal(log 0.05, 1), ``sigma_state`` is LogNormal(log 0.02, 1) and
    ``gain`` is HalfNormal(0.02). SciPy writes LogNormal(log m, s) as ``lognorm(s, scale=m)``. The
    prior of a sigma must allow no negative values. A distribution that cannot be saved by name is
    replaced by a histogram of 480 bins, which leaves out 1e-9 of each tail.

    A window has 3 to 36,525 days. The default 4,096 draws take 98 kB for each day.

    References
    ----------
    - Dewhurst, D. R., Danforth, C. M. and Dodds, P. S. (2020). Noncooperative dynamics in
      election interference. Physical Review E 101, 022307.
    - Carter, C. K. and Kohn, R. (1994). On Gibbs sampling for state space models. Biometrika
      81, 541-553.
    - Foreman-Mackey, D., Hogg, D. W., Lang, D. and Goodman, J. (2013). emcee: the MCMC hammer.
      Publications of the Astronomical Society of the Pacific 125, 306-312.
    - Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021).
      Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of
      MCMC. Bayesian Analysis 16, 667-718.

    Examples
    --------
    >>> import redblue as rb
    >>> polls, activity = rb.datasets.synthetic()
    >>> posterior = rb.fit_bsts(polls, activity, end="2030-08-13", effective_size=1000, seed=0)
    >>> posterior.converged
    True
    >>> posterior.draws["state"].dims
    ('chain', 'draw', 'day')
    """
    model = _checks.choice("model", model, MODELS)
    chosen = choose_priors(model, priors)
    seed = _checks.seed(seed)
    effective_size = _checks.integer("effective_size", effective_size, 1)
    ensembles = _checks.integer("ensembles", ensembles, 4, 1024)
    data = daily_data(polls, activity, start, end)
    kept = draws_kept(effective_size, ensembles, WALKERS)
    _checks.fits_in_memory(
        f"keeping {kept:,} draws of {data.sizes['day']:,} days",
        8 * kept * (len(STATES) * data.sizes["day"] + 100),
        "lower effective_size or shorten the window",
    )

    space = StateSpace.of(data, chosen)
    sample = sample_ensembles(
        space.log_posterior,
        space.draw_z,
        space.names,
        seed=seed,
        effective_size=effective_size,
        max_steps=max_steps,
        ensembles=ensembles,
        walkers=WALKERS,
        transform=space.parameters,
        description="fit_bsts",
    )
    states = space.sample_states(sample.draws, np.random.default_rng(seed))
    parameters = np.moveaxis(sample.draws, -1, 0).copy()
    draws = xr.Dataset(
        {name: (("chain", "draw"), parameters[i]) for i, name in enumerate(space.names)}
        | {name: (("chain", "draw", "day"), states[i]) for i, name in enumerate(STATES)},
        coords={
            "chain": np.arange(ensembles),
            "draw": np.arange(sample.draws.shape[1]),
            "day": data["day"],
        },
    )
    return BSTSPosterior(
        draws, data, model, sample.converged, str(sample.message), sample.steps, seed, chosen
    )
