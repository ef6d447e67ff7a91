"""Sample paths of a race, by Heun's scheme, which has weak order 2 since the noise is additive."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from redblue import _checks
from redblue._core.common.random import standard_normal
from redblue._errors import InputError, InputTypeError, Option
from redblue._parallel import Team
from redblue._progress import progress_bar
from redblue._storage._dataset import ResultDataset, result_dataset
from redblue._types import Array
from redblue._warnings import warn
from redblue.equilibrium.play._paths import TOLERANCES, checked_steps, recorded_times
from redblue.equilibrium.play._time_grid import equidistributed
from redblue.model._game import PLAYERS
from redblue.races._contests import SharesLike, softmax
from redblue.races._equations import Equations
from redblue.races._solution import RaceSolution
from redblue.races._surface import ORDER, Surface

_BATCH = 1 << 14  # paths that are read between two chances for Ctrl-C
_PILOT_PATHS, _PILOT_SEED = 256, 2**63  # No user's seed is as large.
# These two are multiplied by the root of tol, since the scheme is of second order.
_LONGEST = 1.0  # step, as a fraction of the time played
_MAX_STIFFNESS = 0.5  # see `_pilot`
_SHORTEST = 0.1  # step, as a fraction of the time played, and over tol
_ACCEPTED_BIAS = 10  # over tol, before a warning


class _Moment(NamedTuple):
    """All paths at one time."""

    z: Array  # [path, axis]
    gradients: Array  # [path, player, axis]


@dataclass(frozen=True)
class _Stepper:
    equations: Equations
    surface: Surface
    team: Team
    order: int  # of the interpolation

    def reader(self, left: float) -> Callable[[Array], _Moment]:
        """What gives the gradients at this time left."""
        now = self.team.run(self.surface.at_time, left, self.team.threads)

        def read(z: Array) -> _Moment:
            gradients = np.empty((len(z), 2, z.shape[1]))
            for batch in _batches(len(z)):
                points = z[batch], np.full(len(z[batch]), left)
                found = self.team.run(now.read, *points, self.team.threads, self.order)
                gradients[batch] = found[1][:, :2]
            return _Moment(z, gradients)

        return read

    def controls(self, moment: _Moment) -> Array:
        return moment.gradients * self.equations.gains[:, None]

    def drift(self, moment: _Moment) -> Array:
        gains, gradients = self.equations.gains, moment.gradients
        return np.asarray(gains[0] * gradients[:, 0] + gains[1] * gradients[:, 1])

    def running_costs(self, moment: _Moment) -> Array:
        """[path, player]."""
        race = self.equations.race
        prices = self.equations.gains**2 * [race.red_effort_cost, race.blue_effort_cost]
        spending = prices * np.einsum("pia,pia->pi", moment.gradients, moment.gradients)
        return np.asarray(spending - [race.lambda_red, race.lambda_blue] * spending[:, ::-1])

    def noise(self, seed: int, index: int, like: Array, length: float) -> Array:
        """More paths leave the first ones' noise as it was."""
        normals = standard_normal(seed, index, 0, like.size).reshape(like.shape)
        return self.equations.race.sigma * math.sqrt(length) * normals

    def step(self, now: _Moment, left: float, length: float, noise: Array) -> _Moment:
        """The paths after a step that ends at ``left``."""
        read, drift = self.reader(left), self.drift(now)
        predicted = now.z + length * drift + noise
        return read(predicted + length / 2 * (self.drift(read(predicted)) - drift))


def sample_paths(
    solution: RaceSolution,
    paths: int,
    shares: SharesLike | None,
    t0: float,
    steps: int | None,
    tol: float,
    seed: Any,
    threads: int | None,
) -> ResultDataset:
    """See `simulate`."""
    surface, race = _surface_of(solution), solution.race
    contests, paths = race._contests, _checks.integer("paths", paths, 1)
    steps = checked_steps(steps, paths * len(contests.names))
    tol, seed = _checks.number("tol", tol, *TOLERANCES), _checks.seed(seed)
    t0 = _checks.number("t0", t0, 0.0, race.horizon)
    size = 24.0 * paths * len(contests.names) * (steps + 8) + 100.0 * steps
    _checks.fits_in_memory(f"{paths:,} paths × {steps:,} steps", size, "lower paths or steps")
    times, start = recorded_times(t0, race.horizon, steps), contests.state(shares)
    if start.ndim > 1:
        raise InputTypeError(Option("x0"), " must give each candidate one share")
    values = np.array([player.value(shares, t0) for player in (solution.red, solution.blue)])
    solution._equations.at(start[None])  # A payoff that a file could not hold fails now.

    records = np.empty((3, times.size, paths, len(contests.names)))
    with Team(threads) as team:
        stepper = _Stepper(solution._equations, surface, team, ORDER if tol < 1e-4 else 6)
        recorded = race.horizon - times
        piloted = _pilot(stepper, start, recorded[0], tol)
        lefts = equidistributed(piloted, recorded[::-1])[0][::-1]
        z = np.tile(start, (paths, 1))
        z, costs, martingale = _run(stepper, z, lefts, recorded, seed, records)
    for batch in _batches(paths):  # The payoffs themselves, which the grid has smoothed.
        costs[batch] += solution._equations.at(z[batch])[:2].T
        gradients = solution._equations.gradients(z[batch])
        _record(stepper, _Moment(z[batch], gradients[:, :2]), records[:, -1, batch])
    _warn_of_bias(costs, martingale, values, tol, solution.error)
    settings = {"t0": t0, "seed": seed, "tol": tol, "steps_taken": lefts.size - 1}
    return _to_dataset(solution, times, records, costs, settings)


