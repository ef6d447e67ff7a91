"""Did the activity move the polls?"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from redblue import _checks
from redblue._errors import InputError, Option
from redblue._types import Array
from redblue._warnings import DataWarning, warn
from redblue.inference._blas import one_blas_thread
from redblue.inference._dates import span_text
from redblue.inference._inputs import activity_counts, window
from redblue.inference._priors import dump_priors
from redblue.inference.evidence import _exposure
from redblue.inference.evidence._effect import Effect
from redblue.inference.evidence._polls import Polls, poll_table, polls_within
from redblue.inference.evidence._posterior import Posterior, choose_priors, mixture

HALF_LIVES = (1.0, 3.0, 7.0, 14.0, 30.0)
MIN_DAYS = 2 * _exposure.LEAST_SHIFT  # the shortest window that has a placebo
MIN_COUNTED_DAYS = 14
_ENOUGH_PLACEBOS = 19  # for a p-value of 0.05
# Of a window, the least part that its data should span. On invented campaigns with no effect, the
# placebo test at 10% fired in 13% at this span, in 17% at a half and in 34% at a fifth.
_LEAST_SPAN = 2 / 3
_TIE = 1e-6  # between scores, which steady activity leaves equal but for rounding


def estimate_effect(
    polls: pd.DataFrame | pd.Series,
    activity: pd.Series,
    *,
    start: Any = None,
    end: Any = None,
    half_life: float = 7,
    priors: Mapping[str, Any] | None = None,
) -> Effect:
    """Estimate how far the activity moved the polls, in either direction.

    The effect is the shift in the logit of B's share at average activity, against none. An
    operation that helps A has a negative one.

    Parameters
    ----------
    polls : pandas.DataFrame or pandas.Series
        From `read_polls`, or shares by date. The columns ``sample_size`` and ``pollster`` are used
        if present. The window needs at least 8 polls, and may have up to 1,000 pollsters.
    activity : pandas.Series
        Counts by day, from `read_activity`.
    start, end : str or datetime, optional
        The first and last day of a window of at least 28 days. By default, the span that both
        series cover.
    half_life : float
        The days after which a day's activity has lost half of its effect.
    priors : mapping, optional
        Frozen `scipy.stats` distributions for ``"effect"``, which must be normal, and for
        ``"sigma_state"``, ``"sigma_poll"`` and ``"sigma_house"``. The defaults are ``norm(0, 0.2)``
        and log-normals of spread 1 with medians 0.015, 0.03 and 0.03.

    Returns
    -------
    Effect
        The effect with its interval, a Bayes factor, a placebo test and the daily race.

    Warns
    -----
    DataWarning
        If sizes, pollsters or days of activity are missing, the window runs far past the data, or
        the effect is not identified.

    See Also
    --------
    estimate_reaction : The converse question.
    redblue.plots.effect : Draw the result.

    Notes
    -----
    A poll of size n and share s on day d has::

        logit(s) ~ N(Z[d] + effect * exposure[d] + house, 1 / (n s (1 - s)) + sigma_poll**2)

    Z is a random walk with daily steps of ``sigma_state``. Each pollster's house effect is normal
    with sd ``sigma_house``. The exposure is an exponential average of earlier days' activity, over
    the window's mean. Given the three scales the posterior is exact, and they are integrated out
    by quadrature, so nothing is random.

    This is a regression. News that drives both the activity and the voters passes as an effect.

    References
    ----------
    - S. Jackman, "Pooling the polls over an election campaign", Australian Journal of Political
      Science 40, 499 (2005).

    Examples
    --------
    >>> import redblue as rb
    >>> polls, activity = rb.datasets.synthetic()
    >>> effect = rb.estimate_effect(polls, activity)
    >>> low, high = effect.interval(0.9)
    >>> low < effect.mean < high
    True
    """
    half_life = _checks.number("half_life", _checks.positive("half_life", half_life), 0.01, 1e4)
    chosen = choose_priors(priors)
    table, counts = poll_table(polls), activity_counts(activity)
    days = window(table.index, counts.index, start, end)
    counts = counts.reindex(days)
    check_length(counts, MIN_DAYS, MIN_COUNTED_DAYS)
    fitted = polls_within(table, days)
    relative = _relative(counts)

    half_lives = sorted({*HALF_LIVES, half_life})
    exposures = [_exposure.exposure(relative, each) for each in half_lives]
    asked, null = half_lives.index(half_life), len(half_lives)
    with one_blas_thread():
        posterior = Posterior(fitted, chosen, np.column_stack([*exposures, np.zeros(len(days))]))
        placebos = _exposure.placebo_scores(posterior, [asked, null], relative, half_life)
        without, moved, houses = posterior.states(asked)
        scales = posterior.mean_scales(asked)
    mean, sd = mixture(posterior.weights, posterior.effect, posterior.effect_variance)
    as_large = np.abs(placebos) >= abs(mean[asked] / sd[asked]) - _TIE

    notices = fitted.notices() + _activity_notices(counts, len(placebos))
    notices += _empty_ends_notices(counts, fitted)
    dataset = xr.Dataset(
        {
            "mean": ("half_life", mean[:null]),
            "sd": ("half_life", sd[:null]),
            "log_bayes_factor": (
                "half_life",
                posterior.log_evidence[:null] - posterior.log_evidence[null],
            ),
            "component_weight": (("component", "half_life"), posterior.weights[:, :null]),
            "component_mean": (("component", "half_life"), posterior.effect[:, :null]),
            "component_sd": (
                ("component", "half_life"),
                np.sqrt(posterior.effect_variance[:, :null]),
            ),
            "placebo_score": ("shift", placebos),
            "activity": ("day", counts.to_numpy()),
            "exposure": ("day", exposures[asked]),
            "state": ("day", moved["mean"].to_numpy()),
            "state_sd": ("day", moved["sd"].to_numpy()),
            "state_without": ("day", without["mean"].to_numpy()),
            "state_without_sd": ("day", without["sd"].to_numpy()),
            "house": ("pollster", houses["mean"].to_numpy()),
            "house_sd": ("pollster", houses["sd"].to_numpy()),
            "poll_day": ("poll", fitted.day),
            "poll_pollster": ("poll", fitted.pollster),
            "poll_logit": ("poll", fitted.logit),
        },
        coords={
            "half_life": half_lives,
            "shift": _exposure.shifts(len(days)),
            "day": days,
            "pollster": fitted.pollsters.astype(str),
        },
        attrs={
            "chosen_half_life": half_life,
            "placebo_p": (1 + as_large.sum()) / (1 + len(placebos)),
            "prior_sd": chosen["effect"].arguments["scale"],
            "priors": dump_priors(chosen),
            "notices": "\n".join(notices),
            **scales,
            **_candidates(polls),
        },
    )
    effect = Effect(dataset)
    for notice in effect.notices:
        warn(notice, DataWarning)
    return effect


def check_length(counts: pd.Series, least_days: int, least_counted: int) -> None:
    """Refuse a window, given as its daily counts, that is too short or too empty."""
    if len(counts) < least_days or counts.count() < least_counted:
        raise InputError(
            f"too few days: the window from {span_text(counts.index)} has {len(counts)}, of which "
            f"{counts.count()} have activity data, and needs at least {least_days} and "
            f"{least_counted}; widen it with ",
            Option("start"),
            " or ",
            Option("end"),
        )


def _candidates(polls: pd.DataFrame | pd.Series) -> dict[str, str]:
    """The names that `read_polls` noted, unless they hold characters that a file cannot."""
    names = {side: str(polls.attrs.get(side, "")) for side in "ab"}
    return {side: name for side, name in names.items() if name and name.isprintable()}


def _relative(counts: pd.Series) -> Array:
    """The activity over its mean, with its gaps filled."""
    if counts.min() == counts.max():
        return np.ones(len(counts))
    scaled = counts / counts.max()
    filled = scaled.interpolate(limit_area="inside").fillna(scaled.mean()).to_numpy()
    return np.asarray(filled / filled.mean())


def _activity_notices(counts: pd.Series, placebos: int) -> list[str]:
    notices = []
    if missing := int(counts.isna().sum()):
        notices.append(
            f"There are no activity data for {missing:,} of the {len(counts):,} days. A gap is "
            "bridged by a straight line, and days at either end take the average."
        )
    if placebos < _ENOUGH_PLACEBOS:
        notices.append(
            f"A window of {len(counts)} days allows so few placebos that their p-value cannot fall "
            f"below {1 / (1 + placebos):.2f}."
        )
    return notices


def _empty_ends_notices(counts: pd.Series, polls: Polls) -> list[str]:
    """A placebo that shifts the activity to days without polls loses to any real one."""
    days = np.union1d(polls.day, np.flatnonzero(counts.notna()))
    if days[-1] - days[0] + 1 >= _LEAST_SPAN * len(counts):
        return []
    return [
        "The placebos' p-value is too small, since many of them shift the activity to days without "
        f"polls. Narrow the window to the data, which run from {span_text(counts.index[days])}."
    ]
