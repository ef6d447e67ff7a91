"""From what a race's solve found to a status and a reason."""

import math
from dataclasses import dataclass, field

from redblue.equilibrium._verdict import EVIDENCE, STEEP, Verdict, shortfall
from redblue.races._jumps import Jumps

_MEANS = {"explicit": "the explicit scheme", "feynman_kac": "the Feynman-Kac formula"}
METHODS = tuple(_MEANS)
_ADVICE = "Shorten the horizon, lower lambda_red or lambda_blue, raise sigma or smooth the payoffs."


@dataclass
class Findings:
    """What became of a solve."""

    error: float = math.inf
    control_error: float = math.inf
    method: str = "explicit"
    truncation: float = 0.0  # the part of the error that a wider box showed
    blow_ups: tuple[float, ...] = ()  # the times left at which the last runs overflowed
    steepens: bool = False  # the steepest slope grows with each run, as it does past a blow-up
    fatal_jump: str = ""  # the shares at a jump that leaves no equilibrium
    jumps: Jumps = field(default_factory=Jumps)
    may_blow_up: bool = False
    critical_horizon: float | None = None  # of the game that the race reduces to


def judge(found: Findings, tol: float) -> Verdict:
    """Only a game can show divergence, since a grid cannot tell a blow-up from instability."""
    if found.fatal_jump:
        message = (
            "No equilibrium exists for any horizon: the values fall without limit as the jump at "
            f"the shares {found.fatal_jump} is made sharp. Blur the jump, as in wins(A, 0.3), or "
            f"lower lambda_red or lambda_blue. {EVIDENCE}"
        )
        return Verdict("diverged", message, math.inf, found.method, 0.0)
    if found.critical_horizon is not None:
        message = (
            "No equilibrium exists for this horizon: the values blow up once the time left reaches "
            f"{found.critical_horizon:.3g}. {_ADVICE} {EVIDENCE}"
        )
        return Verdict("diverged", message, math.inf, found.method, found.critical_horizon)
    error = float(found.error)
    if error <= tol:
        status = "converged"
        message = f"Converged to an estimated error of {error:.1e} by {_MEANS[found.method]}."
    else:
        status, message = "unconverged", f"{shortfall(error, tol)}: {_reason(found)}"
    return Verdict(status, message, error, found.method, None, float(found.control_error))


def _reason(found: Findings) -> str:
    if found.method == "feynman_kac":
        return "the limit on samples was reached. Raise tol, or smooth or lower the payoffs."
    if found.blow_ups or found.steepens:
        symptom = "the values grow steeper on every finer grid"
        if found.blow_ups:
            symptom = f"the finest run blew up by a time left of {found.blow_ups[-1]:.3g}"
        if found.may_blow_up:
            return f"{symptom}, so there may be no equilibrium. {_ADVICE}"
        return f"{symptom}. Raise sigma or the costs of effort, or smooth or lower the payoffs."
    if found.truncation >= found.error / 3:
        return "the controls carry paths beyond the widest box. Raise the costs of effort."
    if found.jumps.hidden:
        return (
            "a payoff jumps where the solver cannot blur it, as inside a callable or in "
            "wins(A) > 0. Write the jump with wins alone or as a comparison of shares in a "
            "formula, or raise tol."
        )
    if found.jumps.is_slow:
        return (
            "as a jump is made sharp, the values settle only like its width to the power "
            f"{found.jumps.exponent:.2g}. Blur the jump, as in wins(A, 0.1), or raise tol."
        )
    if found.jumps.size > STEEP:
        return "a jump is high beside sigma². Raise sigma or the costs of effort, or blur the jump."
    if found.jumps.size:
        return "the work limit was reached. Raise tol, or blur the jumps, as in wins(A, 0.1)."
    return "the work limit was reached. Raise tol or sigma, or smooth the payoffs."
