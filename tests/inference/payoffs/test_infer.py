import dataclasses

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import redblue as rb
from redblue._parallel import Team
from redblue.inference._batch_solver import BatchSolver
from redblue.inference._legendre_games import control_units, to_game
from redblue.inference.payoffs._likelihood import PathLikelihood, resolution_fault
from redblue.inference.payoffs._observed import from_arrays, from_bsts
from tests.inference.known_games import DOMAIN, PATH, T, drifting_posterior, play, small_bsts

TRUTH = np.array([1.0, 0.5, 0.6, 2.0, 0.5, -1.5, 1.0])


def likelihood_of(observed, cells, team):
    solver = BatchSolver(DOMAIN, cells, 2, 0.6, observed.times)
    return PathLikelihood(observed, TRUTH[:3], np.ones(4), solver, team)


def test_the_density_is_that_of_the_path_under_solve():
    red = np.where(np.arange(len(T)) % 3, np.nan, -0.3)
    rows = np.array([TRUTH[3:], [0.5, -0.2, 1.0, 0.3]])
    with Team(1) as team:
        likelihood = likelihood_of(from_arrays(PATH, T, 1.0, red, None, 0.2), 200, team)
        found = likelihood.log_posterior(rows)
    expected = []
    for row in rows:
        solution = rb.solve(to_game(np.append(TRUTH[:3], row), DOMAIN))
        u_red, u_blue = solution.red.control(PATH, T), solution.blue.control(PATH, T)
        drift = (u_red + u_blue)[:-1] * np.diff(T)
        expected.append(
            stats.norm.logpdf(np.diff(PATH), drift, 0.6 * np.sqrt(np.diff(T))).sum()
            + np.nansum(stats.norm.logpdf(red, u_red, 0.2))
            + stats.norm.logpdf(row).sum()
        )
    assert np.diff(found) == pytest.approx(np.diff(expected), abs=5e-3)


def test_linear_payoffs_give_the_conjugate_posterior():
    """Far from the ends, each control is the constant -a/6, so the posterior is normal."""
    posterior = drifting_posterior()
    drift = -(posterior.draws["coefficients_red"] + posterior.draws["coefficients_blue"]) / 6
    precision = 1 / (2 * 0.4**2) + T[-1] / 0.4**2
    assert posterior.converged
    assert float(drift.mean()) == pytest.approx(PATH[-1] / 0.4**2 / precision, abs=0.035)
    assert float(drift.std()) == pytest.approx(precision**-0.5, rel=0.08)
    table = posterior.summary()
    assert table["r_hat"].max() < 1.01
    assert table["prior_sd"].tolist() == pytest.approx([2.4, 2.4])


def test_observed_controls_pin_each_payoff_down():
    rng = np.random.default_rng(3)
    state, *controls = play(rb.solve(to_game(TRUTH, DOMAIN)), rng, 1, days=50)[:, :41, 0]
    red, blue = rng.normal(controls, 0.02)
    path = xr.DataArray(state, coords={"t": np.arange(41) / 50})
    known = {
        "lambda_red": 1.0,
        "lambda_blue": 0.5,
        "sigma": 0.6,
        "control_noise": 0.02,
        "threads": 1,
    }
    posterior = rb.infer_payoffs(
        path, control_red=red, control_blue=blue, **known, degree=2, effective_size=100, seed=0
    )
    table = posterior.summary()
    assert (abs(table["mean"] - TRUTH[3:]) < 3.5 * table["sd"]).all()
    assert (table["sd"] < table["prior_sd"] / 10).all()


def test_payoffs_are_those_of_the_draws_games():
    posterior, x = drifting_posterior(), np.array([-1.0, 2.0])
    payoff = posterior.game(1, 5)._functions["blue_payoff"]
    found = posterior.payoffs(x)["blue"].sel(chain=1, draw=5)
    np.testing.assert_allclose(found, payoff(x) - payoff(PATH[-1:]))


def test_it_saves_and_loads(tmp_path):
    posterior = drifting_posterior()
    posterior.save(tmp_path / "posterior.nc")
    loaded = rb.load(tmp_path / "posterior.nc")
    xr.testing.assert_identical(loaded.draws, posterior.draws)
    xr.testing.assert_identical(loaded.data, posterior.data)
    assert (loaded.game(), loaded.seed, repr(loaded)) == (posterior.game(), 0, repr(posterior))


def test_a_short_run_warns_and_repeats_on_any_number_of_threads():
    runs = []
    for threads in (1, 3):
        with pytest.warns(rb.ConvergenceWarning, match="not converged in 32 steps"):
            runs.append(
                rb.infer_payoffs(
                    PATH, T, degree=1, sigma=0.6, max_steps=32, seed=1, threads=threads
                )
            )
    xr.testing.assert_identical(runs[0].draws, runs[1].draws)
    assert not runs[0].converged
    with pytest.warns(rb.ConvergenceWarning, match="has not converged"):
        rb.forecast(runs[0], 100)


@pytest.mark.parametrize(
    ("cells", "noise", "size", "fault"),
    [(60, 1.0, 1, ""), (60, 1e-4, 1, "a finer grid"), (20, 1.0, 30, "too steep")],
)
def test_an_unresolved_posterior_is_noticed(cells, noise, size, fault):
    scores = size * np.random.default_rng(0).uniform(0, 0.5, (32, 4))
    with Team(1) as team:
        observed = from_arrays(PATH, T, 1.0, 0 * T, None, noise)
        found = resolution_fault(likelihood_of(observed, cells, team), scores)[1]
    assert fault in found
    assert bool(found) == bool(fault)


