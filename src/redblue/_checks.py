"""Checks of users' arguments.

Each returns the argument in its working type, or raises an error that carries the argument's name.
"""

import math
import numbers
import os
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from redblue._errors import InputError, InputTypeError, Option, Piece
from redblue._types import Array


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite real number in [low, high]."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputTypeError(Option(name), f" must be a number, not {brief(value)}")
    try:
        result = float(value)
    except OverflowError:
        raise InputError(Option(name), " is too large") from None
    if not math.isfinite(result):
        raise InputError(Option(name), f" must be finite, not {result}")
    if not low <= result <= high:
        raise InputError(Option(name), f" must be {_range(low, high)}, not {result:g}")
    return result


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    result = number(name, value)
    if result <= 0:
        raise InputError(Option(name), f" must be positive, not {result:g}")
    return result


def integer(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> int:
    """A whole number in [low, high]; ``1e4`` counts as one."""
    if not number(name, value, low, high).is_integer():
        raise InputError(Option(name), f" must be a whole number, not {value}")
    return int(value)


def array(name: str, values: ArrayLike, low: float = -math.inf, high: float = math.inf) -> Array:
    """Finite numbers in [low, high]. What lies outside by rounding alone is moved inside."""
    try:
        result = np.asarray(values)
        if result.dtype.kind not in "biufO":
            raise TypeError
        result = result.astype(np.float64)
    except (TypeError, ValueError):
        raise InputTypeError(Option(name), f" must be real numbers, not {brief(values)}") from None
    slack = 1e-12 * (high - low) if math.isfinite(high - low) else 0.0
    good = np.isfinite(result) & (result >= low - slack) & (result <= high + slack)
    if not good.all():
        number(name, result[~good].flat[0], low, high)
    return np.asarray(np.clip(result, low, high))


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """One of the named options."""
    options = list(options)
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        hint = suggestion(value, options)
        raise InputError(Option(name), f" must be one of {listed}, not {brief(value)}.{hint}")
    return value


def instance(name: str, value: Any, *kinds: type) -> None:
    """Refuse anything but an instance of one of the ``kinds``."""
    if not isinstance(value, kinds):
        wanted = " or ".join(f"a {kind.__name__}" for kind in kinds)
        raise InputTypeError(Option(name), f" must be {wanted}, not {brief(value)}")


def seed(value: Any) -> int:
    """A seed below 2**63, fresh if ``value`` is None, so that a result can record it."""
    if value is None:
        value = np.random.default_rng()
    if isinstance(value, np.random.Generator):
        return int(value.integers(2**63))
    result = integer("seed", value, 0)
    if result >= 2**63:
        raise InputError(Option("seed"), f" must be below 2**63, not {result}")
    return result


def fits_in_memory(what: str, size: float, advice: Piece) -> None:
    """Refuse work that needs more bytes than the machine or its container has."""
    if size > (limit := _memory_limit()):
        raise InputError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory and there are only "
            f"{limit / 1e9:,.1f} GB; ",
            advice,
        )


def suggestion(word: Any, options: Iterable[str]) -> str:
    """`` Did you mean ...?`` if ``word`` is a slip for an option or two, or else nothing.

    Words that merely look alike mostly mean different things, so they get no hint.
    """
    typed, spellings = _letters(str(word)), {option: _letters(option) for option in options}
    meant = [option for option, letters in spellings.items() if letters == typed] or [
        option for option, letters in spellings.items() if _is_slip(typed, letters)
    ]
    named = " or ".join(map(repr, meant))
    return f" Did you mean {named}?" if typed and 0 < len(meant) <= 2 else ""


def brief(value: Any) -> str:
    """A repr short enough for a message."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def _letters(text: str) -> str:
    """Text without case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))


def _is_slip(typed: str, meant: str) -> bool:
    """Whether two letters are swapped, or one is missing, added or wrong in a long enough word."""
    length = max(len(typed), len(meant))
    for _ in range(2):  # drop the common start, and then the common end
        same = len(os.path.commonprefix([typed, meant]))  # noqa: RUF071  (these are no paths)
        typed, meant = typed[same:][::-1], meant[same:][::-1]
    if not (typed + meant).isalpha():  # another number is another thing
        return False
    if len(typed) == 2 and typed == meant[::-1]:
        return length >= 3
    return max(len(typed), len(meant)) == 1 and length >= 3 + len(typed + meant)


def _range(low: float, high: float) -> str:
    if high == math.inf:
        return f"at least {low:g}"
    return f"at most {high:g}" if low == -math.inf else f"between {low:g} and {high:g}"


def _memory_limit() -> float:
    """The least of the machine's memory, the process's limit and the container's, in bytes."""
    limits = [2.0**40]  # a tebibyte, where the system does not say
    if hasattr(os, "sysconf"):
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        quota = Path("/sys/fs/cgroup", name)
        if os.access(quota, os.R_OK) and (text := quota.read_text().strip()).isdecimal():
            limits.append(int(text))
    return min(limit for limit in limits if limit > 0)
