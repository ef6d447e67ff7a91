"""``redblue critical``."""

import argparse
import dataclasses
import warnings
from functools import partial
from pathlib import Path

from redblue._warnings import ConvergenceWarning
from redblue.cli._game_options import add_game_arguments, game_fields
from redblue.cli._output import add_output_arguments, deliver, print_json, save_figure
from redblue.cli._parser import argument_type, keywords
from redblue.cli._ranges import parse_bounds
from redblue.equilibrium._critical import critical
from redblue.equilibrium._critical_result import Critical
from redblue.model._game import Game

_KEYS = ("status", "message", "names", "value", "bracket", "converged", "diverged", "undecided")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", help="the field or parameter to move, or several joined by commas")
    parser.add_argument(
        "bounds", type=argument_type(parse_bounds), metavar="LOW:HIGH", help="where to search"
    )
    add_game_arguments(parser)
    group = parser.add_argument_group("the search")
    group.add_argument(
        "--tol", type=float, default=1e-2, help="the bracket's relative width (default 0.01)"
    )
    group.add_argument(
        "--solve-tol", type=float, default=1e-6, help="the error of a converged game (default 1e-6)"
    )
    add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    game = Game(**game_fields(options))
    tolerances = {"tol": options.tol, "solve_tol": options.solve_tol}
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # it is printed
        found = critical(game, keywords(options.name), options.bounds, **tolerances)
    report = {key: getattr(found, key) for key in _KEYS} | tolerances
    report["game"] = dataclasses.asdict(game)
    value = "" if found.value is None else f" at {found.value:.5g}"
    deliver(
        partial(found.save, options.output) if options.output else None,
        lambda: (
            print_json(report) if options.json else print(f"{found.status}{value}: {found.message}")
        ),
        partial(_draw, found, options.plot) if options.plot else None,
    )
    return 0


def _draw(found: Critical, path: Path) -> None:
    from redblue import plots

    save_figure(plots.critical(found), path)
