import json

import pytest

import redblue as rb
from redblue.cli import main

FAST = ["--tol", "0.01", "--threads", "1"]


def test_it_prints_saves_and_draws(tmp_path, capsys):
    files = ["--output", str(tmp_path / "r.nc"), "--plot", str(tmp_path / "r.svg")]
    payoffs = ["--red", "-h*'Le Pen'", "--blue", "'=1+1'", "--parameters", "h=2"]
    assert main(["race", "Le Pen=30%", "$x$=0.45", "=1+1=25%", *payoffs, *FAST, *files]) == 0
    solution, lines = rb.load(tmp_path / "r.nc"), capsys.readouterr().out.splitlines()
    assert solution.race.shares == {"Le Pen": 0.3, "$x$": 0.45, "=1+1": 0.25}
    chance = solution.summary()["win_probability"]["=1+1"]
    assert lines[5].split()[:3] == ["=1+1", "0.2500", f"{chance:.4f}"]
    assert "Le Pen" in (tmp_path / "r.svg").read_text()


def test_json_of_two_contests(tmp_path, capsys):
    contests = ["A=1", "B=1", "--contest", "C=1", "D=3", "--plot", str(tmp_path / "r.png")]
    assert main(["race", "--red", "log(B/A)", "--blue", "0", *contests, *FAST, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert rb.Race(**report["race"]) == rb.Race(
        [{"A": 1, "B": 1}, {"C": 1, "D": 3}], "log(B/A)", "0"
    )
    assert report["value_red"] == pytest.approx(-0.25, abs=0.01)
    pushes = {"A": 0.25, "B": -0.25, "C": 0, "D": 0}
    assert report["control_red"] == pytest.approx(pushes, abs=0.01)
    assert list(report["win_probability"]) == list("ABCD")
    assert (tmp_path / "r.png").exists()


def test_a_diverged_race_gets_no_numbers_and_no_figure(tmp_path, capsys):
    payoffs = ["--red", "-2*wins(A)", "--blue", "2*wins(A)", "--plot", str(tmp_path / "r.png")]
    assert main(["race", "A=1", "B=1", *payoffs, "--lambda-red", "3", "--lambda-blue", "3"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("diverged")
    assert len(out.splitlines()) == 1
    assert "was not drawn" in err


@pytest.mark.parametrize(
    ("candidates", "words"),
    [
        ([], "give the candidates"),
        (["Le", "Pen=1", "A=1"], "Put quotes"),
        (["A=1", "A=2", "B=1"], "repeated"),
        (["A=1", "B=many"], "the share of 'B' must be a number"),
        (["A=1", "B=0"], "positive"),
        (["B=1", "C=1"], "unknown candidate 'A'"),
    ],
)
def test_bad_candidates(candidates, words, capsys):
    assert main(["race", *candidates, "--red", "A", "--blue", "0"]) == 2
    assert words in capsys.readouterr().err


def test_a_forgotten_percent_sign_is_refused(capsys):
    assert main(["race", "A=30%", "B=45", "--red", "-A", "--blue", "0"]) == 2
    assert "'B=45' lacks the %" in capsys.readouterr().err
