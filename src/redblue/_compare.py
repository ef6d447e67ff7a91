"""The one call that compares the scenarios of both games and races."""

from functools import partial
from typing import Any

import xarray as xr

from redblue import _checks
from redblue._progress import progress_bar
from redblue._storage._dataset import ResultDataset, result_dataset
from redblue._warnings import warn
from redblue.equilibrium._compare import SCENARIOS, scenario
from redblue.equilibrium._kernel import checked_tolerance
from redblue.model._game import Game
from redblue.races._equations import Equations
from redblue.races._general import CHANCES
from redblue.races._outcome import check_no_start, outcome
from redblue.races._race import Race

_ACTIVE = {"red_alone": (True, False), "blue_alone": (False, True), "neither": (False, False)}


def compare(game: Game | Race, *, x0: float = 0.0, tol: float = 1e-4) -> ResultDataset:
    """What interference costs, and what the defence buys: the summary in five scenarios.

    ``"equilibrium"`` is the game as it is. In ``"red_alone"``, ``"blue_alone"`` and ``"neither"``,
    the others can neither push nor add noise. In ``"cooperative"`` one planner sets all the
    controls, to minimise the sum of both payoffs, both running costs and both players' spending.

    Parameters
    ----------
    game : Game or Race
    x0 : float
        The state at which play starts. A race starts from its own shares.
    tol : float
        The error wanted, as in `solve`.

    Returns
    -------
    xarray.Dataset
        The variables of a `sweep`, over ``scenario``. The values are always each player's own
        expected cost in the game as given. A scenario with no equilibrium has the status
        ``"diverged"`` and NaN for its numbers. It has a ``save`` method. A race's
        ``win_probability`` is over ``candidate`` too. In a race from `primaries` the scenarios
        apply to the first stage, and the general election stays in equilibrium.

    Warns
    -----
    ConvergenceWarning
        If a scenario did not converge.

    See Also
    --------
    expected_costs : The outcome of any two strategies.
    Solution.summary : What the statistics mean.
    plots.comparison

    Notes
    -----
    The planner gives no weight to ``lambda_red``, ``lambda_blue`` or ``red_noise_reward``. Its
    problem is solved ever more tightly, and the players' own costs under each plan follow from
    solves of their own. The errors include the change from one plan to the next. In a race,
    the players' own costs are solved beside the planner's.

    Examples
    --------
    Red wants the state low and Blue wants it high, and their pushes cancel. Both would do better
    if neither pushed, which is what a planner would choose.

    >>> import redblue as rb
    >>> result = rb.compare(rb.Game("x", "-x", domain=(-9, 9)))
    >>> result.value_red.round(3).to_series() + 0.0
    scenario
    equilibrium    0.25
    red_alone     -0.25
    blue_alone     0.50
    neither        0.00
    cooperative    0.00
    Name: value_red, dtype: float64
    """
    coords, tol = {"scenario": list(SCENARIOS)}, checked_tolerance(tol)
    _checks.instance("game", game, Game, Race)
    if isinstance(game, Game):
        x0 = _checks.number("x0", x0, *game.domain)
        play = partial(scenario, game, x0=x0, tol=tol)
        attributes = {"game": game._to_json(), "x0": x0, "tol": tol}
    else:
        check_no_start(x0)
        play = partial(_race_scenario, game, tol=tol)
        attributes = {"race": game._to_json(), "tol": tol}
        coords["candidate"] = list(game.candidates)
    cells = []
    with progress_bar(len(SCENARIOS), "compare", "scenario") as bar:
        for name in SCENARIOS:
            cells.append(play(name))
            bar.update()
    failures = [
        f"{name} is {cell['status']} ({cell['reason']})"
        for name, cell in zip(SCENARIOS, cells, strict=True)
        if cell["status"] != "converged"
    ]
    if failures:
        warn(f"Of the scenarios, {'; '.join(failures)}. See status and reason.")
    variables = {
        key: (tuple(coords) if key in CHANCES else "scenario", [c[key] for c in cells])
        for key in cells[0]
    }
    return result_dataset(xr.Dataset(variables, coords, attributes), "comparison")


def _race_scenario(race: Race, name: str, tol: float) -> dict[str, Any]:
    equations = Equations(race, _ACTIVE.get(name, (True, True)), name == "cooperative")
    return outcome(equations, tol, None)
