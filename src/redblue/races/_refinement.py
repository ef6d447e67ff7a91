"""Ever finer runs, extrapolated to zero spacing, until the error is within the tolerance.

On smooth payoffs a run's error is a series in the square of the spacing h. A jump is blurred over a
fixed number of cells, and the series then starts at the power of h that the jump's probe gives.
Richardson extrapolation removes the first terms. The estimate of the rest trusts only the rate of
convergence that the runs show. To it are added the errors of interpolation and of truncation.
"""

import contextlib
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from redblue._core.hamiltonian import rules_out_blow_up
from redblue._parallel import Team
from redblue._progress import progress_bar
from redblue._types import Array
from redblue.races._box import MAX_HALF_WIDTH, Box, first_box
from redblue.races._equations import Equations
from redblue.races._jumps import Jumps, examine
from redblue.races._one_ratio import critical_horizon
from redblue.races._region import Region, distance
from redblue.races._run import BlowUp, Plan, Run
from redblue.races._schedule import Schedule
from redblue.races._surface import ORDER, Surface, weighted_sum
from redblue.races._verdict import Findings

_WIDENING = 1.4  # of a margin that proved too narrow
_ROUNDING = 1e-11  # the error that floating point leaves in a run


def solve_on_grids(
    equations: Equations, tol: float, region: Region, threads: int | None
) -> tuple[Findings, Surface | None]:
    """The fields, if any run finished, and how far they can be trusted."""
    box = first_box(equations, region.extent(equations), tol)
    jumps = examine(equations, box.core + box.margin)
    if jumps.fatal is not None:
        contests = equations.race._contests
        return Findings(fatal_jump=contests.describe(contests.log_supports(jumps.fatal))), None
    with Team(threads) as team, progress_bar(None, "", "step") as bar:
        while True:
            found, surface = _Refinement(equations, tol, region, box, jumps, team, bar).refine()
            is_narrow = tol < found.error < 3 * found.truncation
            if not is_narrow or box.margin >= MAX_HALF_WIDTH:
                break
            box, surface = box._replace(margin=_WIDENING * box.margin), None
    if found.error > tol and found.may_blow_up:
        found.critical_horizon = critical_horizon(equations, box.core + box.margin)
    return found, surface if found.critical_horizon is None else None


class _Level(NamedTuple):
    """A finished run, and what is kept of it."""

    level: int
    plan: Plan
    surface: Surface
    values: Array  # at the region's points
    controls: Array
    steepest: float  # slope at t = 0, anywhere in the box
    time_error: float  # of interpolating between the kept times


