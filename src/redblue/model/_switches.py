"""Reading off a formula where it can jump, kink or change quickly."""

from collections.abc import Callable

import numpy as np

from redblue._core._program import Operation as Op
from redblue._types import Array
from redblue.model._expression import Expression
from redblue.model._pieces import MAX_PIECES, TooRough, roundest

_SAMPLES = 2049
_ZOOM = np.linspace(0.0, 1.0, 129)
_COMPARISONS = {Op.LESS, Op.LESS_EQUAL, Op.EQUAL, Op.MINIMUM, Op.MAXIMUM}
_BREAKING = {Op.ABS, Op.SIGN, Op.HEAVISIDE, Op.SQRT, Op.LOG, *_COMPARISONS}
_SHAPING = {Op.SQUARE, Op.POWER, Op.EXP, Op.TANH, Op.ERF, Op.LOGISTIC, Op.NORMAL_STEP}


def switches(formula: Expression, variable: Op, low: float, high: float) -> tuple[Array, Array]:
    """Points along ``variable`` where the formula may break, and all that deserve a look.

    Both are roots of subexpressions, so a feature is found however narrow it is.
    """
    breaks, sights = np.empty(0), np.empty(0)
    for node in formula.postfix():
        if node.operation in _COMPARISONS:
            argument = Expression(Op.SUBTRACT, node.operands)
        elif node.operation == Op.DIVIDE:
            argument = node.operands[1]
        elif node.operation in _BREAKING or node.operation in _SHAPING:
            argument = node.operands[0]
        else:
            continue
        if argument.variables == {variable}:
            samples = np.union1d(np.linspace(low, high, _SAMPLES), sights)
            roots = _roots(argument.program(along_t=variable == Op.T), samples)
            sights = np.union1d(sights, roots)
            if node.operation in _BREAKING:
                breaks = np.union1d(breaks, roots)
    return breaks, sights


def breaks_move(formula: Expression) -> bool:
    """Whether the place of a jump or kink can depend on time."""
    return any(
        node.operation in _BREAKING and len(node.variables) == 2 for node in formula.postfix()
    )


def _roots(program: Callable[[Array, float], Array], samples: Array) -> Array:
    signs = np.nan_to_num(np.sign(program(samples, 0.0)))
    changes = np.flatnonzero(signs[1:] != signs[:-1])
    if changes.size > 2 * MAX_PIECES:
        raise TooRough
    left, right, sign = samples[changes], samples[changes + 1], signs[changes, None]
    # A zero between nonzero neighbours is itself the root.
    zero = np.pad(signs == 0, 1)
    alone = zero[1:-1] & ~zero[:-2] & ~zero[2:]
    rows = np.flatnonzero(~alone[changes] & ~alone[changes + 1])
    left, right, sign, rows = left[rows], right[rows], sign[rows], np.arange(rows.size)
    for _ in range(7 if rows.size else 0):
        x = left[:, None] + (right - left)[:, None] * _ZOOM
        x[:, -1] = right
        changed = np.nan_to_num(np.sign(program(x.ravel(), 0.0))).reshape(x.shape) != sign
        first = changed.argmax(axis=1)
        left, right = x[rows, first - 1], x[rows, first]
    return np.append(samples[alone], [roundest(*ends) for ends in zip(left, right, strict=True)])
