import copy
import dataclasses
import json
import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import redblue as rb
from redblue.model.functions import _function
from redblue.model.functions._pieces import cell_nodes
from redblue.model.functions._shortcuts import misfit

GAME = rb.Game("h*tanh(x/w)", "x**2/2", lambda_red=1, parameters={"h": 1, "w": 0.8})
X = np.linspace(-3, 3, 1001)


def written_out(text, **values):
    return re.sub(r"\b[a-z]\b", lambda name: f"({values.get(name[0], name[0])})", text)


def test_a_game_with_parameters_is_a_value():
    same = rb.Game("h*tanh(x/w)", "x**2/2", lambda_red=1, parameters={"w": 0.8, "h": 1.0})
    copies = [
        same,
        copy.deepcopy(GAME),
        pickle.loads(pickle.dumps(GAME.replace(h=2).replace(h=1))),
        dataclasses.replace(GAME),
        rb.Game(**json.loads(json.dumps(dataclasses.asdict(GAME)))),
    ]
    assert set(copies) == {GAME} != {GAME.replace(h=2)}
    with pytest.raises(TypeError, match="replace"):
        GAME.parameters["h"] = 2


def test_a_solution_is_saved_with_its_parameters(tmp_path):
    rb.solve(GAME).save(tmp_path / "solution.nc")
    assert rb.load(tmp_path / "solution.nc").game == GAME


@pytest.mark.parametrize(
    "changes",
    [
        {"h": 2, "sigma": 0.9},
        {"domain": (-2, 5)},
        {"horizon": 3},
        {"sigma": "w + x/9", "blue_payoff": np.abs},
        {"parameters": {"k": 2, "w": 0.5}, "blue_payoff": "k*x"},
    ],
)
def test_replace_gives_the_game_that_the_constructor_does(changes):
    base = dataclasses.replace(GAME, drift="h*(t > 2)/5", sigma="w - t/9")
    changed = base.replace(**changes)
    for name, value in changes.items():
        assert (
            name == "parameters"
            or changed.parameters.get(name, None)
            or vars(changed)[name] == value
        )
    fresh = dataclasses.replace(changed)
    assert changed._numbers.tolist() == fresh._numbers.tolist()
    for name, function in fresh._functions.items():
        assert changed._functions[name](X, 2.5).tolist() == function(X, 2.5).tolist()
        assert changed._functions[name].time_knots.tolist() == function.time_knots.tolist()
        assert changed._functions[name].knots.tolist() == function.knots.tolist()
    assert base.parameters == {"h": 1, "w": 0.8}
    assert changed.parameters["h"] == changes.get("h", 1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        *(({"parameters": {name: 1}}, "cannot be named") for name in ("x", "t", "pi", "tanh")),
        *(({"parameters": {name: 1}}, "cannot be named") for name in ("sigma", "tol", "lambda")),
        ({"parameters": {"a b": 1}}, "a letter followed by"),
        ({"parameters": {"\N{MICRO SIGN}": 1}}, "reads the name"),
        ({"parameters": [1]}, "must map names to numbers"),
        ({"h": np.nan}, "h must be finite"),
        ({"h": "2"}, "h must be a number"),
        ({"h": 1e13}, "not finite"),
        ({"w": 0}, "not finite"),
        ({"k": 1}, "Declare a new one with parameters={'k': 1}"),
        ({"sigm": 1}, "Did you mean 'sigma'"),
        ({"drift": "k*x"}, "declare it with parameters={'k': 1}"),
        ({"red_payoff": "step(x, w)", "w": -1}, "negative blur"),
        ({"red_payoff": "x/(1/w)", "w": 0}, "has a constant part"),
        ({"red_payoff": "band(x, w, 1)", "w": -1}, "negative half-width"),
        ({"sigma": "w + x/3"}, "sigma must be positive"),
        ({"sigma": "(x - w)**2"}, "sigma must be positive"),
        ({"red_max_effort": -1}, "red_max_effort must be at least 0"),
        ({"red_max_noise": np.inf}, "Give a cap that is large"),
        ({"blue_effort_cost": 0}, "a small cost such as 1e-3, and a cap with blue_max_effort"),
    ],
)
def test_a_bad_change_is_explained(changes, words):
    with pytest.raises((ValueError, TypeError), match=re.escape(words)):
        GAME.replace(**changes)


