"""Finding the payoffs' jumps, and what they do to the equilibrium.

Close to a smooth surface across which the payoffs jump, the race is the one-dimensional game of a
jump with the same heights. So the solver of games can say whether the equilibrium survives it, and
with what power of the blur the values settle.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from redblue._core.hjb.problem import Halt
from redblue._types import Array
from redblue.equilibrium import _kernel
from redblue.model._game import Game
from redblue.races._equations import Equations
from redblue.races._formula import Formula
from redblue.races._race import Race
from redblue.races._states import States

# Random lines are sampled, and the few cells of each that look least smooth are searched.
_LINES, _SAMPLES, _PER_LINE = 64, 192, 4
_SPLITS, _PARTS = 12, 8  # which narrow a cell to about 1e-12
_LEAST_HEIGHT = 1e-6  # relative to 1 + the payoff; a smooth payoff changes far less in such a cell
_FAR_PAIRS = 16  # directions in the plane of the two heights, along which the extremes are probed


class Jumps(NamedTuple):
    """What a solve needs to know of the jumps."""

    size: float = 0.0  # the largest sum of the heights, each over its player's k σ²
    exponent: float = 1.0  # the error goes like the blur to this power
    hidden: bool = False  # some are beyond the reach of the blur, as inside a callable
    fatal: Array | None = None  # a state at which a jump leaves no equilibrium

    @property
    def is_slow(self) -> bool:
        """Whether the power is clearly below 1, which the probe gives only to a few percent."""
        return self.exponent < 0.9


def examine(equations: Equations, half_width: float) -> Jumps:
    """Search lines through the box, and through the state of equal shares, where all leads end."""
    race, contests = equations.race, equations.race._contests
    ends = np.random.default_rng(0).standard_normal((2, _LINES, contests.dims))
    ends[:, : _LINES // 4] += contests.displacement(-contests.today)
    ends[:, _LINES // 4 :] *= np.geomspace(0.2, 0.7, _LINES - _LINES // 4)[:, None] * half_width
    heights, places = _search(lambda z: equations.at(z, checked=False)[:2], ends)
    has_ties = any(_has_ties(race, name, ends) for name in race._functions)
    if not len(heights):
        return Jumps(hidden=has_ties)
    hidden = has_ties or any(_escapes_the_blur(race, name, ends) for name in race._functions)
    scaled = heights * (-2 * equations.gains) / race.sigma**2
    jumps = Jumps(np.abs(scaled).sum(axis=1).max(), 1.0, hidden)
    for index in [] if equations.cooperative else _extremes(scaled):
        row = _probe(equations, heights[index])
        if row["halt"] == Halt.BLEW_UP and row["critical_horizon"] == 0:
            return jumps._replace(fatal=places[index])
        jumps = jumps._replace(exponent=min(jumps.exponent, row["exponent"]))
    return jumps


def _has_ties(race: Race, name: str, ends: Array) -> bool:
    """Whether a formula compares things that are equal in a whole region, as in wins(A) > 0.

    However slight the blur, it would take all of that region for the middle of a jump.
    """
    function, contests = race._functions[name], race._contests
    if not isinstance(function, Formula) or not function.may_jump:
        return False
    z = np.linspace(ends[0], ends[1], _SAMPLES)
    states = States(contests, contests.log_supports(z), blur=1e-12)
    race._payoff(name, states, checked=False)
    return states.met_a_tie


def _escapes_the_blur(race: Race, name: str, ends: Array) -> bool:
    """Whether a payoff still jumps when every `wins` is smooth.

    The narrower width rounds to 0 and 1, as the blur does, and so shows a test of `wins` for truth.
    """

    def smoothed(width: float, z: Array) -> Array:
        states = States(race._contests, race._contests.log_supports(z), least_width=width)
        return race._payoff(name, states, checked=False)[None]

    function = race._functions[name]
    if isinstance(function, Formula) and function.may_jump and not function.has_equality:
        return False
    return any(len(_search(partial(smoothed, width), ends)[0]) for width in (0.3, 1e-3))


def _search(function: Callable[[Array], Array], ends: Array) -> tuple[Array, Array]:
    """The heights [jump, field] and the states of jumps on the lines between pairs of states."""
    with np.errstate(all="ignore"):
        z = np.linspace(ends[0], ends[1], _SAMPLES, axis=1)
        changes = np.diff(function(z))
        roughness = np.nan_to_num(np.abs(np.diff(changes, 2)).sum(axis=0))
        cells = 1 + np.argsort(roughness, kind="stable")[:, -_PER_LINE:]
        lines = np.arange(len(z))[:, None]
        low, high = (z[lines, cells + end].reshape(-1, z.shape[-1]) for end in (0, 1))
        for _ in range(_SPLITS):
            z = np.linspace(low, high, _PARTS + 1, axis=1)
            values = function(z)
            changes = np.diff(values)
            roughness = np.abs(changes - changes.mean(axis=2, keepdims=True)).sum(axis=0)
            rows, parts = np.arange(len(z)), roughness.argmax(axis=1)
            heights, least = changes[:, rows, parts], _LEAST_HEIGHT * (1 + np.abs(values[:, :, 0]))
            kept = (np.abs(heights) > least).any(axis=0) & np.isfinite(heights).all(axis=0)
            low, high = z[rows, parts][kept], z[rows, parts + 1][kept]
            if not kept.any():
                break
    return heights.T[kept], low


def _extremes(heights: Array) -> list[int]:
    """A few jumps whose heights [jump, player] bound the others'. The sign makes no difference."""
    angles = np.pi * np.arange(_FAR_PAIRS) / _FAR_PAIRS
    along = np.abs(heights[:, :1] * np.cos(angles) + heights[:, 1:] * np.sin(angles))
    return np.unique(along.round(6).argmax(axis=0)).tolist()


def _probe(equations: Equations, heights: Array) -> _kernel.Row:
    """Solve roughly the game in which both payoffs only jump, by these heights."""
    red, blue = (f"{height:.9g}*heaviside(x)" for height in heights)
    game = Game(red, blue, **equations.coefficients, domain=(-equations.spread, equations.spread))
    return _kernel.run(game, "implicit", 0.1, start=0.0 if equations.winners else None)[0]
