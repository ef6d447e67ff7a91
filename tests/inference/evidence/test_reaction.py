import json

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, stats

import redblue as rb
from benchmarks.evidence_honesty import rates
from redblue.inference.evidence._autoregression import fit_autoregression
from tests.inference.evidence import dense
from tests.inference.evidence.campaigns import campaign, election_day, whole

POLLS, ACTIVITY = campaign(2, days=60, polls=30, pollsters=3, slope=1.5)
POLLS["end"] = POLLS["date"] + pd.Timedelta(days=2)
pytestmark = pytest.mark.filterwarnings("ignore::redblue.DataWarning")


def fit(polls=POLLS, activity=ACTIVITY, **options):
    options = whole(ACTIVITY) | {"election_day": election_day(60)} | options
    return rb.estimate_reaction(polls, activity, **options)


@pytest.fixture(scope="module")
def reaction():
    return fit()


def test_the_regression_matches_dense_restricted_likelihood():
    rng = np.random.default_rng(0)
    day = np.sort(rng.choice(120, 80, replace=False))
    lags = np.abs(np.subtract.outer(day, day))
    design = np.column_stack([np.ones(80), day / 120, np.sin(day / 9)])
    response = rng.multivariate_normal(design @ [1, 2, 3], 0.8**lags)
    contrasts = linalg.null_space(design.T)

    def deviance(guess):
        covariance = np.exp(guess[1]) * contrasts.T @ guess[0] ** lags @ contrasts
        return -stats.multivariate_normal.logpdf(response @ contrasts, cov=covariance)

    correlation, log_variance = optimize.minimize(deviance, [0.5, 0], bounds=[(0, 0.99), (-3, 3)]).x
    weighted = design.T @ np.linalg.inv(np.exp(log_variance) * correlation**lags)
    covariance = np.linalg.inv(weighted @ design)
    found = fit_autoregression(day, design, response)
    assert found.correlation == pytest.approx(correlation, abs=1e-3)
    np.testing.assert_allclose(found.coefficients, covariance @ weighted @ response, rtol=1e-3)
    assert found.last_error == pytest.approx(np.sqrt(covariance[-1, -1]), rel=1e-3)


@pytest.mark.parametrize("day", [15, 35, 59])
def test_the_known_race_is_the_dense_models_from_the_polls_that_had_ended(reaction, day):
    twin = dense.Dense(POLLS[POLLS["end"] < ACTIVITY.index[day]], ACTIVITY.index[0])
    scales, log_prior = dense.grid(*[np.arange(-3, 3)] * 3)
    weights = twin.effects(np.zeros((60, 1)), scales, log_prior)[-1][:, 0]
    means, sds = twin.moments(np.zeros(60), scales, weights)
    assert reaction.daily["state"][day] == pytest.approx(means[day], abs=sds[day] / 5)


def test_no_later_poll_leaks_in(reaction):
    later = POLLS["end"] >= ACTIVITY.index[30]
    changed = POLLS.assign(share=POLLS["share"] + 0.05 * later)
    state, before = fit(changed).daily["state"], reaction.daily["state"]
    np.testing.assert_array_equal(state[:31], before[:31])
    assert state[-1] > before[-1] + 0.1


def test_a_planted_reaction_is_found():
    polls, activity = rb.datasets.synthetic(planted=True)
    reaction = rb.estimate_reaction(polls, activity, election_day="2030-11-05")
    assert reaction.interval()[0] > 0
    assert reaction.interval(1 - reaction.p_value)[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("runs", "size", "most"),
    [
        (12, {"days": 60, "polls": 16, "pollsters": 2}, 0.34),
        pytest.param(500, {}, 0.15, marks=pytest.mark.slow),
    ],
)
def test_it_rarely_fires_with_nothing_planted(runs, size, most):
    assert rates(runs, **size)["reaction"] <= most


def test_the_default_is_the_limit_of_a_weak_red(reaction):
    sigma = reaction._data.attrs["sigma_state"] * np.sqrt(61)
    weak = rb.Game("1e-4*erf(x/0.05/sqrt(2))", 0, sigma=sigma, domain=(-1, 1))
    found = fit(game=weak)
    np.testing.assert_allclose(found.daily["control"], reaction.daily["control"], atol=0.02)
    assert found.slope == pytest.approx(reaction.slope, abs=reaction.error / 20)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"activity": 0 * ACTIVITY + 5}, "activity does not vary"),
        ({"activity": 0 * ACTIVITY + ACTIVITY.index.day_of_week}, "activity does not vary"),
        ({"game": rb.Game("x", 0, domain=(-9, 9))}, "control hardly depends"),
        ({"game": rb.Game(0, "x")}, "control hardly depends"),
    ],
)
def test_without_variation_it_is_not_identified(options, cause):
    with pytest.warns(rb.DataWarning, match=f"not identified: .*{cause}"):
        found = fit(**options)
    assert (found.p_value, found.interval()) == (1, (-np.inf, np.inf))


def test_a_lopsided_race_gets_a_notice(reaction):
    assert reaction.notices == []
    with pytest.warns(rb.DataWarning, match=r"never closer than 7\d to 2\d"):
        fit(POLLS.assign(share=POLLS["share"] + 0.25))


def test_a_race_that_one_early_poll_made_close_gets_a_notice():
    polls = POLLS.assign(share=np.where(POLLS["date"] == POLLS["date"].min(), 0.5, 0.65))
    with pytest.warns(rb.DataWarning, match=r"comes from \d days?, so one burst"):
        assert fit(polls).summary()["closest_share"] == pytest.approx(50)


def test_an_operation_without_data_at_weekends():
    with pytest.warns(rb.DataWarning, match="16 of the 60 days"):
        found = fit(activity=ACTIVITY[ACTIVITY.index.day_of_week < 5])
    assert 0 < found.error < np.inf


def test_it_is_saved_whole(reaction, tmp_path):
    reaction.save(tmp_path / "reaction.nc")
    loaded = rb.load(tmp_path / "reaction.nc")
    assert json.dumps(loaded.summary()) == json.dumps(reaction.summary())
    # Old pandas tells equal dates apart by their unit.
    np.testing.assert_array_equal(loaded.daily.day, reaction.daily.day)
    assert loaded.daily.drop_vars("day").equals(reaction.daily.drop_vars("day"))


@pytest.mark.filterwarnings("ignore::redblue.ConvergenceWarning")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"election_day": "2029-01-01"}, "must come after the window's start"),
        ({"election_day": "2030-02-10"}, "must not come before the window's end"),
        ({"polls": POLLS.assign(end="2030-02-20")}, "too few days: 9 have"),
        ({"game": "step(x)"}, "game must be a Game"),
        ({"game": rb.Game("x", 0, domain=(2, 3))}, "leaves the game's domain"),
        ({"game": rb.Game("step(x)", "-step(x)", lambda_red=3, lambda_blue=3)}, "no control"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(**options)
