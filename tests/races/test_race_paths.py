import numpy as np
import pytest
import xarray as xr

import redblue as rb
from redblue.races import _paths, _surface

SHARES = {"Le Pen": 0.3, "$x$": 0.45, "=1+1": 0.25}
SMOOTH = rb.Race(SHARES, "-2*wins('Le Pen', 0.3)", "4*('Le Pen' - 0.3)**2", lambda_red=2)
SHARP = rb.Race(SHARES, "-wins('Le Pen')", "wins('Le Pen') + '$x$'", lambda_blue=0.5)
PRIMARIES = rb.Race(
    [{"A": 2, "B": 3}, {"C": 1, "D": 1}],
    "-3*wins(A, 0.4)*wins(D, 0.4)",
    "A - C",
    lambda_blue=1,
    red_effort_cost=2,
    blue_effort_cost=0.5,
    horizon=2,
)


@pytest.fixture(scope="module")
def solution():
    return rb.solve(SMOOTH, tol=1e-3, threads=1)


@pytest.mark.parametrize(
    ("race", "count"),
    [
        (SMOOTH, 4000),
        (PRIMARIES, 4000),
        pytest.param(SMOOTH, 200_000, marks=pytest.mark.slow),
        pytest.param(SHARP, 40_000, marks=pytest.mark.slow),
    ],
)
def test_paths_average_to_the_values_and_the_chances(race, count):
    solution = rb.solve(race, tol=3e-3, method="explicit", threads=1)
    summary, paths = solution.summary(), rb.simulate(solution, count, steps=1, seed=1, threads=1)
    for player in ("red", "blue"):
        cost = paths[f"cost_{player}"].values
        assert abs(cost.mean() - summary[f"value_{player}"]) < 4 * cost.std() / count**0.5
    for contest in race.shares if isinstance(race.shares, tuple) else [race.shares]:
        final = paths.shares.sel(candidate=list(contest)).values[:, -1]
        np.testing.assert_allclose(final.sum(axis=1), 1)
        won = np.bincount(final.argmax(axis=1)) / count
        chances = [summary["win_probability"][name] for name in contest]
        np.testing.assert_allclose(won, chances, atol=2 / count**0.5)


def test_a_linear_payoff_gives_a_drifting_log_ratio_of_volatility_sigma():
    race = rb.Race({"A": 1, "B": 1, "C": 2}, "log(B/A)", 0, sigma=0.4)
    paths = rb.simulate(rb.solve(race, tol=1e-3), 4000, steps=2, tol=0.01, seed=2)
    logs = np.log(paths.shares.values[:, -1])
    moves = np.array([logs[:, 1] - logs[:, 0], logs[:, 2] - logs[:, 0] - np.log(2)])
    np.testing.assert_allclose(moves.mean(axis=1), [-0.5, -0.25], atol=0.025)
    np.testing.assert_allclose(moves.std(axis=1), 0.4, rtol=0.04)
    np.testing.assert_allclose(paths.cost_red - moves[0], 0.25, atol=0.01)


def test_pushes_are_the_solution_s_from_any_start(solution):
    start = {"Le Pen": 4, "$x$": 4, "=1+1": 2}
    paths = rb.simulate(solution, 5, x0=start, t0=0.5, steps=4, seed=0)
    np.testing.assert_allclose(paths.shares[:, 0], [[0.4, 0.4, 0.2]] * 5)
    assert paths.t.values.tolist() == [0.5, 0.625, 0.75, 0.875, 1]
    shares = {name: paths.shares.sel(candidate=name).values for name in SHARES}
    for player in ("red", "blue"):
        for name, push in getattr(solution, player).control(shares, paths.t.values).items():
            recorded = paths[f"control_{player}"].sel(candidate=name)
            np.testing.assert_allclose(recorded, push, atol=5e-3)


def test_a_seed_gives_the_same_bits_on_any_threads_and_for_more_paths(solution, monkeypatch):
    options = {"steps": 2, "tol": 0.01, "seed": 7}
    one = rb.simulate(solution, 100, threads=1, **options)
    monkeypatch.setattr(_surface, "_WORK_PER_THREAD", 5000)
    monkeypatch.setattr(_paths, "_BATCH", 128)
    more = rb.simulate(solution, 200, threads=3, **options)
    xr.testing.assert_identical(one, more.isel(path=slice(100)))
    assert not one.equals(rb.simulate(solution, 100, **options | {"seed": 8}))


def test_paths_are_saved_and_a_loaded_solution_gives_the_same(solution, tmp_path):
    solution.save(tmp_path / "solution.nc")
    rb.simulate(solution, 3, steps=2, seed=0).save(tmp_path / "paths.nc")
    again = rb.simulate(rb.load(tmp_path / "solution.nc"), 3, steps=2, seed=0)
    xr.testing.assert_identical(rb.load(tmp_path / "paths.nc"), again)


def test_a_bias_is_reported(solution, monkeypatch):
    costs = _paths._Stepper.running_costs
    monkeypatch.setattr(_paths._Stepper, "running_costs", lambda *given: 1.2 * costs(*given))
    with pytest.warns(rb.ConvergenceWarning, match="bias of about"):
        rb.simulate(solution, 1000, steps=1, seed=0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x0": 0.5}, "must map"),
        ({"x0": {"Le Pen": 1}}, "lacks"),
        ({"x0": SHARES | {"$x$": [1, 2]}}, "one share"),
        ({"x0": SHARES | {"$x$": 1e9}}, "too far"),
        ({"t0": 1}, "too near"),
        ({"red": 0}, "neither red nor blue"),
        ({"paths": 10**12}, "memory"),
    ],
)
def test_bad_input(solution, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        rb.simulate(solution, **options)


def test_a_race_must_be_solved_on_a_grid():
    race = rb.Race(SHARES, "-'$x$'", 0)
    with pytest.raises(TypeError, match="solve the race first"):
        rb.simulate(race)
    with pytest.raises(ValueError, match="explicit"):
        rb.simulate(rb.solve(race, tol=0.01, method="feynman_kac"))
