"""The small picture beside each answer. One without a result shows the data instead."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from redblue import plots
from redblue.inference.evidence._effect import Effect
from redblue.inference.evidence._reaction import Reaction
from redblue.plots._evidence import draw_half_lives
from redblue.plots._names import TOWARDS
from redblue.plots._ribbons import ABOVE, time_axis
from redblue.plots._style import GREY, RED, SHARE_LABEL

# The stage whose result each answer's picture shows.
PICTURES = {
    "poll_forecast": "poll_forecast", "effect": "effect", "reaction": "reaction", "limits": "effect"
}  # fmt: skip
_STYLE: Any = {"font.size": 9, "axes.spines.top": False, "axes.spines.right": False}


def picture(answer: str, result: Any, daily: xr.Dataset) -> Figure:
    """The picture for one of `PICTURES`, from its stage's result or None."""
    with plt.rc_context(_STYLE):
        figure, panel = plt.subplots(figsize=(3, 2.1), layout="constrained")
        if result is None or not getattr(result, "identified", True):
            _draw_data(panel, answer, daily)
        elif answer == "poll_forecast":
            plots.poll_forecast(result, panel)
        elif answer == "effect":
            _draw_effect(panel, result)
        elif answer == "reaction":
            _draw_reaction(panel, result)
        else:
            draw_half_lives(panel, result)
            panel.set_xlabel("days for the effect to halve")
            panel.set_title("the effect, under other assumptions", size="small", loc="right")
        _fit_in(figure, panel)
    return figure


def _draw_effect(panel: Axes, effect: Effect) -> None:
    (low, high), unseen = effect.interval_points(), effect.detectable_points
    panel.axvspan(-unseen, unseen, 0, 0.82, color=GREY, alpha=0.15, lw=0, label="could be missed")
    panel.axvline(0, 0, 0.82, color=GREY, linewidth=0.5)
    panel.plot([low, high], [0, 0], color=RED, linewidth=3, label="90% interval")
    panel.plot(effect.mean_points, 0, "o", color=RED, markersize=8)
    reach = 1.2 * max(-low, high, unseen)
    panel.set(xlim=(-reach, reach), ylim=(-0.82, 1.18), yticks=[], xlabel="points of share")
    panel.xaxis.set_major_formatter(lambda points, _: f"{abs(points):g}")
    panel.spines["left"].set_visible(False)
    panel.text(-reach, 1, TOWARDS["a"], ha="left", va="center")
    panel.text(reach, 1, TOWARDS["b"], ha="right", va="center")


def _draw_reaction(panel: Axes, reaction: Reaction) -> None:
    """The activity over what the calendar alone predicts, against the lead as it was known."""
    daily = reaction.daily
    lead = 100 * np.tanh(abs(daily["state"]) / 2)
    ratios = (1 + daily[["observed", "predicted"]]) / (1 + daily["baseline"])
    panel.plot(lead, ratios["observed"], ".", color=GREY, alpha=0.3, label="one day")
    panel.plot(lead, ratios["predicted"], ".", color=RED, markersize=3, label="fitted reaction")
    panel.axhline(1, color=GREY, linewidth=0.5)
    panel.set_yscale("log", base=2)
    low, high = panel.get_ylim()
    panel.set_ylim(min(low, 0.45), max(high, 2.2))
    panel.yaxis.set_major_formatter(lambda y, _: f"{y:g}×" if y >= 1 else f"1/{1 / y:g}")
    panel.set(xlabel="lead in the polls that day (points)", ylabel="activity against usual")


def _draw_data(panel: Axes, answer: str, daily: xr.Dataset) -> None:
    days = daily["day"].values
    if answer == "poll_forecast":
        panel.plot(days, 100 * daily["share"], ".", color=GREY, clip_on=False)
        panel.set_ylabel(SHARE_LABEL)
    elif answer == "limits":
        for row, name in enumerate(("activity", "share")):
            panel.vlines(days[daily[name].notnull()], row - 0.3, row + 0.3, GREY, clip_on=False)
        panel.set_yticks([0, 1], ["days with\nactivity data", "days with\na poll"])
    else:
        panel.plot(days, daily["activity"], ".-", color=RED, linewidth=0.8, markersize=3)
        panel.set(ylabel="activity a day", ylim=(0, 1.1 * float(daily["activity"].max()) or 1))
    time_axis(panel, days)


def _fit_in(figure: Figure, panel: Axes) -> None:
    """Thin out the dates, and give the legend the picture's whole width."""
    if isinstance(panel.xaxis.get_major_locator(), dates.AutoDateLocator):
        locator = dates.AutoDateLocator(minticks=2, maxticks=6)
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    if legend := panel.get_legend():
        legend.remove()
    entries = {
        "likely vote" if label.startswith("vote") else label: handle  # not the actual result
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
        if label != "forecast"
    }
    if entries:
        tight: dict[str, Any] = {"handlelength": 1.2, "handletextpad": 0.4, "columnspacing": 0.8}
        place: dict[str, Any] = {"loc": "outside upper center", "bbox_to_anchor": None}
        figure.legend(entries.values(), entries, **ABOVE | place | tight)
