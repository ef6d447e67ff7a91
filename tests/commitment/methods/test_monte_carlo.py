"""Standard errors, the steps' bias, repeatability and interrupts."""

import _thread
import threading
import time

import numpy as np
import pytest

import redblue as rb
from tests.commitment import exact

DIRECT = rb.Commitment("step(x)", 0.3)
STEPPED = rb.Commitment("step(x)", 0.3, running_cost="0*x")
QUADRATIC = rb.Commitment("x**2", 0.3, drift="-x/2", running_cost="x**2/2")


def sample(commitment, x, t=0.0, seed=0, **settings):
    return rb.respond(commitment, x, t, method="monte_carlo", seed=seed, **settings)


def coverage(commitment, x, expected, repeats, t=0.0, **settings):
    """For value and control at each x. Every point has its own random numbers."""
    response = sample(commitment, np.tile(x, (repeats, 1)), t, **settings)
    misses = np.abs(np.stack([response.value, response.control], axis=1) - expected)
    errors = np.stack([response.value_error, response.control_error], axis=1)
    return np.mean(misses < 1.96 * errors, axis=0)


@pytest.mark.parametrize(
    ("height", "sigma", "tau"), [(1, 0.6, 1), (1, 0.05, 1), (1000, 0.05, 1), (1, 0.6, 2.0**-20)]
)
def test_intervals_cover_where_the_payoff_is_flat_steep_or_rarely_met(height, sigma, tau):
    x = np.array([-4, -2, -0.3, 0.6, 2.5]) * tau**0.5
    commitment = rb.Commitment(f"{height}*step(x)", 0.3, sigma=sigma)
    expected = exact.step(x, tau, 0.3, sigma, height)
    covered = coverage(commitment, x, expected, 2000, 1 - tau, paths=2000)
    np.testing.assert_allclose(covered, 0.95, atol=0.02)


