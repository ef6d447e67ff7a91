"""The one call that draws paths of both games and races."""

from __future__ import annotations

import numpy as np

from redblue._errors import InputError, InputTypeError, Option
from redblue._storage._dataset import ResultDataset
from redblue.equilibrium._deviation import Costs
from redblue.equilibrium._simulate import play_of
from redblue.equilibrium._solution import Solution
from redblue.equilibrium._strategy import Strategy
from redblue.equilibrium.play._paths import sample_paths
from redblue.model._game import Game
from redblue.races._contests import SharesLike
from redblue.races._paths import sample_paths as sample_race_paths
from redblue.races._race import Race
from redblue.races._solution import RaceSolution


def simulate(
    solution: Solution | Costs | Game | RaceSolution,
    paths: int = 1000,
    *,
    x0: float | SharesLike = 0.0,
    t0: float = 0.0,
    steps: int | None = None,
    tol: float = 1e-3,
    seed: int | np.random.Generator | None = None,
    threads: int | None = None,
    red: Strategy | None = None,
    blue: Strategy | None = None,
) -> ResultDataset:
    """Draw paths of the state and of the controls, under an equilibrium or given strategies.

    Parameters
    ----------
    solution : Solution, RaceSolution, the result of `expected_costs`, or Game
        The strategies that the players follow. A game needs both ``red`` and ``blue``. A race
        takes neither, and must have been solved on a grid.
    paths : int
        How many. More paths leave the first ones as they were, if ``steps`` stays the same.
    x0, t0 : float
        The state and the time at which they start. For a race, ``x0`` maps the candidates to
        their shares, and is by default today's.
    steps : int, optional
        The paths are recorded at ``steps + 1`` even times from ``t0`` to the horizon. Between
        those they take as many shorter steps as they need, so few ``steps`` cost no accuracy.
        The default is 100, and fewer above 100,000 paths, which keeps the records near 240 MB.
        In a race each candidate counts as a path.
    tol : float
        The bias to aim at in a mean over paths, as a fraction of the standard deviation, from
        1e-6 to 0.01. The default is the sampling error of a million paths.
    seed : int or numpy.random.Generator, optional
        A seed gives the same paths on any number of threads. The result records it.
    threads : int, optional
        By default, all that the process may use.
    red, blue : float, str, callable, Player or tuple, optional
        A strategy to put in place of the solution's, as in `expected_costs`.

    Returns
    -------
    xarray.Dataset
        ``state``, ``control_red`` and ``control_blue`` over ``path`` and ``t``, and ``noise`` if
        the game has any; and each path's total ``cost_red`` and ``cost_blue``, payoff included and
        discounted to ``t0``, whose means estimate the values at the start. The attribute
        ``steps_taken`` counts the hidden steps too. It has a ``save`` method. A race has
        ``shares`` in place of ``state``, and these and the pushes are over ``candidate`` too.

    Raises
    ------
    ValueError
        If the game has no equilibrium, if a strategy breaks a cap, if the records cannot fit in
        memory, or if a given function is not finite where the paths go.

    Warns
    -----
    ConvergenceWarning
        If the drift or the variance is too steep for the shortest steps, so that the bias may
        exceed ``tol``. For a race, if the paths' costs show a bias above ten times ``tol``.

    See Also
    --------
    Solution.density : The distribution of the state and the controls, without sampling.
    Solution.summary : Averages over the whole campaign, without sampling.
    path_log_density : The likelihood of a path.

    Notes
    -----
    The scheme is Euler-Maruyama with trapezoidal corrections of the drift and the variance, which
    is of weak order 2. Paths are reflected at the ends of the domain. A pilot run of 512 paths
    chooses one time grid for all paths, so ``tol`` is an aim and not a bound.

    A race's paths follow Heun's scheme, which is of the same order. They have no ends, and beyond
    the solution's grid they take the pushes at its edge. The grid smooths a jump such as
    ``wins(A)``, and so the pushes just before election day, which adds a bias that ``tol`` does
    not control. The chances in `RaceSolution.summary` are free of it.

    References
    ----------
    - P. E. Kloeden and E. Platen, *Numerical Solution of Stochastic Differential Equations*,
      Springer, 1992.

    Examples
    --------
    >>> import redblue as rb
    >>> solution = rb.solve(rb.Game("tanh(x)", "x**2/2"))
    >>> paths = rb.simulate(solution, 5000, steps=20, seed=1)
    >>> paths.state.shape
    (5000, 21)

    The mean cost estimates the value at the start.

    >>> bool(abs(paths.cost_red.mean() - solution.red.value(0)) < 0.03)
    True

    A race gives each candidate's share.

    >>> race = rb.Race({"A": 0.3, "B": 0.45, "C": 0.25}, "-wins(A, 0.3)", "wins(A, 0.3)")
    >>> rb.simulate(rb.solve(race, tol=1e-3), 50, steps=10, seed=1).shares.dims
    ('path', 't', 'candidate')
    """
    if isinstance(solution, Race):
        raise InputTypeError("solution must be a RaceSolution, so solve the race first")
    if not isinstance(solution, RaceSolution):
        play = play_of(solution, red, blue, x0, t0)
        return sample_paths(play, paths, steps, tol, seed, threads)
    if red is not None or blue is not None:
        raise InputError("a race is played in equilibrium, so give neither red nor blue")
    if isinstance(x0, int | float) and x0 != 0:
        raise InputTypeError(Option("x0"), " must map a race's candidates to their shares")
    shares = None if isinstance(x0, int | float) else x0
    return sample_race_paths(solution, paths, shares, t0, steps, tol, seed, threads)
