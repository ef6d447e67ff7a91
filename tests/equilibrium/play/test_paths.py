import json
import multiprocessing
import os
import signal
import threading

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import redblue as rb
from redblue.equilibrium.play import _paths, _time_grid
from tests.equilibrium.play.exact import BLUE, alone_against_a_step, assert_mean, reflected, solved

SIZES = [20_000, pytest.param(2_000_000, marks=pytest.mark.slow)]
GAMES = {
    "smooth": ("tanh(x)", BLUE, {"lambda_red": 2, "lambda_blue": 2}, 0.0),
    "step": ("step(x)", BLUE, {"lambda_red": 1.5, "lambda_blue": 1.5}, 0.0),
    "two jumps": ("2*step(x)", "2*band(x, 0.1)", {}, 0.0),
    "at an end": ("-x", "x**2/2", {"sigma": 1.2, "drift": 0.5}, 3.0),
    "costs": (0, "tanh(x)", {"red_running_cost": "-heaviside(-x)", "blue_running_cost": "t*x"}, 0),
}


@pytest.mark.parametrize("paths", SIZES)
@pytest.mark.parametrize("name", GAMES)
def test_mean_costs_are_the_values_even_in_one_step(name, paths):
    red, blue, fields, x0 = GAMES[name]
    solution = solved(red, blue, **fields)
    result = rb.simulate(solution, paths, x0=x0, steps=1, seed=1)
    assert_mean(result.cost_red, solution.red.value(x0))
    assert_mean(result.cost_blue, solution.blue.value(x0))


def assert_summary(solution, summary, paths):
    result = rb.simulate(solution, paths, steps=200, seed=2)
    assert_mean(result.state[:, -1] < 0, summary["win_probability"])
    for name in ("control_red", "control_blue"):
        mean, std = summary[f"mean_{name}"], summary[f"std_{name}"]
        assert_mean(result[name].integrate("t") / solution.game.horizon, mean)
        assert_mean((result[name] ** 2).integrate("t") / solution.game.horizon, mean**2 + std**2)


def test_path_averages_match_the_summary():
    solution = solved("tanh(x)", BLUE, lambda_red=2, lambda_blue=2)
    assert_summary(solution, solution.summary(), 10_000)


def test_path_averages_match_the_reference_summaries(external):
    cases = json.loads((external / "reference/games.json").read_text())
    cases = [case for case in cases if "summary" in case]
    assert cases
    for case in cases:
        solution, summary = rb.solve(rb.Game(**case["game"]), tol=1e-4), case["summary"]
        if not solution._surface.blur:
            assert_summary(solution, summary, 3000)
        elif "win_probability" in summary:  # even times cannot integrate a control's last spike
            final = rb.simulate(solution, 10_000, steps=1, seed=2).state[:, -1]
            assert_mean(final < 0, summary["win_probability"])


@pytest.mark.parametrize("sigma", [0.6, 200.0])
def test_reflected_brownian_motion(sigma, simd):
    final = rb.simulate(solved(sigma=sigma), 20_000, x0=2.8, steps=1, seed=3).state[:, -1]
    x = np.linspace(-3, 3, 2001)
    density = reflected(x, 2.8, min(sigma, 9.0))  # uniform to 5e-5 from there on
    law = np.append(0, np.cumsum(density[1:] + density[:-1]))
    assert stats.kstest(final, lambda y: np.interp(y, x, law / law[-1])).pvalue > 1e-3


@pytest.mark.parametrize("paths", SIZES)
def test_ornstein_uhlenbeck_from_a_later_start(paths):
    result = rb.simulate(solved(drift="0.5 - 6*x"), paths, x0=-1, t0=0.5, steps=2, seed=4)
    np.testing.assert_array_equal(result.t, [0.5, 0.75, 1])
    for t in (0.75, 1):
        decay = np.exp(-6 * (t - 0.5))
        departure = result.state.sel(t=t) - (1 / 12 - 13 / 12 * decay)
        assert_mean(departure, 0)
        assert_mean(departure**2, 0.36 * (1 - decay**2) / 12)


@pytest.mark.parametrize("paths", SIZES)
def test_a_drift_against_an_end(paths):
    result = rb.simulate(solved(drift=-4, horizon=0.2), paths, x0=-3, steps=1, tol=3e-3, seed=5)
    assert_mean(result.state[:, -1] + 3, 0.36 / 8, 4e-3)


@pytest.mark.parametrize("paths", SIZES)
def test_a_jump_with_little_noise(paths):
    result = rb.simulate(solved("step(x)", sigma=0.2), paths, x0=0.5, steps=2, seed=6)
    for t in (0.5, 1):
        x, mass, control = alone_against_a_step(0.2, 0.5, t)
        assert_mean(result.state.sel(t=t), x @ mass)
        assert_mean(result.control_red.sel(t=t), control @ mass)


@pytest.mark.parametrize(
    ("drift", "exact"),
    [
        ("500*heaviside(t - 0.4)*heaviside(0.401 - t)", 0.5),
        (lambda x, t: np.sin(40 * t) + 0 * x, (1 - np.cos(40)) / 40),
    ],
    ids=["pulse", "wave"],
)
def test_drifts_that_change_in_time(drift, exact):
    solution = rb.solve(rb.Game(0, 0, drift=drift, sigma=0.1), tol=1e-3)
    assert_mean(rb.simulate(solution, 4000, steps=1, seed=7).state[:, -1], exact)


