import dataclasses

import numpy as np
import pytest

import redblue as rb

BLUE = "x**2/2*heaviside(-x)"
GAME = rb.Game("tanh(x)", BLUE, lambda_red=2, lambda_blue=2)
X = np.linspace(-2, 2, 9)


@pytest.mark.parametrize(
    ("game", "tol"),
    [
        (GAME, 1e-6),
        (GAME, 1e-3),
        (dataclasses.replace(GAME, drift="t - x", red_running_cost="-heaviside(-x)"), 1e-6),
        (rb.Game("step(x)", BLUE, lambda_red=1, lambda_blue=1), 1e-5),
    ],
)
def test_an_equilibrium_has_no_gap_and_a_scaled_strategy_has(game, tol):
    solution = rb.solve(game, tol=tol)
    assert 0 <= solution.nash_gap() < 3 * tol
    assert solution.nash_gap(red=lambda x, t: 1.2 * solution.red.control(x, t)) > 5e-3


def test_the_gap_exposes_a_grid_that_is_wrong():
    game = rb.Game("2*step(x)", "2*band(x, 0.1)")
    assert rb.solve(game, dx=0.025, steps=8000).nash_gap() > 0.05


def test_costs_under_the_equilibrium_are_its_values():
    solution = rb.solve(GAME)
    costs = rb.expected_costs(GAME, solution.red, solution.blue.control)
    np.testing.assert_allclose(costs.red.value(X, 0.2), solution.red.value(X, 0.2), atol=3e-6)
    np.testing.assert_array_equal(costs.blue.control(X), solution.blue.control(X))


def test_costs_under_open_loop_strategies():
    game = rb.Game("x", "x**2", lambda_red=3, lambda_blue=2, domain=(-9, 9))
    red, blue = rb.expected_costs(game, -0.5, "t")
    np.testing.assert_allclose(red.value(X), X + 0.25 - 3 / 3, atol=3e-6)
    np.testing.assert_allclose(blue.value(X), X**2 + 0.36 + 1 / 3 - 2 * 0.25, atol=3e-6)
    np.testing.assert_array_equal(blue.control(X, 0.25), np.full(9, 0.25))


@pytest.mark.parametrize("strategy", ["2*t", lambda x, t: 2 * t])
def test_the_best_reply_to_an_open_loop_strategy(strategy):
    game = rb.Game(0, "x", lambda_blue=1.5, domain=(-9, 9))
    reply = rb.best_reply(game, "blue", strategy)
    assert reply.status == "converged"
    np.testing.assert_allclose(reply.value(X), X + 1 - 0.25 - 1.5 * 4 / 3, atol=3e-6)
    np.testing.assert_allclose(reply.control(X, 0.5), -0.5, atol=1e-5)


def test_a_best_reply_exists_where_the_equilibrium_does_not():
    game = rb.Game("step(x)", BLUE, lambda_red=3, lambda_blue=3)
    alone = rb.solve(rb.Game("step(x)", 0))
    np.testing.assert_allclose(
        rb.best_reply(game, "red", 0).value(X), alone.red.value(X), atol=2e-6
    )


@pytest.mark.parametrize(
    ("player", "strategy", "words"),
    [("green", 0, "player must be one of"), ("red", "1/x", "strategy is not finite at x = 0")],
)
def test_bad_replies(player, strategy, words):
    with pytest.raises(ValueError, match=words):
        rb.best_reply(GAME, player, strategy)
