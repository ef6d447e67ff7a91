"""Parsing formulas against a whitelist. Nothing in a formula is ever executed as Python."""

import ast
import functools
import itertools
import math
import warnings
from collections.abc import Mapping
from typing import NoReturn

import numpy as np

from redblue import _checks
from redblue._core.expression.program import MAX_DEPTH
from redblue._core.expression.program import Operation as Op
from redblue._core.hamiltonian import COEFFICIENTS
from redblue._errors import InputError, Option, Piece
from redblue.model.functions._expression import Expression, constant, shared
from redblue.model.functions._hints import CONDITIONS, hint

MAX_LENGTH = 10_000
MAX_NESTING = 200
MAX_SIZE = 20_000

_TYPOGRAPHY = str.maketrans({"^": "**", "−": "-", "×": "*", "·": "*"})
_ARITHMETIC: dict[type, Op] = {
    ast.Add: Op.ADD,
    ast.Sub: Op.SUBTRACT,
    ast.Mult: Op.MULTIPLY,
    ast.Div: Op.DIVIDE,
    ast.Pow: Op.POWER,
}
_UNARY = ("abs", "sqrt", "exp", "log", "sin", "cos", "tanh", "erf", "logistic", "sign")
_ARGUMENT_COUNTS = {
    **dict.fromkeys(_UNARY, (1, 1)),
    "minimum": (2, 2),
    "maximum": (2, 2),
    "heaviside": (1, 2),
    "step": (1, 2),
    "band": (2, 3),
    "legendre": (2, MAX_LENGTH),
}
FUNCTION_NAMES = tuple(_ARGUMENT_COUNTS)


def parse(
    name: str, text: str, variables: tuple[str, ...], parameters: Mapping[str, float] | None = None
) -> Expression:
    """Parse the formula given as argument ``name``. The first variable is the program's x.

    Each of the ``parameters`` stands for its value. None means that the caller has no way to
    declare any.
    """
    return Parser(name, text, variables, parameters).parse(text)


@functools.lru_cache(maxsize=512)
def names_in(text: str) -> frozenset[str]:
    """The names in a formula, or none if it cannot be read."""
    try:
        nodes = ast.walk(_syntax_tree(text[:MAX_LENGTH]))
    except (RecursionError, MemoryError, SyntaxError, ValueError):
        return frozenset()
    return frozenset(node.id for node in nodes if isinstance(node, ast.Name))


@functools.lru_cache(maxsize=128)
def _syntax_tree(text: str) -> ast.expr:
    with warnings.catch_warnings(action="ignore", category=SyntaxWarning):
        return ast.parse(" ".join(text.translate(_TYPOGRAPHY).split()), mode="eval").body


