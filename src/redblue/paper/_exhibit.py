"""What a figure of the paper is, and a claim about it."""

from collections.abc import Callable
from typing import NamedTuple

from matplotlib.figure import Figure

from redblue.paper._study import Study

HOLDS = "holds"
GRID_ONLY = "holds only on the paper's grid"
FAILS = "does not hold"
UNCHECKABLE = "cannot be checked"


class Finding(NamedTuple):
    """A verdict, and the computed numbers behind it in a sentence or two."""

    verdict: str
    evidence: str


class Claim(NamedTuple):
    """A statement of the paper. ``rule`` says in words what ``check`` tests."""

    text: str
    rule: str
    check: Callable[[Study], Finding]


class Exhibit(NamedTuple):
    """A figure, with the claims that rest on it."""

    name: str
    title: str
    caption: str
    draw: Callable[[Study], Figure]
    claims: tuple[Claim, ...] = ()


def verdict(in_game: bool, on_grid: bool = False) -> str:
    """From whether a rule is met by the converged solution, and on the paper's grid."""
    return HOLDS if in_game else GRID_ONLY if on_grid else FAILS
