"""Ensemble Markov chain Monte Carlo, run until independent ensembles agree.

The walkers of an ensemble depend on each other, so a chain is a whole ensemble. Its draws are laid
out so that the usual diagnostics apply, ArviZ's included. The early half of the run comes first and
then the late half, and split R-hat compares the two. Within each half one walker follows another,
so that neighbouring draws show a walker's autocorrelation.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from redblue import _checks
from redblue._errors import Message, Option
from redblue._progress import progress_bar
from redblue._types import Array
from redblue._warnings import warn
from redblue.inference.mcmc._diagnostics import normal_scores, summarize
from redblue.inference.mcmc._ensemble import DrawStart, Ensemble, LogProbability, step

R_HAT_LIMIT = 1.01  # as Vehtari et al. recommend; see `_diagnostics`
INTERRUPTED = "interrupted"  # how the message of such a run begins
UNCONVERGED = "not converged in"  # and that of a run that reached its most steps
MIN_DRAWS_A_WALKER = 16
MIN_STEPS = 2 * MIN_DRAWS_A_WALKER  # since up to half of the steps are warm-up

# The rest are heuristics.
WARM_UP_STAGE = 20  # steps between two tunings
GROWTH = 1.3  # of the run between two checks
MIN_EFFECTIVE_A_WALKER = 5  # in a shorter run, walkers that barely move pass for independent draws
ISOLATED_SCORE = 2.0  # a walker whose mean normal score is this far out has stayed in a tail
TRAPPED_SHARE = 0.03  # if fewer of the walkers are isolated, they get a move between the modes
MAX_MODE_JUMPS = 3  # how often such a move may be added


@dataclass(frozen=True)
class Sample:
    """Thinned draws over (chain, draw, parameter), and how the run ended."""

    draws: Array
    converged: bool
    message: str
    steps: int
    walkers: int


def sample_ensembles(
    log_probability: LogProbability,
    draw_start: DrawStart,
    names: Sequence[str],
    *,
    seed: int,
    effective_size: int = 2000,
    max_steps: int = 10_000,
    ensembles: int = 4,
    walkers: int | None = None,
    transform: Callable[[Array], Array] | None = None,
    description: str = "sampling",
) -> Sample:
    """Sample until R-hat and both effective sizes pass, ``max_steps``, or Ctrl-C.

    The last two give what there is, with a `ConvergenceWarning`.

    Parameters
    ----------
    log_probability : callable
        From positions over (walker, parameter) to one value a walker, which may be -inf. It is
        given walkers of several ensembles at a time.
    draw_start : callable
        ``draw_start(rng, count)`` gives that many scattered positions. Impossible ones are redrawn.
    names : sequence of str
        The parameters, for messages.
    seed : int
        From `_checks.seed`.
    effective_size : int
        What the bulk and the tail of every parameter must reach. About twice as many draws are
        kept, and at least 16 a walker.
    max_steps : int
        The most steps of each walker, warm-up included.
    ensembles, walkers : int
        The number of chains, and the walkers of each: by default four a parameter, and at least 16.
    transform : callable, optional
        From positions over (..., parameter) to the parameters to check and return.
    """
    effective_size = _checks.integer("effective_size", effective_size, 1)
    max_steps = _checks.integer("max_steps", max_steps, MIN_STEPS)
    ensembles = _checks.integer("ensembles", ensembles, 4, 1024)
    walkers = max(16, 4 * len(names)) if walkers is None else walkers
    walkers = _checks.integer("walkers", walkers, max(4, 2 * len(names)))
    *streams, shared = np.random.SeedSequence(seed).spawn(ensembles + 1)
    chains = [Ensemble(log_probability, draw_start, walkers, stream) for stream in streams]
    random = np.random.RandomState(np.random.MT19937(shared))
    run = _Run(
        chains, partial(step, chains, log_probability, random), names, transform, effective_size
    )
    with progress_bar(None, description, " steps") as bar:
        try:
            run.warm_up(max_steps // 2, bar)
            sample = run.converge(max_steps, bar)
        except KeyboardInterrupt:
            if run.steps < MIN_STEPS // 2:
                raise
            sample = run.assess(interrupted=True)
    if not sample.converged:
        warn(sample.message)
    return sample


def draws_kept(effective_size: int, ensembles: int, walkers: int) -> int:
    """The most draws, over all chains, that `sample_ensembles` returns."""
    each = max(MIN_DRAWS_A_WALKER, 2 * math.ceil(effective_size / (ensembles * walkers)))
    return each * ensembles * walkers


def warn_if_unconverged(posterior: Any) -> None:
    """Warn that a result inherits the faults of the posterior from which it is made."""
    if not posterior.converged:
        warn(f"the result rests on a posterior that has not converged ({posterior.message})")


class _Run:
    """The ensembles in step with each other."""

    def __init__(
        self,
        ensembles: list[Ensemble],
        step: Callable[[], None],
        names: Sequence[str],
        transform: Callable[[Array], Array] | None,
        effective_size: int,
    ) -> None:
        self.ensembles, self.step, self.names, self.transform = ensembles, step, names, transform
        self.walkers = walkers = len(ensembles[0].walkers)
        self.target = max(effective_size, MIN_EFFECTIVE_A_WALKER * len(ensembles) * walkers)
        self.draws_a_walker = (
            draws_kept(effective_size, len(ensembles), walkers) // len(ensembles) // walkers
        )
        self.warm_up_steps = 0

    @property
    def steps(self) -> int:
        return self.ensembles[-1].steps  # the last to move, should a step be interrupted

    @property
    def first_kept(self) -> int:
        """The end of the warm-up or of the run's first third, whichever is later."""
        return min(max(self.warm_up_steps, self.steps // 3), self.steps - MIN_STEPS // 2)

    def advance(self, until: int, bar: Any) -> None:
        while self.steps < until:
            self.step()
            bar.update()

    def warm_up(self, limit: int, bar: Any) -> None:
        """Tune the moves and reset outliers, until no ensemble's log-probability still rises."""
        # A settled ensemble's median log-probability moves by less than this between stages.
        noise = 1 + 3 * math.sqrt(len(self.names) / self.walkers)
        settled = 0
        while settled < 2 and self.steps < limit:
            before = np.array([ensemble.median_log_probability for ensemble in self.ensembles])
            self.advance(min(self.steps + WARM_UP_STAGE, limit), bar)
            self.warm_up_steps = self.steps
            climbed = (
                np.array([ensemble.median_log_probability for ensemble in self.ensembles]) - before
            )
            reset = [ensemble.reset_outliers() for ensemble in self.ensembles]
            settled = 0 if any(reset) or climbed.max() > noise else settled + 1
            for ensemble in self.ensembles:
                ensemble.tune(self.steps - WARM_UP_STAGE * (1 + settled) // 2)

    def converge(self, limit: int, bar: Any) -> Sample:
        """Lengthen the run until its diagnostics pass, or it has ``limit`` steps."""
        until, mode_jumps = self.steps + 4 * self.draws_a_walker, 0
        while True:
            self.advance(min(until, limit), bar)
            sample = self.assess()
            if sample.converged or self.steps >= limit:
                return sample
            first, until = self.first_kept, math.ceil(GROWTH * self.steps)
            isolated = _isolated_walkers(
                np.array([self.thin(ensemble) for ensemble in self.ensembles])
            )
            # Many isolated walkers only mean a young run. A few are trapped in a minor mode.
            if (
                0 < isolated.mean() < TRAPPED_SHARE
                and mode_jumps < MAX_MODE_JUMPS
                and 2 * self.steps < limit
            ):
                for ensemble, flags in zip(self.ensembles, isolated, strict=True):
                    ensemble.add_mode_jump(flags, first)
                mode_jumps += 1
                self.warm_up_steps = self.steps + 2 * WARM_UP_STAGE
                until = max(until, self.warm_up_steps + 4 * self.draws_a_walker)
            for ensemble in self.ensembles:
                ensemble.tune(first)

    def assess(self, interrupted: bool = False) -> Sample:
        """Thin the run so far, and judge the very draws that would be returned."""
        kept = np.array([self.thin(ensemble) for ensemble in self.ensembles])
        draws = kept.reshape(len(self.ensembles), -1, len(self.names))
        if self.transform is not None:
            draws = self.transform(draws)
        table = summarize(dict(zip(self.names, np.moveaxis(draws, -1, 0), strict=True)))
        r_hat = table["r_hat"].fillna(np.inf)
        size = table[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
        stuck = np.count_nonzero(np.ptp(kept, axis=(1, 3)).max(axis=-1) == 0)

        faults = []
        if r_hat.max() >= R_HAT_LIMIT:
            faults.append(f"{r_hat.idxmax()} has R-hat {r_hat.max():.3f}, not under {R_HAT_LIMIT}")
        if size.min() <= self.target:
            faults.append(
                f"{size.idxmin()} has effective size {size.min():,.0f}, not over {self.target:,}"
            )
        if stuck:
            faults.append(f"{stuck} of the walkers never moved")
        elif isolated := _isolated_walkers(kept).sum():
            faults.append(f"{isolated} of the walkers stayed apart from the rest")
        if interrupted:
            message = "; ".join([f"{INTERRUPTED} after {self.steps:,} steps", *faults])
        elif faults:
            message = Message(
                f"{UNCONVERGED} {self.steps:,} steps: {'; '.join(faults)}. Raise ",
                Option("max_steps"),
            )
        else:
            message = (
                f"converged in {self.steps:,} steps: R-hat at most {r_hat.max():.3f}, "
                f"effective size at least {math.floor(size.min()):,}"
            )
        return Sample(draws, not (faults or interrupted), message, self.steps, self.walkers)

    def thin(self, ensemble: Ensemble) -> Array:
        """Evenly spaced positions over (half of the run, walker, draw, parameter)."""
        length = self.steps - self.first_kept
        count = min(self.draws_a_walker, length // 2 * 2)
        chosen = self.first_kept + np.arange(1, count + 1) * length // count - 1
        return ensemble.positions(chosen).reshape(2, count // 2, self.walkers, -1).swapaxes(1, 2)


def _isolated_walkers(kept: Array) -> NDArray[np.bool_]:
    """Flags over (ensemble, walker). One in a minor mode can pass R-hat, yet spoil a variance."""
    means = [normal_scores(values).mean(axis=(1, 3)) for values in np.moveaxis(kept, -1, 0)]
    return np.asarray(np.abs(means).max(axis=0) > ISOLATED_SCORE)
