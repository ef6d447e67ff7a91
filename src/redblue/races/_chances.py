"""Each candidate's chance of leading their contest on election day."""

import math

import numpy as np

from redblue._core.hjb.tensor.euler import MAX_AXES
from redblue._errors import InputError
from redblue._progress import progress_bar
from redblue._types import Array
from redblue.equilibrium._verdict import SUMMARY_SLACK
from redblue.races._contests import softmax
from redblue.races._equations import Equations
from redblue.races._feynman_kac import (
    SCRAMBLINGS,
    STANDARD_ERRORS,
    Estimator,
    Reduction,
    reduction,
    sobol_normals,
)
from redblue.races._refinement import solve_on_grids
from redblue.races._region import Region
from redblue.races._verdict import judge

_NEAR = 0.25  # in spreads: errors are measured this far around today, lest they cancel at one state
_MOST_NUMBERS = 3e8  # coordinates of the inner points of all paths in one run


def chances(
    equations: Equations, method: str, tol: float, threads: int | None
) -> tuple[dict[str, float], float]:
    """The chances by name, and their largest error."""
    equations, contests = equations.with_chances(), equations.race._contests
    fields, error = expectations(equations, method, tol, threads)
    chance = np.zeros(len(contests.names))
    chance[list(equations.winners)] = fields[-len(equations.winners) :]
    for group in contests.groups:
        chance[group.stop - 1] = 1 - chance[group].sum()
        chance[group] = chance[group].clip(0) / chance[group].clip(0).sum()
    # The fields' errors are relative to 1 + the chance, and those of a contest add up in its last.
    return dict(zip(contests.names, chance.tolist(), strict=True)), float(2 * error)


def expectations(
    equations: Equations, method: str, tol: float, threads: int | None
) -> tuple[Array, float]:
    """The fields today, of which the last are the winners' chances, and their error."""
    # Sampling is far less exact for the chances of two players than for their values.
    fits_a_grid = equations.race._contests.dims <= MAX_AXES
    if method == "explicit" or (fits_a_grid and _both_push(equations)):
        return _on_grids(equations, tol, threads)
    return _by_sampling(equations, tol)


def _on_grids(equations: Equations, tol: float, threads: int | None) -> tuple[Array, float]:
    """Each chance solves a linear backward equation beside the values."""
    found, surface = solve_on_grids(
        equations, tol, Region(_NEAR * equations.spread, False), threads
    )
    if surface is None:
        raise InputError(f"the summary could not be computed. {judge(found, tol).message}")
    return surface.read(np.zeros((1, len(surface.axes))), surface.left)[0][0], found.error


def _both_push(equations: Equations) -> bool:
    """Whether the reduction is that of two players who both push."""
    terms = reduction(equations)
    return terms is not None and bool(terms.plain.any() and terms.exponent.any())


def _by_sampling(equations: Equations, tol: float) -> tuple[Array, float]:
    """The chances are weighted means over the final state. Two players' pushes add a correction.

    That correction is estimated from ever more paths, until it settles or costs too much.
    """
    terms, unit = reduction(equations), np.eye(len(equations.spends))
    assert terms is not None
    if both_push := _both_push(equations):
        terms = Reduction(terms.exponent / 2, 0 * terms.weight, unit, 0 * unit)
    chosen = np.arange(len(unit)) >= len(unit) - len(equations.winners)
    terms = Reduction(terms.exponent, *((part.T * chosen).T for part in terms[1:]))
    estimator = Estimator(equations, terms, tol)
    estimate = estimator.estimate(np.zeros(estimator.dims), equations.race.horizon)
    if not both_push:
        return estimate.values, estimate.error
    paths, last = 32, None
    while True:
        correction, error = _path_correction(estimator, paths)
        if last is not None:
            error += estimate.error + np.abs(correction - last)[chosen].max()
            if error <= SUMMARY_SLACK * tol / 2 or _work(4 * paths, estimator.dims) > _MOST_NUMBERS:
                return estimate.values + correction, error
        paths, last = 4 * paths, correction


def _resolution(paths: int) -> tuple[int, int]:
    """The times, and the inner points at each, for this many paths of each scrambling."""
    return round(3 * paths**0.25), 2 ** round(math.log2(paths) / 2 + 1.9)


def _work(paths: int, dims: int) -> int:
    return 2 * SCRAMBLINGS * paths * math.prod(_resolution(paths)) * dims


def _path_correction(estimator: Estimator, paths: int) -> tuple[Array, float]:
    """What the paths add to the chances when both players push, and its scatter.

    Their drift is σ²/2 ∇log φ, with φ = E[exp(-x)]. By Girsanov's theorem a path of noise alone
    then has the weight exp(-x/2 + ∫ σ² |∇log φ|² dt / 8). The estimator has taken the first term.
    The second is estimated along each path from two independent sets of inner points.
    """
    equations, dims = estimator.equations, estimator.dims
    times, inner = _resolution(paths)
    roots = (np.arange(times, 0, -1) - 0.5) / times  # of the time left, in horizons
    gaps = np.sqrt(-np.diff(np.concatenate([[1], roots**2, [0]])))[:, None]
    rng, changes = np.random.default_rng(0), []
    with progress_bar(SCRAMBLINGS, "sampling paths", "batch") as bar:
        for index, ends in enumerate(estimator.normals(paths)):
            walk = (gaps * rng.standard_normal((paths, times + 1, dims))).cumsum(axis=1)
            bridge = walk[:, :-1] + (1 - roots**2)[:, None] * (ends[:, None] - walk[:, -1:])
            integral = np.zeros(paths)
            sets = sobol_normals(2 * times, inner, dims, 1 + index).reshape(times, 2, inner, dims)
            for root, states, pair in zip(roots, bridge.swapaxes(0, 1), sets, strict=True):
                slopes = []
                for normals in pair:
                    x = 2 * estimator.exponent(
                        equations.spread * (states + root * normals[:, None])
                    )
                    slopes.append(np.einsum("ip,ia->pa", softmax(-x) - 1 / inner, normals))
                integral += 2 * (slopes[0] * slopes[1]).sum(axis=1) / (root * times)
            x = estimator.exponent(equations.spread * ends)
            terminal = equations.at(equations.spread * ends)
            changes.append((terminal * (softmax(integral / 8 - x) - softmax(-x))).sum(axis=1))
            bar.update()
    scatter = np.std(changes, axis=0)[-len(equations.winners) :].max()
    return np.mean(changes, axis=0), STANDARD_ERRORS * scatter / math.sqrt(SCRAMBLINGS - 1)
