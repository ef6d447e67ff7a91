"""One run of the explicit scheme, from election day back to t = 0."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from redblue._core.hjb.tensor.euler import EulerGrid
from redblue._parallel import Team
from redblue._types import Array
from redblue.races._equations import Equations
from redblue.races._region import LAST_TIME_LEFT, distance
from redblue.races._states import States
from redblue.races._surface import Surface, resampled

_BLOCK = 1 << 15  # nodes whose payoffs are evaluated together, so that they stay in the cache
# A `Surface`'s cut and offset, in horizons. These interpolated exact solutions best.
_CUT, _OFFSET = 0.033, 0.005
_RUNAWAY = 1e15  # a thousand times the largest payoff
# Nodes × steps, about a tenth of a second. Threads can save little of a shorter run, and if other
# programs keep the cores busy, they lose far more in waiting for each other.
_WORTH_SHARING = 5e7


class Plan(NamedTuple):
    """A run's resolution."""

    nodes: Array  # of each axis
    kept_nodes: Array  # the same, or fewer to save memory
    steps: int
    times: int  # about how many are kept; with 1, that is t = 0
    blur: float  # of the jumps, in cells
    head_start: float  # the steps in which the noise would blur as much, which are left out
    fine_steps: int  # after these every other node is dropped, and a step counts for four
    far_slopes: Array  # the steepest with which each field goes on at the boundary
    sharp_payoffs: bool = False  # the blur is for the winners alone


class BlowUp(Exception):
    """The values overflowed before this much time was left."""

    def __init__(self, left: float) -> None:
        self.left = left


