import numpy as np
import pytest
import xarray as xr
from scipy import stats

import redblue as rb
from redblue.model import _electorate


def test_the_papers_electorates():
    settling, stirring = rb.Electorate.beta(voters=50), rb.Electorate.beta(1.5, 0.1, voters=50)
    shapes = np.linspace(0.1, 1.5, 365)
    np.testing.assert_allclose(settling.variances, stats.beta.var(shapes, shapes) / 50)
    np.testing.assert_allclose(stirring.variances, settling.variances[::-1])
    assert settling.sigma(horizon=365) ** 2 == pytest.approx(settling.variances.mean())


@pytest.mark.parametrize(
    "make",
    [
        lambda **size: rb.Electorate.beta(**size),
        lambda **size: rb.Electorate(stats.expon(3), **size),
        lambda **size: rb.Electorate(lambda part: stats.poisson(1 + 5 * part), **size),
    ],
    ids=["beta", "skewed", "changing"],
)
def test_walks_are_centred_and_spread_by_sigma(make):
    electorate = make(voters=20, days=10)
    walk = electorate.walk(3000, x0=0.5, seed=1)
    scores = (walk.state[:, -1] - 0.5) / electorate.sigma()
    assert abs(scores.mean()) < 4 / np.sqrt(3000)
    assert scores.std() == pytest.approx(1, abs=4 / np.sqrt(6000))
    np.testing.assert_allclose(walk.state.std("path"), walk.std_state, rtol=0.06)


def test_exponential_shifts_add_up_to_a_gamma():
    final = rb.Electorate(stats.expon(), voters=3, days=2).walk(20_000, seed=1).state[:, -1]
    assert stats.kstest(3 * final + 6, stats.gamma(6).cdf).pvalue > 1e-3


@pytest.mark.skipif(not hasattr(stats, "Uniform"), reason="needs SciPy's newer distributions")
def test_more_voters_than_a_batch(monkeypatch):
    monkeypatch.setattr(_electorate, "_BATCH", 64)
    electorate = rb.Electorate(stats.Uniform(a=0, b=1), voters=150, days=1)
    final = electorate.walk(500, seed=2).state[:, -1]
    assert stats.kstest(final * np.sqrt(12 * 150), "norm").pvalue > 1e-3


def test_a_walk_saves_and_repeats(tmp_path):
    electorate = rb.Electorate.beta(voters=5, days=4)
    electorate.walk(2).save(tmp_path / "walk.nc")
    loaded = rb.load(tmp_path / "walk.nc")
    xr.testing.assert_identical(loaded, electorate.walk(2, seed=loaded.seed))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: rb.Electorate(stats.cauchy()), ValueError, "variance of shifts must be finite"),
        (lambda: rb.Electorate([0.1, 0.2]), TypeError, "shifts must be a distribution"),
        (lambda: rb.Electorate(lambda part: part), TypeError, "shifts must be a distribution"),
        (lambda: rb.Electorate.beta(0), ValueError, "first must be positive"),
        (lambda: rb.Electorate.beta(voters=0), ValueError, "voters must be"),
        (lambda: rb.Electorate.beta(voters=10**10).walk(), ValueError, "use simulate"),
    ],
)
def test_bad_arguments(call, error, words):
    with pytest.raises(error, match=words):
        call()
