"""The options that describe a game."""

import argparse
import dataclasses
from typing import Any

from redblue.model._game import Game

_RATES = {
    "drift": "the state's own drift, in x and t",
    "red_running_cost": "Red's cost per unit of time, in x and t",
    "blue_running_cost": "Blue's cost per unit of time, in x and t",
}
_NUMBERS = {
    "lambda_red": "how much Red likes seeing Blue spend",
    "lambda_blue": "how much Blue likes seeing Red spend",
    "sigma": "the volatility of the state",
    "horizon": "the time of the election",
}


def add_game_arguments(parser: argparse.ArgumentParser, **overrides: Any) -> None:
    """``overrides`` replace the keywords of every ``add_argument``."""
    defaults = {field.name: field.default for field in dataclasses.fields(Game)}
    group = parser.add_argument_group("the game")

    def add(*flags: str, **keywords: Any) -> None:
        group.add_argument(*flags, **keywords | overrides)

    for player in ("red", "blue"):
        add(
            f"--{player}",
            f"--{player}-payoff",
            dest=f"{player}_payoff",
            required=True,
            metavar="FORMULA",
            help=f"{player.capitalize()}'s cost of the final state x",
        )
    for name, meaning in (_NUMBERS | _RATES).items():
        add(
            "--" + name.replace("_", "-"),
            type=float if name in _NUMBERS else str,
            metavar="NUMBER" if name in _NUMBERS else "FORMULA",
            help=f"{meaning} (default {defaults[name]:g})",
        )
    add(
        "--domain",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the reflecting ends (default -3 3)",
    )


def game_fields(options: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `Game` that were given."""
    given = {field.name: getattr(options, field.name) for field in dataclasses.fields(Game)}
    return {name: value for name, value in given.items() if value is not None}
