"""How the controls depend on the two lambdas."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from redblue.paper._exhibit import Claim, Exhibit, Finding, verdict
from redblue.paper._games import DEFENSIVE, GRID
from redblue.paper._maps import ROUGH_TOL, STATISTICS, TOL, draw_maps, lambda_sweep
from redblue.paper._study import Study
from redblue.plots._style import LINES

_SMOOTH, _SHARP = "tanh(x)", "step(x)"
_KINDS = {True: GRID, False: "converged"}
_RED = {"linear": "x", "step": "2*step(x)", "tanh": "tanh(x)"}
_BLUE = {"defensive": DEFENSIVE, "band": "2*band(x, 0.1)", "quadratic": "x**2/2"}


def _draw_main(statistic: str, study: Study) -> Figure:
    sweeps = {
        f"{red}, {_KINDS[fixed]}": lambda_sweep(study, red, DEFENSIVE, fixed)
        for red, fixed in ((_SMOOTH, False), (_SHARP, True), (_SHARP, False))
    }
    return draw_maps([
        [(sweep, f"{statistic}_control_{side}", title) for title, sweep in sweeps.items()]
        for side in LINES
    ])  # fmt: skip


def _has_jump(red: str, blue: str) -> bool:
    return red == _RED["step"] or blue == _BLUE["band"]


def _draw_pair(red: str, blue: str, study: Study) -> Figure:
    rough = _has_jump(red, blue)
    figure = draw_maps([
        [(lambda_sweep(study, red, blue, fixed, rough), name, title) for name in STATISTICS]
        for fixed, title in _KINDS.items()
    ])  # fmt: skip
    figure.suptitle(f"Red: {red}      Blue: {blue}")
    return figure


def diagonal(sweep: xr.Dataset) -> xr.Dataset:
    """The cells with equal lambdas that have numbers."""
    line = sweep.sel(lambda_blue=sweep["lambda_red"])
    return line.isel(lambda_red=line["status"].values == "converged")


def spreads_rise(sweep: xr.Dataset) -> bool:
    line = diagonal(sweep)
    rises = np.diff([line[f"std_control_{side}"].values for side in LINES])
    return bool(rises.size and np.all(rises > 0))


def _check_variance(red: str, study: Study) -> Finding:
    sweep, fixed = (lambda_sweep(study, red, DEFENSIVE, fixed) for fixed in (False, True))
    line = diagonal(sweep)
    changes = [
        f"from {spread[0]:.3f} to {spread[-1]:.3f} for {side.title()}"
        for side in LINES
        for spread in [line[f"std_control_{side}"].values]
    ]
    last = float(line["lambda_red"][-1])
    limit = ", the last that converges," if last < sweep["lambda_red"][-1] else ""
    return Finding(
        verdict(spreads_rise(sweep), spreads_rise(fixed)),
        f"From λ = 0 to {last:g}{limit} the standard deviation goes {' and '.join(changes)}.",
    )


def _check_doubling(study: Study) -> Finding:
    (smooth, sharp), (grid_smooth, grid_sharp) = (
        [
            float(lambda_sweep(study, red, DEFENSIVE, fixed)["mean_control_blue"].max())
            for red in (_SMOOTH, _SHARP)
        ]
        for fixed in (False, True)
    )
    status = lambda_sweep(study, _SHARP, DEFENSIVE, False)["status"]
    return Finding(
        verdict(sharp > 2 * smooth, grid_sharp > 2 * grid_smooth),
        f"It goes from {smooth:.3f} to {sharp:.2f}, a factor of {sharp / smooth:.1f}, but "
        f"{int((status == 'diverged').sum())} of the step's {status.size} games have no "
        f"equilibrium. The {GRID} gives a factor of {grid_sharp / grid_smooth:.1f}.",
    )


def _caption(statistic: str) -> str:
    return (
        f"The {statistic} of each control over paths and time, Red's above and Blue's below, when "
        f"Blue's payoff is {DEFENSIVE}. The middle column is what the {GRID} gives for a step. The "
        "right column shows where that game has an equilibrium. Each panel has its own scale."
    )


STD = Exhibit(
    "sweep-std",
    "The sweep of the standard deviation",
    _caption("standard deviation"),
    partial(_draw_main, "std"),
    tuple(
        Claim(
            f"Higher λ gives the controls more variance, when Red's payoff is {red}.",
            "Along λ_R = λ_B, both standard deviations rise from each converged cell to the next.",
            partial(_check_variance, red),
        )
        for red in (_SMOOTH, _SHARP)
    ),
)
MEAN = Exhibit(
    "sweep-mean",
    "The sweep of the mean",
    _caption("mean"),
    partial(_draw_main, "mean"),
    (
        Claim(
            "A step in place of tanh more than doubles the largest mean of Blue's control.",
            "The largest over the converged cells, with both λ from 0 to 3, more than doubles.",
            _check_doubling,
        ),
    ),
)
APPENDIX = [
    Exhibit(
        f"appendix-{red_name}-{blue_name}",
        f"Appendix: {red} against {blue}",
        f"The mean and the standard deviation of each control, on the {GRID} above and converged "
        f"below (tol = {ROUGH_TOL if _has_jump(red, blue) else TOL:g}, and ten times that for "
        "these statistics). Each panel has its own scale, logarithmic where a few cells run away.",
        partial(_draw_pair, red, blue),
    )
    for red_name, red in _RED.items()
    for blue_name, blue in _BLUE.items()
]
