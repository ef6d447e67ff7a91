"""Bisecting the (x, t) plane into boxes, in each of which a few samples show all of a formula.

A thin feature arises where an operation's argument runs quickly through the range in which the
operation does something: through zero for ``step``, or near its top for ``exp``. The argument
itself is broad, so samples do show it, and a box is halved until every argument varies little.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from redblue._core.expression.program import Operation as Op
from redblue._core.expression.program import Program
from redblue._types import Array
from redblue.model.functions._expression import Expression, constant, shared

Mask = NDArray[np.bool_]

MAX_BOXES = 100_000
FINEST = 1e-10  # of the domain and of the horizon; no box is cut further

_COMPARISONS = {Op.LESS, Op.LESS_EQUAL, Op.EQUAL, Op.MINIMUM, Op.MAXIMUM}
# The argument beyond which an operation is within 1e-12 of a constant (or too large to accept),
# and how much it may vary in a box. That is about 16 of the operation's own widths, so that the
# widest gap between an element's nine nodes is 3 widths.
_RANGES = {
    Op.EXP: (28.0, 32.0),
    Op.LOGISTIC: (28.0, 32.0),
    Op.TANH: (14.0, 16.0),
    Op.ERF: (5.0, 12.0),
    Op.NORMAL_STEP: (7.0, 16.0),
    Op.SIN: (math.inf, 16.0),
    Op.COS: (math.inf, 16.0),
}
_DENOMINATOR_RATIO = 64.0  # within a box; 1/(1 + z²) then has |z| < 8
_LARGEST_DENOMINATOR = 1e12
_HIGH_POWER = 16.0  # from here on a power acts like an exponential
_SLACK = 0.6  # of a second difference: a corner passes its samples by 1/2, a parabola by 1/8
_FRACTIONS = np.linspace(1e-6, 1 - 1e-6, 9)  # off the edges, where the formula may jump


@dataclass(frozen=True)
class Argument:
    """What an operation acts on. ``operation`` is SIGN for any that breaks where it is zero."""

    operation: Op
    expression: Expression

    @cached_property
    def _cusps(self) -> list[tuple[Program, Program]]:
        """For each moving cusp, what is zero on it, and the argument's value there."""
        return [
            (fold.operands[0].program(), self.expression.with_zero(fold).program())
            for fold in _folds_under_roots(self.expression)
        ]

    def sample(self, x: Array, t: Array) -> tuple[Array, Array, Array]:
        """Its samples [box, time, point], and the least and the most that it could reach."""
        samples = self.expression.bare_program.on_grids(x, t).clip(-1e100, 1e100)
        low, high = _bounds(samples)
        for level, at_cusp in self._cusps:  # a cusp passes its samples by any amount
            below, above = _bounds(level.on_grids(x, t))
            holds, tips = (below < 0) & (above > 0), at_cusp.on_grids(x, t)
            low = np.where(holds, np.fmin(low, tips.min(axis=(1, 2))), low)
            high = np.where(holds, np.fmax(high, tips.max(axis=(1, 2))), high)
        return samples, low, high

    @property
    def breaks(self) -> bool:
        return self.operation == Op.SIGN

    def unresolved(self, samples: Array, low: Array, high: Array) -> Mask:
        """The boxes in which the operation could do something that no sample shows."""
        if self.breaks:  # one break in a box is seen from the box's ends
            return (low < 0) & (high > 0) & ~_crosses_once(samples)
        if self.operation == Op.DIVIDE:
            least, most = np.maximum(low, -high), np.maximum(high, -low)
            return (least < _LARGEST_DENOMINATOR) & (most > _DENOMINATOR_RATIO * least)
        saturation, variation = _RANGES[self.operation]
        return (low < saturation) & (high > -saturation) & (high - low > variation)

    def is_gentle(self, low: float, high: float) -> bool:
        """A stricter test, from the extremes of 33 samples, that an interval hides nothing."""
        if self.operation == Op.DIVIDE:
            return bool(max(high, -low) < _DENOMINATOR_RATIO**0.5 * max(low, -high))
        saturation, variation = _RANGES[self.operation]
        change = high - low
        return change <= variation or max(low, -high) - change / 4 > saturation


def arguments(formula: Expression) -> Iterator[Argument]:
    """Those of all operations that can make a thin feature, inner ones first."""
    for node in formula.postfix():
        if node.operation in _COMPARISONS:
            yield Argument(Op.SIGN, shared(Op.SUBTRACT, node.operands, ()))
        elif node.operation in (Op.ABS, Op.SIGN, Op.HEAVISIDE):
            yield Argument(Op.SIGN, _without_odd_power(node.operands[0]))
        elif node.operation in _RANGES:
            yield Argument(node.operation, node.operands[0])
        elif node.operation == Op.DIVIDE:
            yield Argument(Op.DIVIDE, node.operands[1])
        elif node.operation == Op.POWER:
            yield from _power_arguments(*node.operands)
    for fold in _folds_under_roots(formula):  # sqrt(z**2) is abs(z)
        if fold.operation == Op.SQUARE:
            yield Argument(Op.SIGN, fold.operands[0])


