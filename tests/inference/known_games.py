"""Targets and elections for the tests of calibration and forecasting."""

import json
import warnings

import numpy as np

import redblue as rb
from redblue.inference._legendre_games import SERIES, control_units, to_game

DOMAIN = (-3.0, 3.0)
SIGMA = 0.6
DAYS, WATCHED = 100, 70
CONTROL_NOISE = 0.3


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
    low, high = bands[list(SERIES)].isel(t=-1).to_array().values.T[..., None]
    return (low <= played[:, -1]) & (played[:, -1] <= high)
