"""One player's value and pushes in a race."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from redblue import _checks
from redblue._errors import InputError
from redblue._parallel import Team
from redblue._types import Array
from redblue._warnings import warn
from redblue.equilibrium._player import Judged
from redblue.equilibrium._verdict import Verdict
from redblue.model._game import PLAYERS
from redblue.races._contests import SharesLike
from redblue.races._equations import Equations
from redblue.races._feynman_kac import Estimator
from redblue.races._surface import Surface

_BATCH = 1 << 14  # states that are read between two chances for Ctrl-C


class RacePlayer(Judged):
    """One player's expected cost and pushes in a race.

    See Also
    --------
    RaceSolution : Has one for each player.

    Examples
    --------
    >>> import redblue as rb
    >>> rb.solve(rb.Race({"A": 0.3, "B": 0.45, "C": 0.25}, "-A", "A")).red
    <RacePlayer red: converged>
    """

    def __init__(
        self, equations: Equations, side: int, fields: Surface | Estimator | None, verdict: Verdict
    ) -> None:
        self._equations, self._side, self._fields, self._verdict = equations, side, fields, verdict

    def __repr__(self) -> str:
        return f"<RacePlayer {PLAYERS[self._side]}: {self.status}>"

    def value(self, shares: SharesLike | None = None, t: ArrayLike = 0.0) -> Array:
        """The expected cost from these shares at time ``t``.

        Parameters
        ----------
        shares : mapping of str to array_like, or a list of them, optional
            By default today's. They are normalised, and a contest that is left out is as today.
        t : array_like
            Times from 0 to the horizon. They broadcast with the shares.

        Returns
        -------
        float or numpy.ndarray

        Raises
        ------
        ValueError
            If the race has no equilibrium, or the shares are beyond the grid.

        Examples
        --------
        >>> import redblue as rb
        >>> solution = rb.solve(rb.Race({"A": 1, "B": 1, "C": 1}, "log(B/A)", 0))
        >>> solution.red.value({"A": 1, "B": [1, 2], "C": 1}).round(3)
        array([-0.25 ,  0.443])
        """
        values, _, shape = self._read(shares, t)
        return values[:, self._equations.own_costs][:, self._side].reshape(shape)[()]

    def control(self, shares: SharesLike | None = None, t: ArrayLike = 0.0) -> dict[str, Array]:
        """The push on each candidate's log-support. The pushes of a contest sum to zero.

        Parameters
        ----------
        shares, t
            As for `value`.

        Returns
        -------
        dict of str to float or numpy.ndarray

        Examples
        --------
        >>> import redblue as rb
        >>> solution = rb.solve(rb.Race({"A": 1, "B": 1, "C": 1}, "log(B/A)", 0))
        >>> print(f"{solution.red.control()['A']:.3f}")
        0.250
        """
        _, gradients, shape = self._read(shares, t)
        contests = self._equations.race._contests
        control = self._equations.gains[self._side] * gradients[:, self._side]
        pushes = 0.0 + np.einsum("ca,pa->cp", contests.basis, control)  # which has no -0
        return {
            name: push.reshape(shape)[()] for name, push in zip(contests.names, pushes, strict=True)
        }

    def _existing(self) -> Surface | Estimator:
        if self._fields is None:
            raise InputError(
                f"there are no values, since this race is {self.status}. {self.message}"
            )
        return self._fields

    def _read(
        self, shares: SharesLike | None, t: ArrayLike
    ) -> tuple[Array, Array, tuple[int, ...]]:
        """The fields [point, field], their gradients, and the answer's shape."""
        fields, race = self._existing(), self._equations.race
        contests = race._contests
        z = contests.state(shares)
        left = race.horizon - _checks.array("t", t, 0.0, race.horizon)
        try:
            shape = np.broadcast_shapes(z.shape[:-1], left.shape)
        except ValueError:
            raise InputError(
                f"the shares and t must broadcast, but have shapes {z.shape[:-1]} and {left.shape}"
            ) from None
        z = np.broadcast_to(z, (*shape, contests.dims)).reshape(-1, contests.dims)
        left = np.broadcast_to(left, shape).ravel()
        values = np.empty((len(z), len(self._equations.spends)))
        gradients = np.empty((*values.shape, contests.dims))
        if (final := (left == 0) & (not race._is_lost)).any():
            values[final] = self._equations.at(z[final]).T
            gradients[final] = self._equations.gradients(z[final])
        earlier = np.flatnonzero(~final)
        if isinstance(fields, Estimator):
            estimates = fields.estimates(z[earlier], left[earlier])
            for point, estimate in zip(earlier, estimates, strict=True):
                values[point], gradients[point] = estimate.values, estimate.gradients
            if (error := max((one.error for one in estimates), default=0)) > self.error:
                warn(f"The estimated error at some of these states is {error:.1e}.")
            return values, gradients, shape
        if not (covered := fields.covers(z[earlier])).all():
            where = contests.describe(contests.log_supports(z[earlier[covered.argmin()]]))
            raise InputError(
                f"the shares {where} are too far from today's for this solution's grid; solve "
                "race.replace(shares=...) with them"
            )
        with Team(None) as team:
            for batch in np.split(earlier, range(_BATCH, len(earlier), _BATCH)):
                found = team.run(fields.read, z[batch], left[batch], team.threads)
                values[batch], gradients[batch] = found
        return values, gradients, shape
