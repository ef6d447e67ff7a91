"""Each rule can give either answer, and the numbers under it are right."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import redblue as rb
from redblue.paper import _arms_race, _election, _extensions, _maps, _sharpness, _sweeps
from redblue.paper._exhibit import FAILS, GRID_ONLY, HOLDS, UNCHECKABLE, verdict
from redblue.paper._games import DEFENSIVE, converged, game
from redblue.paper._study import Study


def test_the_grid_counts_only_where_the_game_fails():
    cases = [(True, True), (True, False), (False, True), (False, False)]
    assert [verdict(*case) for case in cases] == [HOLDS, HOLDS, GRID_ONLY, FAILS]


def test_a_game_without_an_equilibrium_is_never_drawn_as_converged():
    with pytest.raises(ValueError, match="No equilibrium"):
        converged(game("2*step(x, 0.2)", DEFENSIVE, 3), 1e-3)


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        (lambda t: (1 - t) ** -0.25, True),
        (lambda t: np.exp(5 * t), False),
        (lambda t: 1 + np.exp(5 * t), False),
        (lambda t: 2 - t, False),
    ],
)
def test_faster_than_exponential(size, expected):
    t = _arms_race._LATE
    assert _arms_race.accelerates(np.diff(np.log(size(t))) / np.diff(t)) is expected


@pytest.mark.parametrize(
    "payoffs", [("tanh(x)", DEFENSIVE), *_arms_race._BLURRED.values()], ids=str
)
def test_games_without_a_jump_do_not_accelerate(payoffs):
    assert not _arms_race.accelerates(_arms_race.growth_rates(converged(game(*payoffs, 3), 1e-4)))


@pytest.mark.parametrize(("shape", "steepening"), [(np.tanh, 1), (lambda x: x > 0.001, 4)])
def test_a_shock_steepens_with_the_sampling(shape, steepening):
    player = SimpleNamespace(control=lambda x, t: shape(x) + 0 * t)
    solution = SimpleNamespace(red=player, blue=player)
    ratio = _extensions.steepest(solution, 2401) / _extensions.steepest(solution, 601)
    assert ratio == pytest.approx(steepening, rel=1e-3)


def test_spreads_must_rise_for_both_players_where_there_are_numbers():
    def sweep(red, blue, last="converged"):
        axes = ("lambda_red", "lambda_blue")
        status = np.full((3, 3), "converged")
        status[2, 2] = last
        values = {"std_control_red": np.diag(red), "std_control_blue": np.diag(blue)}
        variables = {name: (axes, each) for name, each in (values | {"status": status}).items()}
        return xr.Dataset(variables, dict.fromkeys(axes, range(3)))

    assert _sweeps.spreads_rise(sweep([1, 2, 3], [1, 2, 3]))
    assert not _sweeps.spreads_rise(sweep([1, 2, 3], [1, 3, 2]))
    assert _sweeps.spreads_rise(sweep([1, 2, np.nan], [1, 2, np.nan], "diverged"))


def test_the_papers_grid_agrees_with_the_sweep_for_a_smooth_game():
    study = Study(quick=True, threads=1)
    fixed, exact = (_maps.lambda_sweep(study, "tanh(x)", DEFENSIVE, each) for each in (True, False))
    for name in _maps.STATISTICS:
        xr.testing.assert_allclose(fixed[name], exact[name], atol=2e-3)


@pytest.mark.parametrize("t", [0.5, 0.9975])
def test_a_direct_search_finds_the_best_sharpness(t):
    assert _sharpness.searched_sharpness(t) == pytest.approx(rb.best_sharpness(t), rel=1e-6)


def test_reported_parameters_need_a_good_fit_and_no_distant_rival():
    assert _election.identified(excess=0.1, noise=1, distance=0.1) == HOLDS
    assert _election.identified(excess=0.1, noise=1, distance=2) == UNCHECKABLE
    assert _election.identified(excess=2, noise=1, distance=0.1) == FAILS


@pytest.mark.parametrize(
    ("fit", "result", "name"),
    [
        ("fit_bsts", SimpleNamespace(interrupted=True), "POSTERIOR"),
        ("calibrate", SimpleNamespace(interrupted=True), "CALIBRATION"),
    ],
)
def test_a_fit_that_absorbs_ctrl_c_still_stops_the_run(monkeypatch, fit, result, name):
    monkeypatch.setattr(rb, "fit_bsts", lambda *_, **__: SimpleNamespace(interrupted=False))
    monkeypatch.setattr(rb, fit, lambda *_, **__: result)
    with pytest.raises(KeyboardInterrupt):
        getattr(_election, name).draw(Study(data=(None, None)))
