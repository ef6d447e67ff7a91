"""``redblue solve``."""

import argparse
import dataclasses
from functools import partial
from pathlib import Path
from typing import Any

from redblue._warnings import warn
from redblue.cli._game_options import add_game_arguments, add_start_argument, game_fields, start
from redblue.cli._output import (
    add_output_arguments,
    deliver,
    print_json,
    save_figure,
    warning_only_with_json,
)
from redblue.cli._solution_report import play_report, verdict_report
from redblue.equilibrium._solution import Solution
from redblue.equilibrium._solve import METHODS, solve
from redblue.model._game import Game


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_game_arguments(parser)
    group = parser.add_argument_group("the solver")
    group.add_argument("--tol", type=float, default=1e-6, help="the error wanted (default 1e-6)")
    group.add_argument("--method", choices=METHODS, default="auto", help="the scheme")
    group.add_argument("--dx", type=float, help="with --steps, run this one fixed grid")
    group.add_argument("--steps", type=int, help="the fixed grid's number of time steps")
    add_start_argument(group)
    add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    game = Game(**game_fields(options))
    x0 = start(options, game)
    with warning_only_with_json(options):
        solution = solve(
            game, tol=options.tol, method=options.method, dx=options.dx, steps=options.steps
        )
    deliver(
        partial(solution.save, options.output) if options.output else None,
        lambda: (print_json if options.json else _print_text)(_report(solution, x0)),
        partial(_draw, solution, options.plot) if options.plot else None,
    )
    return 0


def _draw(solution: Solution, path: Path) -> None:
    if solution._surface is None:
        warn(f"{path} was not drawn, since there are no values.")
        return
    from redblue import plots

    save_figure(plots.solution(solution), path)


def _report(solution: Solution, x0: float) -> dict[str, Any]:
    report = verdict_report(solution) | {"game": dataclasses.asdict(solution.game), "x0": x0}
    return report if solution._surface is None else report | play_report(solution, x0)


def _print_text(report: dict[str, Any]) -> None:
    print(f"{report['status']}: {report['message']}")
    if report["critical_horizon"] is not None:
        print(f"critical horizon: {report['critical_horizon']:.4g}")
    if "value_red" not in report:
        return
    heading = f"from x = {report['x0']:g} at t = 0"
    print(f"\n{heading:<28}{'Red':>12}{'Blue':>12}")
    rows = {
        "value": "expected cost",
        "control": "first control",
        "mean_control": "mean control",
        "std_control": "control's standard deviation",
    }
    for key, label in rows.items():
        if f"{key}_red" in report:
            print(f"{label:<28}{report[f'{key}_red']:>12.6f}{report[f'{key}_blue']:>12.6f}")
    if "mean_noise" in report:
        print(f"{'mean added variance':<28}{report['mean_noise']:>12.6f}")
    if (chance := report.get("win_probability")) is not None:
        print(f"{'chance that its side wins':<28}{chance:>12.6f}{1 - chance:>12.6f}")
