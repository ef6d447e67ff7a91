import dataclasses
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import redblue as rb
from redblue import _storage

BLUE = "x**2/2*heaviside(-x)"
GAME = rb.Game("tanh(x)", BLUE, lambda_red=2, lambda_blue=2)
X, T = np.linspace(-2, 2, 9), np.array([[0], [0.31], [0.9]])
couplings, sizes = st.floats(0, 2), st.floats(0.2, 1.2)


@pytest.fixture(scope="module")
def solution():
    return rb.solve(GAME)


def test_values_broadcast_and_scalars_stay_scalars(solution):
    assert solution.red.value(X, T).shape == solution.blue.control(X, T).shape == (3, 9)
    assert isinstance(solution.red.value(0), float)
    assert solution.red.value([]).shape == (0,)
    assert (
        solution.red.value(1, 0) == solution.red.value(1.0, 0.0) == solution.red.value(X, T)[0, 6]
    )


@pytest.mark.parametrize("red", ["tanh(x)", "step(x)"])
def test_the_control_is_minus_half_the_values_slope(red):
    player, x = rb.solve(rb.Game(red, BLUE)).red, X + 0.0123
    slope = (player.value(x + 1e-5, T) - player.value(x - 1e-5, T)) / 2e-5
    np.testing.assert_allclose(player.control(x, T), -slope / 2, atol=1e-6)
    assert not player.control([-3, 3], T).any()


def test_election_day():
    solution = rb.solve(rb.Game("step(x)", "abs(x - 1) + sin(x)"))
    np.testing.assert_array_equal(solution.red.value([-1e-9, 0, 1e-9], 1), [-1, 0, 1])
    np.testing.assert_array_equal(solution.red.control([-1e-3, 0, 1], 1), [0, -np.inf, 0])
    np.testing.assert_allclose(
        solution.blue.control(X, 1), -(np.sign(X - 1) + np.cos(X)) / 2, 0, 1e-6
    )


@pytest.mark.parametrize(
    ("x", "t", "error", "words"),
    [
        (3.1, 0, ValueError, "x must be between -3 and 3"),
        (0, 1.5, ValueError, "t must be between 0 and 1"),
        ([0, math.nan], 0, ValueError, "x must be finite"),
        ("0", 0, TypeError, "x must be real"),
        ([0, 1], [0, 0.5, 1], ValueError, "broadcast"),
    ],
)
def test_bad_points(solution, x, t, error, words):
    with pytest.raises(error, match=words):
        solution.red.control(x, t)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"tol": 0}, "tol"), ({"tol": math.nan}, "tol"), ({"method": "implict"}, "mean 'implicit'")],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words):
        rb.solve(GAME, **options)


def test_a_function_that_fails_only_inside_the_solver_is_named():
    with pytest.raises(ValueError, match="drift is not finite at x"):
        rb.solve(rb.Game("x", "x", drift="sqrt(abs(t - 0.5039) - 0.003 + 0*x)"), dx=0.1, steps=999)


@settings(max_examples=10)
@given(couplings, couplings, sizes, st.floats(-1000, 1000))
def test_swapping_players_and_adding_a_constant(lambda_red, lambda_blue, size, constant):
    red = f"{size}*tanh(x)"
    one = rb.solve(rb.Game(red, BLUE, lambda_red=lambda_red, lambda_blue=lambda_blue))
    other = rb.solve(
        rb.Game(BLUE, f"{red} + {constant}", lambda_red=lambda_blue, lambda_blue=lambda_red),
        method="implicit",
    )
    np.testing.assert_allclose(one.red.value(X, T), other.blue.value(X, T) - constant, atol=4e-6)
    np.testing.assert_allclose(one.blue.control(X, T), other.red.control(X, T), atol=2e-5)


@settings(max_examples=5)
@given(st.floats(-2, 2).map(lambda power: 10**power))
def test_scaling(solution, s):
    payoffs = (f"{s}**2*" + formula.replace("x", f"(x/{s})") for formula in ("tanh(x)", BLUE))
    game = rb.Game(*payoffs, lambda_red=2, lambda_blue=2, sigma=0.6 * s, domain=(-3 * s, 3 * s))
    values = rb.solve(game, tol=1e-6 * min(s, 1) ** 2).red.value(s * X, T) / s**2
    np.testing.assert_allclose(values, solution.red.value(X, T), atol=4e-6)


