"""Primaries, and then the general election."""

import dataclasses
import itertools
import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import norm

import redblue as rb
from redblue.races._two_stages import inherited_errors

TWO = [{"Le Pen": 0.45, "O'Ash": 0.55}, {"Elm": 0.6, "Fir": 0.4}]
THREE = [{"Le Pen": 0.4, "O'Ash": 0.35, "Oak": 0.25}, TWO[1]]
UNOPPOSED = [{"Ash": 1}, TWO[1]]
SIGMA = 0.6
# Red alone pushes, at a steady -1/2, so its value is x0 - 1/4 and the final state is normal.
LINEAR = rb.Game("x", 0, domain=(-9, 9))
DUEL = rb.Game("0.5*tanh(x)", "-0.3*tanh(2*x)", lambda_red=0.5)


def general(contests, game, starts):
    pairs = itertools.product(*contests)
    return {pair: (game, x0) for pair, x0 in zip(pairs, starts, strict=True)}


def first_wins(x0):
    return norm.cdf(0.5 - np.asarray(x0), scale=SIGMA)


def test_the_same_general_election_for_every_pair_leaves_no_effort():
    race = rb.primaries(THREE, general(THREE, DUEL, [0.2] * 6), lambda_red=2, lambda_blue=0.5)
    solution, alone = rb.solve(race), rb.solve(DUEL)
    assert solution.status == "converged"
    for player, same in ((solution.red, alone.red), (solution.blue, alone.blue)):
        assert player.value(t=0.4) == pytest.approx(same.value(0.2), abs=1e-6)
        assert_allclose(list(player.control(t=0.4).values()), 0, atol=1e-9)