def test_only_steep_games_go_on_to_the_finer_grid():
    scores = np.outer([0.1, 4, 0.2, 3000], [1, 0.5, -1, 0.5])
    with Team(1) as team:
        observed = from_arrays(PATH, T, 1.0, None, None, None)
        coarse, fine = (likelihood_of(observed, cells, team) for cells in (12, 120))
        both = dataclasses.replace(fine, coarser=(coarse.solver,))
        found, on_coarse, on_fine = (each.log_posterior(scores) for each in (both, coarse, fine))
    assert np.isinf(on_coarse).tolist() == [False, True, False, True]
    assert np.isinf(on_fine).tolist() == [False, False, False, True]
    np.testing.assert_array_equal(found, np.where(np.isinf(on_coarse), on_fine, on_coarse))


def test_a_grid_that_proves_too_coarse_is_refined_and_sampled_again(monkeypatch):
    monkeypatch.setattr("redblue.inference.payoffs._likelihood.REFINEMENTS", 0)
    seen = {"control_red": -0.1 - 0.3 * PATH, "control_noise": 6e-6}
    options = seen | {"sigma": 0.6, "degree": 2, "effective_size": 100, "seed": 0, "threads": 1}
    assert rb.infer_payoffs(PATH, T, **options).converged
    monkeypatch.setattr("redblue.inference.payoffs._infer.MAX_REPEATS", 0)
    with pytest.warns(rb.ConvergenceWarning, match="a finer grid"):
        rb.infer_payoffs(PATH, T, **options)


def test_sigma_is_estimated_without_the_drift():
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 0.9, 3000))
    path = 20 * t + np.cumsum(rng.normal(0, 0.3 * np.sqrt(np.diff(t, prepend=0))))
    assert from_arrays(path, t, 1.0, None, None, None).volatility() == pytest.approx(0.3, rel=0.04)


def test_a_bsts_is_put_on_the_games_clock():
    posterior = small_bsts("scaled")
    observed, sigma = from_bsts(posterior, "2030-02-10")
    assert (observed.count, len(observed.times), observed.horizon) == (30, 41, 1)
    assert sigma == pytest.approx(0.02 * np.sqrt(40))
    means = posterior.draws.mean(("chain", "draw"))
    np.testing.assert_allclose(observed.paths.mean(axis=0), means["state"])
    np.testing.assert_allclose(observed.controls[0], -0.01 * 40 * means["effort_red"])
    # One error is shared by all 30 days, so together they weigh as much as one.
    assert np.sum(observed.noise[0] ** -2.0) ** -0.5 == pytest.approx(0.4 * 0.2, rel=0.1)
    assert np.isnan(observed.controls[1]).all()


@pytest.mark.parametrize("converged", [True, False])
def test_only_a_converged_series_widens_the_prior(converged):
    series = dataclasses.replace(small_bsts("scaled"), converged=converged)
    observed, sigma = from_bsts(small_bsts("scaled"), "2030-02-10")
    size = np.sqrt(np.mean(observed.controls[0] ** 2))
    assert size > 1.1 * sigma
    with pytest.warns(rb.ConvergenceWarning):
        found = rb.infer_payoffs(series, election_day="2030-02-10", degree=1, max_steps=32, seed=0)
    unit = control_units(1, found.game(0, 0).domain)
    assert found._data["prior_sd"].values == pytest.approx((size if converged else sigma) * unit)


def test_the_paper_model_is_no_ground_for_a_forecast():
    with pytest.warns(rb.DataWarning, match="model='scaled'"):
        assert from_bsts(small_bsts("paper"), "2030-02-10")[1] == pytest.approx(np.sqrt(40))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": PATH + 52}, "52 at step 0, outside the domain"),
        ({"path": [PATH, PATH]}, "one series"),
        ({"path": np.where(T > 0.3, np.nan, PATH)}, "path must be finite"),
        ({"path": 0 * PATH, "sigma": None}, "sigma estimated from the path is 0"),
        ({"t": None}, "t must give"),
        ({"t": T[1:]}, "one time for each"),
        ({"t": T[::-1]}, "strictly increasing"),
        ({"horizon": T[-1]}, "must end before the horizon"),
        ({"control_red": 0 * T}, "control_noise must give"),
        ({"control_red": [1, 2], "control_noise": 1}, "control_red must have one value"),
        ({"control_blue": 0 * T, "control_noise": 0}, "control_noise must be positive"),
        ({"degree": 21}, "degree must be between"),
        ({"lambda_blue": -1}, "lambda_blue must be"),
        ({"prior_scale": 0}, "prior_scale must be positive"),
        ({"election_day": "2030-01-01"}, "goes with a BSTS"),
        ({"path": small_bsts("scaled")}, "t goes with a plain path"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rb.infer_payoffs(**({"path": PATH, "t": T, "sigma": 0.6} | options))


@pytest.mark.parametrize(
    ("day", "message"),
    [
        (None, "must be given"),
        ("soon", "must be a date"),
        (40, "must be a date"),
        ("2030-01-30", "must come after"),
        ("2130-01-30", "at most 5000"),
    ],
)
def test_a_bad_election_day_is_named(day, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rb.infer_payoffs(small_bsts("scaled"), election_day=day)
