"""The priors of the structural time series: defaults, users' changes, and their stored form."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special, stats

from redblue import _checks
from redblue._types import Array

INITIAL = ("initial_state", "initial_effort_red", "initial_effort_blue")

_NORMAL: tuple[str, dict[str, float]] = ("norm", {})
_LOGNORMAL = ("lognorm", {"s": 1.0})
_PAPER = {
    "drift_red": _NORMAL,
    "drift_blue": _NORMAL,
    "sigma_control": _LOGNORMAL,
    "sigma_poll": _LOGNORMAL,
    "sigma_activity": _LOGNORMAL,
}
# In the order of the kernel's columns.
_DEFAULTS: dict[str, dict[str, tuple[str, dict[str, float]]]] = {
    "paper": _PAPER,
    "scaled": {
        **_PAPER,
        "sigma_poll": ("lognorm", {"s": 1.0, "scale": 0.05}),
        "gain": ("halfnorm", {"scale": 0.02}),
        "sigma_state": ("lognorm", {"s": 1.0, "scale": 0.02}),
    },
}
MODELS = tuple(_DEFAULTS)


class Prior:
    """A continuous distribution of `scipy.stats`, by name, so that a file can hold it."""

    def __init__(self, family: str, arguments: Mapping[str, float]) -> None:
        if not isinstance(getattr(stats, family, None), stats.rv_continuous):
            raise ValueError(f"{family!r} is not a continuous distribution of scipy.stats")
        self.family = family
        self.arguments = {"loc": 0.0, "scale": 1.0, **arguments}
        self.distribution = getattr(stats, family)(**self.arguments)

    def from_score(self, score: Array) -> Array:
        """The values whose quantiles are those of ``score`` under a standard normal."""
        # SciPy's own quantile functions cost more than the likelihood, and end at a score of 38.
        if self.family == "norm":
            standard = score
        elif self.family == "lognorm":
            standard = np.exp(self.arguments["s"] * score)
        elif self.family == "halfnorm":
            standard = -special.ndtri_exp(special.log_ndtr(-score) - np.log(2))
        else:
            tail = special.ndtr(-np.abs(score))
            values = np.where(score < 0, self.distribution.ppf(tail), self.distribution.isf(tail))
            return np.asarray(values)
        return self.arguments["loc"] + self.arguments["scale"] * standard

    def to_score(self, values: Array) -> Array:
        """The inverse of `from_score`."""
        below, above = self.distribution.logcdf(values), self.distribution.logsf(values)
        return np.copysign(special.ndtri_exp(np.minimum(below, above)), below - above)


def choose_priors(model: str, changes: Mapping[str, Any] | None) -> dict[str, Prior]:
    """The model's parameters and then the first day's states, each with its prior."""
    defaults = _DEFAULTS[model] | dict.fromkeys(INITIAL, _NORMAL)
    priors = {name: Prior(*default) for name, default in defaults.items()}
    if changes is None:
        return priors
    _checks.instance("priors", changes, Mapping)
    for name, distribution in changes.items():
        if name not in priors and name in _DEFAULTS["scaled"]:
            raise ValueError(f"the paper model has no {name}; pass model='scaled'")
        _checks.choice("a key of priors", name, priors)
        priors[name] = _checked(name, distribution)
    return priors


def dump_priors(priors: Mapping[str, Prior]) -> str:
    return json.dumps({name: [prior.family, prior.arguments] for name, prior in priors.items()})


def parse_priors(model: str, text: str) -> dict[str, Prior]:
    stored = json.loads(text)
    return {name: Prior(*stored[name]) for name in (*_DEFAULTS[model], *INITIAL)}


def _checked(name: str, distribution: Any) -> Prior:
    family = getattr(distribution, "dist", distribution)
    namesake = getattr(stats, str(getattr(family, "name", "")), None)
    frozen = family is not distribution
    if not (
        frozen and isinstance(namesake, stats.rv_continuous) and type(family) is type(namesake)
    ):
        raise TypeError(
            f"the prior of {name} must be a frozen continuous distribution of scipy.stats, such as "
            f"norm(0, 1) or lognorm(s=1, scale=0.05), not {_checks.brief(distribution)}"
        )
    keys = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(keys, distribution.args, strict=False)) | distribution.kwds
    if any(np.ndim(value) for value in given.values()):
        raise ValueError(f"the prior of {name} must be one distribution, not an array of them")
    prior = Prior(family.name, {key: float(value) for key, value in given.items()})
    with np.errstate(invalid="ignore"):
        quartiles = prior.distribution.ppf([0.25, 0.75])
    if not (np.isfinite(quartiles).all() and quartiles[0] < quartiles[1]):
        raise ValueError(f"the prior of {name} has impossible arguments: {family.name} of {given}")
    if name in INITIAL and prior.family != "norm":
        raise ValueError(f"the prior of {name} must be normal, for the Kalman filter to be exact")
    if name.startswith("sigma") and prior.distribution.support()[0] < 0:
        raise ValueError(
            f"the prior of {name} allows negative values; use lognorm, halfnorm or another "
            "distribution of positive numbers"
        )
    return prior
