"""``redblue analyze`` from end to end. One real run is shared; the rest go on from copies of it."""

import base64
import contextlib
import csv
import dataclasses
import datetime
import errno
import io
import json
import re
import shutil
from html.parser import HTMLParser

import pytest

import redblue as rb
from redblue.analysis import _figures, _report, _runner, _stages
from redblue.analysis._workers import Workers
from redblue.cli import main
from redblue.data._synthetic import SYNTHETIC

A, B, POLLS = "<script>alert(1)</script>", r"$x^2\bad$ & co", "=1+1.csv"
STAGES = ["bsts_paper", "bsts_scaled", "scores", "calibration", "payoffs", "forecast", "placebos"]
BLANK = {"source": "", "width": 1, "height": 1}
WORDS = [POLLS, "posts.csv", "--a", A, "--b", B, "--output", "out", "--json", "--quick"]
WORDS += ["--start", "2030-10-11", "--election-day", "2030-10-26", "--max-steps", "32"]
WORDS += ["--degree", "1", "--budget", "1", "--threads", "1"]


def analyze(*words):
    """The exit status, the JSON printed, and what went to stderr."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main(["analyze", *words])
        except SystemExit as refusal:
            status = refusal.code
    return status, json.loads(out.getvalue() or "null"), err.getvalue()


def not_reused(found):
    """Among the slow stages. These few days are too few for the tests of the activity."""
    statuses = {name: found["stages"][name]["status"] for name in STAGES}
    return {name: status for name, status in statuses.items() if status != "reused"}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def write_inputs(folder):
    _, _, *rows = SYNTHETIC.polls.read_text().splitlines()
    rows = [f"date,pollster,sample_size,{A},{B}", "2030-10-15,Blank,900,,", *rows]
    (folder / POLLS).write_text("\n".join(rows))
    (folder / "posts.csv").write_text(SYNTHETIC.activity.read_text().split("\n", 1)[1])


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    write_inputs(folder)

    def traces(result, every=rb.plots.traces):  # one row is drawn much sooner than seven
        return every(result, names=next(iter(result.draws)))

    with contextlib.chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setattr(rb.plots, "traces", traces)
        status, found, err = analyze(*WORDS)
    assert status == 0, err
    return folder / "out", found


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """The inputs in the current folder, with figures left undrawn."""
    write_inputs(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_report, "draw_all", lambda *_: {})
    return tmp_path / "out"


@pytest.fixture
def out(first, fresh):
    return shutil.copytree(first[0], fresh)


def raising(error):
    def stage(*_, **__):
        raise error

    return stage


def test_the_results_are_those_of_the_library(first):
    folder, found = first
    assert not_reused(found) == dict.fromkeys(STAGES, "computed")
    assert json.loads((folder / "summary.json").read_text()) == found
    series = rb.load(folder / "bsts_paper.nc")
    with pytest.warns(rb.ConvergenceWarning):
        twin = rb.fit_bsts(*rb.datasets.synthetic(), start="2030-10-11", max_steps=32, seed=0)
    assert series.draws.equals(twin.draws)
    assert found["calibration"]["loss"] == rb.load(folder / "calibration.nc").loss
    assert found["calibration"]["source"] == "paper model"
    assert found["forecast"]["red_wins"] == rb.load(folder / "forecast.nc").red_wins
    assert found["forecast"]["election_day"] == "2030-10-26"


def test_stages_side_by_side_give_the_same_findings(first, out):
    for name in ("payoffs", "forecast", "calibration", "placebos"):
        (out / f"{name}.nc").unlink()
    status, found, _ = analyze(*WORDS, "--threads", "3")
    assert (status, len(not_reused(found))) == (0, 4)
    for name in STAGES:
        assert found[name] == first[1][name]
        assert found["stages"][name]["warnings"] == first[1]["stages"][name]["warnings"]


def test_ctrl_c_keeps_the_placebos_that_are_done(out, monkeypatch):
    def fit_placebo(posterior, name, *_):
        if name == "shuffled":
            raise KeyboardInterrupt
        return _stages.Placebo("converged", "", 1.5)

    monkeypatch.setattr(_stages, "fit_placebo", fit_placebo)
    (out / "placebos.nc").unlink()
    status, found, _ = analyze(*WORDS)
    assert (status, not_reused(found)) == (130, {"placebos": "interrupted"})
    assert [fit["loss"] for fit in found["placebos"]["fits"].values()] == [1.5, 1.5, None]


def test_the_page_stands_alone(first):
    page = Page(first[0] / "report.html")
    sources = [attrs["src"] for _, attrs in page.tags if "src" in attrs]
    assert len(sources) == 12
    for source in sources:
        assert base64.b64decode(source.removeprefix("data:image/png;base64,")).startswith(
            b"\x89PNG"
        )
    places = {f"#{attrs['id']}" for _, attrs in page.tags if "id" in attrs}
    assert {attrs["href"] for _, attrs in page.tags if "href" in attrs} <= places
    for words in ("Nothing observes Blue", "No causation", "did not converge", "Raise --max-steps"):
        assert words in page.text
    assert "ynthetic" not in page.text


def test_the_page_answers_first_and_keeps_to_one_level(first):
    folder, found = first
    page = Page(folder / "report.html")
    heads = [each["question"] for each in found["answers"].values()]
    heads += ["The race and both efforts", "The loss beside", "Bulk ESS", "Rows are numbered"]
    assert sorted(heads, key=page.text.index) == heads
    assert not [attrs for tag, attrs in page.tags if tag == "details" and "open" in attrs]
    assert set(re.findall(r"(\d+)% (?:band|interval)", page.text)) == {"90"}
    for name in ("calibration", "forecast"):
        figure = _figures._plot(name, rb.load(folder / f"{name}.nc"))
        labels = [text.get_text() for panel in figure.axes for text in panel.get_legend().texts]
        assert set(re.findall(r"(\d+)%", " ".join(labels))) == {"90"}


def test_the_games_interval_is_that_of_the_saved_races(first):
    folder, found = first
    shares, (low, high) = found["forecast"]["final_share"], found["forecast"]["interval"]
    assert shares["0.025"] < low < shares["0.1"] < shares["0.9"] < high < shares["0.975"]
    again = _stages.at_report_level(rb.load(folder / "forecast.nc"))
    assert again.summary()["final_share"][0.5] == shares["0.5"]


def test_the_game_is_fitted_to_a_race_that_leaves_the_usual_domain(fresh):
    days = range(11, 23)
    rows = [f"2030-10-{day},{3 + day % 2},90" for day in days]
    (fresh.parent / POLLS).write_text("\n".join([f"date,{A},{B}", *rows]))
    _, found, _ = analyze(*WORDS, "--election-day", "2030-10-22", "--no-placebos")
    assert found["calibration"]["game"]["domain"] == [-7, 7]


def test_the_placebos_stand_beside_the_loss(first):
    folder, found = first
    fits, text = found["placebos"]["fits"], Page(folder / "report.html").text
    assert list(fits) == ["reversed", "shifted", "shuffled"]
    for name, saved in rb.load(folder / "placebos.nc").placebos.items():
        assert fits[name]["loss"] == saved["loss"] != found["calibration"]["loss"]
        assert f"{name} {saved['loss']:.3g} (unconverged)" in " ".join(found["summary"])
        assert f"{name.title()}{saved['loss']:#.3g}" in text


def test_the_placebos_can_be_skipped(out):
    status, found, _ = analyze(*WORDS, "--no-placebos")
    assert (status, not_reused(found), found["placebos"]) == (0, {"placebos": "skipped"}, None)
    assert "no placebos to judge that loss by: --no-placebos was given" in str(found["summary"])


def test_names_stay_text(first):
    page = Page(first[0] / "report.html")
    assert "script" not in {tag for tag, _ in page.tags}
    assert f"favour {A}, and Blue to favour {B}." in page.text
    with (first[0] / "left_out.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert (row["input"], row["file"], row["row"]) == ("polls", f"'{POLLS}", "2")


def test_a_rerun_reuses_everything_and_repeats_the_warnings(first, out):
    with (out.parent / "posts.csv").open("a") as file:
        file.write("2030-01-01,5\n")  # outside the window
    status, found, err = analyze(*WORDS, "--threads", "2")
    assert (status, not_reused(found)) == (0, {})
    assert found["summary"] == first[1]["summary"]
    assert "paper model: reused" in err
    assert err.count("R-hat") == 1
    assert "rest on one that has not: scaled model, calibration, payoff posterior, forecast" in err


def test_figures_are_drawn_again_only_with_their_stage(out, monkeypatch):
    drawn = []
    monkeypatch.setattr(_report, "draw_all", _figures.draw_all)
    monkeypatch.setattr(_figures, "_image", lambda figure: drawn.append(figure) or BLANK)
    analyze(*WORDS, "--poll-error", "0.04")
    assert [figure.axes[0].get_ylabel().split("\n")[0] for figure in drawn] == [B, B]
    assert sum(tag == "img" for tag, _ in Page(out / "report.html").tags) == 12


def test_figures_drawn_while_the_placebos_run_are_those_drawn_afterwards(first, out, monkeypatch):
    monkeypatch.setattr(_report, "draw_all", _figures.draw_all)
    monkeypatch.setattr(Workers, "has_time", True)
    drawn = []
    monkeypatch.setattr(_figures, "_image", lambda figure: drawn.append(figure) or BLANK)
    for name in ("placebos.nc", "payoffs.nc"):
        (out / name).unlink()
    before = json.loads((out / "figures.json").read_text())
    assert analyze(*WORDS)[0] == 0
    after = json.loads((out / "figures.json").read_text())
    assert [(label, image["key"]) for label, image in after.items()] == [
        (label, image["key"]) for label, image in before.items()
    ]
    assert len(drawn) == 2  # the loss map, with its placebos, and the payoffs' traces


def test_the_findings_are_printed_when_files_cannot_be_written(out, monkeypatch):
    def full_disk(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(rb.Forecast, "save", full_disk)
    monkeypatch.setattr(_report, "_save", full_disk)
    status, found, err = analyze(*WORDS, "--poll-error", "0.04")
    assert (status, found["report"]) == (2, None)
    assert 0 <= found["forecast"]["red_wins"] <= 1
    assert "forecast.nc'" in err
    assert ".partial" not in err


def test_an_option_changes_only_the_stages_that_take_it(out):
    _, found, err = analyze(*WORDS, "--poll-error", "0.04")
    assert not_reused(found) == {"forecast": "computed"}
    assert "forecast: running again" in err
    assert "chance of winning" in " ".join(found["summary"])


@pytest.mark.parametrize("change", ["data", "seed", "version"])
def test_nothing_stale_is_reused_or_left_behind(out, monkeypatch, change):
    monkeypatch.setattr(_stages, "fit_bsts", raising(ValueError("ran again")))
    posts = out.parent / "posts.csv"
    if change == "data":
        posts.write_text(posts.read_text().replace("2030-10-20,", "2030-10-20,1"))
    if change == "version":
        monkeypatch.setattr(_runner, "__version__", "99")
    status, found, _ = analyze(*WORDS, *(["--seed", "1"] if change == "seed" else []))
    assert status == 1
    assert list(not_reused(found).values()) == 2 * ["failed"] + 5 * ["skipped"]
    assert not {path.stem for path in out.glob("*.nc")} & set(STAGES)


def test_the_first_releases_stages_are_reused(fresh, monkeypatch):
    words = [*WORDS, "--election-day", "2030-10-22"]
    monkeypatch.setattr(_stages, "calibrate", raising(ValueError("not needed here")))
    with monkeypatch.context() as patch:
        patch.setattr(_runner, "__version__", "0.1.0")
        analyze(*words)
    assert set(not_reused(analyze(*words)[1])) == {"calibration", "payoffs", "forecast", "placebos"}


def test_python_takes_up_the_commands_folder(first, out):
    with pytest.warns(rb.DataWarning):
        polls = rb.read_polls(POLLS, A, B)
    days = {"start": "2030-10-11", "election_day": datetime.date(2030, 10, 26)}
    sizes = {"quick": True, "max_steps": 32, "degree": 1, "budget": 1}
    with pytest.warns(rb.ConvergenceWarning, match="Raise max_steps"):
        analysis = rb.analyze(polls, rb.read_activity("posts.csv"), output=out, **days, **sizes)
    assert not_reused(analysis.findings) == {}
    assert analysis.findings["forecast"] == first[1]["forecast"]
    assert analysis.results["calibration"].loss == first[1]["calibration"]["loss"]
    assert analysis.left_out["row"].tolist() == [2]
    assert analysis.report == out / "report.html"
    assert "--" not in Page(analysis.report).text.split("The data cover", 1)[1]


def test_a_damaged_stage_is_computed_again_and_its_file_kept(first, out):
    damaged = (out / "forecast.nc").read_bytes()[:-100]
    (out / "forecast.nc").write_bytes(damaged)
    (out / "notes.txt").write_text("mine")
    _, found, err = analyze(*WORDS)
    assert not_reused(found) == {"forecast": "computed"}
    assert found["forecast"] == first[1]["forecast"]
    assert "damaged" in err
    assert (out / "forecast.kept-1.nc").read_bytes() == damaged
    assert (out / "notes.txt").read_text() == "mine"


def test_a_failed_stage_is_reported_and_the_rest_kept(out, monkeypatch):
    monkeypatch.setattr(_stages, "calibrate", raising(ValueError("every game <diverged>")))
    status, found, _ = analyze(*WORDS, "--eta", "0.1")
    assert (status, not_reused(found)) == (1, {"calibration": "failed", "placebos": "skipped"})
    text = Page(out / "report.html").text
    assert "The calibration failed: every game <diverged>." in text
    assert "simulated races" in text


def test_an_interrupted_stage_is_kept_but_never_reused(first, fresh, monkeypatch):
    whole, models = rb.load(first[0] / "bsts_paper.nc"), []

    def interrupted(*_, model, **__):
        models.append(model)
        return dataclasses.replace(whole, message="interrupted after 20 steps")

    monkeypatch.setattr(_stages, "fit_bsts", interrupted)
    for _ in range(2):
        status, found, _ = analyze(*WORDS)
        assert status == 130
        assert list(not_reused(found).values()) == ["interrupted"] + 6 * ["skipped"]
    assert models == ["paper", "paper"]
    assert rb.load(fresh / "bsts_paper.nc").draws.equals(whole.draws)
    assert "was interrupted" in Page(fresh / "report.html").text


def test_stopping_a_mistaken_run_loses_nothing(out, monkeypatch):
    monkeypatch.setattr(_stages, "fit_bsts", raising(KeyboardInterrupt()))
    assert analyze(*WORDS, "--seed", "7")[0] == 130
    assert not_reused(analyze(*WORDS)[1]) == {}


def test_no_forecast_unless_election_day_lies_past_the_data(out):
    status, found, _ = analyze(*WORDS, "--election-day", "2030-10-22")
    assert (status, not_reused(found)) == (0, {"payoffs": "skipped", "forecast": "skipped"})
    assert "is not past the data" in Page(out / "report.html").text


def test_no_files_means_the_synthetic_election(fresh, monkeypatch):
    monkeypatch.setattr(_stages, "fit_bsts", raising(KeyboardInterrupt()))
    status, found, _ = analyze("--json")
    assert (status, found["data"]["days"], found["data"]["election_day"]) == (
        130,
        100,
        "2030-11-05",
    )
    assert "These data are synthetic" in Page(fresh.parent / "synthetic-analysis/report.html").text


def test_a_folder_with_anothers_report_is_refused(fresh):
    fresh.mkdir()
    (fresh / "report.html").write_text("mine")
    status, _, err = analyze(*WORDS)
    assert (status, (fresh / "report.html").read_text()) == (2, "mine")
    assert "choose another --output" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([POLLS], "both POLLS and ACTIVITY"),
        ([POLLS, "posts.csv"], "name both candidates"),
        ([POLLS, "absent.csv", *WORDS[2:]], "absent.csv"),
        ([*WORDS, "--planted"], "--planted chooses a synthetic election"),
        ([*WORDS, "--half-life", "0"], "--half-life must be"),
        ([*WORDS, "--degree", "21"], "--degree must be between 1 and 20"),
        ([*WORDS, "--eta", "nan"], "--eta must be finite"),
        ([*WORDS, "--sigma", "2:1"], "LOW:HIGH"),
        ([*WORDS, "--lambda-red", "-1"], "--lambda-red must be"),
        ([*WORDS, "--threads", "0"], "threads must be"),
        ([*WORDS, "--start", "03/04/2030"], "YYYY-MM-DD"),
        ([*WORDS, "--end", "2030-10-01"], "--end is before --start"),
        ([*WORDS, "--election-day", "2029-11-05"], "must come after the first day"),
        ([*WORDS, "--election-day", "2060-11-05"], "5,000 days"),
        ([*WORDS, "--where", "state"], "COLUMN=VALUE"),
        ([*WORDS, "--where", "kind=troll"], "For the activity, use --activity-where"),
        ([*WORDS, "--output", "posts.csv/out"], "must be a folder"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(fresh, words, message):
    status, _, err = analyze(*words)
    assert status == 2
    assert message in err
    assert sorted(path.name for path in fresh.parent.iterdir()) == [POLLS, "posts.csv"]
