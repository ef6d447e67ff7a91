"""The one call that solves both games and races."""

from __future__ import annotations

from typing import TYPE_CHECKING, overload

from redblue import _checks
from redblue._errors import InputError
from redblue._parallel import thread_count
from redblue._warnings import warn
from redblue.equilibrium import _solve as games
from redblue.equilibrium._kernel import checked_tolerance
from redblue.equilibrium._solution import Solution
from redblue.model._game import Game

if TYPE_CHECKING:
    from redblue.races._race import Race
    from redblue.races._solution import RaceSolution


class _Default(float):
    """A number that the caller did not give, so that a race can have another."""


_TOL = _Default(1e-6)


@overload
def solve(
    game: Game,
    *,
    tol: float = ...,
    method: str = ...,
    dx: float | None = ...,
    steps: int | None = ...,
    threads: int | None = ...,
) -> Solution: ...
@overload
def solve(
    game: Race, *, tol: float = ..., method: str = ..., threads: int | None = ...
) -> RaceSolution: ...
def solve(
    game: Game | Race,
    *,
    tol: float = _TOL,
    method: str = "auto",
    dx: float | None = None,
    steps: int | None = None,
    threads: int | None = None,
) -> Solution | RaceSolution:
    """Find the feedback Nash equilibrium of a game or a race, or find that it has none.

    With ``τ = T − t``, ``p = ∂V_R/∂x`` and ``q = ∂V_B/∂x``, this solves the coupled
    Hamilton-Jacobi-Bellman (HJB) equations::

        ∂V_R/∂τ = σ²/2 V_R'' + b p − p²/4 − p q/2 − λ_R q²/4 + c_R

    and its mirror image for Blue, from the payoffs at ``τ = 0``, with ``p = q = 0`` at the ends.
    The controls are ``−p/2`` and ``−q/2``. Runs are refined until they agree within ``tol``.

    Parameters
    ----------
    game : Game or Race
    tol : float
        The largest ``|V − exact| / (1 + |V|)`` wanted, on the middle two thirds of the domain
        for t ≤ 0.95 T. From 1e-14 to 0.1; rounding usually stops refinement near 1e-12.
        For a race the default is 1e-4, and it holds where every log-ratio of two shares is within
        1 of today's.
    method : {"auto", "explicit", "implicit", "feynman_kac"}
        ``"explicit"`` extrapolates nested even grids, and suits smooth games. ``"implicit"``
        adapts its elements and its steps, and takes any game. ``"auto"`` picks the cheaper. A race
        takes ``"explicit"``, for up to five candidates, or ``"feynman_kac"``, for any number if
        both lambdas are 1 or only one player acts.
    dx, steps : optional
        Run this one grid instead, with no check of the error or of existence. ``dx`` moves to
        the nearest spacing that divides the domain. ``dx=0.025, steps=8000`` is the paper's.
    threads : int, optional
        How many share a race's grid; by default all cores. The result does not depend on it.

    Returns
    -------
    Solution or RaceSolution
        Read its ``status`` first.

    Raises
    ------
    ValueError
        If a function of the game is not finite, or a fixed grid is unstable or too large, or a
        race has too many candidates.

    Warns
    -----
    ConvergenceWarning
        If the status is ``"unconverged"`` or ``"diverged"``.

    See Also
    --------
    sweep : Solve a game over ranges of its parameters.
    simulate : Draw paths of play.

    Notes
    -----
    The explicit method is forward Euler with central differences, and Richardson extrapolation over
    three grids. The implicit method uses adaptive spectral elements and the Rosenbrock method
    Rodas5P. If only one player acts, ``"auto"`` may use the exact Cole-Hopf solution instead.

    References
    ----------
    - D. R. Dewhurst, C. M. Danforth and P. S. Dodds, "Noncooperative dynamics in election
      interference", Physical Review E 101, 022307 (2020).
    - G. Steinebach, "Construction of Rosenbrock-Wanner method Rodas5P and numerical benchmarks
      within the Julia Differential Equations package", BIT Numerical Mathematics 63, 27 (2023).

    Examples
    --------
    >>> import redblue as rb
    >>> game = rb.Game("tanh(x)", "x**2/2*heaviside(-x)", lambda_red=2, lambda_blue=2)
    >>> solution = rb.solve(game)
    >>> solution.status
    'converged'
    >>> print(f"{solution.red.value(0.0):.5f}")
    -0.12236
    """
    if threads is not None:
        thread_count(threads)
    if isinstance(game, Game):
        return games.solve(game, tol=tol, method=method, dx=dx, steps=steps)
    # A program that solves only games starts sooner without these.
    from redblue.races._equations import Equations
    from redblue.races._race import Race
    from redblue.races._solve import DEFAULT_TOL, solve_race
    from redblue.races._verdict import METHODS

    _checks.instance("game", game, Game, Race)
    if dx is not None or steps is not None:
        raise InputError("a race has no fixed grid, so give neither dx nor steps")
    tol = DEFAULT_TOL if tol is _TOL else checked_tolerance(tol)
    method = _checks.choice("method", method, ("auto", *METHODS))
    solution = solve_race(Equations(game), tol, method, threads)
    if solution.status != "converged":
        warn(solution.message)
    return solution
