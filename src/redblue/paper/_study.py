"""The settings of one run, and the results that its figures and claims share."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

T = TypeVar("T")


class Unavailable(Exception):
    """Something that a figure needs is absent. The figure is skipped, and has not failed."""


@dataclass(frozen=True)
class Study:
    """``data`` holds the user's polls and activity; without them the 2016 data set is used."""

    quick: bool = False
    seed: int = 2016
    threads: int | None = None
    data: tuple[Any, Any] | None = None
    results: dict[Any, Any] = field(default_factory=dict, repr=False)

    def pick(self, full: T, quick: T) -> T:
        return quick if self.quick else full


def shared(compute: Callable[..., T]) -> Callable[..., T]:
    """Run ``compute(study, *keys)`` once a study. A failure is not tried again either."""

    @functools.wraps(compute)
    def remembered(study: Study, *keys: Any) -> T:
        key = (compute, *keys)
        if key not in study.results:
            try:
                study.results[key] = compute(study, *keys)
            except Exception as error:
                study.results[key] = error
        if isinstance(result := study.results[key], Exception):
            raise result
        return result

    return remembered
