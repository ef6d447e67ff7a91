"""What the commands share in giving their results: ``--json``, ``--output`` and ``--plot``."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from redblue._storage import replacing
from redblue._storage._json import as_json
from redblue._warnings import ConvergenceWarning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def add_output_arguments(parser: argparse.ArgumentParser, formats: str = "netCDF") -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON instead of text")
    group.add_argument(
        "--output", type=writable_path, metavar="FILE", help=f"save the result as {formats}"
    )
    group.add_argument(
        "--plot", type=figure_path, metavar="FILE", help="save a figure as PNG, PDF or SVG"
    )


def writable_path(text: str) -> Path:
    """Check a path before the work starts, so that none is lost to a typing slip."""
    path = Path(text).expanduser()
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"the folder {path.parent} does not exist")
    if path.is_dir():
        raise argparse.ArgumentTypeError(f"{path} is a folder")
    return path


def figure_path(text: str) -> Path:
    if Path(text).suffix.lower() not in FIGURE_SUFFIXES:
        raise argparse.ArgumentTypeError(f"{text} must end in {', '.join(FIGURE_SUFFIXES)}")
    return writable_path(text)


def warning_only_with_json(options: argparse.Namespace) -> AbstractContextManager[object]:
    """Silence the convergence warnings that a report in text would repeat."""
    action: Any = "default" if options.json else "ignore"
    return warnings.catch_warnings(action=action, category=ConvergenceWarning)


def partial_path(output: Path) -> Path:
    """Where interrupted work is saved, since the output may hold an older, whole result."""
    return output.with_stem(f"{output.stem}.partial")


def deliver(*outputs: Callable[[], object] | None) -> None:
    """Write and print each output, so that one that fails costs none of the others."""
    errors: list[OSError] = []
    for output in filter(None, outputs):
        try:
            output()
        except OSError as error:
            errors.append(error)
    # A closed pipe is no failure, and must not hide one.
    failures = [error for error in errors if not isinstance(error, BrokenPipeError)]
    if len(failures) > 1:
        raise OSError("; ".join(map(str, failures)))
    if errors:
        raise (failures or errors)[0]


def save_figure(figure: Figure, path: Path) -> None:
    import matplotlib.pyplot as plt

    try:
        with replacing(path) as scratch:
            figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=150)
    finally:
        plt.close(figure)


def tell(message: str) -> None:
    """Print a remark where it stays out of the way of the command's own output."""
    print(f"redblue: {message}", file=sys.stderr, flush=True)


def print_json(report: Mapping[str, Any]) -> None:
    print(as_json(report))
