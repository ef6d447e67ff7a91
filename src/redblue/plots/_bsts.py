"""Figures of the structural time series, and traces of any sampler's draws."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from redblue import _checks
from redblue._errors import InputError, InputTypeError
from redblue._types import Array
from redblue.inference.state_space._posterior import BSTSPosterior
from redblue.plots._ribbons import ABOVE, caption, ribbon, time_axis
from redblue.plots._style import BLUE, GREY, LINES, RED, SHARE_LABEL, AxesLike, panels, plain

MAX_TRACES = 64
_OWN_SCALE = 3  # Blue's effort has its own scale if it is this many times Red's.


def bsts(posterior: BSTSPosterior, axes: AxesLike = None, *, interval: float = 0.9) -> Figure:
    """The race against the polls, both efforts, and the activity against its prediction.

    If Blue's band would flatten Red's effort, it has its own scale, with the same zero.

    Parameters
    ----------
    posterior : BSTSPosterior
    axes : three Axes, optional
        Where to draw. By default, in a new figure.
    interval : float
        The probability inside each band. Lines are posterior means, the race's on the logit scale.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    redblue.fit_bsts, traces

    Examples
    --------
    >>> import redblue as rb
    >>> import warnings
    >>> polls, activity = rb.datasets.synthetic()
    >>> with warnings.catch_warnings(action="ignore"):  # So short a run does not converge.
    ...     series = rb.fit_bsts(polls, activity, start="2030-10-15", max_steps=32, seed=0)
    >>> figure = rb.plots.bsts(series, interval=0.8)
    """
    _checks.instance("posterior", posterior, BSTSPosterior)
    if not 0 < _checks.number("interval", interval) < 1:
        raise InputError(f"interval must be between 0 and 1, not {interval:g}")
    figure, (race, efforts, activity) = panels(axes, 3, size=(7.0, 2.3))
    draws, data, days = posterior.draws, posterior.data, posterior.data["day"].values
    band = f"{100 * interval:g}%"

    percent = 100 * special.expit(_spread(draws["state"], interval))
    ribbon(race, days, percent, f"latent state, {band} band", color=GREY)
    race.plot(days, 100 * data["share"], "k.", markersize=4, label="polls")
    race.axhline(50, color=GREY, linewidth=0.5, linestyle=":")
    race.set_ylabel(SHARE_LABEL)

    red, blue = (_spread(draws[f"effort_{side}"], interval) for side in LINES)
    _draw_efforts(efforts, days, red, blue, band)

    predicted = _spread(posterior.predictive()["activity"], interval)
    ribbon(activity, days, predicted, f"posterior predictive, {band} band", color=RED)
    activity.plot(days, data["activity"], "k.-", markersize=3, linewidth=0.5, label="observed")
    activity.set(xlabel="date", ylabel="activity (count a day)")

    for panel in (race, efforts, activity):
        time_axis(panel, days, show_year=panel is activity)
    caption([race, efforts, activity])
    return figure


def traces(result: Any, axes: AxesLike = None, *, names: Sequence[str] | None = None) -> Figure:
    """Each parameter's draws and their histogram, chain by chain.

    Parameters
    ----------
    result : a result with ``.draws``, or a Dataset over ``chain`` and ``draw``
    axes : Axes, optional
        Two for each parameter, row by row.
    names : str or sequence of str, optional
        The variables to show, one row for each element. By default, all that are not time series.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    redblue.fit_bsts, redblue.infer_payoffs

    Examples
    --------
    >>> import redblue as rb
    >>> import numpy as np
    >>> import xarray as xr
    >>> draws = np.random.default_rng(0).normal(size=(4, 100))
    >>> figure = rb.plots.traces(xr.Dataset({"mu": (("chain", "draw"), draws)}))
    """
    draws = getattr(result, "draws", result)
    if not (isinstance(draws, xr.Dataset) and {"chain", "draw"} <= set(draws.dims)):
        raise InputTypeError(
            f"result must have draws over chain and draw, not {_checks.brief(result)}"
        )
    rows = _scalars(draws, names)
    figure, flat = panels(_trace_grid(len(rows)) if axes is None else axes, len(rows), 2)
    for (label, values), trace, histogram in zip(rows.items(), flat[::2], flat[1::2], strict=True):
        edges = np.histogram_bin_edges(values, 40)
        for chain, chain_draws in zip(draws["chain"].values, values, strict=True):
            trace.plot(chain_draws, linewidth=0.3, alpha=0.7, rasterized=True)
            counts = np.pad(np.histogram(chain_draws, edges)[0], 1)
            outline = edges.repeat(2), counts.repeat(2)[1:-1]  # `hist` takes far longer
            histogram.plot(*outline, linewidth=1, label=plain(f"chain {chain}"))
        trace.set_ylabel(plain(label), fontsize="small")
        trace.margins(x=0)
        histogram.set_ylabel("draws", fontsize="small")
        histogram.set_ylim(bottom=0)
        histogram.locator_params("x", nbins=4)
    flat[-2].set_xlabel("draw")
    flat[-1].set_xlabel("value")
    flat[1].legend(**ABOVE, columnspacing=0.8, handlelength=1)
    return figure


def _trace_grid(rows: int) -> Any:
    """Two columns of axes with fixed margins, since a layout engine would double the time."""
    em = plt.rcParams["font.size"] / 72  # inches
    width, height = 54 * em, (9.5 * rows + 3.5) * em
    margins = {"left": 7 * em / width, "right": 1 - 1.5 * em / width, "wspace": 0.27}
    margins |= {"top": 1 - 2 * em / height, "bottom": 4 * em / height, "hspace": 0.45}
    grid = plt.subplots(
        rows, 2, figsize=(width, height), layout="none", squeeze=False, gridspec_kw=margins
    )[1]
    for trace in grid[:-1, 0]:
        trace.set_xticks([])  # They would repeat the last row's.
    return grid


def _draw_efforts(panel: Axes, days: Array, red: Array, blue: Array, band: str) -> None:
    """Nothing measures Blue's effort, so its band can be many times the size of Red's."""
    ribbon(panel, days, red, f"Red, {band} band", **LINES["red"])
    ratio = float(np.abs(blue).max() / np.abs(red).max())
    if ratio < _OWN_SCALE:
        ribbon(panel, days, blue, f"Blue, {band} band", **LINES["blue"])
        panel.set_ylabel("effort (sd of activity)")
        return
    ribbon(panel, days, blue / ratio, f"Blue, {band} band (right scale)", **LINES["blue"])
    panel.set_ylabel("Red's effort (sd of activity)")
    scale: Any = (lambda y: ratio * y, lambda y: y / ratio)
    right = panel.secondary_yaxis("right", functions=scale)
    right.set_ylabel("Blue's effort", color=BLUE)
    right.tick_params(colors=BLUE)


def _spread(draws: xr.DataArray, interval: float) -> np.ndarray:
    """The lower edge, mean and upper edge on each day."""
    flat = draws.values.reshape(-1, draws.sizes["day"])
    low, high = np.quantile(flat, [0.5 - interval / 2, 0.5 + interval / 2], axis=0)
    return np.array([low, flat.mean(axis=0), high])


def _scalars(draws: xr.Dataset, names: Sequence[str] | None) -> dict[str, np.ndarray]:
    """Draws over (chain, draw) by label, with one entry for each element of an array."""
    sampled = [str(name) for name in draws if {"chain", "draw"} <= set(draws[name].dims)]
    if names is None:
        names = [name for name in sampled if not {"day", "t"} & set(draws[name].dims)]
    rows = {}
    for name in [names] if isinstance(names, str) else names:
        variable = draws[_checks.choice("names", name, sampled)].transpose(..., "chain", "draw")
        labels = [variable[dimension].to_index().astype(str) for dimension in variable.dims[:-2]]
        for place in np.ndindex(variable.shape[:-2]):
            where = ", ".join(label[i] for label, i in zip(labels, place, strict=True))
            rows[f"{name}[{where}]" if place else name] = variable.values[place]
    if not 0 < len(rows) <= MAX_TRACES:
        raise InputError(
            f"traces shows 1 to {MAX_TRACES} quantities, not {len(rows)}; choose some with names= "
            "or pass a selection of the draws"
        )
    return rows
