"""The structural time series written out naively: forward simulation and one dense normal."""

import warnings

import numpy as np
import pandas as pd
from scipy import special

import redblue as rb

PAPER_WINDOW = {"start": "2016-07-28", "end": "2016-11-06"}
STANDARD = np.array([[0.0, 0.0, 0.0], [1.0, 1.0, 1.0]])


def walk(parameters, normals, initial=STANDARD):
    """States over (day, component) from standard normals of that shape."""
    drift_red, drift_blue, sigma_control, _, _, gain, sigma_state = [*parameters, 1, 1][:7]
    states = [initial[0] + initial[1] * normals[0]]
    for noise in normals[1:]:
        x, red, blue = states[-1]
        means = np.array([x + gain * (blue - red), red + drift_red, blue + drift_blue])
        states.append(means + noise * [sigma_state, sigma_control, sigma_control])
    return np.array(states)


def simulate(parameters, days, rng, missing=0.3):
    """States, and observations over (day, series) with some missing."""
    states = walk(parameters, rng.standard_normal((days, 3)))
    observed = states[:, :2] + rng.standard_normal((days, 2)) * parameters[3:5]
    observed[rng.random((days, 2)) < missing] = np.nan
    return states, observed


def dense(parameters, observed, initial=STANDARD):
    """The log-likelihood, and the flat states' mean and covariance given the observations."""
    days = len(observed)
    mean = walk(parameters, np.zeros((days, 3)), initial).ravel()
    units = np.eye(3 * days).reshape(-1, days, 3)
    root = np.array([walk(parameters, unit, initial).ravel() - mean for unit in units])
    covariance = root.T @ root
    day, series = np.nonzero(~np.isnan(observed))
    seen = 3 * day + series
    error = observed[day, series] - mean[seen]
    variance = covariance[np.ix_(seen, seen)] + np.diag(np.asarray(parameters)[3 + series] ** 2)
    weights = np.linalg.solve(variance, covariance[seen]).T
    deviance = error @ np.linalg.solve(variance, error) + np.linalg.slogdet(2 * np.pi * variance)[1]
    return -deviance / 2, mean + weights @ error, covariance - weights @ covariance[seen]


def election(days, seed=0):
    """Polls and activity as a user would hold them."""
    truth = np.array([0.0, 0.0, 0.1, 0.05, 0.4, 0.2 / days**1.5, 0.02])
    states, observed = simulate(truth, days, np.random.default_rng(seed), missing=0)
    dates = pd.date_range("2020-08-01", periods=days)
    polls = pd.DataFrame({"date": dates, "share": special.expit(observed[:, 0] - states[0, 0])})
    activity = pd.Series(np.round(100 * (observed[:, 1] - observed[:, 1].min() + 1)), dates)
    return polls[(np.arange(days) % 3 != 1) | (dates == dates[-1])], activity


def paper_data(external):
    """The 2016 polls and tweets, from the folder of third-party files."""
    table, tweets = (
        external / "data/rcp_2016_national_2way.dat",
        external / "data/ira_daily_tweets.csv",
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rb.DataWarning)  # the table crosses New Year
        polls = rb.read_polls(table, "Republican", "Democrat", year=2016)
    return polls, rb.read_activity(tweets, "total")
