"""The game's forecast of the last polls of 2016, beside a random walk's.

Run as python -m benchmarks.backtest_2016. The data are those of `redblue.datasets.us2016`.
"""

import numpy as np
import pandas as pd
from scipy import optimize, special

import redblue as rb

START, END = pd.Timestamp("2016-07-28"), pd.Timestamp("2016-11-06")
LEVELS = (np.arange(2000) + 0.5) / 2000


def game_forecast(data, cut):
    """Equally likely states over (draw, day ahead), and the polls' noise for each draw."""
    series = rb.fit_bsts(*data, start=START, end=cut, model="scaled", seed=0)
    posterior = rb.infer_payoffs(series, election_day=END, seed=0)
    states = rb.forecast(posterior, quantiles=LEVELS, seed=0).bands["state"].values[:, 1:]
    noise = np.random.default_rng(0).choice(series.draws["sigma_poll"].values.ravel(), len(states))
    return states, noise[:, None]


def random_walk_forecast(logits, days):
    """The same from a random walk seen through noise, both scales fitted by maximum likelihood."""

    def run_filter(log_scales):
        step, noise = np.exp(2 * log_scales)
        mean, variance, deviance = 0.0, 1.0, 0.0
        for value in logits:
            variance += step
            if not np.isnan(value):
                total = variance + noise
                deviance += np.log(total) + (value - mean) ** 2 / total
                mean, variance = mean + variance / total * (value - mean), variance * noise / total
        return deviance, mean, variance

    best = optimize.minimize(lambda at: run_filter(at)[0], [-4, -3], method="Nelder-Mead").x
    (_, mean, variance), (step, noise) = run_filter(best), np.exp(best)
    spread = np.sqrt(variance + step**2 * np.arange(1, days + 1))
    return mean + np.outer(special.ndtri(LEVELS), spread), noise


def score(states, noise, later):
    """Errors in points of share, against the mean poll of each later day that has one."""
    errors = noise * np.random.default_rng(1).standard_normal((20, *states.shape))
    polled = ~np.isnan(later)
    polls = np.sort(100 * special.expit(np.concatenate(states + errors)[:, polled]), axis=0)
    actual = 100 * special.expit(later[polled])
    low, median, high = np.quantile(polls, [0.1, 0.5, 0.9], axis=0)
    ranks = (np.arange(len(polls))[:, None] + 0.5) / len(polls)
    final = np.quantile(100 * special.expit(states[:, -1]), [0.1, 0.9])
    return {
        "RMSE": np.sqrt(np.mean((median - actual) ** 2)),
        "CRPS": 2 * np.mean(((polls > actual) - ranks) * (polls - actual)),
        "in 80% band": f"{np.sum((low <= actual) & (actual <= high))} of {len(actual)}",
        "final 80% band": "{:.1f} to {:.1f}".format(*final),
        "B leads": np.mean(states[:, -1] > 0),
    }


def main():
    data = rb.datasets.us2016()
    shares = data.polls.groupby("date")["share"].mean().reindex(pd.date_range(START, END))
    logits, rows = special.logit(shares.to_numpy()), {}
    for days in (14, 28):
        cut, later = END - pd.Timedelta(days=days), logits[-days:]
        rows[days, "game"] = score(*game_forecast(data, cut), later)
        rows[days, "random walk"] = score(*random_walk_forecast(logits[:-days], days), later)
    print(pd.DataFrame.from_dict(rows, orient="index").round(3).to_string())


if __name__ == "__main__":
    main()
