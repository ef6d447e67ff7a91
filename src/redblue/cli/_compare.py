"""``redblue compare``."""

import argparse
import dataclasses
import math
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from redblue._compare import compare
from redblue.cli._game_options import add_game_arguments, add_start_argument, game_fields, start
from redblue.cli._output import (
    add_output_arguments,
    deliver,
    print_json,
    save_figure,
    warning_only_with_json,
)
from redblue.model._game import Game

_COLUMNS = {
    "win_probability": "Red wins",
    "value_red": "Red's cost",
    "value_blue": "Blue's cost",
    "mean_control_red": "Red's push",
    "mean_control_blue": "Blue's push",
    "mean_noise": "noise",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_game_arguments(parser)
    group = parser.add_argument_group("the solver")
    group.add_argument("--tol", type=float, default=1e-4, help="the error wanted (default 1e-4)")
    add_start_argument(group)
    add_output_arguments(parser, "netCDF, or CSV if the name ends in .csv")


def run(options: argparse.Namespace) -> int:
    game = Game(**game_fields(options))
    with warning_only_with_json(options):
        result = compare(game, x0=start(options, game), tol=options.tol)
    report = {"game": dataclasses.asdict(game), "x0": result.x0, "tol": result.tol}
    report["scenarios"] = result.to_dataframe().to_dict("index")
    deliver(
        partial(result.save, options.output) if options.output else None,
        partial(print_json if options.json else _print_text, report),
        partial(_draw, result, options.plot) if options.plot else None,
    )
    return 0


def _draw(result: xr.Dataset, path: Path) -> None:
    from redblue import plots

    save_figure(plots.comparison(result), path)


def _print_text(report: dict[str, Any]) -> None:
    rows = report["scenarios"]
    keys = [key for key in _COLUMNS if key in rows["equilibrium"]]
    print(f"Means over play from x = {report['x0']:g} at t = 0\n")
    print(f"{'':<12}" + "".join(f"{_COLUMNS[key]:>12}" for key in keys))
    for name, row in rows.items():
        cells = ("-" if math.isnan(row[key]) else f"{row[key]:z.4f}" for key in keys)
        print(f"{name:<12}" + "".join(f"{cell:>12}" for cell in cells))
    for name, row in rows.items():
        if row["status"] != "converged":
            error = (
                "" if math.isnan(row["error"]) else f" Its estimated error is {row['error']:.1e}."
            )
            print(f"\n{name} is {row['status']}: {row['reason']}.{error}")
