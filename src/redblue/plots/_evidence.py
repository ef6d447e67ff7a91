"""Figures of the tests of an effect and of a reaction."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter
from scipy.special import expit, ndtri

from redblue import _checks
from redblue.inference.evidence._effect import LEVEL, Effect
from redblue.inference.evidence._reaction import Reaction
from redblue.plots._names import EFFECT_LABEL, name_candidates
from redblue.plots._ribbons import ABOVE, ribbon, time_axis
from redblue.plots._style import GREY, RED, SHARE_LABEL, AxesLike, panels, plain

_BAND = ndtri([(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2])[:, None]
_MOST_POLLSTERS = 30  # whose names fit in a panel


def effect(result: Effect, axes: AxesLike = None) -> Figure:
    """The race with and without the activity, the effect by half-life, and the placebos.

    Bands and intervals hold 90%. The axes name candidate B, if the polls came from `read_polls`.

    Parameters
    ----------
    result : Effect
    axes : three Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    redblue.estimate_effect, house_effects

    Examples
    --------
    >>> import redblue as rb
    >>> figure = rb.plots.effect(rb.estimate_effect(*rb.datasets.synthetic()))
    """
    _checks.instance("result", result, Effect)
    if axes is None:
        mosaic = plt.subplot_mosaic("AA;BC", figsize=(7, 5.6), layout="constrained")[1]
        axes = list(mosaic.values())
    figure, (race, bounds, placebos) = panels(axes, 3)
    _draw_race(race, result)
    draw_half_lives(bounds, result)
    _draw_placebos(placebos, result)
    if all(names := [str(result._data.attrs.get(side, "")) for side in "ab"]):
        name_candidates([race, bounds], *names)
    return figure


def house_effects(result: Effect, axes: AxesLike = None) -> Figure:
    """How far each pollster leans towards B, with 90% intervals, for the 30 with most polls.

    Parameters
    ----------
    result : Effect
    axes : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    redblue.estimate_effect, effect

    Examples
    --------
    >>> import redblue as rb
    >>> figure = rb.plots.house_effects(rb.estimate_effect(*rb.datasets.synthetic()))
    """
    _checks.instance("result", result, Effect)
    table = result.house_effects.nlargest(_MOST_POLLSTERS, "polls").sort_values("mean")
    figure, (panel,) = panels(axes, size=(6, 1.2 + 0.2 * len(table)))
    rows, margin = np.arange(len(table)), _BAND[-1] * result._points * table["sd"].to_numpy()
    panel.errorbar(table["points"], rows, xerr=margin, fmt="o", color=GREY, markersize=4)
    panel.axvline(0, color=GREY, linewidth=0.5)
    panel.set_yticks(rows, [plain(f"{name:.40} ({n})") for name, n in table["polls"].items()])
    panel.set(xlabel="lean towards B (points of share)", ylabel="pollster (polls)")
    return figure


def reaction(result: Reaction, axes: AxesLike = None) -> Figure:
    """The game's control by day, and the activity beside its fits with and without a reaction.

    Parameters
    ----------
    result : Reaction
    axes : two Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    redblue.estimate_reaction

    Examples
    --------
    >>> import redblue as rb
    >>> result = rb.estimate_reaction(*rb.datasets.synthetic(), election_day="2030-11-05")
    >>> figure = rb.plots.reaction(result)
    """
    _checks.instance("result", result, Reaction)
    figure, (control, activity) = panels(axes, 2, 1, size=(7, 2.4))
    daily, days = result.daily, result.daily["day"].values
    control.plot(days, daily["control"], color=RED)
    control.set_ylabel("Red's push in the game\n(standardised)")
    time_axis(control, days, show_year=False)
    _draw_activity(activity, result)
    return figure


def _draw_activity(panel: Axes, result: Reaction) -> None:
    """The activity and both of its fits, on the regression's scale of log(1 + activity)."""
    daily, days = result.daily, result.daily["day"].values
    panel.plot(days, daily["observed"], ".", color=GREY, alpha=0.4, markersize=4, label="observed")
    if result.identified:
        panel.plot(days, daily["predicted"], color=RED, linewidth=1.2, label="with a reaction")
    panel.plot(days, daily["baseline"], "--", color="black", linewidth=0.8, label="without")
    panel.set_yscale("symlog", linthresh=1, linscale=0.3)
    low, high = 1 + daily["observed"].min(), 1 + daily["observed"].max()
    if high < 30 * low:  # Too few powers of ten would be in view.
        panel.set_yscale("linear")
    panel.yaxis.set_major_formatter("{x:,.10g}")
    panel.yaxis.set_minor_formatter(NullFormatter())
    panel.set_ylabel("activity a day")
    panel.legend(**ABOVE)
    time_axis(panel, days)


def _draw_placebos(panel: Axes, result: Effect) -> None:
    score = result.mean / result.sd
    reach = 1.1 * max(abs(score), result.placebos.abs().max(), 2)
    bins = np.linspace(-reach, reach, 26).tolist()
    panel.hist(result.placebos, bins, color=GREY, alpha=0.4, label="shifted in time")
    panel.axvline(score, color=RED, label=f"real (p = {result.placebo_p:.2g})")
    panel.set(xlabel="effect over its standard deviation", ylabel="placebos")
    panel.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    panel.legend(**ABOVE)


def _draw_race(panel: Axes, result: Effect) -> None:
    race, polls = result.race, result._data
    days = race["day"].values
    shares = 100 * expit(polls["poll_logit"].values)
    panel.plot(days[polls["poll_day"].values], shares, ".", color=GREY, alpha=0.3, markersize=3)
    curves = [
        ("state", "as it was", GREY, "-"),
        ("state_without", "without the activity", RED, ":"),
    ]
    for name, label, color, line in curves if result.identified else curves[:1]:
        band = 100 * expit(race[name].values + _BAND * race[f"{name}_sd"].values)
        ribbon(panel, days, band, label, color=color, linestyle=line)
    panel.set_ylabel(SHARE_LABEL)
    panel.legend(**ABOVE)
    time_axis(panel, days)


def draw_half_lives(panel: Axes, result: Effect) -> None:
    """The effect's interval for each half-life, with the chosen one in red."""
    table, box = result.half_lives, {"facecolor": "white", "linewidth": 0, "pad": 1}
    for row, (half_life, found) in enumerate(table.iterrows()):
        color = RED if half_life == result.half_life else GREY
        if np.isfinite(found["low_points"]):
            panel.plot([row, row], found[["low_points", "high_points"]], color=color)
            panel.plot(row, result._points * found["mean"], "o", color=color)
        else:
            panel.text(
                row, 0, "no bound", rotation=90, ha="center", va="center", color=color, bbox=box
            )
    if np.isfinite(table["low_points"]).any():
        panel.axhline(0, color=GREY, linewidth=0.5, zorder=0)
    else:
        panel.set(ylim=(-1, 1), yticks=[])
    panel.set_xticks(range(len(table)), [f"{half_life:g}" for half_life in table.index])
    panel.set(xlabel="half-life (days)", ylabel=EFFECT_LABEL)
    panel.set_xlim(-0.5, len(table) - 0.5)
