"""Did the activity react to the race, as the game says that it should?"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg

from redblue import _checks
from redblue._errors import InputError, Option
from redblue._progress import progress_bar
from redblue._types import Array
from redblue._warnings import DataWarning, warn
from redblue.equilibrium._solve import solve
from redblue.inference._blas import one_blas_thread
from redblue.inference._dates import calendar_day
from redblue.inference._inputs import activity_counts, window
from redblue.inference.evidence._autoregression import fit_autoregression
from redblue.inference.evidence._conditional import Conditional
from redblue.inference.evidence._estimate_effect import check_length
from redblue.inference.evidence._polls import Polls, poll_table, polls_within
from redblue.inference.evidence._posterior import Posterior, choose_priors
from redblue.inference.evidence._reaction import Reaction
from redblue.model._game import Game

MIN_DAYS = 28  # nearly three for each of the ten coefficients
POLL_MISS = 0.05  # in logits: by default, Red's doubt about the vote given the final polls
_GROWTH = 1.5  # of the number of known polls, after which the scales are fitted again
# The part of a series that the calendar must leave unexplained. Less is a solver's error.
_LEAST_RESIDUAL = 1e-3

# The size of Red's control, up to a factor, at states and days that count from the window's first.
Control = Callable[[Array, Array], Array]


def estimate_reaction(
    polls: pd.DataFrame | pd.Series,
    activity: pd.Series,
    *,
    election_day: Any,
    start: Any = None,
    end: Any = None,
    game: Game | None = None,
) -> Reaction:
    """Test whether the activity rose when the game says that a push mattered most.

    Parameters
    ----------
    polls : pandas.DataFrame or pandas.Series
        As for `estimate_effect`. A poll is known from the day after its ``end``, or after its
        ``date`` if it has none. Polls dated on election day or later are not used.
    activity : pandas.Series
        Counts by day, from `read_activity`. Days without data are left out.
    election_day : str or datetime
        The day of the vote.
    start, end : str or datetime, optional
        The first and last day of the window. By default, the span that both series cover, up to
        the vote. It needs 28 days on which a poll was known and the activity counted.
    game : Game, optional
        Its state is the logit of B's share, and its horizon runs from ``start`` to the vote. By
        default Red is weak and only wants A to win, so that it pushes hardest in a close race.

    Returns
    -------
    Reaction
        The slope with its error and p-value, and the predicted and observed activity by day.

    Warns
    -----
    DataWarning
        If sizes, pollsters or days of activity are missing, the race was never close, or the slope
        rests on a few days or is not identified.

    See Also
    --------
    estimate_effect : The converse question, and the model of the polls.
    redblue.plots.reaction : Draw the result.

    Notes
    -----
    Let m[d] be the mean of the race's logit given the polls known on day d, and g[d] the size of
    Red's control there, standardised over the window. The regression is::

        log(1 + activity[d]) = weekday + trend * d + calendar * g0[d] + slope * g[d] + AR(1) noise

    g0 is g with m held at its average, so that getting busier before the vote is no reaction. By
    default g is the normal density of m with the variance ``sigma_state**2 * days left + 0.05**2``.
    The noise's correlation is fitted by restricted likelihood. Noise in m shrinks the slope, so
    this is a test and not a measurement.

    Examples
    --------
    >>> import redblue as rb
    >>> polls, activity = rb.datasets.synthetic()
    >>> reaction = rb.estimate_reaction(polls, activity, election_day="2030-11-05")
    >>> reaction.p_value < 0.01
    False
    """
    if game is not None:
        _checks.instance("game", game, Game)
    vote = calendar_day("election_day", election_day)
    table, counts = poll_table(polls), activity_counts(activity)
    days = _until(vote, window(table.index, counts.index, start, end), cut=end is None)
    counts = counts.reindex(days)
    check_length(counts, MIN_DAYS, MIN_DAYS)
    fitted = polls_within(table[table.index < vote], days)  # Later rows may be the result.
    informed = np.arange(fitted.known.min(), len(days))  # before them Red had nothing to react to
    if (usable := counts.iloc[informed].count()) < MIN_DAYS:
        raise InputError(
            f"too few days: {usable} have activity data and come after the end of the window's "
            f"first poll, and at least {MIN_DAYS} are needed"
        )

    campaign = (vote - days[0]).days
    control = None if game is None else _equilibrium_control(game, campaign)
    with one_blas_thread():
        sigma_state = Posterior(fitted, choose_priors()).mean_scales()["sigma_state"]
        control = control or _weak_control(sigma_state, campaign)
        state = known_states(fitted)[informed]
        pushes = [control(each, informed) for each in (np.full_like(state, state.mean()), state)]
        daily, found = _regress(counts.iloc[informed], *map(_standardised, pushes))

    notices = fitted.notices()
    if missing := int(counts.isna().sum()):
        notices.append(
            f"There are no activity data for {missing:,} of the {len(counts):,} days, which the "
            "test of a reaction leaves out."
        )
    daily = daily.assign(state=state).reindex(days).assign(observed=counts)
    attrs = {
        "election_day": f"{vote:%Y-%m-%d}",
        "sigma_state": sigma_state,
        "game": "" if game is None else repr(game),
        "notices": "\n".join(notices),
    }
    reaction = Reaction(
        xr.Dataset.from_dataframe(daily.rename_axis("day")).assign_attrs(found | attrs)
    )
    for notice in reaction.notices:
        warn(notice, DataWarning)
    return reaction


def known_states(polls: Polls) -> Array:
    """The mean of the race on each day, from the polls known then, or NaN before the first.

    The scales are their posterior means, also from known polls alone. They change slowly, so they
    are fitted again only as the polls grow in number.
    """
    states = np.full(len(polls.days), np.nan)
    priors, fitted_to = choose_priors(), 0
    news = np.unique(polls.known[polls.known < len(states)])
    with progress_bar(len(news), "following the polls", "day") as bar:
        for day in news:
            known = polls.known_on(day)
            if len(known) >= _GROWTH * fitted_to:
                *scales, sigma_house = Posterior(known, priors).mean_scales().values()
                fitted_to = len(known)
            without_exposures = Conditional(known, np.empty((day + 1, 0)), *scales)
            states[day:] = without_exposures.last_state(sigma_house)
            bar.update()
    return states


def _until(vote: pd.Timestamp, days: pd.DatetimeIndex, *, cut: bool) -> pd.DatetimeIndex:
    if vote <= days[0] or (vote < days[-1] and not cut):
        rule = f"come after the window's start, {days[0]:%Y-%m-%d}"
        if vote > days[0]:
            rule = f"not come before the window's end, {days[-1]:%Y-%m-%d}"
        raise InputError(Option("election_day"), f", {vote:%Y-%m-%d}, must {rule}")
    return days[days <= vote]


def _weak_control(sigma_state: float, campaign: int) -> Control:
    """The slope of A's chance of winning, which is a weak Red's control up to a factor."""

    def control(state: Array, day: Array) -> Array:
        variance = sigma_state**2 * (campaign - day) + POLL_MISS**2
        log_density = -(state**2 / variance + np.log(variance)) / 2
        return np.asarray(np.exp(log_density - log_density.max()))  # a landslide would underflow

    return control


def _equilibrium_control(game: Game, campaign: int) -> Control:
    solution = solve(game)
    if not math.isfinite(solution.error):
        raise InputError(Option("game"), f" gives no control to test: {solution.message}")

    def control(state: Array, day: Array) -> Array:
        low, high = game.domain
        if not low <= state.min() <= state.max() <= high:
            raise InputError(
                f"the race's logit runs from {state.min():.3g} to {state.max():.3g}, which leaves "
                f"the game's domain, {low:g} to {high:g}"
            )
        # A control may be infinite at the horizon, so election day takes that of the night before.
        time = game.horizon * np.minimum(day, campaign - 0.5) / campaign
        size = np.abs(solution.red.control(state, time))
        return size if np.ptp(size) > solution.control_error else np.zeros_like(size)

    return control


def _standardised(control: Array) -> Array:
    if control.std() <= _LEAST_RESIDUAL * control.max():
        return np.zeros_like(control)
    return np.asarray((control - control.mean()) / control.std())


def _regress(
    counts: pd.Series, calendar: Array, control: Array
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The daily series and the numbers of the regression."""
    day = np.arange(len(counts))
    weekdays = np.eye(7)[counts.index.day_of_week]
    baseline = np.column_stack([weekdays, day / len(day), calendar])
    seen = counts.notna().to_numpy()
    response = np.log1p(counts.to_numpy()[seen])
    # An orthonormal basis drops what repeats, such as a weekday that never has data.
    baseline = baseline @ linalg.orth(baseline[seen].T, rcond=1e-9)
    design = np.column_stack([baseline, control])
    found: dict[str, Any] = {"freedom": seen.sum() - design.shape[1], "unidentified": ""}

    if _is_explained(control[seen], baseline[seen]):
        found["unidentified"] = "the game's control hardly depends on how the race went"
    elif _is_explained(response, baseline[seen]):
        found["unidentified"] = "the activity does not vary beyond its weekly pattern and trend"
    if found["unidentified"]:
        usual = moved = baseline @ np.linalg.lstsq(baseline[seen], response)[0]
        found |= {"slope": 0.0, "error": math.inf, "correlation": 0.0}
    else:
        fit = fit_autoregression(day[seen], design[seen], response)
        moved = design @ fit.coefficients
        usual = baseline @ fit_autoregression(day[seen], baseline[seen], response).coefficients
        found |= {"slope": fit.coefficients[-1], "error": fit.last_error}
        found |= {"correlation": fit.correlation, "freedom": fit.freedom}
    columns = {"control": control, "predicted": np.expm1(moved), "baseline": np.expm1(usual)}
    return pd.DataFrame(columns, counts.index), found


def _is_explained(series: Array, design: Array) -> bool:
    residual = series - design @ np.linalg.lstsq(design, series)[0]
    return bool(np.ptp(series) == 0 or residual.std() <= _LEAST_RESIDUAL * series.std())