@given(
    st.sampled_from(
        [
            "h*tanh((x - a)/w)",
            "h*step(x - a) + x",
            "h*heaviside(-x)*x**2/(2 + w) + abs(a)*sin(x/w)",
            "h + a + (x + 4)**w",
            "h*exp(-((x - a)/w)**2) + x",
            "h*band(x - a, w, w/3)",
            "(x < a)*h*x**2 + abs(x + a/2)",
            "h*w**2/(w**2 + (x - a)**2)",
            "h*sqrt(w + (x - a)**2)",
            "legendre(x/3, h, a, w)*heaviside(a - x)",
            "h*(cos(exp(-(x - a)**2/w)/1000) - 1)",
        ]
    ),
    st.floats(-3.5, 3.5).map(lambda a: round(a, 5)),
    st.floats(-4, 0.5).map(lambda power: 10**power),
    st.sampled_from([0, -1e-3, 1, 7, 1e9]),
)
def test_the_shortcuts_miss_no_feature(text, a, w, h):
    values = {"a": a, "w": w, "h": h}
    quick = _function.compile_function("f", text, (-3, 3), parameters=values)
    full = _function.compile_function("f", written_out(text, **values), (-3, 3))
    x = np.clip(np.concatenate([X, a + w * X]), -3, 3)
    assert quick(x).tolist() == full(x).tolist()
    assert quick.span == pytest.approx(full.span, rel=0.2, abs=1e-4)
    if re.search("step|abs|heaviside", text):  # elsewhere a thin layer may count as a break
        np.testing.assert_allclose(quick.breaks, full.breaks, atol=1e-12)
    if quick.knots.tolist() != full.knots.tolist():
        edges = np.concatenate([[-3], quick.knots, [3]])
        assert misfit(quick(cell_nodes(edges))) <= 100


@pytest.mark.parametrize(
    "fields",
    [
        {"red_payoff": "h*step(x - a)"},
        {"red_payoff": "step(x, w) + legendre(x/3, a, h)"},
        {"red_payoff": "h*exp(-((x - a)/(w/100))**2)"},
        {"drift": "a*t - h*x/9", "blue_running_cost": "w*(x > a)"},
        {"sigma": "w + a*tanh(x)/2"},
    ],
)
def test_the_solution_is_that_of_the_numbers_written_out(fields):
    values = {"a": 0.31, "w": 0.7, "h": 1.2}
    named = GAME.replace(parameters=values, **fields)
    texts = {"red_payoff": GAME.red_payoff} | fields
    plain = GAME.replace(**{name: written_out(text, **values) for name, text in texts.items()})
    one, other = (rb.solve(game, tol=1e-5) for game in (named, plain))
    assert one.status == other.status == "converged"
    np.testing.assert_allclose(one.red.value(X / 2), other.red.value(X / 2), 2e-5, 2e-5)


@pytest.mark.parametrize(
    "fields",
    [
        {"red_payoff": "h*tanh(x/w)"},
        {"red_payoff": "step(x - w)*h"},
        {"red_payoff": "h*tanh(500*x) + w"},
        {"drift": "h*sin(t) - w*x"},
    ],
)
def test_new_values_need_no_analysis(fields, monkeypatch):
    game = GAME.replace(**fields)
    monkeypatch.setattr(_function, "_analyse", None)
    assert game.replace(h=1.2345, w=0.54321).parameters == {"h": 1.2345, "w": 0.54321}


def test_new_values_in_a_smooth_formula_need_no_parsing(monkeypatch):
    monkeypatch.setattr(_function, "parse", None)
    function = GAME.replace(h=0.4321, w=1.2345)._functions["red_payoff"]
    np.testing.assert_allclose(function(X), 0.4321 * np.tanh(X / 1.2345), rtol=1e-14)


def test_a_strategy_may_use_parameters():
    named, plain = (rb.expected_costs(GAME, red=text, blue=0) for text in ("-w*x", "-0.8*x"))
    assert named.red.value(0.5) == pytest.approx(plain.red.value(0.5), abs=1e-6)
