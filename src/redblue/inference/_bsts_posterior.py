"""The result of `fit_bsts`."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import pandas as pd
import xarray as xr

from redblue._storage import Stored
from redblue.inference._diagnostics import summarize
from redblue.inference._priors import INITIAL, Prior, dump_priors, parse_priors
from redblue.inference._state_space import STATES

_DATA = ["share", "polls", "activity", "scaled_activity"]


@dataclass(frozen=True, eq=False, repr=False)
class BSTSPosterior(Stored):
    """The posterior of the structural time series. Made by `fit_bsts`.

    Attributes
    ----------
    draws : xarray.Dataset
        The parameters over ``chain`` and ``draw``; ``state``, ``effort_red`` and ``effort_blue``
        over ``day`` too. A chain is one ensemble. ArviZ reads it as it is.
    data : xarray.Dataset
        What was fitted, over ``day``: the mean ``share``, the number of ``polls``, the
        ``activity`` as given and the ``scaled_activity``. NaN is missing.
    model : str
        ``"paper"`` or ``"scaled"``.
    converged : bool
        Whether every parameter's R-hat and effective sizes passed.
    message : str
        How the run ended.
    steps : int
        The steps that each walker took, warm-up included.
    seed : int
        The seed that repeats this fit.
    """

    _kind: ClassVar[str] = "bsts"

    draws: xr.Dataset
    data: xr.Dataset
    model: str
    converged: bool
    message: str
    steps: int
    seed: int
    _priors: dict[str, Prior]

    @property
    def priors(self) -> dict[str, Any]:
        """Every prior as a frozen `scipy.stats` distribution, in the form that `fit_bsts` takes."""
        return {name: prior.distribution for name, prior in self._priors.items()}

    def summary(self) -> pd.DataFrame:
        """One row a parameter: mean, sd, 5%, 95%, r_hat, ess_bulk and ess_tail."""
        return summarize({name: self.draws[name].values for name in self._names})

    def __repr__(self) -> str:
        days = self.data.indexes["day"]
        return (
            f"<BSTSPosterior: {self.model} model, {len(days):,} days from {days[0]:%Y-%m-%d} to "
            f"{days[-1]:%Y-%m-%d}; {self.message}>"
        )

    @property
    def _names(self) -> list[str]:
        return [name for name in self._priors if name not in INITIAL]

    def _to_dataset(self) -> xr.Dataset:
        return self.draws.assign(self.data.data_vars).assign_attrs(
            model=self.model,
            converged=int(self.converged),
            message=self.message,
            steps=self.steps,
            seed=self.seed,
            priors=dump_priors(self._priors),
        )

    @classmethod
    def _from_dataset(cls, dataset: xr.Dataset) -> Self:
        attrs, bare = dataset.attrs, dataset.drop_attrs()
        priors = parse_priors(attrs["model"], attrs["priors"])
        return cls(
            bare[[*(name for name in priors if name not in INITIAL), *STATES]],
            bare[_DATA],
            str(attrs["model"]),
            bool(attrs["converged"]),
            str(attrs["message"]),
            int(attrs["steps"]),
            int(attrs["seed"]),
            priors,
        )
