"""``redblue sweep``."""

import argparse
import contextlib
import itertools
import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from redblue._errors import InputError
from redblue._storage import blaming
from redblue._storage._dataset import ResultDataset
from redblue.cli._game_options import add_game_arguments, split_parameter
from redblue.cli._output import add_output_arguments, deliver, partial_path, print_json, save_figure
from redblue.cli._parser import keywords
from redblue.cli._sweep_inputs import (
    PARAMETER,
    SETTINGS,
    as_stored,
    from_option,
    is_axis,
    read_file,
)
from redblue.cli._sweep_report import as_json, print_text
from redblue.model._game import PAYOFFS, PLAYERS, Game
from redblue.sweeps._axes import listed, tie
from redblue.sweeps._results import WITH_NOISE, Results
from redblue.sweeps._store import stored_axes
from redblue.sweeps._sweep import sweep

_RANGES = """\
An option of the game, or --x0, becomes an axis when given a range (--lambda-red 0:3:31 is 31 values
from 0 to 3, and 0.1:10:5:log spaces them by ratio), a list (--sigma 0.4,0.6), or more than once
(--red "tanh(x)" --red "step(x)"). So does a parameter (--parameters h=0:2:21). Options take the
place of the file's entries."""

_MOST_TRIES = 1000  # of the parameters' values, for a valid game to start from


class _Collect(argparse.Action):
    """Keep every use of the game's options, in the order of the command line."""

    def __call__(
        self, parser: Any, options: argparse.Namespace, values: Any, _: Any = None
    ) -> None:
        key = self.dest
        if key == "parameters":
            try:
                name, values = split_parameter(values)
            except InputError as error:
                parser.error(str(error))
            key = PARAMETER + name
        options.fields = options.fields | {key: [*options.fields.get(key, []), values]}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _RANGES
    parser.add_argument("file", nargs="?", type=Path, help="a TOML file that describes the sweep")
    parser.set_defaults(fields={})
    add_game_arguments(parser, action=_Collect, type=str, required=False)
    group = parser.add_argument_group("the sweep")
    group.add_argument("--x0", action=_Collect, help="the starting state (default 0)")
    group.add_argument(
        "--tied",
        action="append",
        type=keywords,
        metavar="NAME,NAME",
        help="fields or parameters that move together along one axis, as in lambda-red,lambda-blue",
    )
    group.add_argument("--tol", type=float, help="the error wanted (default 1e-4)")
    group.add_argument("--threads", type=int, help="how many (default: every core allowed)")
    group.add_argument(
        "--store", type=Path, metavar="FOLDER", help="keep finished cells here, and resume"
    )
    group.add_argument(
        "--draw",
        action="append",
        choices=("status", *WITH_NOISE),
        metavar="VARIABLE",
        help="a panel for --plot, such as status (default: the controls' means and deviations)",
    )
    add_output_arguments(parser, "netCDF, or CSV if it ends in .csv")


def run(options: argparse.Namespace) -> int:
    inputs = read_file(options.file.expanduser()) if options.file else {}
    inputs |= {name: from_option(name, given) for name, given in options.fields.items()}
    inputs |= {name: value for name in SETTINGS if (value := getattr(options, name)) is not None}
    settings = {name: inputs.pop(name) for name in SETTINGS if name in inputs}
    if "x0" in inputs and not is_axis(inputs["x0"]):
        settings["x0"] = inputs.pop("x0")
    output, plot = settings.pop("output", None), settings.pop("plot", None)
    axes = {key.removeprefix(PARAMETER): value for key, value in inputs.items() if is_axis(value)}
    _check_request(inputs, axes, settings.get("tied"), plot)
    if output and options.file and output.resolve() == options.file.resolve():
        raise InputError(f"the output would replace {options.file}")
    game = _base_game(inputs)
    if "store" in settings:
        stored = stored_axes(settings["store"])
        axes = {name: as_stored(values, stored.get(name, [])) for name, values in axes.items()}
    if output and (output.is_file() or not output.exists()):
        _rehearse(output)
    try:
        result = sweep(game, **settings, **axes)
    except KeyboardInterrupt as interrupt:
        if hasattr(interrupt, "partial") and "store" not in settings:
            interrupt.__notes__ = [_keep(interrupt.partial, output)]
        raise
    deliver(
        partial(result.save, output) if output else None,
        lambda: print_json(as_json(result)) if options.json else print_text(result),
        partial(_draw, result, options.draw, plot) if plot else None,
    )
    return 0


