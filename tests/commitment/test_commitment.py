"""The forms of the opponent's strategy, and saving."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import redblue as rb
from tests.commitment import exact

T = np.array([0.0, 0.25, 1.0])


@pytest.mark.parametrize(
    "opponent",
    [
        "2*t",
        lambda t: 2 * t,
        (T, 2 * T),
        (T[::-1], 2 * T[::-1]),
        [[0, 0], [1, 2]],
        [[0, 0], [1, 1], [1, 3]],
        np.array([T, 2 * T]),
        {0: 0, 1: 2},
        pd.Series(2 * T, T),
        pd.DataFrame({"v": 2 * T, "t": T}),
    ],
)
def test_forms_of_the_opponent(opponent):
    response = rb.respond(rb.Commitment("step(x)", opponent, coupling=3), -0.2, 0.5)
    value, control = exact.step(-0.2, 0.5, v=1.5)
    assert response.value == pytest.approx(value - 4 * (1 - 0.5**3), abs=1e-13)
    assert response.control == pytest.approx(control, abs=1e-13)


@pytest.mark.parametrize(
    ("opponent", "push", "effort"), [("sqrt(t)", 2 / 3, 1 / 2), ("step(t - 1/3)", 1 / 3, 1)]
)
def test_rough_strategies_are_integrated_closely(opponent, push, effort):
    response = rb.respond(rb.Commitment("x", opponent, coupling=1), 0)
    assert response.value == pytest.approx(push - effort - 1 / 4, abs=1e-12)


def test_a_table_that_stops_early_is_held_with_a_warning():
    with pytest.warns(rb.DataWarning, match="known from t = 0 to 0.5"):
        response = rb.respond(rb.Commitment("x", ([0, 0.5], [0, 1])), 0)
    assert response.value == pytest.approx(0.75 - 0.25)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"opponent": np.inf}, "opponent must be finite"),
        ({"opponent": "1/(1 - t)"}, "opponent is not finite"),
        ({"opponent": lambda t: np.log(t - 0.5)}, "opponent is not finite"),
        ({"opponent": (T, [0, np.nan, 1])}, "values of opponent must be finite"),
        ({"opponent": (T, [0, 1])}, "one value for each time"),
        ({"opponent": ([0], [1])}, "two different times"),
        ({"opponent": "x"}, "unknown name 'x'"),
        ({"opponent": [1, 2, 3]}, "opponent must be a number, a formula"),
        ({"opponent": None}, "opponent must be a number, a formula"),
        ({"payoff": "t"}, "unknown name 't'"),
        ({"coupling": -1}, "coupling"),
        ({"sigma": 0}, "sigma must be positive"),
        ({"drift": "1/x"}, "drift is not finite"),
    ],
)
def test_bad_fields(fields, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rb.Commitment(**({"payoff": "x", "opponent": 0} | fields))


def test_it_is_a_frozen_value():
    commitment = rb.Commitment("tanh(x)", (T, T), sigma=1)
    copy = pickle.loads(pickle.dumps(commitment))
    assert {copy} == {commitment} != {dataclasses.replace(commitment, opponent=(T, -T))}
    assert rb.respond(copy, 0).value == rb.respond(commitment, 0).value
    with pytest.raises(dataclasses.FrozenInstanceError):
        commitment.sigma = 2


@pytest.mark.parametrize(
    ("commitment", "method", "x"),
    [
        (rb.Commitment("step(x)", "t", coupling=1), "auto", 0.1),
        (rb.Commitment("tanh(x)", (T, T)), "monte_carlo", [[0.1], [0.2]]),
        (rb.Commitment(np.exp, np.sin), "quadrature", [0, 5]),
        (rb.Commitment(np.tanh, 0, drift=lambda x, t: -x * t), "pde", [0, 1]),
    ],
)
def test_a_response_comes_back_whole(commitment, method, x, tmp_path):
    response = rb.respond(commitment, x, 0.25, method=method, seed=2**62 + 1)
    response.save(tmp_path / "response.nc")
    loaded = rb.load(tmp_path / "response.nc")
    for field in dataclasses.fields(response)[1:]:
        np.testing.assert_array_equal(getattr(loaded, field.name), getattr(response, field.name))
    again = rb.respond(loaded.commitment, x, 0.25, method=method, seed=loaded.seed)
    np.testing.assert_allclose(again.value, response.value, atol=1e-6)


def test_a_saved_callable_is_not_stretched_beyond_what_was_saved(tmp_path):
    rb.respond(rb.Commitment(np.square, 0), 0).save(tmp_path / "response.nc")
    with pytest.raises(ValueError, match="pass the callable again"):
        rb.respond(rb.load(tmp_path / "response.nc").commitment, 100)
