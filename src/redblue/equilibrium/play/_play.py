"""What densities and paths share: a game and its strategies, played from one state and time."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from redblue import _checks
from redblue._core.hjb.policy import PolicyTable
from redblue._core.sde.dynamics import Sampled, StoredDynamics
from redblue._errors import InputError
from redblue._types import Array
from redblue.equilibrium._feedback import CONTROLS, NOISE, Feedback, Rule, resolution
from redblue.model._game import CAPS, PAYOFFS, RATES, Game
from redblue.model.functions._function import Function

LABELS = {
    "state": "state",
    "share": "B's share of the vote",
    "control_red": "Red's control",
    "control_blue": "Blue's control",
    "noise": "Red's added variance",
}
# The defaults of a density.
DEFAULT_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
DEFAULT_TOL = 1e-6
_RATES = (*RATES, "sigma")


def rising(name: str, given: ArrayLike, low: float, high: float, least: int = 1) -> Array:
    """One number or a rising sequence of them, as an array."""
    values = np.atleast_1d(_checks.array(name, given, low, high))
    if values.ndim > 1 or values.size < least:
        raise InputError(f"{name} must be a list of numbers, not of shape {values.shape}")
    if (np.diff(values) <= 0).any():
        raise InputError(f"{name} must be in rising order, with no repeats")
    return values


@dataclass
class Play:
    """A rule for each of the `CONTROLS`, and where play starts."""

    game: Game
    rules: tuple[Rule, ...]
    x0: float
    t0: float
    # Those of an equilibrium. Strategies that the user gave are exact as they are.
    status: str = "given"
    error: float = 0.0

    def __post_init__(self) -> None:
        self.x0 = _checks.number("x0", self.x0, *self.game.domain)
        self.t0, horizon = _checks.number("t0", self.t0, 0.0), self.game.horizon
        if self.t0 >= horizon:
            raise InputError(f"t0 must be before the horizon, {horizon:g}, not {self.t0:g}")

    @property
    def span(self) -> float:
        """The time played."""
        return self.game.horizon - self.t0

    @property
    def resolution(self) -> float:
        return resolution(self.game)

    @property
    def control_names(self) -> tuple[str, ...]:
        """The controls that this game has."""
        return CONTROLS if self.game.red_max_noise else CONTROLS[:NOISE]

    @cached_property
    def functions(self) -> dict[str, Function]:
        """Copies of the given functions, so that a failure of one belongs to this call."""
        named = self.game._functions | dict(zip(CONTROLS, self.rules, strict=True))
        return {name: one.for_one_run() for name, one in named.items() if isinstance(one, Function)}

    @cached_property
    def rates(self) -> list[Function]:
        """Those of them that are not payoffs."""
        return [one for name, one in self.functions.items() if name not in PAYOFFS]

    @cached_property
    def tables(self) -> dict[Feedback, PolicyTable]:
        """A table for each solve whose policy is followed."""
        solves = dict.fromkeys(rule for rule in self.rules if isinstance(rule, Feedback))
        return {solve: PolicyTable(solve.surface) for solve in solves}

    @cached_property
    def methods(self) -> set[str]:
        return {solve.verdict.method for solve in self.tables}

    @cached_property
    def fixed_grid(self) -> bool:
        """Whether a policy is from a grid that the user chose, which has no error estimate."""
        return any(solve.fixed_grid for solve in self.tables)

    @property
    def exact(self) -> bool:
        """Whether some values are integrals, which are taken anew at each point."""
        return "cole_hopf" in self.methods

    @cached_property
    def capped(self) -> bool:
        """Whether a policy's push can run into a cap, which puts kinks in the velocity."""
        return any(0 < getattr(one.game, cap) < np.inf for one in self.tables for cap in CAPS)

    @cached_property
    def dynamics(self) -> StoredDynamics:
        programs = {name: one.program for name, one in self.functions.items() if one.source != 0}
        controls = [
            rule.surface if isinstance(rule, Feedback) else programs.get(name)
            for name, rule in zip(CONTROLS, self.rules, strict=True)
        ]
        return StoredDynamics(self.game._numbers, list(map(programs.get, _RATES)), controls)

    @property
    def variance_varies(self) -> bool:
        noise = self.rules[NOISE]
        constant = isinstance(noise, Function) and isinstance(noise.source, float)
        return not (constant and isinstance(self.game.sigma, float))

    @cached_property
    def timed(self) -> bool:
        """Whether a given function depends on time."""
        return any(one.timed for one in self.rates)

    @cached_property
    def time_breaks(self) -> Array:
        """The times after the start at which a given function may jump."""
        times = np.unique(np.concatenate([one.time_knots for one in self.rates]))
        return times[(times > self.t0) & (times < self.game.horizon)]

    def policy_edges(self, tau: float) -> Array:
        """The points between which the values' slopes are polynomials."""
        edges = [table.edges(tau) for table in self.tables.values()] or [np.array(self.game.domain)]
        return edges[0] if len(edges) == 1 else np.unique(np.concatenate(edges))

    def control_edges(self, t: float) -> Array:
        """Points between which all the controls are smooth, in no order."""
        tau, edges = self.game.horizon - t, []
        for control, rule in enumerate(self.rules):
            if isinstance(rule, Function):
                edges.append(rule.knots)
            elif tau > 0 or rule.fixed_grid:
                edges.append(self.tables[rule].kinks(tau, control))
            else:
                edges += [rule.game._functions[name].knots for name in PAYOFFS]
                edges.append(rule.last_kinks(control))
        return np.concatenate(
            [*edges, self.policy_edges(tau) if tau > 0 or self.fixed_grid else []]
        )

    def controls(self, x: Array, t: float) -> Array:
        """The game's controls, as [control, point]. On election day a jump does not count."""
        flat, count = x.ravel(), len(self.control_names)
        if t < self.game.horizon or self.fixed_grid:
            controls = self._sample(flat, t)[:count]
        else:
            controls = np.empty((count, flat.size))
        for control, rule in enumerate(self.rules[:count] if t == self.game.horizon else ()):
            if isinstance(rule, Function):
                controls[control] = rule(flat, t)
            elif not rule.fixed_grid:
                controls[control] = rule.on_election_day(control, flat)
        return controls.reshape(count, *x.shape)

    def coefficients(self, x: Array, t: float) -> tuple[Array, Array]:
        """The state's total drift, and the variance that it gains in a unit of time."""
        samples = self._sample(x, t)
        return samples[Sampled.VELOCITY], 2 * samples[Sampled.DIFFUSIVITY]

    def table(self, x: Array, times: Array) -> Array:
        """The rows of `Sampled` at several times, as [time, row, point]."""
        samples = np.array([self.dynamics(x, tau) for tau in (self.game.horizon - times).tolist()])
        return self._checked(samples.reshape(times.size, Sampled.ROWS, x.size))

    def _sample(self, x: Array, t: float) -> Array:
        return self._checked(self.dynamics(x, self.game.horizon - t))

    def _checked(self, samples: Array) -> Array:
        if not np.isfinite(samples[..., Sampled.VELOCITY :, :]).all():
            self.raise_not_finite()
        return samples

    def raise_failure(self) -> None:
        """Raise the exception of a user's callable, if there was one."""
        for one in self.rates:
            one.program.raise_failure()

    def raise_not_finite(self) -> NoReturn:
        self.raise_failure()
        raise InputError(
            "the drift, a running cost, a strategy or a payoff is not finite where play goes"
        )

    def attributes(self) -> dict[str, Any]:
        """The inputs, for a result to keep."""
        kept = {"game": self.game._to_json(), "status": self.status, "x0": self.x0, "t0": self.t0}
        if self.status == "given":
            described = map(_describe, self.rules)
            kept["strategies"] = json.dumps(dict(zip(self.control_names, described, strict=False)))
        return kept


def _describe(rule: Rule) -> Any:
    if isinstance(rule, Feedback):
        return {"game": json.loads(rule.game._to_json()), "status": rule.verdict.status}
    return rule.to_json()
