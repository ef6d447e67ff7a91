"""`redblue analyze` on the 2016 files, imports and report included, against the release."""

import json
from contextlib import ExitStack

import pytest

import redblue as rb
from benchmarks.conftest import best_time
from redblue._parallel import thread_count
from tests.conftest import external  # noqa: F401

FLAGS = "--a Trump --b Clinton --count sock_tw --start 2016-07-28 --end 2016-11-06"
FLAGS += " --election-day 2016-11-08"
FILES = ("economist_all_polls_2016.csv", "lukito_ira_3media_ts_data.csv")


@pytest.fixture
def command(external, tmp_path):  # noqa: F811
    """Code that runs the command into a new folder, which is named after the threads and build."""

    def code(threads):
        words = [*(str(external / "data" / name) for name in FILES), *FLAGS.split()]
        return f"""
import os, pathlib, subprocess, sys
build = "new" if hasattr(rb, "estimate_effect") else "old"
words = {words} + ["--threads", "{threads}", "--output", {str(tmp_path)!r} + f"/{{build}}{threads}"]
program = [sys.executable, "-m", "redblue", "analyze"]
subprocess.run(program + words, capture_output=True, check=True)
seconds = os.times().children_user + os.times().children_system
pathlib.Path(words[-1], "processor_time").write_text(str(seconds))
"""

    return code


def least_effective_size(stage):
    return min(min(row["ess_bulk"], row["ess_tail"]) for row in stage["parameters"].values())


def test_the_analysis_against_the_release(benchmark, report, release, command, tmp_path):
    threads = range(1, min(thread_count(None), 2) + 1)
    times = benchmark.pedantic(
        lambda: [release("", command(each), rounds=1, clock="perf_counter") for each in threads],
        rounds=1,
    )
    old, *new = (
        json.loads((tmp_path / name / "summary.json").read_text())
        for name in ("old1", *(f"new{each}" for each in threads))
    )
    for name in ("bsts_paper", "bsts_scaled", "payoffs"):
        ratio = least_effective_size(new[0][name]) / least_effective_size(old[name])
        report(f"analyze: least effective size of {name} over the release's", ratio, at_least=0.9)
    loss = new[0]["calibration"]["loss"] / old["calibration"]["loss"]
    report("analyze: the calibration's loss over the release's", loss, at_most=1.1)
    for name in ("scores", "calibration", "forecast", "placebos"):
        assert new[0][name] == new[-1][name]
    before, now = (float((tmp_path / f"{b}1/processor_time").read_text()) for b in ("old", "new"))
    report("analyze, --threads 1: processor seconds", now)
    report("analyze, --threads 1: the release's processor time over it", before / now)
    with ExitStack() as targets:  # Each is reported, even if another is missed.
        for each, (before, now) in zip(threads, times, strict=True):
            report(f"analyze, --threads {each}: seconds", now)
            label = f"analyze, --threads {each}: times faster than the release"
            targets.callback(report, label, before / now, at_least=3)
        if len(times) == 2:
            ratio = times[0][1] / times[1][1]
            targets.callback(report, "analyze: two threads against one", ratio, at_least=1.8)


@pytest.mark.filterwarnings("ignore::redblue.ConvergenceWarning")
def test_payoffs_from_an_unconverged_series(benchmark, report):
    def infer(series):
        return rb.infer_payoffs(series, election_day="2030-11-05", seed=0, threads=1)

    short, whole = (
        rb.fit_bsts(*rb.datasets.synthetic(), model="scaled", max_steps=steps, seed=0)
        for steps in (80, 5000)
    )
    assert (short.converged, whole.converged) == (False, True)
    benchmark.pedantic(infer, (short,), rounds=1)
    ratio = benchmark.stats["min"] / best_time(lambda: infer(whole), 1)
    report("infer_payoffs: time from an unconverged series over a converged one", ratio, at_most=1)
