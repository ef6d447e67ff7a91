"""Examples of the value functions, and of play."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import redblue as rb
from redblue.paper._drawing import TIME, letter
from redblue.paper._exhibit import Claim, Exhibit, Finding, verdict
from redblue.paper._games import DEFENSIVE, GRID, converged, game, on_grid
from redblue.paper._study import Study, shared
from redblue.plots._style import LINES, panels


def _draw_values(study: Study) -> Figure:
    sharp = game("2*step(x)", "2*band(x, 0.1)")
    rows = {
        rf"jumps, $\lambda = 0$, {GRID}": on_grid(sharp),
        r"jumps, $\lambda = 0$, converged": converged(sharp, study.pick(1e-5, 1e-3)),
        r"smooth, $\lambda = 2$, converged": converged(game("2*tanh(x)", DEFENSIVE, 2)),
    }
    figure, flat = panels(None, len(rows), 2, size=(4.3, 2.7))
    titles = []
    for row, (name, solution) in enumerate(rows.items()):
        rb.plots.values(solution, flat[2 * row : 2 * row + 2])
        titles += [
            f"{name}: $V_{side[0].upper()}(0, 0) = {getattr(solution, side).value(0.0):.3f}$"
            for side in LINES
        ]
    letter(flat, titles)
    return figure


@shared
def _solution(study: Study, fixed: bool) -> rb.Solution:
    return (on_grid if fixed else converged)(game("x", DEFENSIVE, 2))


@shared
def _play(study: Study, fixed: bool) -> xr.Dataset:
    solution, t = _solution(study, fixed), np.linspace(0, 1, study.pick(51, 11))
    play = solution.density(t=t, quantiles=(), tol=1e-4)
    return play.assign(win_probability=solution.summary()["win_probability"])


def _draw_paths(study: Study) -> Figure:
    paths = rb.simulate(_solution(study, False), seed=study.seed, threads=study.threads)
    figure, flat = panels(None, 1, 3, size=(3.6, 3.2))
    rb.plots.paths(paths, flat[:2])
    play, sizes = _play(study, False), flat[2]
    for side, style in LINES.items():
        sizes.plot(play.t, abs(play[f"mean_control_{side}"]), label=side.title(), **style)
    sizes.set(xlabel=TIME, ylabel="size of the mean control", xlim=(0, 1), ylim=(0, 0.6))
    sizes.legend(loc="lower right", ncols=2)
    letter(flat, ("The race", "The controls", "How hard each side pushes"))
    return figure


def _ends(play: xr.Dataset, side: str) -> tuple[float, float]:
    means = play[f"mean_control_{side}"].values
    return means[0], means[-1]


def _red_starts_higher(play: xr.Dataset) -> tuple[bool, str]:
    red, blue = _ends(play, "red")[0], _ends(play, "blue")[0]
    return abs(red) > abs(blue), f"At t = 0, Red's control is {red:.3f} and Blue's {blue:.3f}."


def _red_falls(play: xr.Dataset) -> tuple[bool, str]:
    first, last = _ends(play, "red")
    change = abs(last / first) - 1
    return change < 0, (
        f"Red's mean control goes from {first:.3f} to {last:.3f}, so its size changes by "
        f"{change:+.1%}."
    )


def _blue_rises(play: xr.Dataset) -> tuple[bool, str]:
    first, last = _ends(play, "blue")
    rising = bool(np.all(np.diff(play["mean_control_blue"]) > 0))
    return rising, f"Blue's mean control goes from {first:.3f} to {last:.3f}."


def _red_is_favoured(play: xr.Dataset) -> tuple[bool, str]:
    chance, share = float(play["win_probability"]), float(play["mean_share"][-1])
    return chance > 0.5 > share, (
        f"It wins with probability {chance:.3f}, and B's expected share is {share:.1%}."
    )


def _check(test: Callable[[xr.Dataset], tuple[bool, str]], study: Study) -> Finding:
    met, evidence = test(_play(study, False))
    return Finding(verdict(met, not met and test(_play(study, True))[0]), evidence)


VALUES = Exhibit(
    "value-functions",
    "The value functions",
    "Red's expected cost on the left and Blue's on the right. A to D: 2*step(x) against "
    "2*band(x, 0.1), on the paper's grid and converged. The titles show how far a fixed grid is "
    f"off at a jump. E and F: 2*tanh(x) against {DEFENSIVE}.",
    _draw_values,
)
PATHS = Exhibit(
    "paths",
    "Paths and controls",
    f"Converged play of x against {DEFENSIVE} at λ = 2. A and B show 30 of 1,000 paths and the "
    "means of all. C is computed from the density, with no sampling. Red's control is negative, so "
    "a curve that falls in B is a harder push.",
    _draw_paths,
    (
        Claim(
            f"With x against {DEFENSIVE} at λ = 2, Red starts with the larger control.",
            "At t = 0 Red's is larger in size than Blue's.",
            partial(_check, _red_starts_higher),
        ),
        Claim(
            "In that game Red's interference falls over time.",
            "The size of Red's mean control is smaller at T than at 0.",
            partial(_check, _red_falls),
        ),
        Claim(
            "In that game Blue's resistance rises throughout.",
            "Blue's mean control rises from each time to the next.",
            partial(_check, _blue_rises),
        ),
        Claim(
            "In that game Red's candidate is favoured.",
            "Its chance to win is above ½, and B's expected share below ½.",
            partial(_check, _red_is_favoured),
        ),
    ),
)
