"""Sweeps over parameters, tied axes and the extended game's fields."""

import json

import numpy as np
import pandas as pd
import pytest

import redblue as rb
from redblue.cli import main
from redblue.sweeps import _threads
from tests.sweeps.games import CHEAP, assert_same_bits

pytestmark = pytest.mark.filterwarnings("ignore::redblue.ConvergenceWarning")

NAMED = rb.Game("h*tanh(x/w)", "x**2/9", sigma=1, lambda_red=1, parameters={"h": 1, "w": 1})
LAMBDAS = ["lambda_red", "lambda_blue"]
WORDS = ["--red", "h*tanh(x/w)", "--blue", "x**2/9", "--lambda-red", "1", "--sigma", "1"]


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def assert_cells_are_their_games(result, game, values=None):
    for index in np.ndindex(result.status.shape):
        cell = result.isel(dict(zip(result.status.dims, index, strict=True)))
        labels = {name: cell[name].item() for name in cell.coords}
        fields = {name: (values or {}).get(label, label) for name, label in labels.items()}
        x0 = fields.pop("x0", 0)
        summary = rb.solve(game.replace(**fields), tol=1e-4).summary(x0)
        for key, value in summary.items():
            # A summary takes its values from `solve`, which makes other steps.
            slack = summary.error * (1 + abs(value)) if key.startswith("value") else 0
            assert cell[key].item() == pytest.approx(value, abs=1e-9 + slack), (labels, key)


def test_parameters_are_axes():
    result = rb.sweep(NAMED, h=[0, 0.5], horizon=[0.5, 1], w=[0.7, 2])
    assert result.status.dims == ("h", "horizon", "w")
    assert_cells_are_their_games(result, NAMED)


def test_parameters_reach_formulas_on_an_axis_and_sigma():
    game = NAMED.replace(sigma="w + t/9")
    result = rb.sweep(game, blue_payoff=["h*x/9", "x/9"], h=[0.5], w=[1.5], horizon=[0.2, 0.3])
    assert_cells_are_their_games(result, game)


def test_a_bad_value_of_a_parameter_spoils_only_its_cells():
    result = rb.sweep(NAMED.replace(red_payoff="step(x, w)"), w=[-1, 1, np.nan])
    assert result.status.values.tolist() == ["invalid", "converged", "invalid"]
    assert "negative blur" in result.reason.values[0]


def test_a_cell_does_not_depend_on_its_company(monkeypatch):
    h, w = np.linspace(0.1, 1, 4), np.linspace(0.8, 2, 5)
    whole = rb.sweep(NAMED, h=h, w=w, threads=2)
    monkeypatch.setattr(_threads, "_FIRST_COMPILED", 1)
    assert_same_bits(rb.sweep(NAMED, h=h, w=w, threads=1), whole)
    assert_same_bits(rb.sweep(NAMED, h=h[2:3], w=w[::-2]), whole.sel(h=h[2:3], w=w[::-2]))


def test_tied_names_share_a_dimension_and_a_store(tmp_path):
    axes = {"lambda_blue": [0, 1], "h": [0.2, 0.4, 0.6], "x0": [0, 0.1, 0.2]}
    call = {"tied": [LAMBDAS, ["h", "w", "x0"]], "store": tmp_path / "store", **axes}
    result = rb.sweep(NAMED.replace(red_payoff="h*x + w"), **call)
    assert dict(result.sizes) == {"lambda_blue": 2, "h": 3}
    assert result.lambda_red.values.tolist() == [0, 1]
    assert_cells_are_their_games(result, NAMED.replace(red_payoff="h*x + w"))
    result.save(tmp_path / "sweep.nc")
    for name in ("store", "sweep.nc"):
        assert_same_bits(rb.load(tmp_path / name), result)
    result.save(tmp_path / "sweep.csv")
    assert pd.read_csv(tmp_path / "sweep.csv")["w"].tolist() == [0.2, 0.4, 0.6] * 2
    panel = rb.plots.heat_map(result, "value_red").axes[0]
    assert panel.get_xlabel() == r"$\lambda_B$ = $\lambda_R$"
    assert panel.get_ylabel() == "h = w, with starting state $x_0$"


