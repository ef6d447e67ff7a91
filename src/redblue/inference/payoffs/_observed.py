"""What has been seen of a race that is not over."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from redblue import _checks
from redblue._errors import InputError, InputTypeError, Option
from redblue._types import Array
from redblue._warnings import DataWarning, warn
from redblue.inference._batch_solver import MAX_DAYS
from redblue.inference.mcmc._sampler import warn_if_unconverged
from redblue.inference.state_space._posterior import BSTSPosterior

# These bound the cost of the likelihood and of a forecast.
PATH_DRAWS = 16  # of an uncertain path, over which the log-likelihood is averaged
CURRENT_DRAWS = 1000  # of its last state, from which a forecast starts
MAX_STEPS_AHEAD = 500  # from the last observation to the horizon


@dataclass(frozen=True, eq=False)
class Observed:
    """A path so far, in the units of the game.

    ``times`` run to the horizon, and the first ``paths.shape[1]`` of them were observed. ``paths``
    has one row, or several equally likely ones if the state is uncertain, and ``current`` has
    draws of its last value. ``controls`` and their ``noise`` lie over (player, time), with NaN
    for unobserved. ``days`` are the dates of ``times``, if known.
    """

    times: Array
    paths: Array
    current: Array
    controls: Array
    noise: Array
    days: Any = None

    @property
    def count(self) -> int:
        return self.paths.shape[1]

    @property
    def horizon(self) -> float:
        return float(self.times[-1])

    def volatility(self) -> float:
        """Sigma from the squared increments, less their mean drift."""
        steps, moves = np.diff(self.times[: self.count]), np.diff(self.paths)
        residuals = moves - steps * moves.sum(axis=1, keepdims=True) / steps.sum()
        return math.sqrt((residuals**2 / steps).sum(axis=1).mean() / (len(steps) - 1))


def from_arrays(
    path: Any, t: Any, horizon: float, control_red: Any, control_blue: Any, control_noise: Any
) -> Observed:
    """One exactly known path."""
    if isinstance(path, xr.Dataset) and "state" in path:
        path = path["state"]
    if t is None and isinstance(path, xr.DataArray) and "t" in path.coords:
        t = path["t"]
    states = np.squeeze(_checks.array("path", path))
    if states.ndim != 1:
        raise InputError(f"path must be one series of states, not of shape {states.shape}")
    _checks.integer("the length of path", len(states), 3, MAX_DAYS)
    if t is None:
        raise InputTypeError("t must give the time of each state in path")
    times = _checks.array("t", t, 0)
    if times.shape != states.shape:
        raise InputError(f"t must have one time for each of the {len(states):,} states in path")
    if (np.diff(times) <= 0).any():
        raise InputError("t must be strictly increasing")
    if times[-1] >= horizon * (1 - 1e-9):
        raise InputError(f"t must end before the horizon, {horizon:g}, not at {times[-1]:g}")

    controls = np.array([
        _series("control_red", control_red, len(times)),
        _series("control_blue", control_blue, len(times)),
    ])  # fmt: skip
    noise = np.full(controls.shape, np.nan)
    if not np.isnan(controls).all():
        if control_noise is None:
            raise InputTypeError(
                "control_noise must give the standard error of the observed controls"
            )
        noise[~np.isnan(controls)] = _checks.positive("control_noise", control_noise)

    steps = round((horizon - times[-1]) / np.median(np.diff(times)))
    ahead = np.linspace(times[-1], horizon, min(max(steps, 1), MAX_STEPS_AHEAD) + 1)
    return Observed(np.append(times, ahead[1:]), states[None], states[-1:], controls, noise)


def from_bsts(posterior: BSTSPosterior, election_day: Any) -> tuple[Observed, float]:
    """A BSTS posterior with time scaled so that election day is 1, and its sigma in those units."""
    draws = posterior.draws
    days = _days_until(draws.indexes["day"], election_day)
    warn_if_unconverged(posterior)
    if posterior.model == "paper":
        warn(
            "the paper model lets the race move by about 20 points a day, so a forecast from it "
            "says nothing; fit the time series with model='scaled'",
            DataWarning,
        )
    span = len(days) - 1
    sigma = math.sqrt(span * float(np.mean(draws.get("sigma_state", 1.0) ** 2)))
    states, pushes = (
        series.transpose("chain", "draw", "day").values.reshape(-1, draws.sizes["day"])
        for series in (draws["state"], -draws["effort_red"] * draws.get("gain", 1.0) * span)
    )
    paths = thin(states, PATH_DRAWS)
    # So few draws would miss the posterior mean, so they are centred on it.
    paths = paths - paths.mean(axis=0) + states.mean(axis=0)

    # The days' errors are correlated, but the likelihood takes them as independent. So each
    # variance is multiplied by the sum of that day's correlations with all days.
    mean, sd = pushes.mean(axis=0), pushes.std(axis=0)
    standardised = (pushes - mean) / sd
    inflation = np.maximum((standardised * standardised.sum(axis=1, keepdims=True)).mean(axis=0), 1)
    controls, noise = np.full((2, 2, states.shape[1]), np.nan)
    controls[0], noise[0] = mean, sd * np.sqrt(inflation)
    current = thin(states[:, -1], CURRENT_DRAWS)
    times = np.linspace(0, 1, len(days))
    return Observed(times, paths, current, controls, noise, days.to_numpy()), sigma


def thin(rows: Array, count: int) -> Array:
    """At most ``count`` rows, evenly spaced."""
    count = min(count, len(rows))
    return rows[np.arange(count) * len(rows) // count]


def _series(name: str, given: Any, length: int) -> Array:
    if given is None:
        return np.full(length, np.nan)
    missing = np.asarray(pd.isna(np.squeeze(np.asarray(given))))
    if missing.shape != (length,):
        raise InputError(f"{name} must have one value, or NaN, for each of the {length:,} states")
    values = np.full(length, np.nan)
    values[~missing] = _checks.array(name, np.squeeze(np.asarray(given))[~missing])
    return values


def _days_until(observed: pd.DatetimeIndex, election_day: Any) -> pd.DatetimeIndex:
    if election_day is None:
        raise InputTypeError(Option("election_day"), " must be given with a BSTS posterior")
    try:  # `calendar_day` would refuse some spellings that the first release took.
        last = pd.Timestamp(election_day).tz_localize(None).normalize()
    except (AttributeError, TypeError, ValueError):
        last = None
    if last is None or isinstance(election_day, int | float):
        raise InputError(
            Option("election_day"), f" must be a date, not {_checks.brief(election_day)}"
        )
    if last <= observed[-1]:
        raise InputError(
            Option("election_day"),
            f", {last:%Y-%m-%d}, must come after the last day of the data, {observed[-1]:%Y-%m-%d}",
        )
    _checks.integer("the number of observed days", len(observed), 3)
    _checks.integer("the days to election_day", (last - observed[0]).days + 1, high=MAX_DAYS)
    return pd.date_range(observed[0], last, unit=observed.unit)
