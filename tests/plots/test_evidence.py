"""The figures of an effect and of a reaction show their results' numbers."""

import io
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest

import redblue as rb

DAYS = {"start": "2030-08-15"}
NAMES = ["$x$", "<b>", r"$\bad{$"]


@pytest.fixture(scope="module")
def election():
    polls, activity = rb.datasets.synthetic(planted=True)
    renamed = {f"Synthetic pollster {n}": name for n, name in enumerate(NAMES, 1)}
    return polls.assign(pollster=polls["pollster"].replace(renamed)), activity


@pytest.fixture(scope="module")
def effect(election):
    return rb.estimate_effect(*election, **DAYS)


def lines(panel):
    return {line.get_label(): line for line in panel.lines}


def test_the_effects_axes_name_the_candidate_if_the_polls_do(election, tmp_path):
    polls, activity = election[0].copy(), election[1]
    polls.attrs.update(a="Ann", b=NAMES[2])
    rb.estimate_effect(polls, activity, **DAYS).save(tmp_path / "effect.nc")
    figure = rb.plots.effect(rb.load(tmp_path / "effect.nc"))
    figure.draw_without_rendering()
    assert all(NAMES[2] in panel.get_ylabel() for panel in figure.axes[:2])
    polls.attrs.clear()
    figure = rb.plots.effect(rb.estimate_effect(polls, activity, **DAYS))
    assert all("B's" in panel.get_ylabel() for panel in figure.axes[:2])


def test_effect(effect):
    race, bounds, placebos = rb.plots.effect(effect).axes
    without = lines(race)["without the activity"].get_ydata()
    np.testing.assert_allclose(without, 100 * effect.race["share_without"])
    intervals = [line.get_ydata() for line in bounds.lines[:-1:2]]
    np.testing.assert_allclose(intervals, effect.half_lives[["low_points", "high_points"]])
    assert sum(bar.get_height() for bar in placebos.patches) == len(effect.placebos)
    assert placebos.lines[0].get_xdata()[0] == effect.mean / effect.sd


def test_pollsters_names_stay_text(effect):
    figure, svg = rb.plots.house_effects(effect), io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    for name in NAMES:
        label = f"{name} ({effect.house_effects['polls'][name]})"
        assert f">{label.replace('<b>', '&lt;b&gt;')}</text>" in svg.getvalue()
    leans = figure.axes[0].lines[0].get_xdata()
    assert list(leans) == sorted(effect.house_effects["points"])


def test_reaction(election):
    result = rb.estimate_reaction(*election, election_day="2030-11-05", **DAYS)
    given = plt.subplots(2)[1]
    assert rb.plots.reaction(result, given) is given[0].figure
    np.testing.assert_array_equal(given[0].lines[0].get_ydata(), result.daily["control"])
    np.testing.assert_array_equal(lines(given[1])["with a reaction"].get_ydata(), result.predicted)


def test_what_is_not_identified_is_not_drawn(election):
    steady = election[0], 0 * election[1] + 5
    with warnings.catch_warnings(action="ignore", category=rb.DataWarning):
        effect = rb.estimate_effect(*steady, **DAYS)
        reaction = rb.estimate_reaction(*steady, election_day="2030-11-05", **DAYS)
    race, bounds, _ = rb.plots.effect(effect).axes
    assert "without the activity" not in lines(race)
    assert (len(bounds.lines), [text.get_text() for text in bounds.texts]) == (0, 5 * ["no bound"])
    assert "with a reaction" not in lines(rb.plots.reaction(reaction).axes[1])


@pytest.mark.parametrize("name", ["effect", "house_effects", "reaction"])
def test_another_result_is_refused(name):
    with pytest.raises(TypeError, match="result must be"):
        getattr(rb.plots, name)(None)
