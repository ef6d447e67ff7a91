"""Two quick ways to the knots of a formula whose parameters change from one game to the next.

Either may give up, and then the formula is analysed in full. What they find depends on the formula
alone, and never on which formulas came before it.
"""

import functools
from typing import NamedTuple

import numpy as np

from redblue._core.expression.program import Operation as Op
from redblue._core.expression.program import extremes
from redblue._types import Array
from redblue.model.functions._expression import Expression, constant, shared
from redblue.model.functions._features import features
from redblue.model.functions._pieces import FORMULA_TOLERANCE, MAX_MAGNITUDE, TO_SERIES, gap, nodes
from redblue.model.functions._subdivision import Argument, arguments, is_root

_COUNTS = (1, 2, 4, 8)  # of equal pieces between two breaks
_MOST_BREAKS = 8
_TAIL = np.ascontiguousarray(TO_SERIES[-4:].T)
# An operation that makes no feature of its own, whatever the numbers among its operands.
_POLYNOMIAL = (Op.ADD, Op.SUBTRACT, Op.NEGATE, Op.MULTIPLY, Op.SQUARE, Op.LEGENDRE)


class EvenPieces(NamedTuple):
    """Pieces on which a formula is smooth."""

    knots: Array
    breaks: Array
    span: float  # the formula's largest value less its least


class _Layout(NamedTuple):
    breaks: Array
    x: Array  # the nodes of all pieces, one piece after another
    candidates: list[tuple[slice, Array]]  # each set's pieces among those, and its knots


def even_pieces(
    formula: Expression, domain: tuple[float, float], parameters: tuple[float, ...] = ()
) -> EvenPieces | None:
    """The fewest equal pieces between its breaks that resolve a formula of x, if a few do.

    A piece must pass both tests of the full analysis: no operation's argument varies enough to
    hide a feature between the samples, and the formula's Chebyshev series has died away.
    """
    layout, checked = _to_check(without_coefficients(formula), domain)
    if layout is None:
        return None

    def sample(expression: Expression) -> Array:
        return expression.bare_program.bound(parameters)(layout.x, 0.0).reshape(-1, len(_TAIL))

    values = sample(formula)
    [(low, high)] = extremes(values.reshape(1, -1))
    if not max(-low, high) <= MAX_MAGNITUDE:  # NaN too
        return None
    samples = [(argument, sample(argument.expression)) for argument in checked]
    for rows, knots in layout.candidates:
        gentle = (one.is_gentle(*ends) for one, its in samples for ends in extremes(its[rows]))
        if all(gentle) and misfit(values[rows]) <= 1:
            return EvenPieces(knots, layout.breaks, high - low)
    return None


def misfit(values: Array) -> float:
    """How far the worst piece's series is from dying away, in tolerances, from its `nodes`."""
    values = values.reshape(-1, len(_TAIL))
    pairs = zip(extremes(values @ _TAIL), extremes(values), strict=True)
    worst = max(max(-a, b) / max(-low, high, 1.0) for (a, b), (low, high) in pairs)
    return worst / FORMULA_TOLERANCE


@functools.lru_cache(maxsize=1024)
def without_coefficients(formula: Expression) -> Expression:
    """The formula with 1 for each number that only weights or adds to its parts.

    No such number is in the argument of an operation that can jump, kink or change quickly, so
    the two formulas have those features in the same places.
    """
    if not formula.variables:
        return constant(1.0)
    operands, constants = formula.operands, formula.constants
    if formula.operation in _POLYNOMIAL:
        operands = tuple(map(without_coefficients, operands))
        constants = constants[:1] + (1.0,) * (len(constants) - 1)  # a series' length and weights
    elif formula.operation == Op.DIVIDE:
        top, bottom = operands
        operands = without_coefficients(top), bottom if bottom.variables else constant(1.0)
    return shared(formula.operation, operands, constants)


@functools.lru_cache(maxsize=1024)
def _to_check(
    formula: Expression, domain: tuple[float, float]
) -> tuple[_Layout | None, list[Argument]]:
    """The layout between the formula's breaks, and the arguments that must be gentle on it."""
    checked = list(arguments(formula))
    checked += [  # a root is singular where its operand is zero, like a quotient
        Argument(Op.DIVIDE, node.operands[0]) for node in formula.postfix() if is_root(node)
    ]
    layout = _layout(tuple(one.expression for one in checked if one.breaks), domain)
    return layout, [one for one in checked if one.expression.variables and not one.breaks]


@functools.lru_cache(maxsize=64)
def _layout(signs: tuple[Expression, ...], domain: tuple[float, float]) -> _Layout | None:
    """Equal pieces between the points where these expressions change sign."""
    walls = np.array(domain)
    for expression in signs:
        if (roots := _sign_changes(expression, domain)) is None:
            return None
        walls = np.union1d(walls, roots)
    if walls.size > _MOST_BREAKS + 2 or np.diff(walls).min() < 1e6 * gap(*domain):
        return None
    x, candidates, start = [], [], 0
    for count in _COUNTS:
        places = np.arange((walls.size - 1) * count + 1) / count
        edges = np.interp(places, np.arange(walls.size), walls)
        x.append(nodes(edges[:-1], edges[1:], gap(*domain)).ravel())
        candidates.append((slice(start, start := start + edges.size - 1), edges[1:-1]))
    return _Layout(walls[1:-1], np.concatenate(x), candidates)


def _sign_changes(expression: Expression, domain: tuple[float, float]) -> Array | None:
    """They are read off ``x ± a``, and searched for in anything else."""
    kinds = {operand.operation: operand for operand in expression.operands}
    if expression.operation in (Op.ADD, Op.SUBTRACT) and kinds.keys() == {Op.X, Op.CONSTANT}:
        shift = kinds[Op.CONSTANT].constants[0]
        return np.clip([0.0 - shift if expression.operation == Op.ADD else shift], *domain)
    found = features(Expression(Op.SIGN, (expression,)), Op.X, *domain)
    return found.breaks if found.resolved else None
