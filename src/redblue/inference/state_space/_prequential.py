"""The prequential score, by sequential Monte Carlo with adaptive tempering.

The log marginal likelihood is the sum over n of log p(y[n] | y[0], ..., y[n - 1]). Particles start
at the prior and are weighted by the observations in order, so each term is the logarithm of a mean
weight. If an observation would leave too small an effective sample, only a power of its likelihood
is taken in, and the particles are resampled and moved before the rest follows.

See Chopin, A sequential particle filter method for static models, Biometrika 89 (2002).
"""

import numpy as np
from scipy import optimize, special

from redblue._errors import InputError
from redblue._types import Array
from redblue.inference.mcmc._proposals import cross_fitted, halves
from redblue.inference.state_space._model import StateSpace

PARTICLES = 1000
MIN_EFFECTIVE_SHARE = 0.5  # of the particles; the customary threshold for resampling
# These are heuristics. They affect the score's variance, which its independent runs measure.
COMPONENTS = 4  # of the proposal
MOVED_SHARE = 0.9  # the moves after a resampling end once this share of the particles has moved,
MAX_MOVES = 30  # or after this many
MAX_STAGES = 2000  # of resampling, before the score is given up
LOG_DENSITY_FLOOR = -1e200  # stands for -inf and NaN, so that a power of it is still a number
LOG_SMALLEST_POWER = -600.0  # its exponential does not underflow, yet cancels the floor


def log_predictive_densities(space: StateSpace, rng: np.random.Generator) -> Array:
    """The terms of the log marginal likelihood over (day, series), with NaN where missing."""
    present = np.flatnonzero(~np.isnan(space.observed))
    densities = np.zeros(len(present))
    z = space.draw_z(rng, PARTICLES)
    taken, fraction = 0, 0.0  # the observations taken in, and the part of the next one
    for _ in range(MAX_STAGES):
        terms = _log_densities(space, z, present[taken : 2 * taken + 16])
        log_weights = np.zeros(PARTICLES)
        for term in terms:
            part = _tempering_step(log_weights, term, 1 - fraction)
            log_weights = log_weights + part * term
            gained = _log_mean_exp(log_weights)
            densities[taken] += gained
            log_weights -= gained
            if part < 1 - fraction:
                fraction += part
                break
            taken, fraction = taken + 1, 0.0
        if taken == len(present):
            result = np.full(space.observed.shape, np.nan)
            result.flat[present] = densities
            return result
        z = z[_resample(log_weights, rng)]
        _move(z, space.tempered(present[taken], fraction), rng)
    raise InputError("the data lie too far from the priors for a score; widen the priors")


def _log_densities(space: StateSpace, z: Array, indices: np.ndarray) -> Array:
    """Log-densities of the observations at these flat indices, over (index, particle)."""
    innovations = space.before(indices[-1] + 1).innovations(space.parameters(z))
    error, variance = (values.reshape(-1, len(z))[indices] for values in innovations)
    with np.errstate(all="ignore"):
        terms = -0.5 * (error * error / variance + np.log(2 * np.pi * variance))
    return np.where(terms > LOG_DENSITY_FLOOR, terms, LOG_DENSITY_FLOOR)


def _log_mean_exp(values: Array) -> float:
    top = values.max()
    return float(top + np.log(np.exp(values - top).mean()))


def _tempering_step(log_weights: Array, term: Array, most: float) -> float:
    """The largest power of a likelihood, up to ``most``, that keeps enough effective particles."""

    def surplus(log_part: float) -> float:
        trial = log_weights + np.exp(log_part) * term
        weights = np.exp(trial - trial.max())
        return float(weights.mean() ** 2 / (weights * weights).mean() - MIN_EFFECTIVE_SHARE)

    low, high = LOG_SMALLEST_POWER, np.log(most)
    if surplus(high) >= 0:
        return most
    if surplus(low) <= 0:
        return 0.0
    return float(np.exp(optimize.brentq(surplus, low, high, xtol=0.01)))


def _resample(log_weights: Array, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling."""
    bounds = np.cumsum(special.softmax(log_weights))[:-1]
    return np.searchsorted(bounds, (rng.random() + np.arange(PARTICLES)) / PARTICLES)


def _move(z: Array, target: StateSpace, rng: np.random.Generator) -> None:
    """Metropolis-Hastings steps in place, on the posterior of ``target``."""
    mixtures = cross_fitted(z[None], COMPONENTS, rng)
    new, log_ratio = np.empty_like(z), np.empty(PARTICLES)
    current, moved = target.log_posterior(z), np.zeros(PARTICLES, dtype=bool)
    for _ in range(MAX_MOVES):
        for half, mixture in zip(halves(PARTICLES), mixtures, strict=True):
            new[half], log_ratio[half] = mixture.propose(z[half], rng)
        value = target.log_posterior(new)
        accepted = value + log_ratio + rng.standard_exponential(PARTICLES) > current
        z[accepted], current[accepted] = new[accepted], value[accepted]
        moved |= accepted
        if moved.mean() > MOVED_SHARE:
            return
