"""From the kernel's findings to a status and a reason. One table serves solves and sweeps."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from redblue._core.hjb.problem import Halt, Method

# The kernel's COLUMNS and ``tol``, as numbers for one game or as arrays for many.
Findings: TypeAlias = Mapping[str, Any]

# A summary counts as converged within this many tolerances, since it rests on the controls.
SUMMARY_SLACK = 10
# The error at a jump goes like its blur to a power. Below this power, the narrowest blur that
# floating point can hold (about 1e-14) leaves more than the default tolerance.
SLOW_EXPONENT = 0.45
# Payoff ranges over sigma². The paper's games have 5 to 17, and opposed jumps can fail from 40 on.
STEEP, WITHIN_REACH = 30.0, 20.0
OUT_OF_MEMORY = "memory ran out"
SHARP_JUMP = "the values fall without limit as a jump is made sharp"
BLOW_UP = "the values blow up within the horizon"
SUMMARY_MISSED = "the values met tol and the statistics of play did not"
EVIDENCE = "This is numerical evidence, not a proof."


@dataclass(frozen=True)
class Verdict:
    """Whether a result can be trusted, and how far."""

    status: str
    message: str
    error: float
    method: str
    critical_horizon: float | None = None
    control_error: float = math.inf


class Case(NamedTuple):
    """One way in which a solve can end."""

    status: str
    reason: str  # short and the same for every game, as a sweep gives it
    holds: Callable[[Findings], Any]
    explain: Callable[[Findings], str] | None = None  # with this game's numbers, and advice

    def words(self, row: Findings) -> str:
        return self.explain(row) if self.explain else f"{self.reason}."


def _sharp_jump(row: Findings) -> str:
    return (
        f"No equilibrium exists for any horizon: the values fall without limit as the jump "
        f"at x = {row['where']:.6g} is made sharp. Blur the jump, as in step(x, 0.2), "
        f"lower lambda_red or lambda_blue, or cap a player's effort. {EVIDENCE}"
    )


def _blow_up(row: Findings) -> str:
    critical, doubt = row["critical_horizon"], row["error"]
    when = f"{critical:.4g}" + (f" ± {doubt:.1g}" if doubt > 1e-3 * critical else "")
    return (
        f"No equilibrium exists for this horizon: the values blow up near x = "
        f"{round(row['where'], 3) + 0.0:g} once the time left reaches "
        f"{when}. Shorten the horizon, lower lambda_red or lambda_blue, "
        f"raise sigma, smooth the payoffs or cap a player's effort. {EVIDENCE}"
    )


def _converged(row: Findings) -> str:
    method = _method(row)
    means = "the Cole-Hopf formula" if method == "cole_hopf" else f"the {method} scheme"
    return f"Converged to an estimated error of {row['error']:.1e} by {means}."


def _is_steep(row: Findings) -> Any:
    failed = (row["halt"] == Halt.EXHAUSTED) | (row["error"] > 1e-3)
    return failed & (row["method"] == Method.IMPLICIT) & (row["range_over_variance"] > STEEP)


def _too_steep(row: Findings) -> str:
    factor = row["range_over_variance"] / WITHIN_REACH
    return (
        f"the payoff range over sigma² is {row['range_over_variance']:,.0f}, so a player can buy "
        "almost any result, and the values form fronts too thin to follow. The paper's games have "
        f"5 to 17. To reach {WITHIN_REACH:g}, divide the payoffs and running costs by "
        f"{factor:.3g}, or multiply sigma by {math.sqrt(factor):.3g}."
    )


def _slow_jump(row: Findings) -> str:
    return (
        f"as the jump at x = {row['where']:.6g} is made sharp, the values settle only like its "
        f"width to the power {row['exponent']:.2g}, which is near the edge of existence. "
        "Blur the jump, as in step(x, 0.01), or raise tol."
    )


# The first case that holds is the outcome.
CASES = (
    Case(
        "invalid",
        "a function failed or is not finite where the solver sampled it",
        lambda row: row["halt"] == Halt.NOT_FINITE,
    ),
    Case("unconverged", OUT_OF_MEMORY, lambda row: row["halt"] == Halt.OUT_OF_MEMORY),
    Case(
        "unconverged",
        "a formula has more detail than a mesh can follow",
        lambda row: row["halt"] == Halt.TOO_FINE,
        lambda _: (
            "a formula has features so thin and fast, or so many, that no mesh can follow them, "
            "and the values may miss them altogether. Widen them, or slow them down."
        ),
    ),
    Case(
        "diverged",
        SHARP_JUMP,
        lambda row: (row["halt"] == Halt.BLEW_UP) & (row["critical_horizon"] == 0),
        _sharp_jump,
    ),
    Case("diverged", BLOW_UP, lambda row: row["halt"] == Halt.BLEW_UP, _blow_up),
    Case(
        "converged",
        "",
        lambda row: (
            (row["error"] <= row["tol"]) & (row["summary_error"] <= SUMMARY_SLACK * row["tol"])
        ),
        _converged,
    ),
    Case(
        "unconverged",
        SUMMARY_MISSED,
        lambda row: row["error"] <= row["tol"],
    ),
    Case("unconverged", "the payoff range over sigma² is too large", _is_steep, _too_steep),
    Case(
        "unconverged",
        "one run blew up and no other confirmed it",
        lambda row: row["critical_horizon"] > 0,
        lambda row: (
            f"one run blew up when the time left reached {row['critical_horizon']:.4g}, and no "
            "other confirmed it. Try a shorter horizon."
        ),
    ),
    Case(
        "unconverged",
        "an even grid reached the work limit",
        lambda row: (row["method"] == Method.EXPLICIT) & (row["halt"] != Halt.STALLED),
        lambda _: (
            "an even grid reached the work limit, as it does on jumps, kinks and thin layers. "
            'Use method="auto".'
        ),
    ),
    Case(
        "unconverged",
        "the values settle slowly at a jump, near the edge of existence",
        lambda row: (row["exponent"] < SLOW_EXPONENT) & np.isfinite(row["where"] + row["error"]),
        _slow_jump,
    ),
    Case(
        "unconverged",
        "rounding, or noise in a callable, stopped the refinement",
        lambda row: row["halt"] == Halt.STALLED,
        lambda _: "rounding, or noise in a callable, stopped the refinement. Raise tol.",
    ),
    Case(
        "unconverged",
        "the work limit was reached",
        lambda row: np.ones_like(row["halt"], bool),
        lambda _: "the work limit was reached. Raise tol or sigma, or smooth the game's functions.",
    ),
)


def case_of(row: Findings) -> Case:
    """How one game's solve ended."""
    return next(case for case in CASES if case.holds(row))


def shortfall(error: float, tol: float) -> str:
    """The words with which the message of an unconverged result begins."""
    if not math.isfinite(error):
        return "No error could be estimated"
    return f"The estimated error is {error:.1e}, above tol = {tol:g}"


def judge(row: Findings, tol: float) -> Verdict:
    """The verdict on one game's values."""
    row = {**row, "tol": tol, "summary_error": 0.0}
    case = case_of(row)
    message, error = case.words(row), row["error"]
    if case.status == "diverged":
        return Verdict(case.status, message, math.inf, _method(row), row["critical_horizon"])
    if case.status == "unconverged":
        message = f"{shortfall(error, tol)}: {message}"
    return Verdict(case.status, message, error, _method(row), None, row["control_error"])


def _method(row: Findings) -> str:
    return Method(int(row["method"])).name.lower()
