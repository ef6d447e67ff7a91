"""Expression trees, and their translation into programs for the kernels."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from redblue._core.expression.program import Operation, Program

_VARIABLES = frozenset({Operation.X, Operation.T})


@dataclass(eq=False)
class Expression:
    """An operation on other expressions."""

    operation: Operation
    operands: tuple[Expression, ...] = ()
    constants: tuple[float, ...] = ()
    variables: frozenset[Operation] = field(init=False)
    has_parameters: bool = field(init=False)  # its programs must be `bound` before they are run
    size: int = field(init=False)
    stack_depth: int = field(init=False)

    def __post_init__(self) -> None:
        self.variables = _VARIABLES & {self.operation}
        self.has_parameters = self.operation == Operation.PARAMETER
        self.size = self.stack_depth = 1
        for below, operand in enumerate(self.operands):
            self.variables |= operand.variables
            self.has_parameters |= operand.has_parameters
            self.size += operand.size
            self.stack_depth = max(self.stack_depth, below + operand.stack_depth)

    @functools.cached_property
    def bare_program(self) -> Program:
        """Its program without knots."""
        return self.program()

    def postfix(self) -> Iterator[Expression]:
        """Every subexpression, each after its operands."""
        pending, reverse = [self], []
        while pending:
            reverse.append(pending.pop())
            pending.extend(reverse[-1].operands)
        return reversed(reverse)

    def with_zero(self, part: Expression) -> Expression:
        """The same expression with one of its parts replaced by zero."""
        if self is part:
            return constant(0.0)
        operands = tuple(operand.with_zero(part) for operand in self.operands)
        return Expression(self.operation, operands, self.constants)

    def program(
        self, knots: ArrayLike = (), time_knots: ArrayLike = (), *, along_t: bool = False
    ) -> Program:
        """Compile. With ``along_t`` the program's two arguments change places."""
        swap = {Operation.X: Operation.T, Operation.T: Operation.X} if along_t else {}
        instructions: list[int] = []
        constants: list[float] = []
        for node in self.postfix():
            instructions += [swap.get(node.operation, node.operation), len(constants)]
            constants += node.constants
        return Program(instructions, constants, Operation.T in self.variables, knots, time_knots)


@functools.lru_cache(maxsize=8192)
def shared(
    operation: Operation, operands: tuple[Expression, ...], constants: tuple[float, ...]
) -> Expression:
    """One object for equal expressions (hash consing), so that caches find them by identity."""
    return Expression(operation, operands, constants)


def constant(value: float) -> Expression:
    return shared(Operation.CONSTANT, (), (value + 0.0,))  # a cache cannot tell -0.0 from 0.0