def _draw(result: ResultDataset, variables: list[str] | None, path: Path) -> None:
    from redblue.plots import heat_map

    save_figure(heat_map(result, variables) if variables else heat_map(result), path)


def _check_request(
    fields: Mapping[str, Any], axes: Mapping[str, Any], tied: Any, plot: Path | None
) -> None:
    leaders = tie(tied, axes)[1]
    for key in fields:
        if key in leaders and key not in axes:
            raise InputError(f"{key} is fixed, but is also tied to {leaders[key]}")
    for player, payoff in zip(PLAYERS, PAYOFFS, strict=True):
        if payoff not in fields and payoff not in leaders:
            raise InputError(f"{payoff} is missing; give --{player}, or put it in a TOML file")
    if not axes:
        raise InputError("nothing is swept; give a range, as in --lambda-red 0:3:31")
    long = [name for name, values in axes.items() if len(values) > 1 and name not in leaders]
    if plot and len(long) > 2:
        raise InputError(f"a plot takes one or two axes, and there are {', '.join(long)}")


def _base_game(fields: Mapping[str, Any]) -> Game:
    """The game of the fixed fields."""
    fixed: dict[str, Any] = dict.fromkeys(PAYOFFS, 0.0)
    fixed |= {name: value for name, value in fields.items() if not is_axis(value)}
    parameters = {
        key.removeprefix(PARAMETER): [fixed.pop(key)] if key in fixed else _swept(fields, key)
        for key in fields
        if key.startswith(PARAMETER)
    }
    for name, values in parameters.items():
        listed(name, values)  # refuses an empty axis
    combinations = itertools.islice(itertools.product(*parameters.values()), _MOST_TRIES)
    first, *others = (dict(zip(parameters, values, strict=True)) for values in combinations)
    last = {name: list(values)[-1] for name, values in parameters.items()}
    try:
        return Game(**fixed, parameters=first)
    except ValueError:  # its functions may hold only for some of the swept values
        if horizons := [horizon for horizon in _swept(fields, "horizon") if horizon > 0]:
            fixed["horizon"] = min(horizons)
        settings = [{}, *({"domain": domain} for domain in _swept(fields, "domain"))]
        for chosen, setting in itertools.product([first, last, *others], settings):
            with contextlib.suppress(ValueError):
                return Game(**fixed | setting, parameters=chosen)
        raise


def _swept(fields: Mapping[str, Any], name: str) -> Any:
    values = fields.get(name)
    return values.values() if isinstance(values, dict) else values if is_axis(values) else ()


def _rehearse(output: Path) -> None:
    """Find out before the work that the folder takes no file. It also loads what a save needs."""
    parent = output.resolve().parent
    with blaming(output), tempfile.TemporaryDirectory(prefix=".", dir=parent) as folder:
        Results({"cell": [0]}, {}).to_dataset().save(Path(folder, output.name))


def _keep(finished: ResultDataset, output: Path | None) -> str:
    """Save an interrupted sweep, or else print it, and return a note that says which."""
    advice = "With --store, a sweep resumes."
    if output is None:
        print_text(finished)
        return advice
    path = partial_path(output)
    try:
        finished.save(path)
    except OSError as error:
        print_text(finished)
        return f"The finished cells could not be saved: {error}. {advice}"
    return f"The finished cells are in {path}. {advice}"
