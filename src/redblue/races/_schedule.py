"""The sequence of ever finer runs: their spacings, their steps and what they may cost."""

import math
from typing import NamedTuple

from redblue.races._box import Box, far_slopes
from redblue.races._equations import Equations
from redblue.races._jumps import Jumps
from redblue.races._run import Plan


class _Pace(NamedTuple):
    """Where refinement starts, how fast it goes and where it ends."""

    first_cells: float  # on either side of today's state
    ratio: float  # of one spacing to the next, so that each run costs about four times the last
    points: int  # at which the error is measured
    work: float  # the most node steps of one run, with two fields
    kept_bytes: float = 2e8  # the most that it keeps; a finer run is resampled


_PACES = {  # by the number of axes
    1: _Pace(120, 1.6, 384, 1e9),
    2: _Pace(9, 1.41, 768, 2e9),
    3: _Pace(7.4, 1.3, 2048, 5e9),
    4: _Pace(7, 1.22, 2048, 4e9, 4e8),
}
_GRID_BYTES = 9e8  # the most that a run's two copies of the fields may take
_FINE_TIME = 0.15  # in horizons: the time left up to which a jump needs every node
_COURANT = 0.85  # the step over the longest stable one, so that the shortest waves die out
_BLUR = 0.7  # in cells; less would alias
_MOST_WIDENING = 5.0  # beyond which a blow-up is not blamed on too little blur
_LOW_JUMP = 6.0  # in k σ²: central differences follow a higher jump only if it is blurred more


class Schedule:
    """The runs in one box. The time step goes like the square of the spacing."""

    def __init__(self, equations: Equations, box: Box, jumps: Jumps) -> None:
        self.box, self.far_slopes = box, far_slopes(equations, box)
        self.dims, self.fields = equations.race._contests.dims, len(equations.spends)
        self.pace = _PACES[self.dims]
        self.is_blurred = bool(equations.winners) or (equations.may_jump and not jumps.hidden)
        self.has_jumps = jumps.size > 0 and not jumps.hidden
        self.has_hidden_jumps = jumps.hidden
        self.widening = max(1.0, jumps.size / _LOW_JUMP)  # of the blur
        spacing = box.length / self.pace.first_cells
        self.first_steps = max(self.dims * (equations.spread / spacing) ** 2 / _COURANT, 4.0)
        self.steps_by_area = self.first_steps * spacing**2  # which is the same in every run
        self.steps_to_cross = self.steps_by_area / equations.spread**2  # a cell, by noise

    @property
    def blur(self) -> float:
        """In cells. A line needs more, with no oblique direction to average the aliasing out."""
        return self.is_blurred * (1.0 if self.dims == 1 else _BLUR) * self.widening

    @property
    def head_start(self) -> float:
        """The steps in which the noise would smooth a jump as much as the blur has."""
        return self.has_jumps * self.blur**2 * self.steps_to_cross

    def blur_more(self) -> None:
        if self.has_jumps and self.widening < _MOST_WIDENING:
            self.widening *= 1.4

    def resolves_the_blur(self, level: int) -> bool:
        """Whether the steps that the blur stands for are a small part of all."""
        return self.head_start < 0.1 * self.steps(level)

    def times(self, tol: float) -> int:
        """How many times a run keeps: more in few dimensions, where they are cheap, or at jumps."""
        typical = 4.6 * min(max(tol, 1e-9), 1e-3) ** (-1 / 8.5)  # leaves a fifth of tol
        return round(typical * (3, 1.3, 1.1, 1)[self.dims - 1] * (1.5 if self.has_jumps else 1))

    def steps(self, level: int) -> int:
        whole = self.first_steps * self.pace.ratio ** (2 * level)
        return max(round(whole - self.head_start), 1)

    def spacing(self, level: int) -> float:
        return math.sqrt(self.steps_by_area / (self.steps(level) + self.head_start))

    def plan(self, level: int, times: int, *, wider: bool = False) -> Plan:
        most = (self.pace.kept_bytes / (8 * self.fields * (times + 2))) ** (1 / self.dims)
        spacings = self.spacing(level), max(self.spacing(level), 2 * self.box.length / (most - 2))
        nodes, kept_nodes = (self.box.nodes(spacing, wider=wider) for spacing in spacings)
        steps, fine = self.steps(level), self._fine_steps(level)
        return Plan(
            nodes,
            kept_nodes,
            steps,
            times,
            self.blur,
            self.head_start,
            fine,
            self.far_slopes,
            sharp_payoffs=self.has_hidden_jumps,
        )

    def is_affordable(self, level: int, *, is_decisive: bool) -> bool:
        """A run that is likely to meet the tolerance may cost more."""
        numbers = self.fields * self.box.size(self.spacing(level)) ** self.dims
        fine = self._fine_steps(level)
        work = numbers / 2 * (fine + (self.steps(level) - fine) / 2 ** (self.dims + 2))
        return 16 * numbers < _GRID_BYTES and work < self.pace.work * (4 if is_decisive else 1)

    def _fine_steps(self, level: int) -> int:
        """A jump needs the fine grid only until the noise has spread it."""
        steps = self.steps(level)
        if not self.has_jumps or self.dims == 1:
            return steps
        return steps - 4 * int((1 - _FINE_TIME) * (steps + self.head_start) / 4)
