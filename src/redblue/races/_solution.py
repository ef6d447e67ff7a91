"""The result of solving a race."""

from __future__ import annotations

import dataclasses
import json
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from redblue import _checks
from redblue._core.hjb.tensor.euler import MAX_AXES
from redblue._display import Displayed
from redblue._errors import InputError
from redblue._storage import Stored, check_variables
from redblue._warnings import warn
from redblue.equilibrium._player import Judged
from redblue.equilibrium._verdict import SUMMARY_SLACK, Verdict
from redblue.races._equations import Equations
from redblue.races._feynman_kac import Estimator, reduction
from redblue.races._general import chance_keys
from redblue.races._player import RacePlayer
from redblue.races._race import Race
from redblue.races._surface import Surface
from redblue.races._two_stages import own_tolerance, stage_chances
from redblue.races._verdict import METHODS

if TYPE_CHECKING:
    import xarray as xr


class RaceSummary(dict[str, Any], Displayed):
    """The values and the chances. ``error`` estimates their largest error."""

    error: float

    def _table(self) -> dict[str, Any]:
        return {**self, "error": self.error}


class RaceSolution(Judged, Stored):
    """The feedback Nash equilibrium of a race, or the finding that it has none.

    Attributes
    ----------
    race : Race
    red, blue : RacePlayer
        Each has ``value(shares=None, t=0)`` and ``control(shares=None, t=0)``.
    tol : float
        The error that was asked for.

    See Also
    --------
    solve : Make one.
    load : Open one that was saved.

    Examples
    --------
    >>> import redblue as rb
    >>> race = rb.Race({"A": 0.3, "B": 0.45, "C": 0.25}, "-wins(A, 0.3)", "wins(A, 0.3)")
    >>> solution = rb.solve(race)
    >>> print(solution.status, f"{solution.red.value():.4f}")
    converged -0.2011
    """

    _kind = "race_solution"

    def __init__(
        self,
        equations: Equations,
        tol: float,
        verdict: Verdict,
        fields: Surface | Estimator | None,
        threads: int | None = None,
    ) -> None:
        self.race, self.tol = equations.race, tol
        self.red, self.blue = (RacePlayer(equations, side, fields, verdict) for side in (0, 1))
        self._equations, self._verdict, self._fields = equations, verdict, fields
        self._threads = threads

    def __repr__(self) -> str:
        return f"<RaceSolution {self.status}: {self.message}>"

    @property
    def method(self) -> str:
        """What gave the result: ``"explicit"`` or ``"feynman_kac"``."""
        return self._verdict.method

    @property
    def critical_horizon(self) -> float | None:
        """The longest horizon with a solution if the race diverged, and otherwise None."""
        return self._verdict.critical_horizon

    def summary(self) -> RaceSummary:
        """The values and each candidate's chance, from today's shares.

        On a grid the chances need no sampling: each solves a linear equation beside the values.

        Returns
        -------
        dict
            ``value_red``, ``value_blue`` and ``win_probability``, which maps each candidate to the
            chance of leading their contest on election day. Its attribute ``error`` estimates the
            largest error. A race from `primaries` also has ``nomination_probability``, which
            differs from the chance of leading only if it has a ``width``, and
            ``office_probability``.

        Warns
        -----
        ConvergenceWarning
            If that error is above ten times ``tol``.

        Examples
        --------
        >>> import redblue as rb
        >>> race = rb.Race({"A": 0.3, "B": 0.45, "C": 0.25}, "-wins(A, 0.3)", "wins(A, 0.3)")
        >>> round(rb.solve(race).summary()["win_probability"]["A"], 3)
        0.199
        """
        red, blue, error, *chance = self._statistics.tolist()
        summary = RaceSummary(value_red=red, value_blue=blue)
        rows = np.reshape(chance, (-1, len(self.race.candidates))).tolist()
        for key, row in zip(chance_keys(self.race.general), rows, strict=True):
            summary[key] = dict(zip(self.race.candidates, row, strict=True))
        summary.error = error
        if error > SUMMARY_SLACK * self.tol:
            warn(f"The summary's estimated error is {error:.1e}, and tol is {self.tol:g}.")
        return summary

    @cached_property
    def _statistics(self) -> np.ndarray:
        """Both values, the error, and the chances."""
        values = self.red._read(None, 0.0)[0][0, self._equations.own_costs]
        tol = max(self.tol, min(self.error, 0.01))
        chance, error = stage_chances(self._equations, self.method, tol, self._threads)
        return np.array([*values, max(error, self.error), *chance])

    def _to_dataset(self) -> xr.Dataset:
        import xarray as xr

        settings = {"tol": self.tol, **dataclasses.asdict(self._verdict)}
        play = {"active": self._equations.active, "cooperative": self._equations.cooperative}
        attrs = {"race": self.race._to_json(), "solve": json.dumps(settings | play)}
        dataset = xr.Dataset(attrs=attrs | {"status": self.status})
        # A callable is not saved, so what needs it is worked out now.
        has_callable = callable(self.race.red_payoff) or callable(self.race.blue_payoff)
        if "_statistics" in vars(self) or (has_callable and self.error < np.inf):
            dataset["statistics"] = "statistic", self._statistics
        if isinstance(surface := self._fields, Surface):
            axes = {f"z{axis}": nodes for axis, nodes in enumerate(surface.axes)}
            dataset = dataset.assign_coords({"time_left": surface.left, **axes})
            dataset["values"] = ("field", "time_left", *axes), surface.values
            dataset["basis"] = ("candidate", "axis"), self.race._contests.basis
            dataset.attrs |= {"time_offset": surface.offset, "time_cut": surface.cut}
        return dataset

    @classmethod
    def _from_dataset(cls, dataset: xr.Dataset) -> Self:
        race, settings = Race._from_json(dataset.attrs["race"]), json.loads(dataset.attrs["solve"])
        red, blue = map(bool, settings.pop("active"))
        equations = Equations(race, (red, blue), bool(settings.pop("cooperative")))
        tol = _checks.positive("tol", settings.pop("tol"))
        verdict = Verdict(**settings | {"error": float(settings["error"])})
        _checks.choice("status", verdict.status, ("converged", "unconverged", "diverged"))
        fields: Surface | Estimator | None = None
        if _checks.choice("method", verdict.method, METHODS) == "feynman_kac":
            if (terms := reduction(equations)) is not None:
                fields = Estimator(equations, terms, own_tolerance(race, tol))
        elif "values" in dataset:
            fields = _surface(dataset, equations)
        if fields is None and verdict.status == "converged":
            raise InputError("its values are missing")
        solution = cls(equations, tol, verdict, fields)
        if "statistics" in dataset:
            statistics = dataset["statistics"].values.astype(float)
            size = 3 + len(race.candidates) * len(chance_keys(race.general))
            if statistics.shape != (size,) or np.isnan(statistics).any():
                raise InputError("its statistics do not fit its race")
            solution._statistics = statistics
        return solution


def _surface(dataset: xr.Dataset, equations: Equations) -> Surface:
    contests = equations.race._contests
    names = ("time_left", *(f"z{axis}" for axis in range(contests.dims)))
    check_variables(dataset, ["values"], ("field", *names))
    check_variables(dataset, ["time_left"], ("time_left",), 0.0)
    for name in names:
        check_variables(dataset, [name], (name,))
    left, *axes = (np.array(dataset[name].values, float) for name in names)
    values = np.ascontiguousarray(dataset["values"].values, float)
    if (
        contests.dims > MAX_AXES
        or len(values) != len(equations.spends)
        or any((np.diff(nodes) <= 0).any() for nodes in (left, *axes))
        or not np.allclose(dataset["basis"].values, contests.basis, rtol=0, atol=1e-12)
    ):
        raise InputError("its grid does not fit its race")
    offset = _checks.positive("time_offset", dataset.attrs["time_offset"])
    cut = _checks.integer("time_cut", dataset.attrs["time_cut"], 0, len(left) - 1)
    return Surface(left, offset, axes, values, cut)
