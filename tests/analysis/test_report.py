import warnings

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from redblue.analysis._report import MAX_RUNS, _listed
from redblue.plots._names import name_candidates


def test_many_rows_are_listed_as_runs_up_to_a_limit():
    rows = [1, 2, 3, *range(5, 100_000, 2)]
    table = pd.DataFrame({"input": "polls", "file": "f", "row": rows, "reason": "why"})
    (group,) = _listed(table)
    assert (group["runs"][:2], len(group["runs"])) == (["1–3", "5"], MAX_RUNS)
    assert group["unlisted"] == len(rows) - MAX_RUNS - 2


@pytest.mark.parametrize(("name", "shown"), [(r"$\bad{$", r"$\bad{$"), ("蔡英文", "B's")])
def test_a_label_is_text_that_the_font_can_draw(name, shown):
    figure, panel = plt.subplots(figsize=(2, 2))
    panel.set_ylabel("B's two-way share (%)")
    name_candidates(figure.axes, "Ann", name)
    with warnings.catch_warnings(action="error", category=UserWarning):
        figure.draw_without_rendering()
    assert panel.get_ylabel().startswith(shown)
