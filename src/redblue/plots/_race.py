"""Figures of a race: the triangle of three candidates' shares, and the shares over time."""

import itertools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from redblue import _checks
from redblue._errors import InputError, InputTypeError, Option
from redblue._types import Array
from redblue.model._game import PLAYERS
from redblue.plots._ribbons import ribbon
from redblue.plots._style import COLORMAPS, GREY, AxesLike, candidate_style, name_key, panels, plain
from redblue.races._contests import softmax
from redblue.races._race import Race
from redblue.races._region import Region
from redblue.races._solution import RaceSolution
from redblue.races._surface import Surface

_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, np.sqrt(3) / 2]])
# The changes of three log-supports that move no log-ratio by more than 1 make this hexagon.
_HEXAGON = np.array([[1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1], [1, 0, 1], [1, 0, 0]])
_WIDEST, _CLEAR_OF_EDGE = 2.5, 0.7  # the log-ratios drawn, and the part of the grid that they use
_LONGEST_ARROW = 0.07  # of the triangle's side
_BAND = (0.1, 0.9)


def triangle(
    solution: RaceSolution,
    axes: AxesLike = None,
    *,
    t: float = 0.0,
    candidates: Sequence[str] | None = None,
) -> Figure:
    """Draw each player's value and pushes on the triangle of three candidates' shares.

    A candidate's share is 100% at their corner. Colour is the player's expected cost, and arrows
    show how fast that player's pushes move the shares. The star is today. The solution's error
    holds inside the dashed line, and shares too far from today's for its grid are left blank.

    Parameters
    ----------
    solution : RaceSolution
        From `redblue.solve`. It must have values, which a diverged race lacks.
    axes : two Axes, optional
        Where to draw. By default, in a new figure.
    t : float
        The time.
    candidates : three names, optional
        By default, the leaders of the first contest that has three. They divide what they hold
        today, and all other shares stay as they are.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    paths : A race's shares over time.

    Examples
    --------
    >>> import redblue as rb
    >>> race = rb.Race({"A": 0.3, "B": 0.45, "C": 0.25}, "-wins(A, 0.3)", "wins(A, 0.3)")
    >>> figure = rb.plots.triangle(rb.solve(race, tol=1e-3), t=0.5)
    """
    _checks.instance("solution", solution, RaceSolution)
    race, fields = solution.race, solution.red._existing()
    t, three = _checks.number("t", t, 0.0, race.horizon), _three(race, candidates)
    names, today = [race.candidates[c] for c in three], race._contests.today[three]
    reach, rings, divisions = 1.0, 3, 14  # Without a grid, each state costs an estimate.
    if isinstance(fields, Surface):
        room = _CLEAR_OF_EDGE * fields.axes[0][-1] / Region().extent(solution._equations)
        reach, rings, divisions = float(np.clip(room, 1.0, _WIDEST)), 40, 16
    mesh, tails = _hexagon(today, reach, rings), _lattice(today, reach, divisions)
    figure, flat = panels(axes, 1, 2, (4.8, 4.0))
    for panel, name in zip(flat, PLAYERS, strict=True):
        player = getattr(solution, name)
        _colour(panel, mesh, player.value(_with_others(race, three, mesh), t), name)
        control = player.control(_with_others(race, three, tails), t)
        pushes = np.stack([control[candidate] for candidate in names], axis=-1)
        _arrows(panel, tails, tails * (pushes - (tails * pushes).sum(axis=1, keepdims=True)))
        panel.plot(*(_hexagon(today, 1.0, 12)[-1] @ _CORNERS).T, "k--", linewidth=0.7)
        panel.plot(*softmax(today) @ _CORNERS, "*", color="white", mec="black", markersize=12)
        _frame(panel, names)
        caveat = "" if solution.status == "converged" else f" ({solution.status})"
        panel.set_title(f"{name.title()}'s value and pushes at $t$ = {t:g}{caveat}")
        if len(race.candidates) > 3:
            panel.text(0.5, -0.19, "shares among these three", ha="center", size="small")
    return figure


def shares_over_time(paths: xr.Dataset, axes: AxesLike) -> Figure:
    """The median share of each candidate within a band, in a panel for each contest."""
    if set(paths.shares.dims) != {"path", "t", "candidate"}:
        raise InputError("paths must keep the dimensions path, t and candidate")
    names = paths.candidate.values.tolist()
    given = json.loads(paths.attrs["race"])["shares"] if "race" in paths.attrs else [names]
    listed = [given] if isinstance(given, dict) else given
    contests = [kept for one in listed if (kept := [name for name in names if name in one])]
    bands = 100 * paths.shares.quantile([_BAND[0], 0.5, _BAND[1]], "path")
    figure, flat = panels(axes, len(contests), 1, (6.4, 3.2))
    for panel, contest in zip(flat, contests, strict=True):
        lines = []
        for name in contest:
            style = candidate_style(names.index(name))
            ribbon(panel, paths.t, bands.sel(candidate=name).values, None, **style)
            lines.append(panel.lines[-1])
        name_key(panel, lines, contest, title=f"median, {_BAND[0]:.0%} to {_BAND[1]:.0%}")
        panel.set(xlabel="time $t$", ylabel="share (%)", ylim=(0, None))
        panel.margins(x=0)
    return figure


