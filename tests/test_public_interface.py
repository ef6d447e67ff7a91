"""Every public name and signature. A released line may gain an optional argument, and no more."""

import importlib
import inspect
from pathlib import Path

import redblue as rb
from redblue.cli._main import COMMANDS
from redblue.cli._parser import Parser

LISTING = Path(__file__).with_name("public_interface.txt")


def signature(function):
    full = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in full.parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("redblue")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name, None)
        yield name + (signature(member) if callable(member) else "")


def lines(module):
    for name in sorted(module.__all__):
        thing, label = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(thing):
            yield from lines(thing)
        elif inspect.isclass(thing):
            made_by_users = thing in (rb.Game, rb.Race, rb.Commitment, rb.Electorate)
            yield label + (signature(thing) if made_by_users else "")
            yield from (f"{label}.{member}" for member in members(thing))
        else:
            yield label + (signature(thing) if callable(thing) else "")


def flags():
    for command in COMMANDS:
        parser = Parser(add_help=False)
        importlib.import_module(f"redblue.cli._{command}").add_arguments(parser)
        yield " ".join(["redblue", command, *sorted(parser._option_string_actions)])


def test_the_interface_is_the_listed_one():
    assert [*lines(rb), *flags()] == LISTING.read_text(encoding="utf-8").splitlines()
