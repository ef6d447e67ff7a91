"""The result of solving a game."""

from __future__ import annotations

import dataclasses
import json
from typing import TYPE_CHECKING, Self

from redblue import _checks
from redblue._core.hjb.surface import StoredSurface
from redblue._errors import InputError
from redblue._storage import Stored
from redblue.equilibrium import _deviation, _surface_file
from redblue.equilibrium._feedback import Feedback
from redblue.equilibrium._player import Judged, Player, rules_of
from redblue.equilibrium._strategy import Strategy
from redblue.equilibrium._summary import Summary, summarise
from redblue.equilibrium._verdict import Verdict
from redblue.equilibrium.play._play import DEFAULT_QUANTILES, DEFAULT_TOL, Play
from redblue.model._game import Game

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from redblue._storage._dataset import ResultDataset


class Solution(Judged, Stored):
    """The feedback Nash equilibrium of a game, or the finding that it has none.

    Attributes
    ----------
    game : Game
    red, blue : Player
        Each has ``value(x, t=0)``, ``control(x, t=0)`` and ``noise(x, t=0)``, which raise
        `ValueError` if the game diverged.
    tol : float
        The error that was asked for.

    See Also
    --------
    solve : Make one.
    load : Open one that was saved.

    Examples
    --------
    >>> import redblue as rb
    >>> solution = rb.solve(rb.Game("x", 0, domain=(-9, 9)))
    >>> solution.status, solution.error < solution.tol
    ('converged', True)
    """

    _kind = "solution"

    def __init__(
        self,
        game: Game,
        tol: float,
        verdict: Verdict,
        surface: StoredSurface | None,
        grid: tuple[int, int] | None = None,
    ) -> None:
        self.game, self.tol = game, tol
        feedback = None if surface is None else Feedback(game, surface, verdict)
        self.red, self.blue = (Player(game, side, feedback, verdict, tol) for side in (0, 1))
        self._verdict, self._surface, self._grid = verdict, surface, grid

    def __repr__(self) -> str:
        return f"<Solution {self.status}: {self.message}>"

    @property
    def method(self) -> str:
        """What gave the result: ``"explicit"``, ``"implicit"`` or ``"cole_hopf"``."""
        return self._verdict.method

    @property
    def critical_horizon(self) -> float | None:
        """The longest horizon with a solution if the game diverged, and otherwise None.

        It is 0 for a sharp jump.
        """
        return self._verdict.critical_horizon

    def summary(self, x0: float = 0.0) -> Summary:
        """Statistics of play from the state ``x0`` at t = 0, computed without sampling.

        Each is the solution of a linear backward equation, which is solved beside the values.

        Parameters
        ----------
        x0 : float
            The state at which play starts.

        Returns
        -------
        dict
            ``value_red`` and ``value_blue``; ``mean_control_red``, ``mean_control_blue``,
            ``std_control_red`` and ``std_control_blue``, over paths and time together; and
            ``win_probability``, the chance that the final state is below 0. A game with noise
            also has ``mean_noise``. Only the values are discounted. The attribute ``error``
            estimates the largest error, relative to 1 plus the statistic's size.

        See Also
        --------
        density : The same statistics at each time.

        Examples
        --------
        >>> import redblue as rb
        >>> solution = rb.solve(rb.Game("x", 0, domain=(-9, 9)))
        >>> round(solution.summary()["win_probability"], 4)
        0.7977
        """
        method = self.method if self._grid else "auto"
        return summarise((self.red, self.blue), x0, method, self._grid)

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
        """The state's density and the statistics of play at each time, without sampling.

        Parameters
        ----------
        x0, t0 : float
            The state and the time at which play starts.
        t : array_like, optional
            Rising times from ``t0`` to the horizon. By default 101, evenly spaced.
        x : array_like, optional
            Rising states at which to give the density. By default they are evenly spaced over
            the states that play reaches. The statistics do not depend on them.
        quantiles : array_like
            Rising probabilities. With none, ``()``, the call is faster.
        tol : float
            The error wanted in following this solution's controls, from 1e-10 to 0.1. With noise,
            the runs stop sooner if they are well within the solution's own error.

        Returns
        -------
        xarray.Dataset
            ``density`` and ``cdf`` over ``t`` and ``x``; and ``mean_*``, ``std_*`` and
            ``quantile_*`` of ``state``, ``share``, ``control_red``, ``control_blue`` and, if the
            game has any, ``noise``. The attribute ``error`` estimates the largest error of a mean
            or a standard deviation, relative to 1 plus its size, and ``quantile_error`` that of a
            quantile. Both include ten times the solution's own ``error``, if it has one. It has a
            ``save`` method.

        Raises
        ------
        ValueError
            If the game has no equilibrium, or if no run finishes within the limit on work.

        Warns
        -----
        ConvergenceWarning
            If the estimated error is above ten times ``tol``.

        See Also
        --------
        summary : Averages over the whole campaign.
        simulate : Sample paths.

        Notes
        -----
        The forward Kolmogorov equation is solved with adaptive spectral elements and extrapolated
        implicit Euler steps, or for a smooth game on even grids if those suffice. The runs are
        tightened until the last two agree within ``tol``.

        On election day a control follows from the payoff's slope at the final state, which is
        almost never on a jump. So its statistics at t = T leave the jumps out, and need not be the
        limits of earlier ones: before a jump, without a cap, the standard deviation grows without
        bound.

        References
        ----------
        - E. Hairer and G. Wanner, *Solving Ordinary Differential Equations II: Stiff and
          Differential-Algebraic Problems*, Springer.

        Examples
        --------
        With nothing at stake nobody pushes, and the state spreads as ``sigma * sqrt(t)``.

        >>> import redblue as rb
        >>> result = rb.solve(rb.Game(0, 0, sigma=0.4)).density(t=[0.25, 1])
        >>> result.std_state.values.round(4)
        array([0.2, 0.4])
        """
        from redblue.equilibrium.play._density import density

        return density(self._play(x0, t0), t, x, quantiles, tol)

    def _play(self, x0: float, t0: float) -> Play:
        """This equilibrium, to be played from the state ``x0`` at time ``t0``."""
        return Play(self.game, rules_of(self.red, self.blue), x0, t0, self.status, self.error)

    def nash_gap(self, *, red: Strategy | None = None, blue: Strategy | None = None) -> float:
        """The most that either player could gain by changing strategy alone.

        A player's gap is the expected cost of the own strategy minus that of the best reply,
        at t = 0 and at the worst point of the middle two thirds of the domain. Both costs come
        from solves of their own that see only the two strategies, so a wrong equilibrium shows.

        Parameters
        ----------
        red, blue : float, str, callable, Player or tuple, optional
            A strategy to put in place of this solution's, as in `expected_costs`.

        Returns
        -------
        float
            The larger of the two gaps, which is zero at an equilibrium.

        See Also
        --------
        best_reply, expected_costs

        Examples
        --------
        >>> import redblue as rb
        >>> solution = rb.solve(rb.Game("x", 0, domain=(-9, 9)))
        >>> solution.nash_gap() < 1e-5
        True
        >>> round(solution.nash_gap(red=0), 4)  # Red would gain by pushing
        0.25
        """
        tol = max(self.tol, 1e-8) if self._grid is None else 1e-4
        red, blue = self.red if red is None else red, self.blue if blue is None else blue
        return _deviation.nash_gap(self.game, red, blue, tol)

    def _to_dataset(self) -> xr.Dataset:
        settings = {"tol": self.tol, "grid": self._grid, **dataclasses.asdict(self._verdict)}
        return _surface_file.to_dataset(self._surface).assign_attrs(
            game=self.game._to_json(), solve=json.dumps(settings), status=self.status
        )

    @classmethod
    def _from_dataset(cls, dataset: xr.Dataset) -> Self:
        game, settings = Game._from_json(dataset.attrs["game"]), json.loads(dataset.attrs["solve"])
        tol, grid = _checks.positive("tol", settings.pop("tol")), settings.pop("grid")
        if grid is not None:  # `summary` solves on it again
            cells, steps = grid
            grid = _checks.integer("cells", cells, 1, 1e6), _checks.integer("steps", steps, 1, 1e9)
        verdict = Verdict(**settings | {"error": float(settings["error"])})
        _checks.choice("method", verdict.method, ("explicit", "implicit", "cole_hopf"))
        _checks.choice(
            "status", verdict.status, ("converged", "unconverged", "unchecked", "diverged")
        )
        surface = _surface_file.from_dataset(dataset, game)
        if surface is None and verdict.status in ("converged", "unchecked"):
            raise InputError("its values are missing")
        return cls(game, tol, verdict, surface, grid)
