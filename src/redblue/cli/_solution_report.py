"""What ``redblue solve`` and ``redblue race`` report of a solution."""

from typing import Any

from redblue._errors import InputError
from redblue._warnings import warn
from redblue.model._game import PLAYERS


def verdict_report(solution: Any) -> dict[str, Any]:
    """How the solve of a game or a race ended."""
    names = ("status", "message", "error", "tol", "method", "critical_horizon")
    return {name: getattr(solution, name) for name in names}


def play_report(solution: Any, *start: float) -> dict[str, Any]:
    """The values, the first controls and the summary. A race needs no ``start``."""
    report = {}
    for player in PLAYERS:
        report[f"value_{player}"] = getattr(solution, player).value(*start)
        report[f"control_{player}"] = getattr(solution, player).control(*start)
    try:
        summary = solution.summary(*start)
    except InputError as error:  # The values stand without it.
        warn(str(error))
        return report
    return {**report, **summary, "summary_error": summary.error}
