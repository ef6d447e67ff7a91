"""A formula that is parsed once for all values of its parameters."""

import functools
import math
from typing import NamedTuple

import numpy as np

from redblue._core.expression.program import Operation as Op
from redblue._errors import InputError
from redblue.model.functions._expression import Expression, shared
from redblue.model.functions._formula import Parser
from redblue.model.functions._subdivision import arguments

_ANY_POINT = np.zeros(1)


class Template(NamedTuple):
    """A formula with a PARAMETER wherever `parse` would put a parameter's value."""

    formula: Expression
    constant_parts: list[Expression]  # that `parse` would work out from those values

    def takes(self, values: tuple[float, ...]) -> bool:
        """Whether `parse` would accept them."""
        programs = (part.bare_program.bound(values) for part in self.constant_parts)
        return all(math.isfinite(program(_ANY_POINT, 0.0)[0]) for program in programs)


@functools.lru_cache(maxsize=512)
def template(text: str, variables: tuple[str, ...], names: tuple[str, ...]) -> Template | None:
    """None if the formula is invalid, or the parameters could change its form or move a break."""
    positions = {name: n for n, name in enumerate(names)}
    try:
        formula = _Parser("", text, variables, positions).parse(text)
    except InputError:
        return None
    if any(one.breaks and one.expression.has_parameters for one in arguments(formula)):
        return None
    parts = [node for node in formula.postfix() if node.operands and not node.variables]
    return Template(formula, parts)


class _Parser(Parser):
    """Its ``parameters`` give each name's position. It refuses wherever `Parser` reads a value."""

    def variable(self, name: str) -> Expression:
        if self.parameters and name in self.parameters:
            return shared(Op.PARAMETER, (), (self.parameters[name],))
        return super().variable(name)

    def known(self, value: Expression) -> Expression:
        if value.has_parameters:
            self.refuse("needs a parameter's value")
        return value

    def apply(
        self, operation: Op, *operands: Expression, constants: tuple[float, ...] = ()
    ) -> Expression:
        if operation == Op.POWER:
            self.known(operands[1])
        return super().apply(operation, *operands, constants=constants)

    def number(self, value: Expression, role: str) -> float:
        return super().number(self.known(value), role)

    def band(self, x: Expression, half_width: Expression, blur: float) -> Expression:
        return super().band(x, self.known(half_width), blur)
