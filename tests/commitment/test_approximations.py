"""The best sharpness, and the short step from observations."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import redblue as rb

TIMES = np.linspace(0, 0.9, 181)


@pytest.mark.parametrize(("sigma", "t"), [(0.6, 0.5), (0.6, 0.9975), (0.05, 0.5), (3, 0)])
def test_the_best_sharpness_minimises_the_distance_to_the_steps_control(sigma, t):
    x = np.linspace(-40, 40, 80_001) * np.sqrt(1 - t)
    control = rb.respond(rb.Commitment("step(x)", 0, sigma=sigma), x, t).control

    def distance(log_a):
        return np.sum((control + np.exp(log_a) / 2 * (1 - np.tanh(np.exp(log_a) * x) ** 2)) ** 2)

    found = np.exp(minimize_scalar(distance, bounds=(-3, 5), options={"xatol": 1e-9}).x)
    assert rb.best_sharpness(t, sigma=sigma) == pytest.approx(found, rel=1e-6)


def test_sharpness_at_and_past_the_horizon():
    assert rb.best_sharpness([0, 2], horizon=2)[1] == np.inf
    with pytest.raises(ValueError, match="past the horizon"):
        rb.best_sharpness(1.5)


def test_a_short_step_from_clean_observations_ignores_later_ones():
    values = np.where(TIMES < 0.801, TIMES**2, 99)
    x = np.array([-1.0, 0.3])
    step = rb.short_step(rb.Commitment("tanh(x)", (TIMES, values), coupling=2), x, 0.8, 0.05)
    end = x + 0.2 * (0.64 + 1.6 * 0.05)
    assert (step.v, step.slope) == pytest.approx((0.64, 1.6))
    np.testing.assert_allclose(step.value, np.tanh(end) - 2 * 0.64**2 * 0.2)
    np.testing.assert_allclose(step.control, -0.5 / np.cosh(end) ** 2)


def test_its_errors_cover_the_noise():
    rng, hits = np.random.default_rng(0), []
    truth = np.tanh(0.1 * (0.81 + 1.8 * 0.02)) - 0.5 * 0.81**2 * 0.1
    for _ in range(200):
        table = (TIMES, TIMES**2 + rng.normal(0, 0.1, TIMES.size))
        step = rb.short_step(rb.Commitment("tanh(x)", table, coupling=0.5), 0, 0.9, 0.02)
        misses = np.abs([step.v - 0.81, step.slope - 1.8, step.value - truth])
        hits.append(misses < 1.96 * np.array([step.v_error, step.slope_error, step.value_error]))
    np.testing.assert_allclose(np.mean(hits, axis=0), 0.95, atol=0.04)


def test_the_window_shrinks_after_a_change_of_course():
    values = np.where(TIMES < 0.6, 0, 1) + np.random.default_rng(1).normal(0, 0.02, TIMES.size)
    commitment = rb.Commitment("x", (TIMES, values))
    step = rb.short_step(commitment, 0, 0.9)
    assert step.observations <= 61
    assert step.v == pytest.approx(1, abs=0.03)
    assert rb.short_step(commitment, 0, 0.9, window=0.1).observations == 21


def test_it_needs_observations():
    with pytest.raises(TypeError, match="table of observations"):
        rb.short_step(rb.Commitment("x", "t"), 0, 0.5)
    with pytest.raises(ValueError, match="at least 3 observations"):
        rb.short_step(rb.Commitment("x", (TIMES, TIMES)), 0, 0.006)