@pytest.mark.parametrize("domain", [(-8, 8), (-7.3, 9.1)])
@pytest.mark.parametrize("options", [{}, {"drift": "0*t"}])
def test_the_summary_of_constant_pushes(domain, options):
    summary = rb.solve(rb.Game("x", "-0.4*x", domain=domain, **options)).summary(0.5)
    exact = {
        "mean_control_red": -0.5,
        "mean_control_blue": 0.2,
        "std_control_red": 0,
        "win_probability": ndtr(-0.2 / 0.6),
        "value_red": 0.2 + 0.25,
    }
    assert {key: summary[key] for key in exact} == pytest.approx(exact, abs=1e-5)
    assert len(summary) == 7
    assert summary.error < 1e-5


def test_the_summary_accounts_for_the_value():
    """With a step for a payoff and no spite, V is E[payoff] + E[u²]."""
    summary = rb.solve(rb.Game("step(x)", BLUE)).summary(-0.2)
    effort = summary["mean_control_red"] ** 2 + summary["std_control_red"] ** 2
    assert 1 - 2 * summary["win_probability"] + effort == pytest.approx(
        summary["value_red"], abs=1e-5
    )


def test_the_summarys_error_holds_where_paths_gather_at_a_jump():
    game = rb.Game("step(x)", BLUE, lambda_red=0.5, lambda_blue=3)
    rough, fine = (rb.solve(game, tol=tol).summary() for tol in (1e-3, 1e-6))
    assert rough.error < 1e-3
    assert rough == pytest.approx(fine, abs=rough.error)


def test_a_fixed_grid_is_summarised_on_that_grid(solution):
    summary = rb.solve(GAME, dx=0.025, steps=8000).summary()
    assert math.isnan(summary.error)
    assert summary == pytest.approx(solution.summary(), abs=1e-3)
    assert summary != pytest.approx(solution.summary(), abs=1e-5)


@pytest.mark.parametrize(
    ("game", "options"),
    [
        (GAME, {}),
        (GAME, {"dx": 0.1, "steps": 100}),
        (rb.Game(np.sign, lambda x: x * x / 2, drift=lambda x, t: -x * t), {"tol": 1e-4}),
    ],
)
@pytest.mark.parametrize("by", ["file", "pickle"])
def test_saving_and_pickling_keep_everything(tmp_path, game, options, by):
    solution = rb.solve(game, **options)
    solution.save(tmp_path / "s.nc")
    loaded = rb.load(tmp_path / "s.nc") if by == "file" else pickle.loads(pickle.dumps(solution))
    assert (loaded.status, loaded.message) == (solution.status, solution.message)
    np.testing.assert_array_equal(loaded.red.value(X, T), solution.red.value(X, T))
    np.testing.assert_array_equal(loaded.blue.control(X, 1), solution.blue.control(X, 1))
    assert loaded.summary() == solution.summary()


def test_a_diverged_solution_saves(tmp_path):
    with pytest.warns(rb.ConvergenceWarning):
        rb.solve(dataclasses.replace(GAME, red_payoff="step(x)")).save(tmp_path / "s.nc")
    loaded = rb.load(tmp_path / "s.nc")
    assert (loaded.status, loaded.critical_horizon) == ("diverged", 0)


def test_damaged_foreign_and_newer_files_are_refused(tmp_path, solution):
    path = tmp_path / "s.nc"
    solution.save(path)
    whole, dataset = path.read_bytes(), _storage.read(path)
    flipped = bytearray(whole)
    flipped[len(whole) // 2] ^= 1
    for content in (whole[: len(whole) // 2], flipped, b"", b"date,share\n"):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="truncated or damaged"):
            rb.load(path)
    for other, words in [
        (xr.Dataset({"a": ("x", [1.0])}), "not one that redblue saved"),
        (dataset.assign_attrs(format_version=99), "upgrade redblue"),
        (dataset.isel(entry=slice(0, -3)), "not a whole redblue solution"),
    ]:
        _storage.write(path, other)
        with pytest.raises(ValueError, match=words):
            rb.load(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, solution, monkeypatch):
    def full_disk(descriptor):
        raise OSError("no space left")

    (path := tmp_path / "s.nc").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        solution.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_python_threads_get_the_same_bits():
    game = rb.Game("step(x)", BLUE)
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: rb.solve(game, tol=1e-4).red.value(0.1), range(8)))) == 1


def test_ctrl_c_stops_minutes_of_work():
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        rb.solve(GAME, dx=5e-4, steps=10**7)


def test_solving_imports_no_heavy_library():
    code = (
        "import sys, redblue as rb; rb.solve(rb.Game('step(x)', 'x')).summary()\n"
        "print(*{'pandas', 'xarray', 'matplotlib', 'scipy', 'emcee', 'skopt'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()
