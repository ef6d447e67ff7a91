"""Statuses, limits, threads and files."""

import _thread
import threading
import time

import numpy as np
import pytest

import redblue as rb
from redblue import _parallel
from redblue._core.hjb.tensor.euler import EulerGrid
from redblue.races import _run, _schedule, _surface
from redblue.races._equations import Equations
from tests.races import exact
from tests.races.exact import FOUR, THREE

ARMS_RACE = {"lambda_red": 3, "lambda_blue": 3}
WORRY = "{x}**2/2*heaviside(-{x})"


@pytest.fixture(scope="module")
def solution():
    return rb.solve(rb.Race(THREE, "-wins(A, 0.3)", "B*C"), tol=1e-3)


@pytest.fixture
def little_work(monkeypatch):
    monkeypatch.setitem(_schedule._PACES, 2, _schedule._PACES[2]._replace(work=3e7))


def failed(race, words, **options):
    with pytest.warns(rb.ConvergenceWarning, match=words):
        return rb.solve(race, **options)


def test_a_sharp_jump_without_an_equilibrium():
    solution = failed(rb.Race(THREE, "-2*wins(A)", "A**2", **ARMS_RACE), "for any horizon")
    assert (solution.status, solution.critical_horizon) == ("diverged", 0)
    with pytest.raises(ValueError, match="no values"):
        solution.summary()


def test_a_blow_up_on_one_log_ratio_is_the_game_s(little_work):
    race = exact.oblique(THREE, "2*step({x}, 0.4)", WORRY, **ARMS_RACE).race
    assert failed(race, "blow up").critical_horizon == pytest.approx(0.583, abs=2e-3)


def test_a_sweep_does_not_blame_a_blow_up_on_a_jump(little_work):
    race = exact.oblique(THREE, "2*step({x}, 0.4)", WORRY, **ARMS_RACE).race
    with pytest.warns(rb.ConvergenceWarning):
        result = rb.sweep(race, horizon=[1.0], threads=1)
    assert result.reason.item() == "the values blow up within the horizon"


def test_a_sampled_solution_keeps_its_threads_for_the_summary(monkeypatch):
    race = rb.Race({"A": 1, "B": 1}, "-A", "A", lambda_red=1, lambda_blue=1)
    asked = []
    monkeypatch.setattr(_parallel, "thread_count", lambda threads: asked.append(threads) or 1)
    rb.solve(race, tol=0.01, method="feynman_kac", threads=1).summary()
    assert set(asked) == {1}


def test_any_other_blow_up_is_unconverged(little_work):
    race = rb.Race(THREE, "-4*wins(A, 0.2)", "4*(A - 0.3)**2", **ARMS_RACE)
    assert failed(race, "may be no equilibrium", tol=0.01).status == "unconverged"


def test_a_jump_inside_a_callable_gets_an_honest_error(little_work):
    known = exact.oblique(THREE, "{x} > 0.2", "-({x} > 0.2)")
    race = known.race.replace(red_payoff=lambda A, C: np.log(C / A) > 0.2)
    solution = failed(race, "cannot blur", tol=1e-3)
    assert known.true_error(solution) < solution.error < 1


def test_too_many_candidates_are_refused_at_once():
    race = rb.Race(dict.fromkeys("ABCDEF", 1), "A", "B")
    with pytest.raises(ValueError, match=r"about 15 GB.*merge minor candidates"):
        rb.solve(race)
    with pytest.raises(ValueError, match="needs a race in which"):
        rb.solve(race, method="feynman_kac")


@pytest.mark.parametrize(
    ("shares", "t", "words"),
    [
        ({"A": 1, "B": 1}, 0, "lacks 'C'"),
        (THREE | {"D": 1}, 0, "no candidate 'D'"),
        (THREE | {"A": [1, 0]}, 0, "must be positive"),
        (THREE | {"A": 1e-9}, 0, "too far from today's"),
        (THREE | {"A": [1, 2]}, [0, 0.1, 0.2], "must broadcast"),
        (None, 2, "t must be between 0 and 1"),
    ],
)
def test_bad_states_are_refused(solution, shares, t, words):
    with pytest.raises(ValueError, match=words):
        solution.red.value(shares, t)


