import numpy as np

import redblue as rb

COMMITMENT = rb.Commitment("band(x, 1)", "t**2")


def test_one_curve_a_time_with_monte_carlos_bands():
    x = np.linspace(-2, 2, 21)
    response = rb.respond(COMMITMENT, x, [[0], [0.75], [1]], method="monte_carlo", seed=0)
    value, control = rb.plots.response(response).axes
    np.testing.assert_array_equal([line.get_ydata() for line in value.lines], response.value)
    assert len(control.collections) == 3


def test_one_state_is_drawn_over_time():
    response = rb.respond(COMMITMENT, 0.5, np.linspace(0, 1, 20))
    (line,) = rb.plots.response(response).axes[1].lines
    np.testing.assert_array_equal(line.get_xydata().T, [response.t, response.control])
