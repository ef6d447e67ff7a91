"""Who runs against whom, and the coordinates in which the equations are solved.

Candidate c has a log-support y_c, and a contest's shares are softmax(y). The state is z, with
y = today + basis z. The columns of `basis` sum to zero in each contest, are orthogonal and have
length 1/√2. So z has noise σ along each axis, and any log-ratio is z along a unit vector.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from redblue import _checks
from redblue._errors import InputError, InputTypeError, Option
from redblue._types import Array
from redblue.model.functions._parameters import Parameters

SharesLike: TypeAlias = Mapping[str, ArrayLike] | Iterable[Mapping[str, ArrayLike]]

MAX_CANDIDATES = 100
_LEAST_SHARE = 1e-12
# A jump that ran along a line of nodes would give an error that depends on where it falls between
# two of them. Turning each plane of the basis by this angle averages that out.
_TURN = 0.29


class Shares(Parameters):
    """One contest's shares, which cannot change."""

    def _refuse(self, *args: Any, **keywords: Any) -> Any:
        raise InputTypeError("shares cannot be changed; replace(shares=...) makes a new copy")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse


def checked_contests(given: Any) -> tuple[Shares, ...]:
    """Each contest's shares, normalised."""
    contests = _mappings(given)
    names = [name for contest in contests for name, _ in contest.items()]
    if not 2 <= len(names) <= MAX_CANDIDATES:
        raise InputError(f"a race has from 2 to {MAX_CANDIDATES} candidates, not {len(names)}")
    for position, name in enumerate(names):
        if not isinstance(name, str):
            raise InputTypeError(f"a candidate's name must be text, not {_checks.brief(name)}")
        if not name.strip():
            raise InputError("a candidate's name must not be blank")
        if name in names[:position]:
            raise InputError(f"the name {name!r} is repeated; each candidate needs their own")
    if min(map(len, contests)) == 0 or max(map(len, contests)) == 1:
        raise InputError("every contest needs a candidate, and one at least needs two")
    return tuple(map(_normalised, contests))


def _mappings(given: Any) -> list[Any]:
    contests = [given] if hasattr(given, "items") else given
    if not isinstance(contests, list | tuple) or not all(hasattr(c, "items") for c in contests):
        raise InputTypeError(
            Option("shares"),
            " must map names to shares, as in {'A': 0.4, 'B': 0.6}, or be a list of such "
            f"mappings, not {_checks.brief(given)}",
        )
    return list(contests)


def _normalised(contest: Mapping[str, Any]) -> Shares:
    shares = {
        str(name): _checks.positive(f"the share of {name!r}", share)
        for name, share in contest.items()
    }
    total = sum(shares.values())
    if not math.isclose(total, 1, rel_tol=1e-14):  # else a copy of a race could differ from it
        shares = {name: share / total for name, share in shares.items()}
    for name, share in shares.items():
        if share < _LEAST_SHARE:
            raise InputError(f"the share of {name!r} is below {_LEAST_SHARE:g} of the total")
    return Shares(shares)


class Contests:
    """The candidates in order, and the map between their log-supports and the state."""

    def __init__(self, shares: tuple[Shares, ...]) -> None:
        self.names = tuple(name for contest in shares for name in contest)
        ends = itertools.accumulate(map(len, shares), initial=0)
        self.groups = tuple(itertools.starmap(slice, itertools.pairwise(ends)))
        self.group_of = [group for group in self.groups for _ in self.names[group]]
        self.today = np.log([share for contest in shares for share in contest.values()])
        self.dims = len(self.names) - len(shares)

    @cached_property
    def basis(self) -> Array:
        """[candidate, axis]: Helmert's contrasts, turned. It also maps a control to the pushes."""
        columns = []
        for group in self.groups:
            for k in range(1, group.stop - group.start):
                column = np.zeros(len(self.names))
                column[group][: k + 1] = [-1] * k + [k]
                columns.append(column / math.sqrt(2 * k * (k + 1)))
        cos, sin = math.cos(_TURN), math.sin(_TURN)
        for i, j in itertools.combinations(range(self.dims), 2):
            a, b = columns[i], columns[j]
            columns[i], columns[j] = cos * a + sin * b, cos * b - sin * a
        return np.stack(columns, axis=1)

    def index(self, name: Any) -> int:
        if not isinstance(name, str) or name not in self.names:
            raise InputError(f"there is no candidate {_checks.brief(name)}. {self.advice(name)}")
        return self.names.index(name)

    def advice(self, unknown: Any) -> str:
        listed = ", ".join(map(repr, self.names))
        return f"The candidates are {listed}.{_checks.suggestion(unknown, self.names)}"

    def log_supports(self, z: Array) -> Array:
        """[candidate, ...] from the states [..., axis]."""
        moved = np.einsum("ca,...a->c...", self.basis, z)
        return moved + self.today.reshape(-1, *[1] * (z.ndim - 1))

    def displacement(self, change: Array) -> Array:
        """The change [..., axis] of the state for a change [..., candidate] of the log-supports."""
        return np.einsum("...c,ca->...a", change, 2 * self.basis)

    def state(self, shares: SharesLike | None) -> Array:
        """A user's shares as states [..., axis]."""
        return self.displacement(self.read(shares) - self.today)

    def read(self, shares: SharesLike | None) -> Array:
        """A user's shares as log-supports [..., candidate]. A contest left out is as today."""
        logs: list[Any] = list(self.today)
        given = set()
        for contest in [] if shares is None else _mappings(shares):
            for name, share in contest.items():
                candidate, values = self.index(name), _checks.array(f"the share of {name!r}", share)
                if (values <= 0).any():
                    raise InputError(
                        f"the share of {name!r} must be positive, not {values.min():g}"
                    )
                logs[candidate] = np.log(values)
                given.add(name)
        for group in self.groups:
            missing = [name for name in self.names[group] if name not in given]
            if 0 < len(missing) < len(self.names[group]):
                raise InputError(f"shares lacks {missing[0]!r}; give all of a contest's candidates")
        try:
            return np.stack(np.broadcast_arrays(*logs), axis=-1)
        except ValueError:
            shapes = ", ".join(str(np.shape(log)) for log in logs)
            raise InputError(f"the shares must broadcast, but have shapes {shapes}") from None

    def describe(self, log_supports: Array) -> str:
        """One state's shares, for a message."""
        return ", ".join(
            f"{name!r} {share:.3g}"
            for group in self.groups
            for name, share in zip(self.names[group], softmax(log_supports[group]), strict=True)
        )


def softmax(y: Array) -> Array:
    """Along the first axis."""
    weights = np.exp(y - y.max(axis=0))
    weights /= weights.sum(axis=0)
    return weights
