"""The interface that every method of `respond` has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from redblue._errors import InputError
from redblue._types import Array
from redblue.commitment import _cole_hopf
from redblue.commitment._commitment import Commitment
from redblue.commitment._points import Estimates, Indices, Points, estimates


class OutOfRange(InputError):
    """A method cannot solve the problem, although it has an answer."""


@dataclass(frozen=True)
class Options:
    """The checked options of `respond`. Each method reads those that it needs."""

    paths: int
    steps: int | None
    seed: int
    threads: int


class Method(ABC):
    """A way to compute the best reply. To add one, subclass this and list it in `METHODS`."""

    name: ClassVar[str]
    # An approximation cannot state its own error, so `respond` measures it against "auto".
    is_approximation: ClassVar[bool] = False

    def __init__(self, commitment: Commitment, options: Options) -> None:
        self.commitment, self.options = commitment, options
        self._finished: list[tuple[Indices, Estimates]] = []

    def unmet_need(self) -> str | None:
        """What the method needs and this problem lacks, or None if the method applies."""
        return None

    @abstractmethod
    def solve(self, points: Points) -> None:
        """`keep` the value, the control and their errors, at points before the horizon."""

    def keep(self, points: Points, found: Estimates) -> None:
        """Hand in points as soon as they are finished, so that Ctrl-C does not lose them."""
        self._finished.append((points.stream, found))

    def finished(self, count: int) -> tuple[NDArray[np.bool_], Estimates]:
        """Which of the call's ``count`` points are finished, and a record for each of them all."""
        done, result = np.zeros(count, bool), estimates(count)
        for numbers, found in self._finished:
            done[numbers] = True
            result.put(numbers, found)
        return done, result

    def caveats(self, points: Points, result: Estimates) -> list[str]:
        """What the user must be warned of, if these estimates are the answer."""
        return []


class GaussianMethod(Method):
    """A method that integrates over the end point alone, which must then be Gaussian."""

    def unmet_need(self) -> str | None:
        if self.commitment._is_gaussian:
            return None
        return "a drift and running_cost that do not depend on x; use 'pde' or 'monte_carlo'"


def from_gaussian_integral(
    sigma: float, tau: Array, cost: Array, integral: Array, displacement: Array
) -> dict[str, Array]:
    """The value and the control, from the integrals that the `end_points` kernels compute.

    ``integral`` is that of the weight relative to ``cost``, without the normal density's constant.
    The slope of log φ is the end point's weighted mean ``displacement`` over its variance.
    """
    variance = sigma**2 * tau
    log_weight = np.log(integral / np.sqrt(2 * np.pi * variance))
    return {
        "value": cost + _cole_hopf.value_from_weight(sigma, log_weight),
        "control": _cole_hopf.control_from_weight(sigma, displacement / variance),
    }
