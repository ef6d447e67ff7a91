"""The stated error covers the true one."""

import json
import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import erf, ndtr

import redblue as rb
from redblue.equilibrium import _kernel
from tests.equilibrium.exact import ZERO, Case, Payoff, random_case

BLUE = "x**2/2*heaviside(-x)"
X = np.linspace(-2, 2, 21)


@pytest.mark.parametrize(
    "seeds",
    [range(20, 32), pytest.param([*range(32, 50), *range(1000, 1240)], marks=pytest.mark.slow)],
)
def test_random_games_with_exact_solutions(seeds):
    """The manual's claim: all converge, within 0.4 tol and within both stated errors."""
    for seed in seeds:
        case = random_case(seed)
        solution = rb.solve(case.game())
        assert solution.status == "converged", seed
        assert case.error(solution, 21, (0, 0.6, 0.95)) <= min(0.4e-6, solution.error), seed
        assert case.control_error(solution) <= solution.control_error + 1e-9, seed


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-9])
def test_other_tolerances(tol):
    for case in map(random_case, range(1, 7)):
        solution = rb.solve(case.game(), tol=tol)
        assert solution.status == "converged"
        assert case.error(solution, 21, (0, 0.6, 0.95)) < tol


@pytest.mark.parametrize("method", ["explicit", "implicit"])
def test_each_scheme_with_each_instruction_set(simd, method):
    case = Case("unit", Payoff("tanh(x)", np.tanh), Payoff("cos(x)", np.cos), sigma=0.8)
    solution = rb.solve(case.game(), method=method)
    assert (solution.status, solution.method) == ("converged", method)
    assert case.error(solution) < solution.error <= 1e-6


@pytest.mark.parametrize("seed", [3, 4, 5])
def test_callables_with_jumps_off_the_grid(seed):
    case = random_case(seed, rough=True)
    assert case.error(rb.solve(case.game(callables=True))) < 1e-6


def test_the_explicit_scheme_admits_its_error_at_a_jump():
    case = Case("alone", Payoff("step(x - 0.013)", lambda x: np.sign(x - 0.013), (0.013,)), ZERO)
    with pytest.warns(rb.ConvergenceWarning, match="even grid"):
        solution = rb.solve(case.game(), method="explicit")
    assert 1e-6 < case.error(solution) < solution.error


@pytest.mark.parametrize("method", ["auto", "implicit"])
def test_a_narrow_well_is_not_stepped_over(method):
    well = Payoff(
        "-5*exp(-((x - 0.123)/0.001)**2)",
        lambda x: -5 * np.exp(-(((x - 0.123) / 0.001) ** 2)),
        tuple(0.123 + 0.001 * np.arange(-5, 6)),
    )
    case = Case("alone", well, ZERO)
    assert case.error(rb.solve(case.game(), method=method)) < 1e-6


@pytest.mark.parametrize("method", ["explicit", "implicit"])
def test_quadratic_payoffs_follow_the_riccati_equations(method):
    def rates(tau, y):
        a, b = y[:2]
        red, blue = -a * a / 2 - a * b - 2 * b * b / 2, -b * b / 2 - a * b - 0.5 * a * a / 2
        return red, blue, 0.18 * a, 0.18 * b

    a, b, c, d = solve_ivp(rates, (0, 1), [0.3, 0.5, 0, 0], rtol=1e-11, atol=1e-12).y[:, -1]
    game = rb.Game("0.15*x**2", "0.25*x**2", lambda_red=2, lambda_blue=0.5, domain=(-9, 9))
    solution = rb.solve(game, method=method)
    np.testing.assert_allclose(solution.red.value(X), a * X**2 / 2 + c, atol=1e-6)
    np.testing.assert_allclose(solution.blue.value(X), b * X**2 / 2 + d, atol=1e-6)
    np.testing.assert_allclose(solution.blue.control(X), -b * X / 2, atol=1e-5)


@pytest.mark.parametrize("method", ["explicit", "implicit"])
def test_a_manufactured_solution_with_drift_and_costs_in_time(method):
    """V_R = exp(t) cos x and V_B = t cos 2x on [0, pi], with the costs that make it so."""
    p, q, drift = "(-exp(t)*sin(x))", "(-2*t*sin(2*x))", "(x - 1)*cos(3*t)"
    game = rb.Game(
        "exp(1)*cos(x)",
        "cos(2*x)",
        lambda_red=0.7,
        lambda_blue=0.4,
        sigma=1,
        domain=(0, math.pi),
        drift=drift,
        red_running_cost=f"-exp(t)*cos(x)/2 - {drift}*{p} + {p}**2/4 + {p}*{q}/2 + 0.7*{q}**2/4",
        blue_running_cost=f"(2*t - 1)*cos(2*x) - {drift}*{q} + {q}**2/4 + {p}*{q}/2 + 0.1*{p}**2",
    )
    solution, x, t = rb.solve(game, method=method), np.linspace(0.6, 2.6, 9), [[0], [0.37], [0.9]]
    np.testing.assert_allclose(solution.red.value(x, t), np.exp(t) * np.cos(x), atol=2e-6)
    np.testing.assert_allclose(solution.blue.value(x, t), t * np.cos(2 * x), atol=2e-6)


