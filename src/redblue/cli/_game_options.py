"""The options that describe a game, which are made from the fields of `Game` and its docstring."""

import argparse
import contextlib
import dataclasses
import inspect
import itertools
from typing import Any

from redblue import _checks
from redblue._errors import InputError
from redblue.cli._parser import flag
from redblue.cli._ranges import parse_number
from redblue.model._game import PAYOFFS, TERMS, Game


def add_game_arguments(
    parser: argparse.ArgumentParser, model: Any = None, /, **overrides: Any
) -> None:
    """Add a flag for each field of ``model``, by default `Game`.

    ``overrides`` replace the keywords of every ``add_argument``.
    """
    model = model or Game
    group = parser.add_argument_group(f"the {model.__name__.lower()}")
    meanings = _documented_parameters(model)
    for field in dataclasses.fields(model):
        name, default, flags = field.name, field.default, [flag(field.name)]
        keywords: dict[str, Any]
        if name in PAYOFFS:
            flags.insert(0, flag(name.removesuffix("_payoff")))
            keywords, note = {"metavar": "FORMULA", "required": True}, ""
        elif isinstance(default, tuple):
            keywords = {"type": float, "nargs": 2, "metavar": ("LOW", "HIGH")}
            note = " (default {:g} {:g})".format(*default)
        elif isinstance(default, int | float):
            is_formula = model is Game and name in TERMS
            keywords = (
                {"metavar": "FORMULA"} if is_formula else {"type": float, "metavar": "NUMBER"}
            )
            note = f" (default {default:g})"
        elif name == "parameters":
            keywords = {"metavar": "NAME=NUMBER", "action": "append"}
            note = ". Give it once for each, as in --parameters h=2"
        else:
            continue  # Only Python can give such a field.
        meaning = meanings.get(name, name.replace("_", " ")).replace("%", "%%")
        group.add_argument(*flags, dest=name, help=meaning + note, **keywords | overrides)


def game_fields(options: argparse.Namespace, model: Any = None) -> dict[str, Any]:
    """The arguments of `Game`, or of `Race`, that were given."""
    model = model or Game
    given = {field.name: getattr(options, field.name, None) for field in dataclasses.fields(model)}
    fields = {name: value for name, value in given.items() if value is not None}
    with contextlib.suppress(KeyError, InputError):  # a sigma that is no number is a formula
        fields["sigma"] = parse_number("sigma", fields["sigma"])
    if "parameters" in fields:
        pairs = map(split_parameter, fields["parameters"])
        fields["parameters"] = {name: parse_number(name, text) for name, text in pairs}
    return fields


def split_parameter(given: str) -> tuple[str, str]:
    """The two sides of ``NAME=VALUE``."""
    name, equals, text = given.partition("=")
    if not equals or "=" in text:
        raise InputError(f"--parameters takes one NAME=NUMBER at a time, as in h=2, not {given!r}")
    return name.strip(), text


def add_start_argument(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--x0", type=float, help="the state to report on (default 0, or the domain's middle)"
    )


def start(options: argparse.Namespace, game: Game) -> float:
    """The state to report on."""
    x0 = game._usual_start if options.x0 is None else options.x0
    return _checks.number("x0", x0, *game.domain)


def _documented_parameters(documented: type) -> dict[str, str]:
    """The first sentence on each parameter in a docstring of NumPy's style."""
    lines = (inspect.getdoc(documented) or "").splitlines()
    meanings: dict[str, str] = {}
    for number, line in enumerate(lines):
        names, is_entry, _ = line.partition(" : ")
        if is_entry and not line.startswith(" "):
            body = itertools.takewhile(lambda text: text.startswith(" "), lines[number + 1 :])
            sentence = " ".join(map(str.strip, body)).split(". ")[0].removesuffix(".")
            meanings |= dict.fromkeys(names.split(", "), sentence.replace("`", ""))
    return meanings
