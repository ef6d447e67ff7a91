"""Ensembles of walkers, with the moves that each tunes to its own past.

A move is either differential evolution, which proposes x + γ (a - b) from two other walkers a and
b, or an independence move from `_proposals`. See ter Braak, Statistics and Computing 16, 239
(2006), and for emcee Foreman-Mackey, Hogg, Lang and Goodman, PASP 125, 306 (2013).

A call of the log-probability costs about as much for one walker as for a hundred. So emcee's moves
are called directly, in a way that lets one call serve all ensembles.
"""

import bisect
from collections.abc import Callable, Iterable
from typing import TypeAlias

import emcee
import numpy as np
from numpy.typing import NDArray

from redblue._errors import InputError
from redblue._types import Array
from redblue.inference.mcmc._proposals import StudentMixture, cross_fitted, halves

LogProbability: TypeAlias = Callable[[Array], Array]
DrawStart: TypeAlias = Callable[[np.random.Generator, int], Array]

START_ATTEMPTS = 100
OPTIMAL_SCALE = 2.38  # γ is this over √(2 dimensions), which is ter Braak's choice

# The rest are heuristics. They affect how fast the walkers mix, which the diagnostics measure.
MAX_COMPONENTS = 8  # of the independence move's mixture
INDEPENDENCE_SHARE = 0.8  # of the moves
POOR_INDEPENDENCE_SHARE = 0.2  # once the move does worse than differential evolution
EVOLUTION_EFFICIENCY = 0.3  # differential evolution's independent draws a step, times dimensions
MODE_JUMP_WEIGHT = 0.2  # beside a weight of 1 for the usual moves
OUTLIER_GAP = 10  # an outlier's log-probability lies this plus the dimensions below the median


def step(
    ensembles: list["Ensemble"], log_probability: LogProbability, random: np.random.RandomState
) -> None:
    """Move one half of every ensemble's walkers by Metropolis-Hastings, and then the other half."""
    model = emcee.model.Model(None, lambda x: (_evaluate(log_probability, x), None), map, random)
    for side, half in enumerate(halves(len(ensembles[0].walkers))):
        rows = [(each.walkers[half], each.values[half], *each.propose(side)) for each in ensembles]
        walkers, values, *proposal = map(np.concatenate, zip(*rows, strict=True))
        move = emcee.moves.MHMove(lambda *_, proposal=proposal: proposal)
        state, accepted = move.propose(model, emcee.State(walkers, values))
        outcomes = zip(
            state.coords.reshape(len(ensembles), -1, walkers.shape[1]),
            state.log_prob.reshape(len(ensembles), -1),
            accepted.reshape(len(ensembles), -1),
            strict=True,
        )
        for ensemble, outcome in zip(ensembles, outcomes, strict=True):
            ensemble.update(side, *outcome)


