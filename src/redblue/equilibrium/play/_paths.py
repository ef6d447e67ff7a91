"""Sample paths of play. `redblue._core.sde.stepper` has the scheme."""

import math
from typing import Any

import numpy as np
import xarray as xr

from redblue import _checks
from redblue._core.sde.paths import run_paths
from redblue._errors import InputError
from redblue._parallel import Team
from redblue._progress import progress_bar
from redblue._storage._dataset import ResultDataset, result_dataset
from redblue._types import Array
from redblue.equilibrium.play._play import LABELS, Play
from redblue.equilibrium.play._time_grid import TimeGrid, time_grid
from redblue.model._game import PAYOFFS, PLAYERS

DEFAULT_STEPS = 100
DEFAULT_RECORDS = 10_000_000  # paths × steps, 240 MB; more paths get fewer steps by default
MAX_STEPS = 100_000_000
TOLERANCES = (1e-6, 0.01)
_CHUNK = 1 << 15  # paths whose election day is worked out together, to limit the memory


def sample_paths(
    play: Play, paths: int, steps: int | None, tol: float, seed: Any, threads: int | None
) -> ResultDataset:
    """See `simulate`."""
    paths = _checks.integer("paths", paths, 1)
    steps = checked_steps(steps, paths)
    tol, seed = _checks.number("tol", tol, *TOLERANCES), _checks.seed(seed)
    names = ("state", *play.control_names)
    size = 8.0 * paths * (len(names) * (steps + 1) + 3) + 100.0 * steps  # records, costs and times
    _checks.fits_in_memory(f"{paths:,} paths × {steps:,} steps", size, "lower paths or steps")
    times = recorded_times(play.t0, play.game.horizon, steps)

    with Team(threads) as team:
        grid = time_grid(play, times, tol)
        records, costs = np.empty((len(names), times.size, paths)), np.empty((2, paths))
        _run(team, play, seed, grid, records, costs)
    _add_election_day(play, records[:, -1], costs)
    settings = {"seed": seed, "tol": tol, "steps_taken": grid.taus.size - 1}
    dataset = _to_dataset(
        times, dict(zip(names, records, strict=True)), costs, play.attributes() | settings
    )
    return result_dataset(dataset, "paths")


def checked_steps(steps: int | None, series: int) -> int:
    """The user's ``steps``, or the default for recording so many series over time."""
    if steps is None:
        return min(max(DEFAULT_RECORDS // series, 1), DEFAULT_STEPS)
    return _checks.integer("steps", steps, 1, MAX_STEPS)


def recorded_times(t0: float, horizon: float, steps: int) -> Array:
    """Even times, which must still differ when they are counted back from the horizon."""
    times = np.linspace(t0, horizon, steps + 1)
    if not (np.diff(horizon - times) < 0).all():
        raise InputError(f"t0 is too near the horizon for {steps:,} distinct steps")
    return times


def _run(team: Team, play: Play, seed: int, grid: TimeGrid, records: Array, costs: Array) -> None:
    done = np.zeros((team.threads, 8), np.int64)  # a cache line for each thread
    with progress_bar(costs.shape[1] * grid.taus.size, "simulate", "step") as bar:
        start = (play.dynamics, play.x0, play.t0, seed)
        arguments = (*start, *grid, records, costs, done, team.threads, team.stop)
        team.run(run_paths, *arguments, tick=lambda: bar.update(int(done.sum()) - bar.n))


def _add_election_day(play: Play, final: Array, costs: Array) -> None:
    """Set the last controls and add the payoffs, both from the game's own unsmoothed payoffs.

    ``final`` is [state or a control, path] and ``costs`` is [player, path].
    """
    discount = math.exp(-play.game.discount * play.span)
    for first in range(0, costs.shape[1], _CHUNK):
        chunk = slice(first, first + _CHUNK)
        final[1:, chunk] = play.controls(final[0, chunk], play.game.horizon)
        costs[:, chunk] += [discount * play.functions[name](final[0, chunk]) for name in PAYOFFS]
    if not np.isfinite(costs).all():
        play.raise_not_finite()


def _to_dataset(
    times: Array, records: dict[str, Array], costs: Array, attrs: dict[str, Any]
) -> xr.Dataset:
    variables: dict[str, Any] = {
        name: (("path", "t"), values.T, {"long_name": LABELS[name]})
        for name, values in records.items()
    }
    for player, cost in zip(PLAYERS, costs, strict=True):
        variables[f"cost_{player}"] = ("path", cost, {"long_name": f"{player.title()}'s cost"})
    coords = {"path": np.arange(costs.shape[1]), "t": ("t", times, {"long_name": "time"})}
    return xr.Dataset(variables, coords, attrs)
