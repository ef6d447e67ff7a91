import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import redblue as rb
from benchmarks.evidence_honesty import rates
from tests.inference.evidence import dense
from tests.inference.evidence.campaigns import campaign, whole

WINDOW_2016 = {"start": "2016-07-28", "end": "2016-11-06"}
POLLS, ACTIVITY = campaign(1, days=50, polls=40, pollsters=5, effect=-0.15)
pytestmark = pytest.mark.filterwarnings("ignore::redblue.DataWarning")


def fit(polls=POLLS, activity=ACTIVITY, **options):
    return rb.estimate_effect(polls, activity, **(whole(ACTIVITY) | options))


def data_2016(external):
    polls = rb.read_polls(external / "data/economist_all_polls_2016.csv", "trump", "clinton")
    activity = rb.read_activity(external / "data/ira_daily_tweets.csv", "total", blank="zero")
    return polls.dropna(subset="sample_size"), activity


@pytest.fixture(scope="module")
def effect():
    return fit()


def test_everything_matches_one_dense_normal(effect):
    twin = dense.Dense(POLLS, ACTIVITY.index[0])
    scales, log_prior = dense.grid(*[np.arange(-4, 3, 0.5)] * 3)
    exposures = dense.exposure(dense.rolled(ACTIVITY.to_numpy()), 7)
    mean, sd, log_bayes_factor, weights = twin.effects(exposures, scales, log_prior)
    assert (effect.mean, effect.sd) == pytest.approx((mean[0], sd[0]), abs=sd[0] / 500)
    assert effect.log_bayes_factor == pytest.approx(log_bayes_factor[0], abs=3e-3)
    np.testing.assert_allclose(effect.placebos, (mean / sd)[1:], atol=0.01)
    assert effect.placebo_p == np.mean(np.abs(mean / sd) >= abs(mean / sd)[0])
    assert effect.notices == []

    means, sds = twin.moments(exposures[:, 0], scales, weights[:, 0])
    race, houses = effect.race, effect.house_effects
    found = np.concatenate([race["state_without"], race["state"], houses["mean"]])
    np.testing.assert_allclose((found - means) / sds, 0, atol=0.01)
    found = np.concatenate([race["state_without_sd"], race["state_sd"], houses["sd"]])
    np.testing.assert_allclose(found, sds, rtol=0.01)


def test_other_priors_and_half_lives_match_it_too():
    priors = {"effect": stats.norm(-0.1, 0.5), "sigma_house": stats.uniform(0.01, 0.1)}
    effect = fit(half_life=2.5, priors=priors)
    scales, log_prior = dense.grid(*[np.arange(-4, 3.1, 0.6)] * 3)
    scales[:, 2] = priors["sigma_house"].ppf(stats.norm.cdf(np.log(scales[:, 2] / 0.03)))
    table = effect.half_lives
    exposures = np.column_stack([dense.exposure(ACTIVITY.to_numpy(), h) for h in table.index])
    twin = dense.Dense(POLLS, ACTIVITY.index[0]).effects(exposures, scales, log_prior, (-0.1, 0.5))
    np.testing.assert_allclose(table[["mean", "sd", "log_bayes_factor"]].T, twin[:3], atol=2e-3)
    assert effect.mean == table.loc[2.5, "mean"]


def test_the_reference_answers_for_2016(external):
    reference = json.loads((external / "reference/effect.json").read_text())
    effect = rb.estimate_effect(*data_2016(external), **WINDOW_2016)
    for half_life, row in reference["half_life"].items():
        found, margin = effect.half_lives.loc[float(half_life)], row["effect_sd"] / 20
        assert found["mean"] == pytest.approx(row["effect_mean"], abs=margin)
        assert found["sd"] == pytest.approx(row["effect_sd"], abs=margin)
        assert found["log_bayes_factor"] == pytest.approx(row["log_bayes_factor"], abs=0.1)
    assert effect.placebo_p == pytest.approx(reference["placebo_at_7"]["p_value"], abs=0.03)


def test_a_planted_effect_is_found_and_is_lost_by_shuffling():
    polls, activity = rb.datasets.synthetic(planted=True)
    effect = rb.estimate_effect(polls, activity)
    low, high = effect.interval_points()
    assert low < -3.7 < high < 0
    assert effect.placebo_p < 0.01 < 5 < effect.log_bayes_factor
    shuffled = activity.set_axis(np.random.default_rng(0).permutation(activity.index))
    lost = rb.estimate_effect(polls, shuffled)
    assert lost.interval()[0] < 0 < lost.interval()[1]
    assert lost.placebo_p > 0.1


