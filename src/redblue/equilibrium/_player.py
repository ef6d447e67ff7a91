"""One player's value and control over the domain and the horizon."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from redblue import _checks
from redblue._display import Displayed
from redblue._errors import InputError
from redblue._types import Array, FunctionLike
from redblue.equilibrium._feedback import NOISE, Feedback, Rule
from redblue.equilibrium._verdict import Verdict
from redblue.model._game import PAYOFFS, PLAYERS, Game
from redblue.model.functions._function import Function, compile_function


class Judged(Displayed):
    """A result that says how far it can be trusted."""

    _shown = ("status", "error", "control_error", "message")
    _verdict: Verdict

    @property
    def status(self) -> str:
        """``"converged"``, ``"unconverged"``, ``"diverged"`` or ``"unchecked"``."""
        return self._verdict.status

    @property
    def message(self) -> str:
        """The status in words, with what would help."""
        return self._verdict.message

    @property
    def error(self) -> float:
        """An estimate of the largest ``|V - exact| / (1 + |V|)``.

        It holds for t ≤ 0.95 T: in a game on the middle two thirds of the domain, and in a race
        where every log-ratio of two shares is within 1 of today's. It is infinite if there is no
        estimate, and NaN on a fixed grid.
        """
        return self._verdict.error

    @property
    def control_error(self) -> float:
        """An estimate of the largest ``|u - exact| / (1 + |u|)``, where `error` holds.

        ``tol`` and `status` do not apply to it. It is usually 10 to 100 times `error`.
        """
        return self._verdict.control_error


class Player(Judged):
    """One player's expected cost, control and noise. It also serves as a strategy.

    See Also
    --------
    Solution : Has one for each player.
    best_reply : Returns one.

    Examples
    --------
    >>> import redblue as rb
    >>> solution = rb.solve(rb.Game("x", 0, domain=(-9, 9)))
    >>> solution.red
    <Player red: converged>
    """

    def __init__(
        self,
        game: Game,
        side: int,
        feedback: Feedback | None,
        verdict: Verdict,
        tol: float,
        held: tuple[Rule | None, ...] = (None, None, None),
    ) -> None:
        self._game, self._side, self._feedback, self._verdict = game, side, feedback, verdict
        self._tol, self._held = tol, held

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._held = tuple(  # a number or a formula is pickled as itself
            compile_rule("strategy", one, self._game) if isinstance(one, float | str) else one
            for one in state["_held"]
        )

    def __repr__(self) -> str:
        return f"<Player {PLAYERS[self._side]}: {self.status}>"

    def value(self, x: ArrayLike, t: ArrayLike = 0.0) -> Array:
        """The expected cost from state ``x`` at time ``t``.

        Parameters
        ----------
        x, t : array_like
            States in the domain, and times from 0 to the horizon. The two broadcast.

        Returns
        -------
        float or numpy.ndarray

        Examples
        --------
        >>> import redblue as rb
        >>> solution = rb.solve(rb.Game("x", 0, domain=(-9, 9)))
        >>> solution.red.value([-1, 0, 1]).round(4)
        array([-1.25, -0.25,  0.75])
        """
        points, left, shape = self._locate(x, t)
        values = self._existing().surface(points, left)[:, 0, self._side].copy()
        if (final := left == 0).any():
            values[final] = self._game._functions[PAYOFFS[self._side]](points[final])
        return values.reshape(shape)[()]

    def control(self, x: ArrayLike, t: ArrayLike = 0.0) -> Array:
        """The push on the state at ``x`` and time ``t``.

        An optimal push is ``-V' / (2 effort_cost)``, cut off at the player's cap. On election day
        V is the payoff, so at a jump the push is the cap, or infinite if there is none.

        Parameters
        ----------
        x, t : array_like
            States in the domain, and times from 0 to the horizon. The two broadcast.

        Returns
        -------
        float or numpy.ndarray

        Examples
        --------
        >>> import redblue as rb
        >>> solution = rb.solve(rb.Game("x", 0, domain=(-9, 9)))
        >>> print(f"{solution.red.control(0.0, t=0.5):.4f}")
        -0.5000
        """
        return self._follow(self._side, x, t)

    def noise(self, x: ArrayLike, t: ArrayLike = 0.0) -> Array:
        """The variance that the player adds in a unit of time. Only Red can add any.

        The optimal noise is ``(red_noise_reward - V'' / 2) / (2 red_noise_cost)``, cut off at 0
        and at ``red_max_noise``. On election day V is the payoff, whose jumps and kinks are left
        out.

        Parameters
        ----------
        x, t : array_like
            States in the domain, and times from 0 to the horizon. The two broadcast.

        Returns
        -------
        float or numpy.ndarray

        Notes
        -----
        It rests on the value's second derivative, so it is less exact than the control, and
        neither `error` nor `control_error` covers it.

        Examples
        --------
        Red adds noise where it is behind, and none where it leads.

        >>> import redblue as rb
        >>> solution = rb.solve(rb.Game("step(x, 0.2)", 0, red_max_noise=0.05), tol=1e-4)
        >>> solution.red.noise([-0.5, 0.7], t=0.8)
        array([0.  , 0.05])
        """
        if self._side:
            self._existing()
            return np.zeros(self._locate(x, t)[2])[()]
        return self._follow(NOISE, x, t)

    def _follow(self, control: int, x: ArrayLike, t: ArrayLike) -> Array:
        points, left, shape = self._locate(x, t)
        rule = self._rule(control)
        if isinstance(rule, Function):
            return rule(points, self._game.horizon - left).reshape(shape)[()]
        return rule(control, points, left).reshape(shape)[()]

    def _rule(self, control: int) -> Rule:
        feedback = self._existing()
        if control == NOISE and not self._game.red_max_noise:
            return compile_rule("noise", 0.0, self._game)
        return self._held[control] or feedback

    @property
    def _adds_noise(self) -> bool:
        rule = self._rule(NOISE)
        return self._side == 0 and (isinstance(rule, Feedback) or rule.source != 0)

    def _existing(self) -> Feedback:
        if self._feedback is None:
            raise InputError(
                f"there are no values, since this solve is {self.status}. {self.message}"
            )
        return self._feedback

    def _locate(self, x: ArrayLike, t: ArrayLike) -> tuple[Array, Array, tuple[int, ...]]:
        """The points and the times left, flat, and the shape of the answer."""
        points = _checks.array("x", x, *self._game.domain)
        left = self._game.horizon - _checks.array("t", t, 0.0, self._game.horizon)
        try:
            points, left = np.broadcast_arrays(points, left)
        except ValueError:
            raise InputError(
                f"x and t must broadcast, but have shapes {points.shape} and {left.shape}"
            ) from None
        return points.flatten(), left.flatten(), points.shape


def rules_of(red: Player, blue: Player) -> tuple[Rule, Rule, Rule]:
    """What each of the three controls follows when these two play."""
    return red._rule(0), blue._rule(1), red._rule(NOISE)


def compile_rule(name: str, given: FunctionLike, game: Game) -> Function:
    # A policy is too steep near T for a table, and one solve asks little of a callable.
    return compile_function(
        name, given, game.domain, game.horizon, tabulate=False, parameters=game.parameters
    )
