"""The play that sample paths follow, and the likelihood of observed ones."""

from typing import Any

from numpy.typing import ArrayLike

from redblue import _checks
from redblue._errors import InputTypeError
from redblue._types import Array
from redblue.equilibrium._deviation import Costs
from redblue.equilibrium._solution import Solution
from redblue.equilibrium._strategy import Strategy, both_rules
from redblue.equilibrium.play._path_density import log_density
from redblue.equilibrium.play._play import Play
from redblue.model._game import Game


def play_of(
    solution: Solution | Costs | Game,
    red: Strategy | None,
    blue: Strategy | None,
    x0: Any,
    t0: float,
) -> Play:
    """The play of a solution from (x0, t0), with any given strategies in place of its own."""
    if red is None and blue is None and isinstance(solution, Solution | Costs):
        return solution._play(x0, t0)
    game = _game_of(solution)
    if not isinstance(solution, Game):
        red = solution.red if red is None else red
        blue = solution.blue if blue is None else blue
    if red is None or blue is None:
        raise InputTypeError(
            "solution must be a Solution, unless both red and blue are given; solve the game "
            "first, or give both strategies"
        )
    return Play(game, both_rules(game, red, blue), x0, t0)


def path_log_density(solution: Solution | Costs, state: Any, t: ArrayLike | None = None) -> Array:
    """The log-density of observed states, given the first, under equilibrium play.

    It is the sum over steps of ``log N(x[n+1]; x[n] + (b + u_R + u_B) Δt, (σ² + v) Δt)``,
    with the drift and the variance taken where each step begins. So it holds for steps over which
    they change little, and for paths that keep a few ``σ √Δt`` away from the reflecting ends.

    Parameters
    ----------
    solution : Solution, or the result of `expected_costs`
        The strategies that the players follow.
    state : array_like, xarray.DataArray or xarray.Dataset
        One path, or many with time along the last axis, or the result of `simulate`.
    t : array_like, optional
        The rising times of the observations. By default they are the coordinate ``t`` of an
        xarray object, or else evenly spaced from 0 to the horizon.

    Returns
    -------
    float or numpy.ndarray
        One number for each path.

    Raises
    ------
    ValueError
        If the game has no equilibrium, if a state lies outside the domain, or if the times do not
        rise or do not match the states.

    See Also
    --------
    simulate : Draw paths.

    Notes
    -----
    This is the transition density of the Euler-Maruyama scheme. Its quadratic part is the action
    in the paper of Dewhurst, Danforth and Dodds.

    Examples
    --------
    Red pushes the state down, so a fall is more likely than a rise.

    >>> import redblue as rb
    >>> solution = rb.solve(rb.Game("tanh(x)", 0))
    >>> fall, rise = rb.path_log_density(solution, [[0, -0.1], [0, 0.1]], t=[0, 0.01])
    >>> bool(fall > rise)
    True
    """
    if not isinstance(solution, Costs):
        _checks.instance("solution", solution, Solution)
    return log_density(solution._play(_game_of(solution).domain[0], 0.0), state, t)


def _game_of(solution: Solution | Costs | Game) -> Game:
    if isinstance(solution, Game):
        return solution
    if not isinstance(solution, Costs):
        _checks.instance("solution", solution, Solution)
    return solution.red._game