@pytest.mark.parametrize(
    ("runs", "size", "covers", "fires"),
    [
        (40, {"days": 90, "polls": 90, "pollsters": 4}, (0.78, 0.99), 0.25),
        pytest.param(300, {}, (0.85, 0.95), 0.15, marks=pytest.mark.slow),
    ],
)
def test_intervals_cover_and_placebos_rarely_fire(runs, size, covers, fires):
    found = rates(runs, reaction=False, **size)
    assert covers[0] <= found["covers"] <= covers[1]
    assert found["placebo"] <= fires


@settings(max_examples=5)
@given(st.integers(0, 1000), st.floats(1e-200, 1e200))
def test_swapping_the_candidates_flips_it_and_order_and_units_do_not_matter(effect, seed, unit):
    swapped = POLLS.assign(share=1 - POLLS["share"]).sample(frac=1, random_state=seed)
    other = fit(swapped, ACTIVITY[::-1] * unit)
    assert other.interval_points()[::-1] == pytest.approx(np.negative(effect.interval_points()))
    assert other.placebo_p == effect.placebo_p


def test_an_interval_is_the_mixtures(effect):
    weight, mean, sd = effect._components(effect._chosen)
    levels = [weight @ stats.norm.cdf(end, mean, sd) for end in effect.interval(0.8)]
    assert levels == pytest.approx([0.1, 0.9])


@pytest.mark.parametrize("level", [0, 40, 40 + np.arange(50) % 2 / 100])
@pytest.mark.parametrize("prior_sd", [0.2, 10])
def test_steady_activity_gives_no_bound(level, prior_sd):
    with pytest.warns(rb.DataWarning, match="not identified"):
        effect = fit(activity=0 * ACTIVITY + level, priors={"effect": stats.norm(0, prior_sd)})
    assert effect.interval() == effect.interval_points() == (-np.inf, np.inf)
    assert effect.detectable == np.inf
    assert "not identified" in repr(effect)
    assert np.isinf(effect.half_lives["high_points"]).all()


def test_gaps_in_the_activity_are_bridged():
    gappy = ACTIVITY.drop(ACTIVITY.index[20:23])
    with pytest.warns(rb.DataWarning, match="3 of the 50 days"):
        found = fit(activity=gappy)
    assert found.mean == pytest.approx(fit(activity=gappy.asfreq("D").interpolate()).mean)


@pytest.mark.parametrize(
    ("polls", "same", "notice"),
    [
        (POLLS.drop(columns="sample_size"), {"sample_size": 1000}, "1,000 respondents"),
        (POLLS.assign(sample_size=[None, 700] * 20), {"sample_size": 700}, "20 of the 40"),
        (POLLS.drop(columns="pollster"), {"pollster": "Only"}, "No pollster is named"),
        (POLLS.assign(pollster=["Only", " only"] * 20), {"pollster": "Only"}, "one pollster"),
        (POLLS.set_index("date")["share"], {"pollster": "Only", "sample_size": 1000}, "No "),
    ],
)
def test_missing_details_are_assumed_with_a_notice(polls, same, notice):
    with pytest.warns(rb.DataWarning, match=notice):
        found = fit(polls)
    assert found.mean == fit(POLLS.assign(**same)).mean


def test_it_is_saved_whole(effect, tmp_path):
    rb.save(effect, tmp_path / "effect.nc")
    loaded = rb.load(tmp_path / "effect.nc")
    assert json.dumps(loaded.summary()) == json.dumps(effect.summary())
    # Old pandas tells equal dates apart by their unit.
    np.testing.assert_array_equal(loaded.race.day, effect.race.day)
    assert loaded.race.drop_vars("day").equals(effect.race.drop_vars("day"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"polls": POLLS[::8]}, "too few polls"),
        ({"end": "2030-01-20"}, "too few days"),
        ({"activity": ACTIVITY[::5]}, "10 have activity data"),
        ({"half_life": 0}, "half_life must be positive"),
        ({"polls": POLLS.assign(sample_size=-5)}, "sample size of -5"),
        ({"polls": POLLS.assign(sample_size="many")}, "sample size of 'many'"),
        ({"polls": pd.concat([POLLS] * 30).assign(pollster=range(1200))}, "1,200 pollsters"),
        ({"priors": {"effect": stats.halfnorm()}}, "must be normal"),
        ({"priors": {"sigma_pol": stats.halfnorm()}}, "Did you mean 'sigma_poll'"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        fit(**options)


def test_a_level_is_a_fraction(effect):
    with pytest.raises(ValueError, match="level must be above 0 and below 1"):
        effect.interval(90)


def test_a_window_far_wider_than_the_data_gets_a_notice():
    polls, activity = campaign(0, days=40, polls=20, pollsters=2)
    with pytest.warns(rb.DataWarning, match="too small.*from 2030-01-01 to 2030-02-09"):
        rb.estimate_effect(polls, activity, start="2029-11-01", end="2030-02-09")
    near = rb.estimate_effect(polls, activity, start="2029-12-20", end="2030-02-09")
    assert "too small" not in " ".join(near.notices)