def exact(contests, starts, width):
    """Red's value, the nominations and the offices, by the Cole-Hopf formula and quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    (a, b), (c, d) = (contest.values() for contest in contests)
    leads = np.log([a / b, c / d])
    if width:
        first, second = expit((leads[:, None] + SIGMA * nodes) / width)
        weights = np.outer(weights, weights) / weights.sum() ** 2
    else:
        first = second = np.array([1.0, 0.0])
        weights = np.outer(*norm.cdf(np.outer(leads, [1, -1]) / SIGMA))
    wins = np.einsum("ai,bj->abij", [first, 1 - first], [second, 1 - second])
    starts = np.reshape(starts, (2, 2))
    tilted = weights * np.exp(-np.einsum("abij,ab->ij", wins, starts - 0.25) / (2 * SIGMA**2))
    pairs = np.einsum("abij,ij->ab", wins, tilted) / tilted.sum()
    office = [*(pairs * first_wins(starts)).sum(axis=1), *(pairs * first_wins(1 - starts)).sum(0)]
    return -2 * SIGMA**2 * np.log(tilted.sum()), [*pairs.sum(axis=1), *pairs.sum(axis=0)], office


def check(summary, value, nomination, office):
    found = [*summary["nomination_probability"].values(), *summary["office_probability"].values()]
    assert summary["value_red"] == pytest.approx(value, abs=summary.error * (1 + abs(value)))
    assert_allclose(found, [*nomination, *office], rtol=0, atol=summary.error)
    assert summary.error < 0.01


@pytest.mark.parametrize(
    ("width", "method"), [(0, "explicit"), (0.4, "explicit"), (0.4, "feynman_kac")]
)
def test_nominations_that_depend_on_each_other(width, method):
    starts = [0.3, -0.1, -0.2, 0.2]
    race = rb.primaries(TWO, general(TWO, LINEAR, starts), width=width)
    solution = rb.solve(race, tol=1e-3, method=method)
    assert solution.status == "converged"
    check(solution.summary(), *exact(TWO, starts, width))


@settings(max_examples=4, derandomize=True, deadline=None)
@given(st.lists(st.floats(-0.6, 0.6), min_size=4, max_size=4))
def test_any_starting_states(starts):
    race = rb.primaries(TWO, general(TWO, LINEAR, starts), width=0.5)
    check(rb.solve(race, tol=1e-3).summary(), *exact(TWO, starts, 0.5))


@pytest.mark.parametrize("method", ["feynman_kac", pytest.param("auto", marks=pytest.mark.slow)])
def test_primaries_of_three_and_two(method):
    starts = np.array([[0.3, -0.1], [-0.2, 0.4], [0.0, 0.1]])
    y = np.linspace(-8, 8, 401)[:, None]
    leads = []  # without pushes
    for contest in THREE:
        logs = np.log(list(contest.values())) / (SIGMA / np.sqrt(2))
        others = norm.cdf(y - logs).prod(axis=1, keepdims=True) / norm.cdf(y - logs)
        leads.append((norm.pdf(y - logs) * others).sum(axis=0) * 0.04)
    tilted = np.outer(*leads) * np.exp(-(starts - 0.25) / (2 * SIGMA**2))
    pairs = tilted / tilted.sum()
    race = rb.primaries(THREE, general(THREE, LINEAR, starts.ravel()))
    check(
        rb.solve(race, tol=1e-3, method=method).summary(),
        -2 * SIGMA**2 * np.log(tilted.sum()),
        [*pairs.sum(axis=1), *pairs.sum(axis=0)],
        [*(pairs * first_wins(starts)).sum(axis=1), *(pairs * first_wins(1 - starts)).sum(axis=0)],
    )


def test_against_an_unopposed_candidate_the_primary_is_a_game():
    race = rb.primaries(UNOPPOSED, general(UNOPPOSED, DUEL, [0.4, -0.3]), lambda_blue=0.5)
    summary, later = rb.solve(race).summary(), rb.solve(DUEL)
    payoffs = (
        f"{player.value(0.4)}*heaviside(-x) + {player.value(-0.3)}*heaviside(x)"
        for player in (later.red, later.blue)
    )
    same = rb.solve(rb.Game(*payoffs, lambda_blue=0.5, domain=(-6, 6))).summary(np.log(0.4 / 0.6))
    elm = same["win_probability"]
    beats = np.array([later.summary(x0)["win_probability"] for x0 in (0.4, -0.3)])
    office = [beats @ [elm, 1 - elm], *(1 - beats) * [elm, 1 - elm]]
    check(summary, same["value_red"], [1, elm, 1 - elm], office)
    assert summary["value_blue"] == pytest.approx(same["value_blue"], abs=1e-4)
    assert summary["win_probability"] == summary["nomination_probability"]


def test_the_nominee_named_first_wins_below_zero():
    games = {("Ash", "Elm"): (LINEAR, 0.1), ("Fir", "Ash"): (LINEAR, 0.1)}
    found = [one.first_wins for one in rb.primaries(UNOPPOSED, games).general.elections]
    assert_allclose(found, [first_wins(0.1), 1 - first_wins(0.1)], atol=1e-6)


@pytest.mark.parametrize("method", ["explicit", "feynman_kac"])
def test_the_chances_survive_a_file(tmp_path, method):
    race = rb.primaries(UNOPPOSED, general(UNOPPOSED, LINEAR, [0.4, -0.3]), width=0.2)
    solution = rb.solve(race.replace(sigma=0.5), tol=1e-3, method=method)
    solution.save(tmp_path / "before.nc")
    summary = solution.summary()
    solution.save(tmp_path / "after.nc")
    for name in ("before.nc", "after.nc"):
        loaded = rb.load(tmp_path / name)
        assert loaded.race == solution.race
        assert (loaded.summary(), loaded.summary().error) == (summary, summary.error)
    assert sum(json.loads(json.dumps(summary))["office_probability"].values()) == pytest.approx(1)
    assert pickle.loads(pickle.dumps(race)) == race


def test_a_sweep_and_a_comparison_take_primaries(tmp_path):
    race = rb.primaries(UNOPPOSED, general(UNOPPOSED, DUEL, [0.4, -0.3]), width=0.3)
    summary = rb.solve(race).summary()
    with pytest.warns(rb.ConvergenceWarning, match="1 invalid"):
        swept = rb.sweep(race, lambda_red=[0, -1], store=tmp_path / "store")
    assert swept.office_probability.sel(lambda_red=-1).isnull().all()
    panels = rb.plots.heat_map(swept, "office_probability").axes
    assert panels[1].get_ylabel() == "chance that Elm is elected"
    assert rb.load(tmp_path / "store").equals(swept)
    for cell in (swept.sel(lambda_red=0), rb.compare(race).sel(scenario="equilibrium")):
        for key in ("win_probability", "nomination_probability", "office_probability"):
            assert_allclose(cell[key], list(summary[key].values()), atol=1e-3)


def test_a_coarse_general_election_limits_the_race():
    coarse = rb.solve(DUEL, tol=1e-2)
    race = rb.primaries(UNOPPOSED, general(UNOPPOSED, coarse, [0.4, -0.3]), width=0.3)
    with pytest.warns(rb.ConvergenceWarning, match="'Ash' against 'Elm' is converged, with an err"):
        solution = rb.solve(race, tol=coarse.error)
    assert solution.status == "unconverged"
    fine = rb.primaries(UNOPPOSED, general(UNOPPOSED, DUEL, [0.4, -0.3]), width=0.3)
    assert abs(solution.red.value() - rb.solve(fine, tol=1e-6).red.value()) < solution.error
    assert rb.solve(race, tol=0.1).status == "converged"


@pytest.mark.parametrize("signs", [(1, 1), (1, -1)])
def test_the_inherited_error_covers_a_change_of_the_payoffs(signs):
    games = general(UNOPPOSED, DUEL, [1.5, -1.5])
    race = rb.primaries(UNOPPOSED, games, width=0.2, lambda_red=2, sigma=0.4, blue_effort_cost=0.7)
    elections = tuple(one._replace(error=1e-3) for one in race.general.elections)
    bound = inherited_errors(dataclasses.replace(race, general=(0.2, elections)))[0]
    change = "1e-3*(2*wins(Elm, 0.2) - 1)"
    moved = race.replace(
        red_payoff=f"{race.red_payoff} + {signs[0]}*{change}",
        blue_payoff=f"{race.blue_payoff} + {signs[1]}*{change}",
    )
    shares = {"Elm": expit(np.linspace(-0.6, 1.4, 21)), "Fir": expit(-np.linspace(-0.6, 1.4, 21))}
    values = [rb.solve(one, tol=1e-5).red.value(shares) for one in (race, moved)]
    assert 5e-4 < np.abs(values[0] - values[1]).max() < bound


def test_a_general_election_without_an_error_leaves_the_race_without_one():
    unchecked = rb.solve(DUEL, dx=0.1, steps=200)
    with pytest.warns(rb.ConvergenceWarning, match="election of 'Ash' against '...' is unchecked"):
        race = rb.primaries(UNOPPOSED, general(UNOPPOSED, unchecked, [0.4, -0.3]))
    with pytest.warns(rb.ConvergenceWarning, match="no known error"):
        solution = rb.solve(race, tol=0.1)
    assert (solution.status, solution.error) == ("unconverged", np.inf)


def test_a_name_with_an_initial_stays_whole_in_a_reason():
    contests = [{"J. Ash": 1}, TWO[1]]
    with pytest.warns(rb.ConvergenceWarning):
        race = rb.primaries(contests, general(contests, rb.solve(DUEL, dx=0.1, steps=200), [0, 0]))
    with pytest.warns(rb.ConvergenceWarning):
        reason = rb.sweep(race, sigma=[0.6], tol=0.1, threads=1).reason.item()
    assert reason.endswith("'J. Ash' against 'Elm' is unchecked, with no known error")


ARMS_RACE = rb.Game("step(x)", "x**2/2*heaviside(-x)", lambda_red=3, lambda_blue=3)


@pytest.mark.parametrize(
    ("more", "error", "message"),
    [
        ({}, ValueError, r"lacks the pair of nominees \('Ash', 'Fir'\)"),
        ({("Ash", "Fir"): (ARMS_RACE, 0)}, ValueError, "'Ash' against 'Fir'.*diverged"),
        ({("Ash", "Firr"): (DUEL, 0)}, ValueError, "no candidate 'Firr'"),
        ({("Elm", "Fir"): (DUEL, 0)}, ValueError, "both run in one primary"),
        ({("Elm", "Ash"): (DUEL, 0)}, ValueError, "twice"),
        ({("Ash", "Fir"): (DUEL, 2.5)}, ValueError, "middle two thirds"),
        ({("Ash", "Fir"): (DUEL, np.nan)}, ValueError, "starting state"),
        ({("Ash", "Fir"): DUEL}, TypeError, "a Game and its starting state"),
        ({"Fir": (DUEL, 0)}, TypeError, "pairs of names"),
    ],
)
def test_bad_general_elections(more, error, message):
    with pytest.raises(error, match=message):
        rb.primaries(UNOPPOSED, {("Ash", "Elm"): (DUEL, 0), **more})


def test_bad_primaries():
    games = general(UNOPPOSED, LINEAR, [0, 0])
    with pytest.raises(ValueError, match="two primaries, not 1"):
        rb.primaries(TWO[0], games)
    with pytest.raises(ValueError, match="width"):
        rb.primaries(UNOPPOSED, games, width=-1)
    with pytest.raises(ValueError, match="red_payoff"):
        rb.primaries(UNOPPOSED, games, red_payoff=1)
    with pytest.raises(ValueError, match="lacks the pair"):
        rb.primaries(UNOPPOSED, games).replace(shares=TWO)