class Run:
    """The fields on their way back to t = 0. ``report`` is told of the steps as they are taken."""

    def __init__(
        self, equations: Equations, plan: Plan, team: Team, report: Callable[[int], object]
    ) -> None:
        self.equations, self.plan, self.team, self.report = equations, plan, team, report
        self.step = equations.race.horizon / (plan.steps + plan.head_start)
        self.done = 0
        work = len(plan.nodes) ** equations.race._contests.dims * plan.fine_steps
        self.threads = team.threads if work >= _WORTH_SHARING else 1
        self._every_other = slice(len(plan.nodes) // 2 % 2, None, 2)  # Today's state is among them.
        self._start(plan.nodes, 1)
        _fill(self.grid.fields, equations, plan)

    def finish(self, states: Array) -> tuple[Surface, float]:
        """The kept times, and the error of interpolating between them near these states.

        That error is much the same in every run, so their differences do not show it. It is
        measured halfway between the kept times.
        """
        kept, offset, cut = _kept_steps(self.plan)
        halfway = _whole_steps((kept[cut:-1] + kept[cut + 1 :]) // 2, self.plan)
        halfway = halfway[self._left(halfway) >= LAST_TIME_LEFT * self.equations.race.horizon]
        axes = [self.plan.kept_nodes] * len(self.axes)
        values = np.empty((len(self.grid.fields), len(kept), *map(len, axes)))
        lasting = self.plan.nodes[self._every_other]  # those that a coarsening leaves
        nodes = np.searchsorted(lasting, states.T).clip(0, len(lasting) - 1)
        series = {}
        for mark in np.union1d(kept, halfway):
            if self.stride == 1 and mark > self.plan.fine_steps:
                self._advance_to(self.plan.fine_steps)
                self._coarsen()
            self._advance_to(mark)
            fields = self.grid.fields
            watched = 2 * nodes + self._every_other.start if self.stride == 1 else nodes
            series[mark] = fields[:, *watched]
            for slot in np.flatnonzero(kept == mark):
                for field, now in enumerate(fields):
                    values[field, slot] = resampled(now, self.axes, axes, self.threads)
        self._check(self.grid.fields)
        surface = Surface(self._left(kept), offset * self.step, axes, values, cut)
        between = surface.in_time(np.array([series[mark] for mark in kept]), self._left(halfway))
        errors = [
            distance(series[mark].T, found.T) for mark, found in zip(halfway, between, strict=True)
        ]
        return surface, max(errors, default=0.0)

    def steepest(self) -> float:
        """The largest control, among the cells across which a value changes by over k σ²."""
        steepest, least = 0.0, self.equations.race.sigma**2 / 2
        for values, gain in zip(self.grid.fields[:2], self.equations.gains, strict=True):
            for axis, nodes in enumerate(self.axes):
                across = tuple(other for other in range(values.ndim) if other != axis)
                changes = -gain * np.abs(np.diff(values, axis=axis)).max(axis=across)
                steepest = (changes / np.diff(nodes))[changes > least].max(initial=steepest)
        return steepest

    def _start(self, nodes: Array, stride: int) -> None:
        equations, self.stride = self.equations, stride
        self.axes = [nodes] * equations.race._contests.dims
        self.grid = EulerGrid(
            self.axes,
            equations.numbers,
            stride * self.step,
            equations.spends[2:],
            self.plan.far_slopes,
        )

    def _coarsen(self) -> None:
        chosen, fields = self._every_other, self.grid.fields
        self._start(self.plan.nodes[chosen].copy(), 4)
        self.grid.fields[:] = fields[:, *[chosen] * len(self.axes)]

    def _advance_to(self, mark: int) -> None:
        while self.done < mark and not self.team.stop[0]:
            steps = min((mark - self.done) // self.stride, max(self.plan.steps // 64, 32))
            self.grid.advance(steps, self.threads, self.team.stop)
            self.done += steps * self.stride
            self.report(steps * self.stride)
            # A NaN spreads by a node in each step, so a few nodes show it soon enough.
            self._check(self.grid.fields[:, *[slice(None, None, 4)] * len(self.axes)])

    def _check(self, values: Array) -> None:
        if not -_RUNAWAY < values.min() <= values.max() < _RUNAWAY:
            raise BlowUp(float(self._left(self.done)))

    def _left(self, steps: ArrayLike) -> Array:
        return np.asarray(np.add(steps, self.plan.head_start) * self.step)


def _kept_steps(plan: Plan) -> tuple[NDArray[np.intp], float, int]:
    """The steps to keep, and the `Surface`'s offset, in steps, and cut.

    They are even in the surface's measure of time, but closer near both ends, as Chebyshev's are.
    """
    whole = plan.steps + plan.head_start
    first = max(math.floor(_CUT * whole - plan.head_start), 0)
    offset = _OFFSET * whole + (0 if first else 3)
    even = np.linspace(1, 0, plan.times)
    spaced = 0.7 * even + 0.3 * np.sin(np.pi / 2 * even) ** 2
    shift = plan.head_start + offset
    low, high = (first + shift) ** 0.25, (plan.steps + shift) ** 0.25
    marks = ((low + (high - low) * spaced) ** 4 - shift).round().astype(np.intp)
    marks = _whole_steps(marks, plan)
    kept = np.union1d(marks, [0, first // 2]) if plan.times > 1 else marks
    return kept, offset, int((kept < first).sum())


def _whole_steps(marks: NDArray[np.intp], plan: Plan) -> NDArray[np.intp]:
    """The next marks that the coarse grid's longer steps land on."""
    return marks + (plan.steps - marks) % 4 * (marks > plan.fine_steps)


def _fill(fields: Array, equations: Equations, plan: Plan) -> None:
    """Set the fields of election day, a few slabs of the first axis at a time."""
    contests, size = equations.race._contests, len(plan.nodes)
    slab = np.zeros((len(contests.names), *[size] * (contests.dims - 1)))
    slab.T[...] = contests.today
    for axis, nodes in enumerate(np.ix_(*[plan.nodes] * (contests.dims - 1)), start=1):
        slab += np.multiply.outer(contests.basis[:, axis], nodes)
    halo = int(plan.blur > 0)  # The blur takes differences between neighbours.
    slabs = max(_BLOCK // slab[0].size, 6 * halo, 1)
    for first in range(0, size, slabs):
        start, last = max(first - halo, 0), min(first + slabs, size)
        along = np.multiply.outer(contests.basis[:, 0], plan.nodes[start : last + halo])
        log_supports = slab[:, None] + along.reshape(*along.shape, *[1] * (contests.dims - 1))
        block = equations.terminal(States(contests, log_supports, plan.blur))
        if plan.blur and plan.sharp_payoffs:
            costs = slice(equations.own_costs.stop)
            block[costs] = equations.terminal(States(contests, log_supports))[costs]
        fields[:, first:last] = block[:, first - start : last - start]