def is_root(node: Expression) -> bool:
    """Whether it is a root, a logarithm or a fractional power, which is singular at zero."""
    if node.operation == Op.POWER:
        return bool(node.operands[1].variables) or not node.operands[1].constants[0].is_integer()
    return node.operation in (Op.SQRT, Op.LOG)


def _folds_under_roots(formula: Expression) -> list[Expression]:
    """The absolute values and squares, of both x and t, that a root may turn into a cusp."""
    inner = (part for node in formula.postfix() if is_root(node) for part in node.postfix())
    return [
        part
        for part in dict.fromkeys(inner)
        if part.operation in (Op.ABS, Op.SQUARE) and len(part.variables) == 2
    ]


def _without_odd_power(argument: Expression) -> Expression:
    """An expression of the same sign that crosses zero with a slope."""
    is_odd = argument.operation == Op.POWER and argument.operands[1].constants[:1] in [(3,), (5,)]
    return argument.operands[0] if is_odd else argument


def _power_arguments(base: Expression, exponent: Expression) -> Iterator[Argument]:
    fixed = None if exponent.variables else exponent.constants[0]
    if fixed is not None and fixed < 0:
        yield Argument(Op.DIVIDE, base)
    if fixed is None or abs(fixed) >= _HIGH_POWER:
        # The floor keeps the logarithm finite near zero, where the power is negligible anyway.
        floor = constant(math.exp(-_RANGES[Op.EXP][0] / abs(fixed or _HIGH_POWER)))
        size = Expression(Op.MAXIMUM, (Expression(Op.ABS, (base,)), floor))
        yield Argument(Op.EXP, Expression(Op.MULTIPLY, (exponent, Expression(Op.LOG, (size,)))))


def grid(edges: Array, time_edges: Array) -> Array:
    """The boxes between the edges, as [box, x or t, start or end]."""
    x, t = (np.stack([ends[:-1], ends[1:]], axis=1) for ends in (edges, time_edges))
    return np.stack([np.tile(x, (len(t), 1)), np.repeat(t, len(x), axis=0)], axis=1)


def sample_points(boxes: Array, axis: int) -> Array:
    """Where each box is sampled along x (axis 0) or t (axis 1), as [box, point]."""
    start, length = boxes[:, axis, :1], np.diff(boxes[:, axis])
    return start + length * _FRACTIONS if length.any() else start.copy()


def subdivide(boxes: Array, checked: Sequence[Argument], limit: int = MAX_BOXES) -> Array | None:
    """Halve the boxes until they resolve the arguments. None if that takes over ``limit``."""
    finest = FINEST * np.abs(boxes).max(axis=(0, 2))
    done: list[Array] = []
    while len(boxes):
        if len(boxes) + sum(len(part) for part in done) > limit:
            return None
        with np.errstate(all="ignore"):
            votes = _votes(boxes, checked)
        axis, rows = votes.argmax(axis=1), np.arange(len(boxes))
        cut = votes.any(axis=1) & (np.diff(boxes[rows, axis])[:, 0] > finest[axis])
        done.append(boxes[~cut])
        boxes = _halves(boxes[cut], axis[cut])
    return np.concatenate(done)


def _halves(boxes: Array, axis: NDArray[np.intp]) -> Array:
    rows, first, second = np.arange(len(boxes)), boxes.copy(), boxes.copy()
    first[rows, axis, 1] = second[rows, axis, 0] = boxes[rows, axis].mean(axis=1)
    return np.concatenate([first, second])


def _votes(boxes: Array, checked: Sequence[Argument]) -> Array:
    """How much each box would gain from a cut in x and from one in t; zeros if it needs none."""
    x, t = sample_points(boxes, 0), sample_points(boxes, 1)[:, ::2]
    votes, break_votes, breaks = np.zeros((len(x), 2)), np.zeros((len(x), 2)), np.zeros(len(x))
    for argument in checked:
        samples, low, high = argument.sample(x, t)
        variation = np.stack([np.ptp(samples, axis).max(axis=1) for axis in (2, 1)], axis=1)
        shares = np.nan_to_num(variation / variation.sum(axis=1, keepdims=True))
        votes += shares * argument.unresolved(samples, low, high)[:, None]
        if argument.breaks:
            crosses = (low < 0) & (high > 0)
            breaks += crosses
            break_votes += shares * crosses[:, None]
    # A thin band can lie between two breaks in one box.
    return np.asarray(votes + break_votes * (breaks > 1)[:, None])


def _bounds(samples: Array) -> tuple[Array, Array]:
    """The least and the most that a function with these samples could reach in each box."""
    slack = np.zeros_like(samples)
    for axis in (1, 2):
        if (count := samples.shape[axis]) > 2:
            centres = np.arange(count).clip(1, count - 2) - 1
            slack += _SLACK * np.abs(np.diff(samples, 2, axis)).take(centres, axis)
    return (samples - slack).min(axis=(1, 2)), (samples + slack).max(axis=(1, 2))


def _crosses_once(samples: Array) -> Mask:
    """Whether they rise or fall steadily along x, or along t if x has a single point."""
    axis = 2 if samples.shape[2] > 1 else 1
    steps = np.diff(samples, axis=axis)
    steady = np.abs(np.diff(steps, axis=axis)).max(axis) <= np.abs(steps).min(axis) / 2
    return np.asarray(steady.all(axis=1))