def _surface_of(solution: RaceSolution) -> Surface:
    surface = solution.red._existing()
    if not isinstance(surface, Surface):
        raise InputError(
            "paths need the pushes on a grid, and this race was solved by sampling. Solve it with ",
            Option("method", "explicit"),
            ", which takes up to five candidates. Its summary has the chances without paths",
        )
    return surface


def _batches(count: int) -> Iterator[slice]:
    return (slice(first, first + _BATCH) for first in range(0, count, _BATCH))


def _pilot(stepper: _Stepper, start: Array, span: float, tol: float) -> Array:
    """The rising times left after steps in which the pushes change little beside the noise.

    The pilot has noise of its own, so its choice adds no bias to the paths.
    """
    longest, shortest = _LONGEST * math.sqrt(tol) * span, _SHORTEST * tol * span
    now, lefts = stepper.reader(span)(np.tile(start, (_PILOT_PATHS, 1))), [span]
    length = longest
    with progress_bar(None, "choosing the steps", "step") as bar:
        while (left := lefts[-1]) > 0:
            length = min(max(length, shortest), longest, left)
            noise = stepper.noise(_PILOT_SEED, len(lefts), now.z, length)
            after = stepper.step(now, left - length, length, noise)
            # Each player counts, since opposed pushes cancel in the drift but not in the costs.
            change = length * (stepper.controls(after) - stepper.controls(now))
            stiffness = math.sqrt((change**2).sum() / (noise**2).sum())
            excess = stiffness / (_MAX_STIFFNESS * math.sqrt(tol))
            if excess < 1.5 or length <= shortest:
                now = after
                lefts.append(left - length)
                bar.update()
            length *= min(max(1 / (excess + 0.01), 0.2), 2.0)
    return np.array(lefts[::-1])


def _run(
    stepper: _Stepper, z: Array, lefts: Array, recorded: Array, seed: int, records: Array
) -> tuple[Array, Array, Array]:
    """The final states, the running costs, and the sum of ∇V · σ dW, which has a mean of zero."""
    now, row = stepper.reader(lefts[0])(z), 0
    rate, (costs, martingale) = stepper.running_costs(now), np.zeros((2, len(z), 2))
    with progress_bar(lefts.size - 1, "simulate", "step") as bar:
        for index, length in enumerate(-np.diff(lefts)):
            if lefts[index] == recorded[row]:
                _record(stepper, now, records[:, row])
                row += 1
            noise = stepper.noise(seed, index, z, length)
            martingale += np.einsum("pia,pa->pi", now.gradients, noise)
            now = stepper.step(now, lefts[index + 1], length, noise)
            before, rate = rate, stepper.running_costs(now)
            costs += length / 2 * (before + rate)
            bar.update()
    return now.z, costs, martingale


def _record(stepper: _Stepper, moment: _Moment, record: Array) -> None:
    """Fill in the shares and both players' pushes, as [3, path, candidate]."""
    contests = stepper.equations.race._contests
    log_supports = contests.log_supports(moment.z)
    for group in contests.groups:
        record[0, :, group] = softmax(log_supports[group]).T
    record[1:] = np.einsum("ca,pia->ipc", contests.basis, stepper.controls(moment))


def _warn_of_bias(costs: Array, martingale: Array, values: Array, tol: float, error: float) -> None:
    """Compare the mean cost with the value, using the sum of ∇V · σ dW as a control variate."""
    if len(costs) < _PILOT_PATHS:
        return
    misses = costs - martingale - values
    bias = np.abs(misses.mean(axis=0))
    doubt = 4 * misses.std(axis=0) / math.sqrt(len(costs)) + error * (1 + np.abs(values))
    if (is_biased := bias > doubt + _ACCEPTED_BIAS * tol * costs.std(axis=0)).any():
        warn(
            f"The paths' mean cost has a bias of about {bias[is_biased].max():.1g}, above what "
            f"tol = {tol:g} asks. The grid smooths the pushes at a jump just before election day. "
            "Lower tol here and in solve, blur the jump as in wins(A, 0.1), or use summary."
        )


def _to_dataset(
    solution: RaceSolution, times: Array, records: Array, costs: Array, settings: dict[str, Any]
) -> ResultDataset:
    labels = {"shares": "share", "control_red": "Red's push", "control_blue": "Blue's push"}
    variables: dict[str, Any] = {
        name: (("path", "t", "candidate"), values.swapaxes(0, 1), {"long_name": label})
        for (name, label), values in zip(labels.items(), records, strict=True)
    }
    for player, cost in zip(PLAYERS, costs.T, strict=True):
        variables[f"cost_{player}"] = ("path", cost, {"long_name": f"{player.title()}'s cost"})
    coords = {
        "path": np.arange(len(costs)),
        "t": ("t", times, {"long_name": "time"}),
        "candidate": list(solution.race.candidates),
    }
    attributes = {"race": solution.race._to_json(), **settings}
    return result_dataset(xr.Dataset(variables, coords, attributes), "paths")