@pytest.mark.parametrize(
    "cost", ["1000*(0.3 < t < 0.301)", lambda x, t: 10.0 * (0.3 < t < 0.4), "(t > 0.5)*2"]
)
def test_a_cost_that_jumps_in_time_is_paid_in_full(cost):
    plain, costly = (rb.solve(rb.Game("tanh(x)", BLUE, red_running_cost=c)) for c in (0, cost))
    np.testing.assert_allclose(costly.red.value(X) - plain.red.value(X), 1, atol=3e-6)


def test_running_costs_that_jump_in_x():
    """At unit lambdas V_R - V_B obeys the heat equation, here with the source sign(x)."""
    costs = {"red_running_cost": "-heaviside(-x)", "blue_running_cost": "-heaviside(x)"}
    solution = rb.solve(rb.Game(0, 0, lambda_red=1, lambda_blue=1, domain=(-6, 6), **costs))
    z = X / (0.6 * np.sqrt(2))
    exact = erf(z) + 2 * z * np.exp(-z * z) / np.sqrt(np.pi) - 2 * z * np.abs(z) * (1 - erf(abs(z)))
    np.testing.assert_allclose(solution.red.value(X) - solution.blue.value(X), exact, atol=2e-6)
    push = solution.blue.control(0.0) - solution.red.control(0.0)
    assert push == pytest.approx(np.sqrt(2 / np.pi) / 0.6, abs=1e-5)


@pytest.mark.parametrize(("cost", "tol"), [("heaviside(x - t)", 1e-6), (lambda x, t: x > t, 1e-4)])
def test_a_running_cost_whose_jump_moves(cost, tol):
    game = rb.Game(0, 0, lambda_red=1, lambda_blue=1, red_running_cost=cost, domain=(-6, 6))
    solution = rb.solve(game, tol=tol)
    exact = [quad(lambda t, x=x: ndtr((x - t) / 0.6 / np.sqrt(t)), 0, 1)[0] for x in X]
    np.testing.assert_allclose(solution.red.value(X) - solution.blue.value(X), exact, atol=tol)


@pytest.mark.parametrize("index", range(18))
def test_reference_games(external, index):
    entry = json.loads((external / "reference" / "games.json").read_text())[index]
    game, x, doubt = rb.Game(**entry["game"]), entry["x"], entry["uncertainty"]
    sharp = any(word in str(entry["game"]) for word in ("step(x)", "running_cost"))
    for method in ("auto",) if sharp else ("explicit", "implicit"):
        solution = rb.solve(game, method=method)
        for name in ("red", "blue"):
            player, tol = getattr(solution, name), max(1e-6, doubt["value"])
            for t, key in ((0, f"value_{name}"), (game.horizon / 2, f"value_{name}_halfway")):
                np.testing.assert_allclose(player.value(x, t), entry[key], rtol=tol, atol=tol)
            tol = max(1e-5, doubt["control"])
            np.testing.assert_allclose(player.control(x), entry[f"control_{name}"], tol, tol)
    summary, tol = solution.summary(), max(1e-5, doubt["summary"])
    assert {key: summary[key] for key in entry["summary"]} == pytest.approx(
        entry["summary"], abs=tol
    )


@pytest.mark.parametrize("count", [4, pytest.param(400, marks=pytest.mark.slow)])
def test_the_statistics_of_smooth_games_are_within_their_error(count):
    """The explicit scheme's, against the implicit scheme's at a far smaller tolerance."""
    for seed in range(count):
        game, x0 = random_case(seed, rough=False).game(), math.sin(seed)
        game, tol = game.replace(sigma=max(game.sigma, 0.4)), 10.0 ** -(3 + seed % 3)
        found = _kernel.run(game, "explicit", tol, start=x0)[0]
        exact = _kernel.run(game, "implicit", 1e-4 * tol, start=x0)[0]
        errors = [abs(found[k] - exact[k]) / (1 + abs(exact[k])) for k in _kernel.SUMMARY_KEYS]
        assert max(errors) <= found["summary_error"] + exact["summary_error"], seed


def test_statistics_on_which_two_runs_agree_by_chance_are_within_their_error():
    game, x0 = random_case(19, rough=False).game(), math.sin(19)
    game = game.replace(sigma=max(game.sigma, 0.4))
    found, exact = (_kernel.run(game, "explicit", tol, start=x0)[0] for tol in (1e-4, 1e-7))
    errors = [abs(found[k] - exact[k]) / (1 + abs(exact[k])) for k in _kernel.SUMMARY_KEYS]
    assert max(errors) <= found["summary_error"] <= 1e-4


@pytest.mark.parametrize("start", [None, 0.3])
@pytest.mark.parametrize(
    ("game", "tol"),
    [
        (rb.Game("-abs(x)/2", "-abs(x)/2", sigma=1, horizon=0.16), 1e-6),
        (rb.Game("tanh(x/2)", "exp(-x**2/3)", sigma=1.46, horizon=1.9), 1e-3),
        (rb.Game("x/4", "cos(x)", discount=20), 1e-4),
    ],
)
def test_the_explicit_scheme_sees_the_error_of_its_steps(game, tol, start):
    """Steps that a discount or the kept times limit must still shorten from run to run."""
    found, surface = _kernel.run(game, "explicit", tol, start=start)
    exact, reference = _kernel.run(game, "implicit", 1e-8)
    for share in (0.05, 1):
        tau = np.full(X.size, share * game.horizon)
        values, truth = surface(X, tau)[:, 0], reference(X, tau)[:, 0]
        assert (abs(values - truth) / (1 + abs(truth))).max() <= found["error"] + exact["error"]
