"""What happens when a player follows some other strategy."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from redblue import _checks
from redblue._warnings import warn
from redblue.equilibrium import _kernel
from redblue.equilibrium._feedback import Feedback
from redblue.equilibrium._kernel import Held
from redblue.equilibrium._player import Player, rules_of
from redblue.equilibrium._strategy import Strategy, blue_rule, both_rules, red_rules
from redblue.equilibrium._summary import Summary, summarise
from redblue.equilibrium._verdict import judge
from redblue.equilibrium.play._play import DEFAULT_QUANTILES, DEFAULT_TOL, Play
from redblue.model._game import PLAYERS, Game

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from redblue._storage._dataset import ResultDataset


class Costs(NamedTuple):
    """Both players under given strategies."""

    red: Player
    blue: Player

    def summary(self, x0: float = 0.0) -> Summary:
        """Statistics of play from the state ``x0`` at t = 0, as in `Solution.summary`."""
        return summarise(self, x0, "implicit")

    def density(
        self,
        x0: float = 0.0,
        *,
        t: ArrayLike | None = None,
        x: ArrayLike | None = None,
        quantiles: ArrayLike = DEFAULT_QUANTILES,
        t0: float = 0.0,
        tol: float = DEFAULT_TOL,
    ) -> ResultDataset:
        """The state's density and the statistics at each time, as in `Solution.density`."""
        from redblue.equilibrium.play._density import density

        return density(self._play(x0, t0), t, x, quantiles, tol)

    def _play(self, x0: float, t0: float) -> Play:
        return Play(self.red._game, rules_of(self.red, self.blue), x0, t0)


def expected_costs(game: Game, red: Strategy, blue: Strategy, *, tol: float = 1e-6) -> Costs:
    """Each player's expected cost when both follow given strategies.

    Parameters
    ----------
    game : Game
    red, blue : float, str, callable, Player or tuple
        The controls, as functions of ``x`` and, optionally, ``t``; or a solution's players. A
        player brings its noise, and a control alone adds none. Red's strategy may be a pair
        ``(control, noise)`` of such things.
    tol : float
        The error wanted, as in `solve`.

    Returns
    -------
    red, blue : Player
        A named pair. ``value(x, t)`` is the expected cost from ``x`` at time ``t``. The pair has
        ``summary`` and ``density`` as a `Solution` has, and `simulate` takes it.

    Raises
    ------
    ValueError
        If a strategy is not finite, or breaks one of the game's caps.

    See Also
    --------
    best_reply : Let one of the players optimise.

    Examples
    --------
    >>> import redblue as rb
    >>> game = rb.Game("x", "-x", lambda_blue=1, domain=(-9, 9))
    >>> costs = rb.expected_costs(game, red=-0.5, blue=0)
    >>> print(f"{costs.red.value(0.0):.3f} {costs.blue.value(0.0):.3f}")
    -0.250 0.250
    >>> round(costs.summary()["win_probability"], 4)
    0.7977
    """
    _checks.instance("game", game, Game)
    return _solve(game, both_rules(game, red, blue), tol)


def best_reply(game: Game, player: str, strategy: Strategy, *, tol: float = 1e-6) -> Player:
    """The best that a player can do against a given strategy of the other.

    Parameters
    ----------
    game : Game
    player : {"red", "blue"}
        Who replies.
    strategy : float, str, callable, Player or tuple
        The other player's, as in `expected_costs`.
    tol : float
        The error wanted, as in `solve`.

    Returns
    -------
    Player
        With the reply's ``value``, ``control`` and ``noise``, and a ``status`` and ``error``.

    See Also
    --------
    respond : The same on the whole line, against a strategy that depends on time alone.

    Notes
    -----
    The reply solves its own HJB equation by the implicit method, with the other's control as
    part of the drift.

    Examples
    --------
    >>> import redblue as rb
    >>> game = rb.Game("x", "-x", lambda_blue=1, domain=(-9, 9))
    >>> reply = rb.best_reply(game, "blue", strategy="-t")
    >>> print(f"{reply.control(0.0):.3f}")
    0.500
    """
    _checks.instance("game", game, Game)
    if _checks.choice("player", player, PLAYERS) == "red":
        return _solve(game, (None, blue_rule(game, "strategy", strategy), None), tol).red
    push, noise = red_rules(game, "strategy", strategy)
    return _solve(game, (push, None, noise), tol).blue


def nash_gap(game: Game, red: Strategy, blue: Strategy, tol: float) -> float:
    """See `Solution.nash_gap`."""
    push, other, noise = rules = both_rules(game, red, blue)
    x = np.linspace(*game.domain, 601)[100:-100]
    costs = _solve(game, rules, tol)
    gaps = [
        costs[side].value(x) - _solve(game, held, tol)[side].value(x)
        for side, held in enumerate([(None, other, None), (push, None, noise)])
    ]
    return float(np.max(gaps, initial=0.0))


def _solve(game: Game, held: Held, tol: float) -> Costs:
    tol = _kernel.checked_tolerance(tol)
    row, surface = _kernel.run(game, "implicit", tol, held=held)
    verdict = judge(row, tol)
    if verdict.status != "converged":
        warn(verdict.message)
    feedback = None if surface is None else Feedback(game, surface, verdict)
    return Costs(*(Player(game, side, feedback, verdict, tol, tuple(held)) for side in (0, 1)))
