"""``redblue respond``."""

import argparse
import dataclasses
import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from redblue import _checks
from redblue._types import Array
from redblue.cli._output import add_output_arguments, deliver, partial_path, print_json, save_figure
from redblue.cli._parser import flag
from redblue.cli._ranges import parse_numbers, parse_range
from redblue.commitment._commitment import Commitment
from redblue.commitment._points import ESTIMATES
from redblue.commitment._respond import METHODS, respond
from redblue.commitment._response import Response

_OPTIONS = {
    "coupling": (float, "how much the player likes seeing the opponent spend"),
    "sigma": (float, "the volatility of the state"),
    "horizon": (float, "the time of the election"),
    "drift": (str, "the state's own drift, in x and t"),
    "running_cost": (str, "the cost per unit of time, in x and t"),
}
_SETTINGS = ("method", "paths", "steps", "seed", "threads")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".gz")
_MOST_ROWS = 60
_MOST_IN_A_RANGE = 10**7


def add_arguments(parser: argparse.ArgumentParser) -> None:
    defaults = {field.name: field.default for field in dataclasses.fields(Commitment)}
    group = parser.add_argument_group("the problem")
    group.add_argument(
        "--payoff", required=True, metavar="FORMULA", help="the cost of the final state x"
    )
    group.add_argument(
        "--opponent",
        required=True,
        metavar="FORMULA|FILE",
        help="the announced strategy: a formula in t, or a table with a time and a value a row",
    )
    for name, (kind, meaning) in _OPTIONS.items():
        group.add_argument(
            flag(name),
            type=kind,
            default=defaults[name],
            metavar="NUMBER" if kind is float else "FORMULA",
            help=f"{meaning} (default {defaults[name]:g})",
        )
    group = parser.add_argument_group(
        "the points", "Each takes numbers and START:STOP:COUNT ranges. Every pair is answered."
    )
    for name, meaning in (("x", "states"), ("t", "times")):
        group.add_argument(
            f"--{name}",
            type=_numbers,
            nargs="+",
            action="extend",
            help=f"the {meaning} (default 0)",
        )
    group = parser.add_argument_group("the method")
    group.add_argument("--method", choices=METHODS, default="auto", help="default: the most exact")
    group.add_argument("--paths", type=float, default=10_000, help="for each point (default 10000)")
    group.add_argument("--steps", type=int, help="time steps a path (default: as many as needed)")
    group.add_argument("--seed", type=int, help="to repeat a Monte Carlo run")
    group.add_argument("--threads", type=int, help="default: all that are available")
    add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    fields = {name: getattr(options, name) for name in _OPTIONS}
    commitment = Commitment(options.payoff, _opponent(options.opponent), **fields)
    x, t = (np.concatenate(given or [[0.0]]) for given in (options.x, options.t))
    # An axis with one point is left out of the result.
    x, t = x.squeeze(), (t[:, None] if x.size > 1 and t.size > 1 else t.squeeze())
    settings = {name: getattr(options, name) for name in _SETTINGS}
    problem = {"payoff": options.payoff, "opponent": options.opponent} | fields
    show = partial(_print_json, problem=problem) if options.json else _print_text
    try:
        response = respond(commitment, x, t, **settings)
    except KeyboardInterrupt as interrupt:
        if (finished := getattr(interrupt, "partial", None)) and finished.x.size:
            if options.output:
                interrupt.add_note(_keep(finished, options.output))
            show(finished)
        raise
    deliver(
        partial(response.save, options.output) if options.output else None,
        partial(show, response),
        partial(_draw, response, options.plot) if options.plot else None,
    )
    return 0


def _keep(finished: Response, output: Path) -> str:
    """Save an interrupted response, and return a note that says where."""
    path = partial_path(output)
    try:
        finished.save(path)
    except OSError as error:
        return f"The finished points could not be saved: {error}."
    return f"The finished points are in {path}."


def _print_json(response: Response, problem: dict[str, Any]) -> None:
    report = {field.name: getattr(response, field.name) for field in dataclasses.fields(response)}
    print_json(report | {"commitment": problem})


def _draw(response: Response, path: Path) -> None:
    from redblue import plots

    save_figure(plots.response(response), path)


def _numbers(text: str) -> Array:
    try:
        if ":" not in text:
            return np.array(parse_numbers("a point", text))
        points = parse_range("the points", text)
        _checks.integer("count", points.count, 1, _MOST_IN_A_RANGE)
        return points.values()
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number, a list such as 0,0.5 or a range such as -2:2:101"
        ) from None


def _opponent(text: str) -> Any:
    if not text.lower().endswith(_TABLE_SUFFIXES):
        return text
    from redblue.cli._observations import read_observations

    return read_observations(Path(text))


def _print_text(response: Response) -> None:
    meaning = "estimates of the largest error"
    if response.method == "monte_carlo":
        steps = f", up to {most:,} steps" if (most := np.max(response.steps)) else ""
        meaning = f"standard errors ({response.paths:,} paths{steps}, seed {response.seed})"
    elif response.method == "laplace":
        meaning = "distances from the exact answer"
    print(f"method: {response.method}; errors are {meaning}\n")
    print(f"{'t':>10}{'x':>12}{'value':>18}{'error':>10}{'control':>18}{'error':>10}")
    rows = np.column_stack([np.ravel(getattr(response, name)) for name in ("t", "x", *ESTIMATES)])
    shown = rows[:: math.ceil(len(rows) / _MOST_ROWS)]
    for t, x, value, control, value_error, control_error in shown:
        print(
            f"{t:>10.7g}{x:>12.6g}{value:>18.10g}{value_error:>10.1e}"
            f"{control:>18.10g}{control_error:>10.1e}"
        )
    if len(shown) < len(rows):
        print(f"\n{len(shown)} of {len(rows):,} points are shown; --json and --output give all.")