def _three(race: Race, candidates: Sequence[str] | None) -> list[int]:
    contests = race._contests
    if candidates is None:
        for group in contests.groups:
            if group.stop - group.start >= 3:
                leaders = np.argsort(-contests.today[group], kind="stable")[:3]
                return sorted((group.start + leaders).tolist())
        raise InputError(
            "a triangle needs a contest of three candidates or more; draw this race with "
            "plots.paths(simulate(solution))"
        )
    if not isinstance(candidates, list | tuple):
        raise InputTypeError(Option("candidates"), " must be a list of three names")
    three = [contests.index(name) for name in candidates]
    if (
        not len(three) == len(set(three)) == 3
        or len({contests.group_of[c].start for c in three}) > 1
    ):
        raise InputError(Option("candidates"), " must be three different names from one contest")
    return three


def _hexagon(today: Array, reach: float, rings: int) -> Array:
    """Shares [ring, place on it, 3] out to where a log-ratio is ``reach`` from today's."""
    along = np.linspace(0, 6, 6 * rings + 1)
    edge = np.array([np.interp(along, range(7), column) for column in _HEXAGON.T])
    changes = edge[:, None] * np.linspace(0, reach, rings + 1)[:, None]
    return np.moveaxis(softmax(today[:, None, None] + changes), 0, -1)


def _lattice(today: Array, reach: float, divisions: int) -> Array:
    """Evenly spaced shares [point, 3] within that hexagon, with today's among them."""
    moves = [(i, j, -i - j) for i, j in itertools.product(range(-divisions, divisions), repeat=2)]
    shares = softmax(today) + np.array(moves) / divisions
    shares = shares[(shares > 0).all(axis=1)]
    return np.asarray(shares[np.ptp(np.log(shares) - today, axis=1) < 0.97 * reach])


def _with_others(race: Race, three: list[int], shares: Array) -> dict[str, Any]:
    today = np.exp(race._contests.today)
    moved = {race.candidates[c]: today[three].sum() * shares[..., k] for k, c in enumerate(three)}
    return dict(zip(race.candidates, today, strict=True)) | moved


def _colour(panel: Axes, mesh: Array, values: Array, player: str) -> None:
    x, y = np.moveaxis(mesh @ _CORNERS, -1, 0)
    levels = ticks = np.array(MaxNLocator(10).tick_values(values.min(), values.max()))
    if np.ptp(values) < 1e-6:  # Contours would trace only rounding.
        ticks = values.mean(keepdims=True)[0].round(6)
        levels = ticks + np.array([-0.5, 0.5])
    filled = panel.contourf(x, y, values, levels, cmap=COLORMAPS[player], alpha=0.7)
    panel.figure.colorbar(
        filled, ax=panel, label=f"$V_{player[0].upper()}$", ticks=ticks, shrink=0.7
    )


def _arrows(panel: Axes, shares: Array, rates: Array) -> None:
    """Arrows for the shares' rates of change, with a key in points of the fastest share."""
    fastest = np.abs(rates).max()
    if fastest < 1e-7:
        return
    field = panel.quiver(
        *(shares @ _CORNERS).T,
        *(rates @ _CORNERS).T,
        angles="xy",
        scale_units="xy",
        scale=fastest / _LONGEST_ARROW,
        width=0.004,
        minlength=0,
    )
    key = float(f"{fastest:.1g}")
    label = f"{100 * key:g} points\nper unit of time"
    panel.quiverkey(field, 0.15, 0.72, key, label, fontproperties={"size": "small"})


def _frame(panel: Axes, names: list[str]) -> None:
    """The sides, lines at every 20%, and the names."""
    for level, turn in itertools.product((0.2, 0.4, 0.6, 0.8), range(3)):
        ends = np.roll([[level, 1 - level, 0], [level, 0, 1 - level]], turn, axis=1) @ _CORNERS
        panel.plot(*ends.T, color="0.85", linewidth=0.5, zorder=0)
        outward = [(0, -8), (11, 4), (-11, 4)][turn]
        place: dict[str, Any] = {"ha": "center", "va": "center", "textcoords": "offset points"}
        panel.annotate(f"{level:.0%}", ends[0], outward, color=GREY, fontsize=7, **place)
    panel.plot(*_CORNERS[[0, 1, 2, 0]].T, color=GREY, linewidth=0.8)
    places = [(-0.03, -0.11, "left"), (1.03, -0.11, "right"), (0.5, 0.89, "center")]
    for name, (x, y, side) in zip(names, places, strict=True):
        panel.text(x, y, plain(name), ha=side, fontweight="bold")
    panel.set(aspect="equal", xlim=(-0.04, 1.04), ylim=(-0.13, 0.97))
    panel.set_axis_off()
