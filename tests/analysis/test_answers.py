"""The four answers: each can come out either way, and is worded to match."""

import copy
import json
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import redblue as rb
from redblue.analysis import _report
from redblue.analysis._answers import answers
from redblue.analysis._pictures import PICTURES, picture
from redblue.cli import main
from redblue.plots._names import name_candidates

VOTE = "2030-11-05"


@pytest.fixture(scope="module")
def planted():
    return rb.datasets.synthetic(planted=True)


@pytest.fixture(scope="module")
def results(planted):
    return {
        "poll_forecast": rb.forecast_polls(planted.polls, election_day=VOTE),
        "effect": rb.estimate_effect(*planted),
        "reaction": rb.estimate_reaction(*planted, election_day=VOTE),
    }


@pytest.fixture(scope="module")
def answer(results):
    """One answer as a line, after changes to the planted election's findings."""
    found = {name: result.summary() for name, result in results.items()}
    found["data"] = {"a": "Ann", "b": "Bob"}

    def line(name, stage=None, **changes):
        changed = copy.deepcopy(found)
        changed[stage or name] |= changes
        return "{verdict}: {headline} {text}".format(**answers(changed)[name])

    return line


@pytest.fixture
def undrawn(quick_stages, monkeypatch):
    monkeypatch.setattr(_report, "draw_all", lambda *_: {})


def effect_of(points, sd, **others):
    """The findings for a normal posterior in an even race."""
    return {
        "mean": points / 25,
        "mean_points": points,
        "interval_points": [points - 1.645 * sd, points + 1.645 * sd],
        "detectable": sd / 10,
        "detectable_points": 2.5 * sd,
    } | others