def test_values_run_into_the_payoff(solution):
    values = solution.blue.value({"A": 3, "B": 4, "C": 3}, [0.99, 0.999, 1])
    np.testing.assert_allclose(values, 0.12, atol=1e-3)


@pytest.mark.parametrize("payoff", ["-wins(A, 0.3)", lambda wins: -wins("A", 0.3)])
@pytest.mark.parametrize("method", ["explicit", "feynman_kac"])
def test_saving(payoff, method, tmp_path):
    solution = rb.solve(rb.Race(THREE, payoff, 0), tol=0.01, method=method)
    solution.save(tmp_path / "race.nc")
    loaded = rb.load(tmp_path / "race.nc")
    assert (loaded.summary(), loaded.message) == (solution.summary(), solution.message)
    if callable(payoff) and method == "feynman_kac":
        with pytest.raises(ValueError, match="callable is not saved"):
            loaded.red.value()
    else:
        assert loaded.red.control(t=0.5) == solution.red.control(t=0.5)


def naive_step(fields, nodes, step, race):
    """Inside the boundary, with a third field that counts Red's spending."""
    change, slopes = np.zeros_like(fields), []
    for axis in range(1, fields.ndim):
        x = nodes.reshape(-1, *[1] * (fields.ndim - 1 - axis))
        ahead, behind = np.roll(x, -1, 0) - x, x - np.roll(x, 1, 0)
        up, down = np.roll(fields, -1, axis) - fields, fields - np.roll(fields, 1, axis)
        change += race.sigma**2 * (up / ahead - down / behind) / (ahead + behind)
        slopes.append((up + down) / (ahead + behind))
    for slope in slopes:
        red, blue = -slope[0] / (2 * race.red_effort_cost), -slope[1] / 2
        spends = race.red_effort_cost * red**2, blue**2
        change += (red + blue) * slope
        change += [spends[0] - race.lambda_red * spends[1], spends[1], spends[0]]
    return fields + step * change


def random_grid(dims, size):
    race = rb.Race(THREE, 0, 0, lambda_red=2, red_effort_cost=3)
    nodes = np.sinh(np.linspace(-1, 1.5, size))
    grid = EulerGrid([nodes] * dims, Equations(race).numbers, 1e-5, [[1, 0]], np.ones(3))
    grid.fields[:] = np.random.default_rng(0).random(grid.fields.shape)
    return grid, nodes, race


@pytest.mark.parametrize("dims", [1, 2, 3, 4])
def test_the_step_against_its_naive_twin(dims, simd):
    grid, nodes, race = random_grid(dims, 11)
    expected, inside = naive_step(grid.fields, nodes, 1e-5, race), (..., *[slice(1, -1)] * dims)
    grid.advance(1, 1, np.zeros(1, np.intc))
    np.testing.assert_allclose(grid.fields[inside], expected[inside], atol=1e-14)


@pytest.mark.parametrize(("dims", "size"), [(2, 290), (3, 45)])
def test_steps_have_the_same_bits_on_any_threads(dims, size):
    results = set()
    for threads in (1, 2, 3):
        grid = random_grid(dims, size)[0]
        grid.advance(53, threads, np.zeros(1, np.intc))
        assert np.isfinite(grid.fields).all()
        results.add(grid.fields.tobytes())
    assert len(results) == 1


def test_a_solve_has_the_same_bits_on_any_threads(monkeypatch):
    monkeypatch.setattr(_run, "_WORTH_SHARING", 0)
    monkeypatch.setattr(_surface, "_WORK_PER_THREAD", 100_000)
    race = rb.Race(FOUR, "-wins(A, 0.5)", "B*C")
    one, other = (rb.solve(race, tol=1e-3, threads=threads) for threads in (1, 3))
    assert one.error == other.error
    np.testing.assert_array_equal(one._fields.values, other._fields.values)


def test_ctrl_c_stops_a_long_solve():
    threading.Timer(0.3, _thread.interrupt_main).start()
    start = time.process_time()
    with pytest.raises(KeyboardInterrupt):
        rb.solve(rb.Race(FOUR, "-wins(A)", "wins(A)"))
    assert time.process_time() - start < 5
