"""The game with a drift, or with running costs."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

import redblue as rb
from redblue.paper._drawing import STATE, letter
from redblue.paper._exhibit import Claim, Exhibit, Finding, verdict
from redblue.paper._games import DEFENSIVE, converged, game
from redblue.paper._study import Study, shared
from redblue.plots._style import LINES, panels

_COUPLING = 2.0
_RED_COST = {"red_running_cost": "-heaviside(-x)"}
_DRIFTS = {
    "$b = 0.5$": {"drift": "0.5"},
    "$b = -0.5$": {"drift": "-0.5"},
    "$b = -x$": {"drift": "-x"},
    "$b = 0.25 + 0.5x$": {"drift": "0.25 + 0.5*x"},
}
_COSTS = {
    r"$c_R = -\Theta(-x)$": _RED_COST,
    r"$c_R = -\Theta(-x)$, $c_B = -\Theta(x)$": _RED_COST | {"blue_running_cost": "-heaviside(x)"},
}
_VARIANTS: dict[str, dict[str, str]] = {"": {}, **_DRIFTS, **_COSTS}
_POINTS, _REFINEMENT, _MOST_STEEPENING = 601, 4, 1.5


@shared
def _solution(study: Study, variant: str) -> rb.Solution:
    fields = _VARIANTS[variant]
    return converged(game("tanh(x)", DEFENSIVE, _COUPLING, **fields), study.pick(1e-5, 1e-4))


def _draw(variants: list[str], study: Study) -> Figure:
    x = np.linspace(-3, 3, 301)
    figure, flat = panels(None, 2, len(variants), size=(2.7 if len(variants) > 2 else 3.8, 2.6))
    cells = [(side, variant) for side in LINES for variant in variants]
    for panel, (side, variant) in zip(flat, cells, strict=True):
        player, plain = (getattr(_solution(study, name), side) for name in (variant, ""))
        panel.plot(x, player.value(x), linewidth=2, label="$t = 0$", **LINES[side])
        panel.plot(x, plain.value(x), color="#888888", linewidth=0.8, label="plain game")
        panel.plot(x, player.value(x, 1), "k:", linewidth=1, label="$t = T$")
        panel.set(xlabel=STATE, ylabel=f"{side.title()}'s value $V_{side[0].upper()}$")
    flat[0].legend(loc="lower right")
    flat[len(variants)].legend(loc="upper right")
    letter(flat, (variant for _, variant in cells))
    return figure


def steepest(solution: rb.Solution, points: int) -> float:
    """The largest difference quotient of either control. At a shock it grows with ``points``."""
    x, t = np.linspace(-3, 3, points), np.linspace(0, 0.95, 20)[:, None]
    controls = [player.control(x, t) for player in (solution.red, solution.blue)]
    return float(np.abs(np.diff(controls)).max() / (x[1] - x[0]))


def _check(variants: list[str], study: Study) -> Finding:
    solutions = [_solution(study, variant) for variant in variants]
    coarse, fine = (
        np.array([steepest(solution, points) for solution in solutions])
        for points in (_POINTS, _REFINEMENT * (_POINTS - 1) + 1)
    )
    steepening = float((fine / coarse).max())
    return Finding(
        verdict(steepening < _MOST_STEEPENING),
        "Every game converges. The steepest slope of a control is "
        f"{fine.max():.3g}, and a spacing {_REFINEMENT} times finer changes a game's by a factor "
        f"of {steepening:.2f} at most.",
    )


def _exhibit(name: str, title: str, caption: str, claim: str, variants: list[str]) -> Exhibit:
    rule = (
        "The games converge, and for t ≤ 0.95 no control's steepest slope grows by half when it "
        "is sampled 4 times more finely. A shock's would grow fourfold."
    )
    caption = f"Converged values for tanh(x) against {DEFENSIVE} at λ = 2, {caption}"
    check = partial(_check, variants)
    return Exhibit(name, title, caption, partial(_draw, variants), (Claim(claim, rule, check),))


DRIFT = _exhibit(
    "drift",
    "Drift",
    "with four drifts b = μ₀ + μ₁x and, in grey, with none. The paper does not give its λ or μ.",
    "A drift brings no shocks.",
    list(_DRIFTS),
)
RUNNING_COSTS = _exhibit(
    "running-costs",
    "Running costs",
    "when Red, or each player, also gains from every moment that its candidate leads. The game "
    "without running costs is in grey. The paper does not give its λ.",
    "Running costs bring no shocks.",
    list(_COSTS),
)
