"""What the general elections add to the solution of their primaries: errors, and the office."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from redblue._types import Array
from redblue.equilibrium._verdict import SUMMARY_SLACK, Verdict
from redblue.races._chances import chances, expectations
from redblue.races._equations import Equations
from redblue.races._race import Race
from redblue.races._states import States
from redblue.races._verdict import Findings, judge

_SAFETY = 4.0  # times the first-order estimate of an inherited error
_FIRM = 1e-2  # payoffs with a larger error are no evidence that the primaries diverge


def inherited_errors(race: Race) -> tuple[float, float]:
    """What the general elections' errors may do to the primaries' values, and to their chances.

    An error δ in a payoff moves that player's value by δ. By the Cole-Hopf formula it also tilts
    the chances by about δ / (k σ²), which moves each value by that part of its payoff's range.
    That is a bound for one active player, and an estimate for two.
    """
    if race.general is None:
        return 0.0, 0.0
    values, errors = race.general.values, np.array([one.error for one in race.general.elections])
    if np.isinf(errors).any():
        return math.inf, math.inf
    delta = (errors[:, None] * (1 + np.abs(values))).max(axis=0)
    prices = np.array([race.red_effort_cost, race.blue_effort_cost])
    tilt = (1 + max(race.lambda_red, race.lambda_blue)) * (delta / prices).sum() / race.sigma**2
    least = np.abs(np.clip(0, values.min(axis=0), values.max(axis=0)))
    moves = (delta + tilt * np.ptp(values, axis=0)) / (1 + least)
    return _SAFETY * float(moves.max()), float(tilt)


def own_tolerance(race: Race, tol: float) -> float:
    """What is left of ``tol`` for the race itself."""
    inherited = inherited_errors(race)[0]
    return max(tol - 1.001 * inherited, tol / 10) if inherited < tol else tol


def judge_stages(found: Findings, race: Race, tol: float) -> Verdict:
    """The verdict on a race and on any general elections after it."""
    if race.general is None:
        return judge(found, tol)
    inherited = inherited_errors(race)[0]
    total = replace(
        found,
        error=found.error + inherited,
        control_error=found.control_error + SUMMARY_SLACK * inherited,
        fatal_jump=found.fatal_jump if inherited <= _FIRM else "",
    )
    verdict = judge(total, tol)
    hides_jump = found.fatal_jump != total.fatal_jump
    if hides_jump or (verdict.status == "unconverged" and inherited >= min(found.error, tol)):
        worst = max(race.general.elections, key=lambda one: one.error)
        size = f"an error of {worst.error:.1e}" if worst.error < math.inf else "no known error"
        message = (
            f"The payoffs are too uncertain for tol = {tol:g}: the general election of "
            f"{worst.first!r} against {worst.second!r} is {worst.status}, with {size}. Raise tol, "
            "or give primaries a better solution of that game."
        )
        return replace(verdict, message=message)
    return verdict


class _PairEquations(Equations):
    """Its ``winners`` number the general elections, and their fields are each pair's chance."""

    def terminal(self, states: States, *, checked: bool = True) -> Array:
        assert self.race.general is not None
        (width, elections), index = self.race.general, self.race._contests.index
        without_chances = Equations(self.race, self.active, self.cooperative)
        costs = without_chances.terminal(states, checked=checked)
        pairs = (elections[winner] for winner in self.winners)
        both = [states.wins(index(a), width) * states.wins(index(b), width) for a, b, *_ in pairs]
        return np.stack([*costs, *both])


def stage_chances(
    equations: Equations, method: str, tol: float, threads: int | None
) -> tuple[list[float], float]:
    """The chances to lead, then any of the nomination and of the office; and their error."""
    race = equations.race
    if race.general is None:
        by_name, error = chances(equations, method, tol, threads)
        return list(by_name.values()), error
    width, elections = race.general
    count = len(elections)
    paired = _PairEquations(race, equations.active, equations.cooperative, tuple(range(count - 1)))
    # The errors of all pairs may add up in one candidate's chance.
    fields, error = expectations(paired, method, tol * min(1, 0.8 * SUMMARY_SLACK / count), threads)
    joint = np.append(fields[1 - count :], 1 - fields[1 - count :].sum()).clip(0)
    nomination, office = np.zeros((2, len(race.candidates)))
    for chance, one in zip(joint / joint.sum(), elections, strict=True):
        both = [race._contests.index(name) for name in (one.first, one.second)]
        nomination[both] += chance
        office[both] += chance * np.array([one.first_wins, 1 - one.first_wins])
    error = count * error + max(one.chance_error for one in elections)
    leads = nomination.tolist()
    if width:
        by_name, lead_error = chances(equations, method, tol, threads)
        leads, error = list(by_name.values()), max(error, lead_error)
    return [*leads, *nomination, *office], error + inherited_errors(race)[1]
