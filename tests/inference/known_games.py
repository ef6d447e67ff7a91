"""Targets and elections for the tests of calibration and forecasting."""

import functools
import json
import warnings

import numpy as np
import pandas as pd
import xarray as xr

import redblue as rb
from redblue.inference._legendre_games import SERIES, control_units, to_game

DOMAIN = (-3.0, 3.0)
SIGMA = 0.6
DAYS, WATCHED = 100, 70
CONTROL_NOISE = 0.3
T = np.arange(31) / 50
PATH = 0.4 * T + 0.1 * np.sin(20 * T)


def ramps():
    """Like the targets of 2016: a level race, and two efforts that grow."""
    t = np.linspace(0, 1, 21)
    return {"state": 0.1 + 0.05 * np.sin(9 * t), "control_red": -0.5 - t, "control_blue": 0.5 + t}


def small_bsts(model):
    """Made-up draws for January 2030, in which each effort's error is the same on every day."""
    rng, shape = np.random.default_rng(0), (4, 200, 30)
    series = {
        "state": 0.1 + np.cumsum(rng.normal(0, 0.01, shape), axis=-1),
        "effort_red": np.linspace(0.2, 0.6, 30) + rng.normal(0, 0.2, (4, 200, 1)),
        "effort_blue": np.linspace(0.3, 0.5, 30) + rng.normal(0, 0.2, (4, 200, 1)),
    }
    scales = {"gain": 0.01, "sigma_state": 0.02} if model == "scaled" else {}
    draws = xr.Dataset(
        {name: (("chain", "draw", "day"), values) for name, values in series.items()}
        | {name: (("chain", "draw"), np.full(shape[:2], value)) for name, value in scales.items()},
        coords={"day": pd.date_range("2030-01-01", periods=30)},
    )
    return rb.BSTSPosterior(draws, draws[["day"]], model, True, "made up", 0, 0, {})


@functools.cache
def drifting_posterior():
    return rb.infer_payoffs(PATH, T, sigma=0.4, degree=1, seed=0, threads=1)


@functools.cache
def dated_forecast():
    options = {"degree": 1, "effective_size": 100, "seed": 0, "threads": 1}
    posterior = rb.infer_payoffs(small_bsts("scaled"), election_day="2030-02-10", **options)
    return rb.forecast(posterior, 4000, seed=0, threads=1)


def targets_2016(external):
    states = json.loads((external / "reference" / "bsts.json").read_text())["states"]
    return {
        "state": np.array(states["state"]["mean"]),
        "control_red": -np.array(states["effort_red"]["mean"]),
        "control_blue": np.array(states["effort_blue"]["mean"]),
    }


def play(solution, rng, paths, *, x0=0.0, days=DAYS, together=0, split=4):
    """Euler paths over (series, day, path), which part only after ``together`` days."""
    x, dt, kept = np.full(1, x0), 1 / (days * split), []
    for step in range(days * split + 1):
        if step == together * split:
            x = np.repeat(x, paths)
        red, blue = (player.control(x, step * dt) for player in (solution.red, solution.blue))
        if step % split == 0:
            kept.append([np.broadcast_to(series, paths) for series in (x, red, blue)])
        x = x + (red + blue) * dt + solution.game.sigma * dt**0.5 * rng.standard_normal(len(x))
        x = 2 * np.clip(x, *solution.game.domain) - x
    return np.swapaxes(kept, 0, 1)


def solution_from_prior(rng, degree):
    """Payoffs from the prior that `infer_payoffs` takes at prior_scale = SIGMA."""
    while True:
        coefficients = rng.normal(0, np.tile(SIGMA * control_units(degree, DOMAIN), 2))
        with warnings.catch_warnings(action="ignore", category=rb.ConvergenceWarning):
            solution = rb.solve(to_game(np.r_[0, 0, SIGMA, coefficients], DOMAIN), tol=1e-4)
        if solution.status == "converged":
            return solution


def covered(solution, rng, *, with_controls, degree=3, endings=100):
    """Watch an election, forecast it, and say over (series, ending) what ends in the 80% band."""
    played = play(solution, rng, endings, together=WATCHED)
    state, *controls = played[:, : WATCHED + 1, 0]
    seen = dict(zip(SERIES[1:], rng.normal(controls, CONTROL_NOISE), strict=True))
    posterior = rb.infer_payoffs(
        state,
        np.arange(WATCHED + 1) / DAYS,
        **(seen | {"control_noise": CONTROL_NOISE} if with_controls else {}),
        lambda_red=solution.game.lambda_red,
        lambda_blue=solution.game.lambda_blue,
        sigma=SIGMA,
        degree=degree,
        prior_scale=SIGMA,
        effective_size=500,
        seed=rng,
        threads=1,
    )
    bands = rb.forecast(posterior, 4000, quantiles=[0.1, 0.9], seed=rng, threads=1).bands
    low, high = bands[list(SERIES)].isel(t=-1).to_dataarray().values.T[..., None]
    return (low <= played[:, -1]) & (played[:, -1] <= high)
