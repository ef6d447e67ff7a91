"""Converged, unconverged and diverged are told apart."""

import math

import pytest

import redblue as rb

BLUE = "x**2/2*heaviside(-x)"


def game(red, coupling, blue=BLUE, **others):
    return rb.Game(red, blue, lambda_red=coupling, lambda_blue=coupling, **others)


def diverged(game, **options):
    with pytest.warns(rb.ConvergenceWarning, match="numerical evidence, not a proof"):
        solution = rb.solve(game, **options)
    assert solution.status == "diverged"
    return solution


# The horizons and values below are from central differences on graded grids with SciPy's Radau.
@pytest.mark.parametrize("method", ["auto", "explicit", "implicit"])
@pytest.mark.parametrize(
    ("red", "blue", "critical"),
    [
        ("2*step(x, 0.4)", BLUE, 0.583),
        ("2*step(x, 0.2)", BLUE, 0.176),
        ("tanh(x)", "band(x, 1, 0.1)", 0.824),
    ],
)
def test_critical_horizons(red, blue, critical, method):
    solution = diverged(game(red, 3, blue), method=method)
    assert solution.critical_horizon == pytest.approx(critical, rel=0.003)


def test_the_critical_horizon_divides_the_games_that_have_a_solution():
    critical = diverged(game("2*step(x, 0.4)", 3), tol=1e-3).critical_horizon
    assert rb.solve(game("2*step(x, 0.4)", 3, horizon=0.99 * critical)).status == "converged"
    diverged(game("2*step(x, 0.4)", 3, horizon=1.01 * critical))


@pytest.mark.parametrize(("coupling", "value"), [(0, -0.473222), (1, -0.358831), (1.5, -0.52199)])
def test_a_jump_has_a_solution_at_low_lambda(coupling, value):
    solution = rb.solve(game("step(x)", coupling))
    assert (solution.status, solution.critical_horizon) == ("converged", None)
    assert solution.red.value(0) == pytest.approx(value, abs=3e-6)


@pytest.mark.parametrize(
    "sharp",
    [
        game("step(x)", 2),
        game("step(x)", 3),
        rb.Game("2*step(x)", BLUE, lambda_red=3, lambda_blue=2),
        game("step(x)", 2, horizon=1e-4),
        game(lambda x: 2.0 * (x > 2.7182), 2),
        game("tanh(x)", 3, "band(x, 1)"),
    ],
)
def test_a_jump_has_none_at_high_lambda(sharp):
    solution = diverged(sharp)
    assert (solution.critical_horizon, solution.error) == (0, math.inf)
    for ask in (solution.red.value, solution.blue.control, solution.summary):
        with pytest.raises(ValueError, match="diverged"):
            ask(0.0)


@pytest.mark.parametrize(
    ("blur", "value"), [(1e-2, -0.861888), (1e-4, -1.230536), (1e-7, -1.728566)]
)
def test_any_blur_restores_a_solution_at_lambda_2(blur, value):
    assert rb.solve(game(f"step(x, {blur})", 2)).red.value(0) == pytest.approx(value, abs=3e-6)


@pytest.mark.parametrize(
    "stiff",
    [
        game("tanh(x)", 1, sigma=0.02),
        game("0.1*step(x)", 3),
        game("step(x)", 3, "step(x)"),
        game("10*cos(x)", 3, "10*cos(x)"),
        game("tanh(x)", 2, drift="-200*x"),
        game("tanh(x)", 2, horizon=1000),
        rb.Game("step(x)", BLUE, lambda_red=3, lambda_blue=0.1),
    ],
)
def test_stiff_games_converge(stiff):
    assert rb.solve(stiff, tol=1e-4).status == "converged"


def test_near_the_edge_of_existence_it_says_so():
    with pytest.warns(rb.ConvergenceWarning, match="edge of existence"):
        solution = rb.solve(game("step(x)", 1.75))
    assert solution.status == "unconverged"
    assert 1e-6 < solution.error < 0.1
    assert -1 < solution.red.value(0) < -0.7


def test_a_tolerance_below_rounding_is_not_claimed():
    with pytest.warns(rb.ConvergenceWarning, match="rounding"):
        solution = rb.solve(game("cos(x)", 1, "0", domain=(0, math.pi)), tol=1e-14)
    assert 1e-14 < solution.error < 1e-11
