"""``redblue analyze``: `redblue.analyze`, with flags for its keywords."""

import argparse
import atexit
import gc
import inspect
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import redblue as rb
from redblue._errors import BadInput, Option
from redblue.analysis._messages import log, spell, spelling_options
from redblue.cli._analyze_options import add_arguments as add_arguments
from redblue.cli._exit import FAILED, INTERRUPTED
from redblue.cli._output import print_json, tell
from redblue.cli._parser import as_flag

_EXIT_STATUS = {"finished": 0, "failed": FAILED, "interrupted": INTERRUPTED}
_NOT_KEYWORDS = ("command", "run", "json")
# What a message says in place of these, which are no flags.
_NOT_FLAGS = {"polls": "POLLS", "activity": "ACTIVITY", "left_out": "left_out.csv", "dataframe": ""}


def run(options: argparse.Namespace) -> int:
    given = {name: value for name, value in vars(options).items() if value is not None}
    keywords = {name: value for name, value in given.items() if name not in _NOT_KEYWORDS}
    source = options.polls or ("planted" if options.planted else "synthetic")
    keywords["output"] = options.output or f"{Path(source).stem}-analysis"
    with spelling_options(as_typed), _showing_progress(), _seldom_collecting():
        try:
            analysis = rb.analyze(**keywords)
        except BadInput as error:
            error.args = (spell(error),)
            raise

    if options.json:
        print_json(analysis.findings)
    else:
        encoding = sys.stdout.encoding or "utf-8"
        print(str(analysis).encode(encoding, "backslashreplace").decode(encoding))
    if analysis.write_errors:
        raise analysis.write_errors[0]
    if analysis.status == "interrupted":
        tell("interrupted. The same command goes on from the stages that finished.")
    return _EXIT_STATUS[analysis.status]


def as_typed(option: Option) -> str | None:
    """How the user of this command gives an option, or None if they cannot."""
    if option.name in _NOT_FLAGS:
        return _NOT_FLAGS[option.name]
    return as_flag(option) if option.name in inspect.signature(rb.analyze).parameters else None


@contextmanager
def _showing_progress() -> Iterator[None]:
    handler, level = logging.StreamHandler(), log.level
    handler.setFormatter(logging.Formatter("redblue: %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Spare the garbage collector most visits to the libraries' lasting objects, even at exit."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
