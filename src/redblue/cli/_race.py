"""``redblue race``."""

import argparse
import dataclasses
from functools import partial
from pathlib import Path
from typing import Any

from redblue._errors import InputError
from redblue._solve import solve
from redblue._warnings import warn
from redblue.cli._game_options import add_game_arguments, game_fields
from redblue.cli._output import (
    add_output_arguments,
    deliver,
    print_json,
    save_figure,
    warning_only_with_json,
)
from redblue.cli._ranges import parse_number
from redblue.cli._solution_report import play_report, verdict_report
from redblue.races._race import Race
from redblue.races._solution import RaceSolution
from redblue.races._solve import DEFAULT_TOL
from redblue.races._verdict import METHODS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "candidates",
        nargs="*",
        metavar="NAME=SHARE",
        help="today's shares, which are normalised, as in Ash=30 'Le Pen=45' Oak=25",
    )
    parser.add_argument(
        "--contest",
        nargs="+",
        action="append",
        default=[],
        metavar="NAME=SHARE",
        help="the candidates of a contest that runs beside the others. Give it once for each",
    )
    add_game_arguments(parser, Race)
    group = parser.add_argument_group("the solver")
    group.add_argument(
        "--tol", type=float, default=DEFAULT_TOL, help="the error wanted (default 1e-4)"
    )
    group.add_argument("--method", choices=("auto", *METHODS), default="auto", help="the scheme")
    group.add_argument("--threads", type=int, help="how many share the grid (default all cores)")
    add_output_arguments(parser)


def run(options: argparse.Namespace) -> int:
    contests = [_shares(words) for words in (options.candidates, *options.contest) if words]
    if not contests:
        raise InputError("give the candidates and their shares, as in Ash=30 Birch=45 Oak=25")
    race = Race(contests, **game_fields(options, Race))
    with warning_only_with_json(options):
        solution = solve(race, tol=options.tol, method=options.method, threads=options.threads)
    deliver(
        partial(solution.save, options.output) if options.output else None,
        lambda: (print_json if options.json else _print_text)(_report(solution)),
        partial(_draw, solution, options.plot) if options.plot else None,
    )
    return 0


def _shares(words: list[str]) -> dict[str, float]:
    shares, has_percent = {}, any(word.endswith("%") for word in words)
    for word in words:
        name, equals, share = word.rpartition("=")  # A name may hold the sign too.
        if not equals:
            raise InputError(
                f"a candidate is given as NAME=SHARE, not {word!r}. Put quotes around a name "
                "with spaces, as in 'Le Pen=45'"
            )
        if (name := name.strip()) in shares:
            raise InputError(f"the name {name!r} is repeated; each candidate needs their own")
        number = parse_number(f"the share of {name!r}", share.removesuffix("%"))
        if has_percent and number > 1 and not share.endswith("%"):
            raise InputError(f"{word!r} lacks the % that other shares have; give it to all or none")
        shares[name] = number / 100 if share.endswith("%") else number
    return shares


def _draw(solution: RaceSolution, path: Path) -> None:
    """The triangle, or the shares over time if no contest has three candidates."""
    from redblue import plots, simulate

    try:
        if any(group.stop - group.start >= 3 for group in solution.race._contests.groups):
            figure = plots.triangle(solution)
        else:
            figure = plots.paths(simulate(solution, seed=0))
    except InputError as error:
        warn(f"{path} was not drawn: {error}")
    else:
        save_figure(figure, path)


def _report(solution: RaceSolution) -> dict[str, Any]:
    report, race = verdict_report(solution), solution.race
    report["race"] = {f.name: getattr(race, f.name) for f in dataclasses.fields(race) if f.repr}
    return report if solution._fields is None else report | play_report(solution)


def _print_text(report: dict[str, Any]) -> None:
    print(f"{report['status']}: {report['message']}")
    if "value_red" not in report:
        return
    shares = report["race"]["shares"]
    columns = {
        "chance": "win_probability",
        "Red's push": "control_red",
        "Blue's push": "control_blue",
    }
    columns = {title: key for title, key in columns.items() if key in report}
    width = max(map(len, ["today", *report["control_red"]]))
    print(f"\n{'today':<{width}}" + "".join(f"{title:>13}" for title in ("share", *columns)))
    for contest in [shares] if isinstance(shares, dict) else shares:
        for name, share in contest.items():
            numbers = share, *(report[key][name] for key in columns.values())
            print(f"{name:<{width}}" + "".join(f"{number:>z13.4f}" for number in numbers))
        print()
    print(f"expected cost: Red {report['value_red']:z.4f}, Blue {report['value_blue']:z.4f}")
