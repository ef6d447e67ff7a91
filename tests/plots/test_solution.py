import matplotlib.pyplot as plt
import numpy as np
import pytest

import redblue as rb


def test_the_panels_show_the_solution():
    solution = rb.solve(rb.Game("step(x)", "x**2/2", horizon=2), tol=1e-4)
    panels = rb.plots.solution(solution).axes[:4]
    fields = (solution.red.value, solution.blue.value, solution.red.control, solution.blue.control)
    for panel, field in zip(panels, fields, strict=True):
        drawn = panel.images[0].get_array()[:, 0]
        np.testing.assert_allclose(drawn, field(np.linspace(-3, 3, drawn.size)), atol=0.02)
        assert panel.images[0].get_extent() == pytest.approx([0, 2, -3, 3])


def test_a_fixed_grid_is_labelled_and_flat_fields_draw():
    figure, axes = plt.subplots(1, 2)
    assert rb.plots.policies(rb.solve(rb.Game(0, 1), dx=0.5, steps=10), axes) is figure
    assert "unchecked" in axes[0].get_title()
