"""The system of equations that a solve integrates: who optimises what, and what else is wanted."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from redblue._core.hamiltonian import COEFFICIENTS
from redblue._types import Array
from redblue.model._game import PAYOFFS, Game
from redblue.races._race import NUMBERS, Race
from redblue.races._states import States

_DIFFERENCE_STEP = 1e-6


@dataclass(frozen=True)
class Equations:
    """A race and the way in which it is played.

    The first two fields are the values from which Red's and Blue's controls follow. If the players
    cooperate, both are the planner's value, and the next two are the players' own expected costs.
    The last fields are the chances of the ``winners``.
    """

    race: Race
    active: tuple[bool, bool] = (True, True)  # a passive player does not push
    cooperative: bool = False  # a planner minimises both payoffs plus both players' spending
    winners: tuple[int, ...] = ()

    def with_chances(self) -> Self:
        """The same, with every chance but each contest's last, which follows from the others."""
        groups = self.race._contests.groups
        winners = tuple(c for group in groups for c in range(group.start, group.stop - 1))
        return replace(self, winners=winners)

    @property
    def own_costs(self) -> slice:
        """The fields that are the players' own expected costs."""
        return slice(2, 4) if self.cooperative else slice(0, 2)

    @cached_property
    def spends(self) -> Array:
        """[field, player]: how much of that player's spending a field counts."""
        own = [[1.0, -self.race.lambda_red], [-self.race.lambda_blue, 1.0]]
        planner = [[1.0, 1.0]] * 2 * self.cooperative
        return np.array(planner + own + [[0.0, 0.0]] * len(self.winners))

    @cached_property
    def gains(self) -> Array:
        """Each player's control over the gradient of their field."""
        prices = np.array([self.race.red_effort_cost, self.race.blue_effort_cost])
        return np.where(self.active, -0.5 / prices, 0.0)

    @cached_property
    def coefficients(self) -> dict[str, Any]:
        """The fields of the `Game` that has the same Hamiltonian along each axis."""
        fields = {name: getattr(self.race, name) for name in NUMBERS}
        caps = [math.inf if active else 0.0 for active in self.active]
        fields |= {"red_max_effort": caps[0], "blue_max_effort": caps[1]}
        return fields | {"lambda_red": -self.spends[0, 1], "lambda_blue": -self.spends[1, 0]}

    @cached_property
    def numbers(self) -> Array:
        """The same, as the kernels take them."""
        return np.array([self.coefficients.get(name, getattr(Game, name)) for name in COEFFICIENTS])

    @property
    def spread(self) -> float:
        """σ√T."""
        return self.race.sigma * math.sqrt(self.race.horizon)

    @property
    def may_jump(self) -> bool:
        return any(function.may_jump for function in self.race._functions.values())

    def terminal(self, states: States, *, checked: bool = True) -> Array:
        """The fields [field, ...] on election day."""
        payoffs = [self.race._payoff(name, states, checked=checked) for name in PAYOFFS]
        planner = [payoffs[0] + payoffs[1]] * 2 if self.cooperative else []
        return np.stack([*planner, *payoffs, *map(states.wins, self.winners)])

    def at(self, z: Array, *, checked: bool = True) -> Array:
        """The same at the states [..., axis]."""
        contests = self.race._contests
        return self.terminal(States(contests, contests.log_supports(z)), checked=checked)

    def gradients(self, z: Array) -> Array:
        """Their gradients [point, field, axis] at states [point, axis], by central differences."""
        steps = _DIFFERENCE_STEP * np.eye(z.shape[1])
        ahead, behind = (self.at(z[:, None] + sign * steps) for sign in (1, -1))
        return (ahead - behind).swapaxes(0, 1) / (2 * _DIFFERENCE_STEP)
