"""What a race comes to, as one cell of a sweep or of a comparison."""

import math
from typing import Any

from redblue._errors import InputError, Option
from redblue.equilibrium._verdict import BLOW_UP, SHARP_JUMP, SUMMARY_MISSED, SUMMARY_SLACK
from redblue.races._equations import Equations
from redblue.races._general import chance_keys
from redblue.races._solve import solve_race


def outcome(equations: Equations, tol: float, threads: int | None) -> dict[str, Any]:
    """The status, its reason and the summary, with NaN for a number that does not exist."""
    solution = solve_race(equations, tol, "auto", threads)
    status, error, horizon = solution.status, solution.error, solution.critical_horizon
    keys, count = chance_keys(equations.race.general), len(equations.race.candidates)
    red, blue, summary_error, *chances = [math.nan] * (3 + len(keys) * count)
    if math.isfinite(error):
        try:
            red, blue, summary_error, *chances = solution._statistics.tolist()
        except InputError:  # The values stand without the chances.
            red, blue = float(solution.red.value()), float(solution.blue.value())
    if status == "diverged":
        reason, error = BLOW_UP if horizon else SHARP_JUMP, math.nan
    elif status == "unconverged":  # The message, less its error and its closing advice.
        reason = solution.message.partition(": ")[2].rpartition(". ")[0]
    elif summary_error <= SUMMARY_SLACK * tol:
        reason = ""
    else:
        status, reason = "unconverged", SUMMARY_MISSED
    return {
        "status": status,
        "reason": reason,
        "error": error,
        "summary_error": summary_error,
        "critical_horizon": math.nan if horizon is None else horizon,
        "value_red": red + 0.0,
        "value_blue": blue + 0.0,
        **{key: chances[row * count :][:count] for row, key in enumerate(keys)},
    }


def check_no_start(x0: Any) -> None:
    """Refuse any ``x0`` but the default."""
    if not (isinstance(x0, int | float) and x0 == 0):
        raise InputError(
            "a race starts from its own shares, so it takes no ",
            Option("x0"),
            "; change them with race.replace(shares=...)",
        )