def test_the_scheme_is_of_second_order(monkeypatch):
    solution = solved(drift="-2*x", sigma=1e-8)

    def error(steps):
        taus = np.linspace(1, 0, steps + 1).tolist()
        monkeypatch.setattr(_time_grid, "_pilot", lambda *_: taus)
        return rb.simulate(solution, 1, x0=1, steps=1).state[0, -1].item() - np.exp(-2)

    assert np.log2(error(100) / error(200)) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("grid", [{}, {"method": "implicit"}, {"dx": 0.1, "steps": 200}])
def test_recorded_controls_are_the_solutions(grid, simd):
    solution = rb.solve(rb.Game("tanh(x)", "x**2/2", sigma=1), **grid)
    result = rb.simulate(solution, 300, x0=2, steps=7, seed=8)
    for name in ("red", "blue"):
        exact = getattr(solution, name).control(result.state.values, result.t.values)
        np.testing.assert_allclose(result[f"control_{name}"], exact, atol=1e-5)


def test_the_quadratic_step_agrees_with_the_general_one(simd):
    fields = {"lambda_red": 2, "lambda_blue": 0.5, "red_effort_cost": 3, "discount": 0.7}
    quadratic, capped = (
        rb.simulate(rb.solve(rb.Game("tanh(x)", BLUE, **fields, **cap), dx=0.1, steps=200), seed=2)
        for cap in ({}, {"blue_max_effort": 1e6})
    )
    xr.testing.assert_allclose(quadratic, capped, rtol=0, atol=1e-5)
    assert not quadratic.cost_red.equals(capped.cost_red)


@pytest.mark.parametrize("name", ["smooth", "step"])
def test_a_seed_fixes_the_bits_whatever_the_threads_and_paths(name, simd):
    red, blue, fields, _ = GAMES[name]
    solution = solved(red, blue, **fields)
    one = rb.simulate(solution, 1500, steps=5, seed=9, threads=1)
    for threads in (2, 5):
        xr.testing.assert_identical(
            rb.simulate(solution, 1500, steps=5, seed=9, threads=threads), one
        )
    xr.testing.assert_equal(rb.simulate(solution, 7, steps=5, seed=9), one.isel(path=slice(7)))
    assert not np.isin(rb.simulate(solution, 7, steps=5, seed=10).cost_red, one.cost_red).any()


def test_it_saves_with_the_seed_that_it_chose(tmp_path):
    result = rb.simulate(solved("tanh(x)", BLUE), 10)
    result.save(tmp_path / "paths.nc")
    loaded = rb.load(tmp_path / "paths.nc")
    xr.testing.assert_identical(loaded, result)
    xr.testing.assert_equal(rb.simulate(solved("tanh(x)", BLUE), 10, seed=loaded.seed), result)


def test_many_paths_get_fewer_steps(monkeypatch):
    monkeypatch.setattr(_paths, "DEFAULT_RECORDS", 1000)
    assert [rb.simulate(solved(), paths).t.size for paths in (5, 100, 2000)] == [101, 11, 2]


def final_states():
    return rb.simulate(solved(), 1000, steps=1, seed=1, threads=2).state.values[:, -1]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_can_use_threads():
    parent = final_states()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(final_states).get(60), parent)


def test_ctrl_c_stops_the_kernel(monkeypatch):
    kernel, counts = _paths.run_paths, []

    def interrupted(*arguments):
        threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
        kernel(*arguments)
        counts.append(arguments[-3].sum())

    monkeypatch.setattr(_paths, "run_paths", interrupted)
    with pytest.raises(KeyboardInterrupt):
        rb.simulate(solved(), 2_000_000, steps=1, tol=1e-6)
    assert counts[0] < 0.5 * 2_000_000 * 2000


def test_a_drift_too_steep_to_follow_warns():
    with pytest.warns(rb.ConvergenceWarning, match="too steep"):
        rb.simulate(solved(drift=-1, sigma=0.005), 1, x0=-3, tol=0.01)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"paths": 0}, "paths must be at least 1"),
        ({"paths": 10**12}, "GB of memory"),
        ({"steps": 2.5}, "steps must be a whole number"),
        ({"x0": -3.1}, "x0 must be between"),
        ({"t0": 1}, "t0 must be before"),
        ({"t0": 1 - 1e-15}, "t0 is too near"),
        ({"tol": 1}, "tol must be between"),
        ({"seed": -1}, "seed must be"),
        ({"threads": 0}, "threads must be"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ValueError, match=words):
        rb.simulate(solved(), **arguments)


def test_only_an_equilibrium_can_be_played():
    with pytest.warns(rb.ConvergenceWarning):
        diverged = rb.solve(rb.Game("step(x)", BLUE, lambda_red=3, lambda_blue=3))
    for play in (rb.simulate, rb.Solution.density, lambda one: rb.path_log_density(one, [0, 0])):
        with pytest.raises(ValueError, match="diverged"):
            play(diverged)
    with pytest.raises(TypeError, match="solution must be a Solution"):
        rb.simulate(diverged.game)