class Ensemble:
    """Walkers that depend on no other ensemble: not for a start, a proposal or a tuning.

    ``walkers`` holds their positions, and ``values`` their log-probabilities.
    """

    def __init__(
        self,
        log_probability: LogProbability,
        draw_start: DrawStart,
        walkers: int,
        seed: np.random.SeedSequence,
    ) -> None:
        own, for_emcee = seed.spawn(2)
        self._rng = np.random.default_rng(own)
        self._random = np.random.RandomState(np.random.MT19937(for_emcee))
        self.walkers, self.values = _start(log_probability, draw_start, walkers, self._rng)
        self._halves = halves(walkers)
        self._history: list[Array] = []
        self._mode_jumps: list[StudentMixture] = []
        self._set_moves([], 0.0)

    @property
    def steps(self) -> int:
        return len(self._history)

    @property
    def median_log_probability(self) -> float:
        return float(np.median(self.values))

    def propose(self, side: int) -> tuple[Array, Array]:
        """New positions for the half 0 or 1, and the log-ratios of the proposal's densities."""
        moving, others = self.walkers[self._halves[side]], self.walkers[self._halves[1 - side]]
        move = self._moves[bisect.bisect(self._thresholds, self._rng.random())]
        self._is_independence_move = move is self._mixtures
        if isinstance(move, emcee.moves.DEMove):
            return move.get_proposal(moving, [others], self._random)
        mixture = move[side] if isinstance(move, list) else move
        return mixture.propose(moving, self._rng)

    def update(self, side: int, walkers: Array, values: Array, accepted: NDArray[np.bool_]) -> None:
        """Take what became of the last proposal. The second half's completes a step."""
        self.walkers[self._halves[side]], self.values[self._halves[side]] = walkers, values
        if self._is_independence_move:
            self._tried += len(accepted)
            self._taken += int(np.count_nonzero(accepted))
        if side == 1:
            self._history.append(self.walkers.copy())

    def positions(self, steps: Iterable[int]) -> Array:
        """Where the walkers were, over (step, walker, dimension)."""
        return np.array([self._history[step] for step in steps])

    def reset_outliers(self) -> bool:
        """Move walkers that lie far below the rest onto others. Only valid during warm-up."""
        outliers = self.values < self.median_log_probability - OUTLIER_GAP - self.walkers.shape[1]
        hosts = self._rng.choice(np.flatnonzero(~outliers), outliers.sum(), replace=False)
        self.walkers[outliers], self.values[outliers] = self.walkers[hosts], self.values[hosts]
        self._tried = self._taken = 0
        return bool(outliers.any())

    def add_mode_jump(self, isolated: NDArray[np.bool_], first: int) -> None:
        """Add a lasting move between the rest and where the flagged walkers have been.

        It lets each mode find its true weight, from the next tuning on. The steps so far must be
        dropped, since the move was fitted to them.
        """
        past = np.array(self._history[first:])
        groups = [past[:, walker] for walker in np.flatnonzero(isolated)]
        if groups and not isolated.all():
            groups.append(past[:, ~isolated].reshape(-1, past.shape[2]))
            self._mode_jumps.append(StudentMixture.covering(groups))

    def tune(self, first: int) -> None:
        """Fit the independence move to the steps from ``first`` on."""
        walkers, dimensions = self.walkers.shape
        # A covariance has about dimensions² entries, so the points needed grow with that.
        seen = walkers // 2 * (self.steps - first)
        stride = 1 + seen // max(1500, 50 * dimensions**2)
        past = np.array(self._history[first::stride])
        components = min(1 + seen // (20 * dimensions**2 + 300), MAX_COMPONENTS)
        acceptance = self._taken / max(self._tried, 1)
        poor = self._mixtures and acceptance < EVOLUTION_EFFICIENCY / dimensions
        share = POOR_INDEPENDENCE_SHARE if poor else INDEPENDENCE_SHARE
        try:
            self._set_moves(cross_fitted(past, components, self._rng), share)
        except np.linalg.LinAlgError:
            self._set_moves([], 0.0)

    def _set_moves(self, mixtures: list[StudentMixture], share: float) -> None:
        """Go on with this share of independence moves, and differential evolution for the rest."""
        self._mixtures, self._tried, self._taken = mixtures, 0, 0
        usual = OPTIMAL_SCALE / np.sqrt(2 * self.walkers.shape[1])
        # A whole difference hops between modes, and a short one gets into narrow places.
        evolution = [emcee.moves.DEMove(sigma=0.1, gamma0=gamma) for gamma in (usual, 1, usual / 4)]
        for move in evolution:
            move.setup(self.walkers)
        self._moves = [*evolution, mixtures, *self._mode_jumps]
        weights = [*(1 - share) * np.array([0.7, 0.1, 0.2]), share]
        totals = np.cumsum(weights + [MODE_JUMP_WEIGHT] * len(self._mode_jumps))
        self._thresholds = (totals / totals[-1]).tolist()


def _evaluate(log_probability: LogProbability, positions: Array) -> Array:
    values = np.array(log_probability(positions), dtype=float)
    if not (valid := values < np.inf).all():
        raise InputError(f"the log-probability is {values[~valid][0]} at {positions[~valid][0]}")
    return values


def _start(
    log_probability: LogProbability, draw_start: DrawStart, walkers: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw until every walker is possible, since one that starts at -inf may stay there."""
    positions = np.array(draw_start(rng, walkers), dtype=float)
    values = _evaluate(log_probability, positions)
    for _ in range(START_ATTEMPTS):
        impossible = np.isinf(values)
        if not impossible.any():
            return positions, values
        positions[impossible] = draw_start(rng, int(impossible.sum()))
        values[impossible] = _evaluate(log_probability, positions[impossible])
    raise InputError(
        f"the sampler cannot start: after {START_ATTEMPTS} tries each, "
        f"{np.isinf(values).sum()} of {walkers} walkers have found no point at which the data "
        "are possible; check the priors"
    )