def test_the_command_finds_the_planted_effect_and_reaction(undrawn, capsys, tmp_path):
    assert main(["analyze", "--planted", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    low, high = found["effect"]["interval_points"]
    assert low < -3.7 < high < 0
    assert [found["answers"][name]["verdict"] for name in ("effect", "reaction")] == 2 * ["found"]
    assert found["answers"]["effect"]["headline"].endswith("towards Candidate A.")
    page = (tmp_path / "planted-analysis/report.html").read_text(encoding="utf-8")
    assert page.index("These data are synthetic") < page.index("The polls moved with it")


@pytest.mark.parametrize("seed", range(3))
def test_the_effect_is_lost_when_the_activity_is_shuffled(undrawn, planted, seed):
    polls, activity = planted
    shuffled = activity.sample(frac=1, random_state=seed).set_axis(activity.index)
    analysis = rb.analyze(polls, shuffled)
    assert analysis.effect.interval_points()[0] > -3.7
    # One shuffle in ten leaves zero out of its interval by chance.
    assert analysis.findings["answers"]["effect"]["verdict"] in ("not found", "unclear")
    assert (analysis.reaction, analysis.poll_forecast.election_day) == (None, None)
    _, *paragraphs = (" ".join(each.split()) for each in str(analysis).split("\n\n"))
    for paragraph, each in zip(paragraphs, analysis.findings["answers"].values(), strict=False):
        assert paragraph == "{question} {headline} {text}".format(**each)
    assert "no election_day was given" in paragraphs[2]


def test_the_result_does_not_pass_for_polls(undrawn, planted):
    polls, activity = planted
    options = {"start": "2030-08-15", "end": "2030-10-22", "election_day": "2030-10-22"}
    before = polls[polls["date"] < "2030-10-22"]
    listed = pd.concat([before, polls[:7].assign(date=pd.Timestamp("2030-10-22"), share=0.4)])
    clean = rb.analyze(before, activity, **options).findings
    with pytest.warns(rb.DataWarning) as caught:
        found = rb.analyze(listed, activity, "Candidate A", "Candidate B", **options).findings
    assert "has 7 polls" in str(caught[0].message)
    assert "end='2030-10-21'" in found["data"]["warnings"][-1]
    assert "leave out the 7 from election day" in found["summary"][4]
    for name in ("answers", "effect", "reaction"):
        assert found[name] == clean[name]


@pytest.mark.parametrize(
    ("flag", "points", "warned"), [("--poll-miss", 2, False), ("--poll-error", 38.08, True)]
)
def test_a_miss_of_two_in_points_and_in_logits(undrawn, capsys, flag, points, warned):
    assert main(["analyze", "--json", "--start", "2030-10-01", flag, "2"]) == 0
    out, err = capsys.readouterr()
    found = json.loads(out)
    assert found["poll_forecast"]["poll_miss"]["points"] == pytest.approx(points, abs=0.01)
    assert f"miss by about {points:.1f} points." in found["answers"]["poll_forecast"]["text"]
    logits = found["settings"]["forecast"]["poll_error"]
    assert logits == pytest.approx(math.log((50 + points) / (50 - points)), abs=1e-3)
    assert ("--poll-error is in logits" in err, "pass --poll-miss 2" in err) == (warned, warned)


def test_the_miss_cannot_be_given_twice(undrawn, capsys):
    assert main(["analyze", "--poll-miss", "2", "--poll-error", "0.04"]) == 2
    assert "--poll-miss, in points, or --poll-error, in logits" in capsys.readouterr().err


def test_steady_activity_gets_no_bound(planted, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(rb.DataWarning, match="not identified"):
        analysis = rb.analyze(
            planted.polls, 0 * planted.activity, start="2030-08-15", election_day=VOTE, output="out"
        )
    _, effect, reaction, limits = analysis.findings["answers"].values()
    assert effect["verdict"] == reaction["verdict"] == "not identified"
    assert (analysis.status, analysis.results["bsts_paper"]) == ("finished", None)
    assert "points" not in effect["text"] + limits["text"]
    assert analysis.report.read_text(encoding="utf-8").count("<td>no bound</td>") == 5


@pytest.mark.parametrize(
    ("changes", "start", "words"),
    [
        (effect_of(-3, 0.5), "found", "3.0 points towards Ann (2.2 to 3.8), so at most 3.8"),
        (effect_of(-3, 0.5), "found", "not proof of cause"),
        (effect_of(3, 0.5), "found", "towards Bob (2.2 to 3.8), so at most 3.8. That is away from"),
        (effect_of(3, 0.5, placebo_p=31 / 154), "unclear", "30 of 153 tries gave so clear a"),
        (effect_of(3, 0.5, placebo_p=1 / 4, placebos=3), "unclear", "too few tries"),
        (effect_of(1, 0.6, log_bayes_factor=-0.7), "unclear", "about as well with no effect"),
        (effect_of(1, 1), "not found", "at most 0.6 points towards Ann, or 2.6 towards Bob"),
        (effect_of(-1, 1), "not found", "One over 2.6 points is unlikely"),
        (effect_of(1, 3), "too little data", "An effect under 7.5 points could well have been"),
    ],
)
def test_the_effects_wording(answer, changes, start, words):
    line = answer("effect", **changes)
    assert line.startswith(f"{start}:")
    assert words in line


@given(st.floats(-8, 8), st.floats(0.01, 4), st.integers(1, 154))
def test_an_effect_is_found_only_if_its_interval_and_its_placebos_agree(answer, points, sd, rank):
    line = answer("effect", **effect_of(points, sd, placebo_p=rank / 154))
    assert line.startswith("found") == (abs(points) > 1.645 * sd and rank <= 15)
    assert "at most 0.0" not in line


@pytest.mark.parametrize(
    ("changes", "start", "words"),
    [
        ({"slope": 0.5, "p_value": 0.02}, "found: It rose", "2% of the time"),
        ({"slope": -0.5, "p_value": 0.02}, "opposite: It fell", "did the opposite"),
        ({"p_value": 0.02, "closest_share": 70}, "found", "hardly applies"),
        ({"p_value": 0.4, "error": 0.1}, "not found", "often misses"),
        ({"p_value": 0.4, "error": 0.5}, "too little data", "even a doubling"),
        ({"p_value": 0.4, "closest_share": 61}, "too little data", "never closer than 61 to 39"),
    ],
)
def test_the_reactions_wording(answer, changes, start, words):
    line = answer("reaction", **changes)
    assert line.startswith(start)
    assert words in line


@pytest.mark.parametrize(
    ("share", "start", "words"),
    [
        (53, "ahead: Bob is", "Bob at 53.0% (52.0 to 55.0) and Ann at 47.0%"),
        (47, "ahead: Ann is", "Ann at 53.0% (51.0 to 54.0) and Bob at 47.0%"),
        (49, "too close", "Ann at 51.0% (49.0 to 52.0)"),
    ],
)
def test_the_leader_gets_their_own_numbers(answer, share, start, words):
    today = {"day": "2030-10-22", "share": share, "interval": [share - 1, share + 2]}
    final, vote = {"day": VOTE, "a_leads": 0.2, "b_leads": 0.8}, {"a_wins": 0.3, "b_wins": 0.7}
    line = answer("poll_forecast", today=today, election_day=final, vote=vote)
    assert line.startswith(start)
    assert words in line
    leads, wins = (80, 70) if share > 50 else (20, 30)
    assert f"2030, is {leads}%. The chance of winning more votes is {wins}%" in line


@pytest.mark.parametrize(
    ("end", "words"),
    [
        (9, "may be up to 9.0 points, towards Ann"),
        (0.5, "may be up to 1.0 points, towards Bob"),
        (math.inf, "has no limit"),
    ],
)
def test_the_limits_give_the_bound_for_a_lasting_effect(answer, end, words):
    slowest = {"half_life": 30, "low_points": -end, "high_points": 1}
    assert f"if it takes 30, it {words}" in answer("limits", "effect", half_lives=[slowest])


def test_the_pictures_show_the_names_as_text(results):
    a, b, shown = r"$\bad{$", "<b>$x$", []
    for name, stage in PICTURES.items():
        figure = picture(name, results[stage], None)
        name_candidates(figure.axes, a, b)
        with warnings.catch_warnings(action="error", category=UserWarning):
            figure.draw_without_rendering()
        (panel,) = figure.axes
        shown += [text for text in (panel.yaxis.label, *panel.texts) if "$" in text.get_text()]
        if name == "effect":
            interval = panel.lines[1].get_xdata()
            np.testing.assert_allclose(interval, results["effect"].interval_points())
    assert [b in text.get_text() for text in shown] == [True, False, True, True]
    assert not any(text.get_parse_math() for text in shown)