@pytest.mark.parametrize("paths", [500_000, pytest.param(100_000_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("payoff", "sigma", "tau"), [("1000*band(x, 0.5)", 0.05, 1), ("sin(9*x)", 0.6, 2.0**-20)]
)
def test_single_precision_adds_no_bias(payoff, sigma, tau, paths):
    commitment, x = rb.Commitment(payoff, 0.3, sigma=sigma), np.linspace(-2, 2, 6)
    found, best = sample(commitment, x, 1 - tau, paths=paths), rb.respond(commitment, x, 1 - tau)
    assert (np.abs(found.value - best.value) < 4 * found.value_error).all()
    assert (np.abs(found.control - best.control) < 4 * found.control_error).all()


def test_stepped_intervals_cover_on_average():
    x = np.array([-1.5, 0.03, 0.6, 2.5])
    covered = coverage(STEPPED, x, exact.step(x, 1, 0.3), 300, paths=2000)
    np.testing.assert_allclose(covered.mean(axis=1), 0.95, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["step", "quadratic", "jumps"])
def test_stepped_intervals_cover_at_every_point(name):
    x = np.array([-3.2, -1.5, 0.03, 0.6, 1.5])
    if name == "step":
        commitment, expected = STEPPED, exact.step(x, 1, 0.3)
    elif name == "quadratic":
        commitment, expected = QUADRATIC, exact.riccati(x, 1, a=1, slope=-0.5, push=0.3, cost=0.5)
    else:
        commitment = rb.Commitment(
            "band(x, 1)", "t**2", drift="-x/2", running_cost="-heaviside(-x)"
        )
        best = rb.respond(commitment, x, method="pde")
        expected = np.array([best.value, best.control])
    np.testing.assert_allclose(coverage(commitment, x, expected, 2000), 0.95, atol=0.02)


@pytest.mark.parametrize("commitment", [DIRECT, STEPPED])
def test_errors_fall_with_the_root_of_the_paths(commitment):
    few, many = (sample(commitment, 0.2, paths=paths, steps=64) for paths in (2001, 200_001))
    assert few.value_error / many.value_error == pytest.approx(10, rel=0.2)


def test_the_steps_bias_is_of_second_order_and_is_owned_up_to():
    value = exact.riccati(4.0, 1, a=1, slope=-0.5, push=0.3, cost=0.5)[0]
    with pytest.warns(rb.ConvergenceWarning, match="bias exceeds the standard error"):
        responses = [sample(QUADRATIC, 4.0, steps=steps, paths=400_000) for steps in (8, 16)]
    misses = np.array([abs(response.value - value) for response in responses])
    assert np.log2(misses[0] / misses[1]) == pytest.approx(2, abs=0.3)
    np.testing.assert_allclose([r.value_error for r in responses] / misses, 1, atol=0.5)


def test_more_paths_bring_more_steps():
    assert sample(QUADRATIC, 6.0, paths=100_000).steps > sample(QUADRATIC, 6.0, paths=500).steps


@pytest.mark.parametrize("commitment", [DIRECT, STEPPED])
@pytest.mark.parametrize("paths", [2, 20])
@pytest.mark.filterwarnings("ignore:the time steps' bias")
def test_a_small_sample_is_warned_of(commitment, paths):
    with pytest.warns(rb.ConvergenceWarning, match="effective sample is too small"):
        assert np.isfinite(sample(commitment, 0, paths=paths, steps=64).value)


@pytest.mark.filterwarnings("ignore:the time steps' bias")
def test_uneven_weights_are_warned_of():
    commitment = rb.Commitment("1000*band(x, 0.0002)", 0, drift="-x")
    with pytest.warns(rb.ConvergenceWarning, match="effective sample is too small"):
        sample(commitment, 0, steps=32)


@pytest.mark.parametrize("commitment", [DIRECT, QUADRATIC, rb.Commitment(np.tanh, np.cos)])
def test_the_same_bits_on_any_number_of_threads(commitment, simd):
    first = sample(
        commitment, [-1, 0.5], paths=40_001, threads=1, seed=np.random.default_rng(3), steps=64
    )
    for threads in (2, 3):
        again = sample(
            commitment, [-1, 0.5], paths=40_001, threads=threads, seed=first.seed, steps=64
        )
        for name in ("value", "control", "value_error", "control_error"):
            np.testing.assert_array_equal(getattr(again, name), getattr(first, name))
    assert sample(commitment, -1, paths=40_001, steps=64).value != first.value[0]


@pytest.mark.parametrize("commitment", [DIRECT, STEPPED])
def test_an_interrupt_ends_a_run_that_would_take_hours(commitment):
    sample(commitment, 0)
    timer = threading.Timer(0.5, _thread.interrupt_main)
    timer.start()
    start = time.process_time()
    with pytest.raises(KeyboardInterrupt):
        sample(commitment, 0, paths=10**13, threads=1)
    assert time.process_time() - start < 1.5


@pytest.mark.parametrize(
    ("commitment", "points", "options", "message"),
    [
        (DIRECT, 1, {"paths": 10**15}, "paths must be between"),
        (DIRECT, 1000, {"paths": 10**11}, r"paths × points is 1e\+14 and the limit is 1e\+13"),
        (STEPPED, 10, {"paths": 10**11, "steps": 10**4}, r"steps is 1e\+16 and the limit"),
    ],
)
def test_work_without_end_is_refused(commitment, points, options, message):
    with pytest.raises(ValueError, match=message):
        sample(commitment, np.linspace(-1, 1, points), **options)


@pytest.mark.parametrize("width", [1e-2, 1e-4])
def test_a_brief_cost_is_paid_in_full(width):
    cost = f"{0.01 / width}*exp(-((t - 0.4137)/{width})**2)*(1 + 0.001*x)"
    found = rb.respond(rb.Commitment(0, 0, running_cost=cost), 0.0, method="monte_carlo", seed=1)
    assert abs(found.value - 0.01 * np.sqrt(np.pi)) < 4 * found.value_error < 0.005


def test_a_thin_cost_gets_enough_steps_or_a_warning():
    def reply(cost, **options):
        return rb.respond(rb.Commitment(0, 0, running_cost=cost), 0.0, **options)

    thin = "100*exp(-((x - 0.3137)/1e-4)**2)"
    found = reply(thin, method="monte_carlo", seed=1)
    assert abs(found.value - reply(thin, method="pde").value) < 4 * found.value_error < 0.005
    with pytest.warns(rb.ConvergenceWarning):
        assert reply(thin, method="monte_carlo", steps=64, seed=1).value_error == np.inf
