import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import PolyCollection, QuadMesh

import redblue as rb
from redblue.sweeps._results import STATUSES, VARIABLES, Chunk, Results


def invented(codes, **axes):
    """A sweep whose every number is the cell's position plus one, whatever its status."""
    results, cells = Results(axes, {}), np.arange(np.size(codes))
    values = np.tile(cells + 1.0, (len(VARIABLES), 1))
    results.add(Chunk(cells, values, np.ravel(codes), [(status, "") for status in STATUSES]))
    return results.to_dataset()


MIXED = invented([[0, 1], [0, 2], [3, 2], [0, 4]], lambda_red=[0, 1, 2, 3], lambda_blue=[0, 5])


def mesh(panel):
    return next(drawn for drawn in panel.collections if isinstance(drawn, QuadMesh))


def hatched(panel):
    return {
        drawn.get_label()[1:]: drawn
        for drawn in panel.collections
        if isinstance(drawn, PolyCollection)
    }


def test_only_converged_cells_are_coloured_and_set_the_scale():
    figure = rb.plots.heat_map(MIXED, "value_red")
    drawn = mesh(figure.axes[0])
    assert drawn.get_array().tolist() == [[1, 3, None, 7], [None] * 4]
    assert drawn.get_clim() == (1, 7)
    assert [text.get_text() for text in figure.legends[0].texts] == list(STATUSES[1:])


def test_each_other_status_has_its_own_mark_on_its_own_cells():
    marks = hatched(rb.plots.heat_map(MIXED, "value_red").axes[0])
    assert len({drawn.get_hatch() for drawn in marks.values()}) == 4
    for red, blue in np.ndindex(4, 2):
        covering = [
            status
            for status, drawn in marks.items()
            if any(path.contains_point((red, 5 * blue)) for path in drawn.get_paths())
        ]
        assert (covering or ["converged"]) == [MIXED.status.values[red, blue]]


def test_the_existence_map_and_the_critical_horizon():
    _, (left, right) = plt.subplots(1, 2)
    rb.plots.heat_map(MIXED, ["status", "critical_horizon"], axes=[left, right])
    assert set(hatched(left)) == set(STATUSES)
    assert mesh(right).get_array().compressed().tolist() == [4, 6]


def test_numbers_are_sorted_and_ratios_get_a_logarithmic_axis():
    result = invented(np.zeros((3, 2), int), sigma=[10, 0.1, 1], drift=["$x^", "-x"])
    figure = rb.plots.heat_map(result, "value_blue", log=True, vmin=0.5)
    figure.canvas.draw()
    panel = figure.axes[0]
    assert panel.get_xscale() == "log"
    assert mesh(panel).get_array()[0].tolist() == [3, 5, 1]
    assert [label.get_text() for label in panel.get_yticklabels()] == [r"\$x^", "-x"]


def test_one_axis_gives_a_curve_with_gaps():
    panel = rb.plots.heat_map(MIXED.isel(lambda_blue=[0]), "value_red").axes[0]
    assert panel.lines[0].get_ydata().tolist() == [1, 3, None, 7]
    assert set(hatched(panel)) == {"invalid"}


@pytest.mark.parametrize("log", [False, True])
def test_a_sweep_without_numbers_draws(log):
    result = invented(np.full((2, 2), 2), sigma=[np.nan, 1], horizon=[1, 1])
    figure = rb.plots.heat_map(result, log=log)
    figure.canvas.draw()
    assert mesh(figure.axes[0]).get_array().count() == 0


def test_bad_requests():
    with pytest.raises(ValueError, match="Did you mean 'value_red'"):
        rb.plots.heat_map(MIXED, "valu_red")
    with pytest.raises(ValueError, match=r"has 3 .*\.sel"):
        rb.plots.heat_map(MIXED.expand_dims(sigma=[1, 2]))
    with pytest.raises(ValueError, match="not positive"):
        rb.plots.heat_map(MIXED.assign(value_red=-MIXED.value_red), "value_red", log=True)
    with pytest.raises(TypeError, match="sweep"):
        rb.plots.heat_map(MIXED.value_red)