class _Refinement:
    """The runs in one box."""

    def __init__(
        self,
        equations: Equations,
        tol: float,
        region: Region,
        box: Box,
        jumps: Jumps,
        team: Team,
        bar: Any,
    ) -> None:
        self.equations, self.tol, self.jumps, self.team, self.bar = equations, tol, jumps, team, bar
        self.schedule = Schedule(equations, box, jumps)
        self.times = self.schedule.times(tol) if region.all_times else 1
        self.points = region.points(equations, self.schedule.pace.points)
        self.may_blow_up = not rules_out_blow_up(equations.numbers)
        self.runs: list[_Level] = []
        self.changes: list[float] = []  # between successive extrapolations

    @property
    def powers(self) -> tuple[float, ...]:
        """Those of the spacing that extrapolation removes."""
        if self.jumps.hidden:
            return ()
        if self.jumps.is_slow:
            return (self.jumps.exponent, 1, 2)
        return (1, 2, 4) if self.jumps.size else (2, 4)

    def refine(self) -> tuple[Findings, Surface | None]:
        found = Findings(jumps=self.jumps, may_blow_up=self.may_blow_up)
        goal = max(self.tol, 3 * _ROUNDING)
        for level in itertools.count():
            is_decisive = found.error < 1.5 * goal * self.decrease
            if not self.schedule.is_affordable(level, is_decisive=is_decisive):
                break
            if not self.schedule.resolves_the_blur(level):
                continue
            try:
                self.add(self.run(level, self.schedule.plan(level, self.times)), found)
            except BlowUp as blow_up:
                found.blow_ups, found.error = (*found.blow_ups, blow_up.left), math.inf
                self.runs, self.changes = [], []
                self.schedule.blur_more()
                if self.is_settled(found.blow_ups):
                    break
            if found.error <= 0.9 * goal:
                found.truncation = found.truncation or self.truncation()
                if found.error + found.truncation <= 0.9 * goal or found.truncation > goal / 2:
                    break
        if not self.runs:
            return found, None
        if found.error < math.inf:
            found.truncation = found.truncation or self.truncation()
            found.error += found.truncation
        return found, self.combined(found)

    def is_settled(self, blow_ups: tuple[float, ...]) -> bool:
        """Whether finer runs would only blow up at the same time. An instability comes earlier."""
        latest, early = blow_ups[-5:], 0.05 * self.equations.race.horizon
        return self.may_blow_up and len(latest) == 5 and early < max(latest) < 1.1 * min(latest)

    @property
    def decrease(self) -> float:
        """The factor by which the change between extrapolations fell at the last run."""
        before, change = [0.0, 0.0, *self.changes][-2:]
        return (before + _ROUNDING) / (change + _ROUNDING)

    def run(self, level: int, plan: Plan) -> _Level:
        self.bar.total, self.bar.n = plan.steps, 0
        self.bar.set_description(f"grid of {len(plan.nodes)}^{self.schedule.dims}", refresh=False)
        run = Run(self.equations, plan, self.team, self.bar.update)
        surface, time_error = self.team.run(run.finish, self.points[0])
        return _Level(level, plan, surface, *self.read(surface), run.steepest(), time_error)

    def read(self, surface: Surface, order: int = ORDER) -> tuple[Array, Array]:
        values, gradients = self.team.run(surface.read, *self.points, self.team.threads, order)
        return values, gradients[:, :2] * self.equations.gains[:, None]

    def add(self, newest: _Level, found: Findings) -> None:
        """Take in a run, and bring the findings up to date."""
        found.blow_ups = ()
        if not self.runs:
            self.runs = [newest]
            return
        old_values, old_controls = self.extrapolated()
        # A blow-up or a front that the grid is too coarse for may not have reached the region yet.
        found.steepens = newest.steepest > self.runs[-1].steepest * self.schedule.pace.ratio**0.5
        self.runs = [*self.runs, newest][-len(self.powers) - 1 :]
        values, controls = self.extrapolated()
        self.changes.append(distance(values, old_values))
        if found.steepens or len(self.changes) < 3:
            found.error = found.control_error = math.inf
            return
        error = self.remainder()
        control_change = (np.abs(controls - old_controls) / (1 + np.abs(controls))).max()
        found.error = error + self.interpolation_error(error) + _ROUNDING
        found.control_error = 2 * control_change * max(error / (self.changes[-1] + _ROUNDING), 1)
        found.control_error += found.error / self.equations.spread * -self.equations.gains.min()

    def weights(self) -> Array:
        """Of the runs, in the sum that is free of the first powers of the spacing."""
        spacings = np.array([self.schedule.spacing(run.level) for run in self.runs])
        powers = np.array([0, *self.powers[: len(self.runs) - 1]])
        return np.linalg.solve((spacings / spacings[-1]) ** powers[:, None], powers == 0)

    def extrapolated(self) -> tuple[Array, Array]:
        values = np.einsum("r,r...->...", self.weights(), [run.values for run in self.runs])
        controls = np.einsum("r,r...->...", self.weights(), [run.controls for run in self.runs])
        return values, controls

    def remainder(self) -> float:
        """The sum of the changes to come, if each is as much smaller as the last, with a margin."""
        before, change = self.changes[-2:]
        ratio, decrease = self.schedule.pace.ratio, self.decrease
        if self.jumps.hidden:  # The changes are erratic, so their own rate says little.
            decrease = ratio**self.jumps.exponent
            change = max(change, before / decrease)
        elif self.jumps.is_slow:
            decrease = min(decrease, ratio**self.jumps.exponent)
        elif self.jumps.size:  # A jump leaves a small term slower than h², which others hide.
            decrease = min(decrease, ratio**1.6)
        margin = 3.0 if self.schedule.dims == 1 else 1.5  # On a line the changes are less regular.
        remainder = max(margin / (max(decrease, ratio**0.3) - 1), 0.5) * change / min(decrease, 1)
        return max(remainder, before / ratio**8)  # Two runs may agree by chance.

    def interpolation_error(self, remainder: float) -> float:
        """What the runs have in common: the kept times and, if they are resampled, the nodes."""
        newest = self.runs[-1]
        if remainder < 30 * self.tol and newest.time_error > max(self.tol, remainder) / 3:
            self.times = min(round(1.4 * self.times), 100)
        if len(newest.plan.kept_nodes) == len(newest.plan.nodes):
            return 1.5 * newest.time_error
        in_space = distance(newest.values, self.read(newest.surface, ORDER - 1)[0]) / 2
        return 1.5 * newest.time_error + in_space

    def truncation(self) -> float:
        """What a wider box changes in the cheapest run that counts, and that is stable in it."""
        for narrow in self.runs[-3:]:
            with contextlib.suppress(BlowUp):
                plan = self.schedule.plan(narrow.level, narrow.plan.times, wider=True)
                return 2 * distance(narrow.values, self.run(narrow.level, plan).values) + 1e-16
        return math.inf

    def combined(self, found: Findings) -> Surface:
        """The extrapolation on the coarser of the last two grids, unless that costs too much."""
        surfaces = [run.surface for run in self.runs]
        allowed = self.tol if found.error <= self.tol else 1.2 * found.error
        for like in surfaces[-2:]:
            weights = np.outer(self.weights(), np.ones(len(like.left)))
            if self.jumps.size:  # Just before a jump the runs differ too much to be extrapolated.
                weights[:, : like.cut] = np.eye(len(surfaces))[-1, :, None]
            surface = self.team.run(weighted_sum, surfaces, weights, like, self.team.threads)
            loss = distance(self.extrapolated()[0], self.read(surface)[0])
            if found.error + loss <= allowed:
                break
        found.error += loss
        return surface