def test_whole_sets_of_parameters_are_an_axis():
    result = rb.sweep(NAMED, parameters={"low": {"h": 0.5}, "wide": {"w": 2}})
    assert result.h.values.tolist() == [0.5, 1]
    assert result.value_red.sel(parameters="wide") == rb.sweep(NAMED, w=[2]).value_red.item()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"k": [1]}, "declare it with parameters={'k': 1}"),
        ({"h": [1], "red_payoff": ["x"]}, "no formula uses the parameter h"),
        ({"parameters": {"h": [1, 2]}}, "give its own name"),
        ({"h": [1], "w": [1, 2], "tied": ["h", "w"]}, "equally many values"),
        ({"h": [1], "tied": ["h", "k"]}, "unknown axis 'k'"),
        ({"h": [1], "tied": LAMBDAS}, "none of them is swept"),
        ({"h": [1], "tied": [["h", "w"], ["h", "sigma"]]}, "tied twice"),
        ({"h": [1], "tied": "h"}, "two or more names"),
    ],
)
def test_a_bad_request_is_explained(arguments, words):
    with pytest.raises((ValueError, TypeError), match=words):
        rb.sweep(NAMED, **arguments)


def test_sigma_may_be_numbers_and_functions():
    sigmas = {"flat": 1.5, "formula": "1.5 + x/9", "callable": lambda x: 1.5 - x / 9}
    result = rb.sweep(CHEAP, sigma=sigmas | {"negative": -1, "crossing": "x"})
    assert result.status.values.tolist() == ["converged"] * 3 + ["invalid"] * 2
    assert_cells_are_their_games(result.isel(sigma=slice(3)), CHEAP, sigmas)
    varying = CHEAP.replace(sigma=sigmas["formula"])
    assert_cells_are_their_games(rb.sweep(varying, discount=[0.5]), varying)


def test_caps_and_noise_are_stored_as_strict_json(tmp_path):
    game = CHEAP.replace(red_noise_reward=0.2)
    axes = {"red_max_effort": [np.inf, 0.01], "red_max_noise": [0, 0.5], "store": tmp_path}
    result = rb.sweep(game, **axes)
    assert_cells_are_their_games(result, game)
    assert (result.mean_noise > 0).values.tolist() == [[False, True]] * 2
    strict((tmp_path / "sweep.json").read_text())
    assert_same_bits(rb.load(tmp_path), result)
    assert rb.sweep(game, **axes).reused == 4
    assert "mean_noise" not in rb.sweep(game, red_max_noise=[0])
    ticks = rb.plots.heat_map(result, "mean_noise").axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["0.01", "∞"]


def test_the_commands_set_and_sweep_parameters(tmp_path, capsys):
    expected = rb.sweep(NAMED, h=[0, 0.5, 1], lambda_blue=[0, 0.5, 1], tied=["h", "lambda_blue"])
    (tmp_path / "sweep.toml").write_text(
        'tied = ["h", "lambda-blue"]\n[parameters]\nh = "0:1:3"\nw = 1\n'
    )
    flags = ["--parameters", "h=0:1:3", "--parameters", "w=1", "--tied", "h,lambda-blue"]
    for words in (flags, [str(tmp_path / "sweep.toml")]):
        assert main(["sweep", *WORDS, *words, "--json"]) == 0
        report = strict(capsys.readouterr().out)
        assert report["value_red"] == expected.value_red.values.tolist()
        assert report["tied"] == {"lambda_blue": {"axis": "h", "values": [0, 0.5, 1]}}
    assert main(["sweep", *WORDS, "--parameters", "h=1", "--parameters", "w=0,1"]) == 0
    assert "1 converged, 1 invalid" in capsys.readouterr().out


@pytest.mark.parametrize("sigma", [1.0, "w + x/9"])
def test_the_solve_command_takes_the_extended_game(sigma, capsys):
    game = NAMED.replace(sigma=sigma, red_max_noise=0.5, h=0.5)
    words = ["solve", *WORDS, "--parameters", "h=0.5", "--parameters", "w=1", "--tol", "1e-3"]
    words += ["--sigma", str(sigma), "--red-max-noise", "0.5", "--red-max-effort", "inf"]
    assert main([*words, "--json"]) == 0
    report = strict(capsys.readouterr().out)
    assert (report["game"]["sigma"], report["game"]["red_max_effort"]) == (sigma, None)
    assert report["mean_noise"] == rb.solve(game, tol=1e-3).summary()["mean_noise"]