class Parser:
    """Turns a formula's text into an `Expression`. Its errors quote ``text``."""

    def __init__(
        self,
        name: str,
        text: str,
        variables: tuple[str, ...],
        parameters: Mapping[str, float] | None,
    ) -> None:
        self.name, self.text, self.parameters = name, text, parameters
        self.variables = dict(zip(variables, (Op.X, Op.T), strict=False))

    def parse(self, source: str) -> Expression:
        if (length := len(self.text)) > MAX_LENGTH:
            self.refuse(f"is too long: {length:,} characters, and the limit is {MAX_LENGTH:,}")
        try:
            tree = _syntax_tree(source)
        except (RecursionError, MemoryError):
            self.refuse("is nested too deeply")
        except (SyntaxError, ValueError) as error:
            self.refuse_syntax(str(getattr(error, "msg", error)))
        return self.visit(tree, 0)

    def refuse_syntax(self, problem: str) -> NoReturn:
        self.refuse(f"is not a valid formula: {problem}")

    def refuse(self, *problem: Piece) -> NoReturn:
        raise InputError(f"{self.name} {_checks.brief(self.text)} ", *problem) from None

    def visit(self, node: ast.expr, depth: int) -> Expression:
        if depth > MAX_NESTING:
            self.refuse(f"is nested too deeply: the limit is {MAX_NESTING} operations")
        if isinstance(node, ast.Name):
            return self.variable(node.id)
        visit = functools.partial(self.visit, depth=depth + 1)
        match node:
            case ast.Constant(int() | float() as value) if not isinstance(value, bool):
                return self.finite(value if abs(value) < 1e308 else math.inf)
            case ast.UnaryOp(ast.UAdd(), operand):
                return visit(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return self.apply(Op.NEGATE, visit(operand))
            case ast.BinOp(left, operator, right) if type(operator) in _ARITHMETIC:
                return self.apply(_ARITHMETIC[type(operator)], visit(left), visit(right))
            case ast.Compare(left, operators, others):
                pairs = itertools.pairwise([visit(side) for side in (left, *others)])
                tests = [self.compare(op, *pair) for op, pair in zip(operators, pairs, strict=True)]
                return functools.reduce(functools.partial(self.apply, Op.MULTIPLY), tests)
            case ast.Call(ast.Name(name), arguments, []):
                self.check_call(name, len(arguments))
                return self.call(name, [visit(argument) for argument in arguments])
            case ast.Call(ast.Attribute(attr=name)) if name in _ARGUMENT_COUNTS:
                self.refuse(f"is not arithmetic: write {name}(...) without a prefix")
            case ast.Call(ast.Attribute(attr=name)):
                self.refuse(f"is not arithmetic: {name!r} is unknown.{hint(name, ())}")
            case ast.IfExp():
                self.refuse(f"is not arithmetic: if is not allowed. {CONDITIONS}")
            case ast.BoolOp() | ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                self.refuse(
                    "is not arithmetic: comparisons are 1 or 0, so write a*b for a and b, and "
                    "maximum(a, b) for a or b"
                )
        self.refuse(
            f"is not arithmetic: {type(getattr(node, 'op', node)).__name__} is not allowed. "
            "Use numbers, + - * / ** ^, comparisons and named functions"
        )

    def finite(self, value: float) -> Expression:
        if not math.isfinite(value):
            self.refuse("has a constant part that is too large or not finite")
        return constant(float(value))

    def variable(self, name: str) -> Expression:
        if name in self.variables:
            return shared(self.variables[name], (), ())
        if self.parameters and name in self.parameters:
            return constant(self.parameters[name])
        if name == "pi":
            return constant(math.pi)
        if name in _ARGUMENT_COUNTS:
            self.refuse(f"uses the function {name} without arguments; write {name}(...)")
        known = [*self.variables, *(self.parameters or ())]
        advice: list[Piece] = [hint(name, [*known, "pi", *_ARGUMENT_COUNTS])]
        if self.parameters is not None and name not in ("x", "t", "x0", "horizon", *COEFFICIENTS):
            advice += [" To make it a parameter, declare it with ", Option("parameters", {name: 1})]
        self.refuse(
            f"has the unknown name {name!r}; it may depend on {' and '.join(known)}.", *advice
        )

    def check_call(self, name: str, count: int) -> None:
        if name not in _ARGUMENT_COUNTS:
            self.refuse(
                f"has the unknown function {name!r}."
                + (
                    hint(name, _ARGUMENT_COUNTS)
                    or f" The functions are {', '.join(_ARGUMENT_COUNTS)}."
                )
            )
        fewest, most = _ARGUMENT_COUNTS[name]
        if not fewest <= count <= most:
            wanted = f"at least {fewest}" if count < fewest else f"at most {most}"
            self.refuse(f"gives {name} {count} arguments, but it takes {wanted}")

    def apply(
        self, operation: Op, *operands: Expression, constants: tuple[float, ...] = ()
    ) -> Expression:
        if operation == Op.POWER and operands[1].constants == (2.0,):
            return self.apply(Op.SQUARE, operands[0])
        result = shared(operation, operands, constants)
        if result.size > MAX_SIZE or result.stack_depth > MAX_DEPTH:
            self.refuse("is too large or nested too deeply")
        if not (result.variables or result.has_parameters):
            return self.finite(result.bare_program(np.zeros(1), 0.0)[0])
        return result

    def compare(self, operator: ast.cmpop, left: Expression, right: Expression) -> Expression:
        if isinstance(operator, ast.Gt | ast.GtE):
            left, right = right, left
        match operator:
            case ast.Lt() | ast.Gt():
                return self.apply(Op.LESS, left, right)
            case ast.LtE() | ast.GtE():
                return self.apply(Op.LESS_EQUAL, left, right)
            case ast.Eq():
                return self.apply(Op.EQUAL, left, right)
            case ast.NotEq():
                return self.apply(Op.SUBTRACT, constant(1.0), self.apply(Op.EQUAL, left, right))
        self.refuse(f"is not arithmetic: {type(operator).__name__} is not allowed")

    def call(self, name: str, arguments: list[Expression]) -> Expression:
        x, *rest = arguments
        if name == "legendre":
            weights = [self.number(weight, "a coefficient of legendre") for weight in rest]
            return self.apply(Op.LEGENDRE, x, constants=(len(weights), *weights))
        if name not in ("step", "heaviside", "band"):
            return self.apply(Op[name.upper()], *arguments)
        half_width = rest.pop(0) if name == "band" else None
        blur = self.number(rest[0], f"the blur of {name}") if rest else 0.0
        if blur < 0:
            self.refuse(f"has a negative blur in {name}")
        if half_width is not None:
            return self.band(x, half_width, blur)
        if name == "step":
            return self.step(x, blur)
        if not blur:
            return self.apply(Op.HEAVISIDE, x)
        raised = self.apply(Op.ADD, self.step(x, blur), constant(1.0))
        return self.apply(Op.MULTIPLY, raised, constant(0.5))

    def number(self, value: Expression, role: str) -> float:
        if value.variables:
            self.refuse(f"needs a number as {role}")
        return value.constants[0]

    def step(self, x: Expression, blur: float) -> Expression:
        if not blur:
            return self.apply(Op.SIGN, x)
        return self.apply(Op.NORMAL_STEP, self.apply(Op.DIVIDE, x, constant(blur)))

    def band(self, x: Expression, half_width: Expression, blur: float) -> Expression:
        if not half_width.variables and half_width.constants[0] < 0:
            self.refuse("has a negative half-width in band")
        upper = self.step(self.apply(Op.SUBTRACT, x, half_width), blur)
        lower = self.step(self.apply(Op.ADD, x, half_width), blur)
        return self.apply(Op.ADD, self.apply(Op.SUBTRACT, upper, lower), constant(1.0))
