import numpy as np
import pytest
from scipy import stats

from redblue import ConvergenceWarning
from redblue.inference.mcmc._diagnostics import ess_bulk
from redblue.inference.mcmc._sampler import sample_ensembles


def normal(x):
    return -0.5 * (x * x).sum(axis=1)


def sample(target, dimensions=2, spread=3.0, **options):
    def start(rng, count):
        return spread * rng.standard_normal((count, dimensions))

    names = [f"x{i}" for i in range(dimensions)]
    return sample_ensembles(target, start, names, **{"seed": 0, "effective_size": 400} | options)


def test_a_narrow_correlated_normal_far_from_the_start():
    target = stats.multivariate_normal([30, -5], 1e-4 * np.array([[1, 0.99], [0.99, 1]]))
    result = sample(target.logpdf)
    draws = result.draws.reshape(-1, 2)
    assert result.converged
    np.testing.assert_allclose(draws.mean(axis=0), target.mean, atol=0.002)
    np.testing.assert_allclose(np.cov(draws.T), target.cov, rtol=0.2)


def test_twenty_dimensions_keep_their_variance_and_an_honest_effective_size():
    draws = sample(normal, 20, spread=1.5).draws
    assert draws.var() == pytest.approx(1, abs=0.025)
    z = [one.mean() * ess_bulk(one) ** 0.5 for one in np.moveaxis(draws, -1, 0)]
    assert stats.chi2.sf(np.sum(np.square(z)), 20) > 0.001


@pytest.mark.slow
def test_effective_size_predicts_the_scatter_between_runs():
    runs = [sample(normal, 5, seed=seed).draws for seed in range(60)]
    z = [one.mean() * ess_bulk(one) ** 0.5 for run in runs for one in np.moveaxis(run, -1, 0)]
    assert np.mean(np.square(z)) == pytest.approx(1, abs=0.25)


def test_impossible_points_are_never_drawn():
    result = sample(lambda x: np.where((x > 0).all(axis=1), -x.sum(axis=1), -np.inf))
    assert result.converged
    assert result.draws.min() > 0
    assert result.draws.mean() == pytest.approx(1, abs=0.15)


def test_the_seed_alone_decides_and_ensembles_differ():
    first, again, other = (sample(normal, seed=seed).draws for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.isin(first, other).any()
    assert not np.isin(first[0], first[1:]).any()


def test_ensembles_in_different_modes_are_not_converged():
    sides = iter([-50, 50, 50, 50])

    def start(rng, count):
        return next(sides) + rng.standard_normal((count, 1))

    with pytest.warns(ConvergenceWarning, match="not converged in 100 steps: x has R-hat"):
        result = sample_ensembles(
            lambda x: normal(abs(x) - 50), start, ["x"], seed=0, max_steps=100
        )
    assert not result.converged


def test_walkers_that_stand_still_do_not_pass_for_independent_draws():
    calls = iter(range(10**6))
    with pytest.warns(ConvergenceWarning, match="effective size.*64 of the walkers never moved"):
        sample(
            lambda x: np.full(len(x), 0 if next(calls) < 4 else -np.inf),
            max_steps=100,
            effective_size=10,
        )


def test_one_walker_in_a_minor_mode_is_reported_or_freed():
    def start(rng, count):
        return rng.standard_normal((count, 1)) + 1000 * (np.arange(count) == 0)[:, None] * next(far)

    def target(x):
        return np.logaddexp(normal(x), normal(x - 1000) - 8)

    far = iter(2 * [1, 0, 0, 0])
    with pytest.warns(ConvergenceWarning, match="1 of the walkers stayed apart"):
        sample_ensembles(target, start, ["x"], seed=0, walkers=64, max_steps=64)
    freed = sample_ensembles(target, start, ["x"], seed=0, walkers=64, effective_size=400)
    assert freed.converged
    assert (freed.draws[0] > 500).mean() < 0.005


def interrupted_at(call):
    calls = iter(range(10**6))

    def target(x):
        if next(calls) == call:
            raise KeyboardInterrupt
        return normal(x)

    return target


@pytest.mark.parametrize("call", [40, 101])
def test_an_interrupt_keeps_the_draws(call):
    with pytest.warns(ConvergenceWarning, match="interrupted after"):
        result = sample(interrupted_at(call))
    assert not result.converged
    assert result.draws.shape[1] >= 256


def test_an_interrupt_with_nothing_to_keep_is_raised():
    with pytest.raises(KeyboardInterrupt):
        sample(interrupted_at(10))


@pytest.mark.parametrize(("value", "message"), [(-np.inf, "cannot start"), (np.nan, "is nan at")])
def test_a_hopeless_target_is_refused(value, message):
    with pytest.raises(ValueError, match=message):
        sample(lambda x: np.full(len(x), value))
