"""The entry point of the analysis."""

import datetime
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeAlias

from redblue._errors import InputError, Option
from redblue._storage._json import as_json
from redblue._types import PathLike
from redblue.analysis._findings import findings
from redblue.analysis._folder import REPORT, Folder
from redblue.analysis._inputs import read_inputs
from redblue.analysis._messages import log
from redblue.analysis._result import Analysis
from redblue.analysis._runner import Outcome, run_stages
from redblue.analysis._settings import checked_settings
from redblue.analysis._stages import STAGES

Bounds: TypeAlias = float | tuple[float, float] | None
Day: TypeAlias = str | datetime.date | None


def analyze(
    polls: Any = None,
    activity: Any = None,
    a: str | None = None,
    b: str | None = None,
    *,
    planted: bool = False,
    output: PathLike | None = None,
    start: Day = None,
    end: Day = None,
    election_day: Day = None,
    half_life: float = 7,
    model: Literal["paper", "scaled"] = "paper",
    degree: int | None = None,
    eta: float = 0.002,
    budget: int | None = None,
    lambda_red: Bounds = None,
    lambda_blue: Bounds = None,
    sigma: Bounds = None,
    placebos: bool = True,
    poll_miss: float | None = None,
    poll_error: float = 0.0,
    max_steps: int | None = None,
    quick: bool = False,
    seed: int | None = 0,
    threads: int | None = None,
    where: Mapping[str, Any] | None = None,
    date: str | None = None,
    pollster: str | None = None,
    year: int | None = None,
    dayfirst: bool | None = None,
    value: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    count: str | None = None,
    blank: Literal["zero", "missing"] | None = None,
    decimal: Literal[".", ","] | None = None,
    activity_where: Mapping[str, Any] | None = None,
    activity_date: str | None = None,
    activity_dayfirst: bool | None = None,
    activity_sheet: str | None = None,
    activity_encoding: str | None = None,
) -> Analysis:
    """Go from polls and activity to four answers, the paper's models and a report.

    The answers say who is ahead, whether the activity moved the polls, whether it reacted to the
    race, and what the data cannot say.

    This is the command ``redblue analyze``, and each keyword is one of its flags. With neither
    polls nor activity, it runs on the synthetic election.

    Parameters
    ----------
    polls : path or pandas.DataFrame
        A source for `read_polls`, or what it returned.
    activity : path, list of paths, pandas.DataFrame or pandas.Series
        A source for `read_activity`, or what it returned.
    a, b : str
        The candidate whom Red favours, and the other. Polls from `read_polls` already know them.
    planted : bool
        Run on the synthetic election that has a planted effect, as in `datasets.synthetic`.
    output : path, optional
        A folder for the report and for each stage's result. A later call reuses the stages in it
        whose inputs are the same. By default nothing is written, and there is no report.
    start, end : str or datetime.date, optional
        The first and last day to fit, as in ``"2016-07-28"``. By default they span the days that
        both inputs cover up to election day, but no more than about the last 180.
    election_day : str or datetime.date, optional
        The test of a reaction needs it. The game's forecast needs it to lie past the last day.
    half_life : float
        As in `estimate_effect`.
    model : {"paper", "scaled"}
        The time series that the game is calibrated to. The forecast always uses the scaled one.
    degree, eta, budget, lambda_red, lambda_blue, sigma : optional
        As in `calibrate`.
    placebos : bool
        Repeat the calibration on reversed, shifted and shuffled activity, as the last stage.
    poll_miss, poll_error : float, optional
        How far the vote may miss the final polls, in points of share or else in logits. With
        neither, `forecast_polls` takes the usual miss and the game's `forecast` takes none.
    max_steps : int, optional
        The most steps of each sampler; 5000 by default.
    quick : bool
        Make the defaults ``degree=3``, ``budget=3`` and ``max_steps=80``, for a rough first look.
    seed : int or None
        The seed of every stage. None takes a fresh one, so that no stage is reused.
    threads : int, optional
        By default, all that are available. No result depends on it.
    where, date, pollster, year, dayfirst, value, sheet, encoding : optional
        As in `read_polls`.
    count, blank, decimal : optional
        As in `read_activity`.
    activity_where, activity_date, activity_dayfirst, activity_sheet, activity_encoding : optional
        The options of `read_activity` that have these names without the prefix.

    Returns
    -------
    Analysis
        The ``effect``, ``reaction`` and other ``results``, the ``findings`` and the ``report``.

    Raises
    ------
    ValueError, TypeError, OSError
        If an option, an input or the folder cannot be used. This comes before the long work.

    Warns
    -----
    DataWarning
        If a reader left rows out, or the default days leave data unused, or a test had to assume
        what the data do not give, such as sample sizes.
    ConvergenceWarning
        If a stage warned, whether it was computed now or reused.

    See Also
    --------
    forecast_polls, estimate_effect, estimate_reaction : The stages behind the answers.
    fit_bsts, calibrate, infer_payoffs, forecast : The other stages, with all of their options.

    Notes
    -----
    A stage that fails, or that Ctrl-C stops, raises nothing. The stages that rest on it are
    skipped, and `Analysis.status` and the findings say so. The logger ``redblue.analysis``
    announces each stage at the level INFO.

    On Linux, up to four stages run side by side in forked processes. Elsewhere, and in a program
    that has other threads, as a notebook does, they run in turn and only the kernels use threads.

    If the activity is the same on every day, the paper's models are skipped. For other settings of
    the forecast, load ``bsts_scaled.nc`` and call `infer_payoffs` on it.

    A stage is reused if its data, options, seed and the stages under it are the same, its file is
    unchanged, and this version or 0.1.0 saved it. A stage that no longer applies is removed. A
    damaged or edited file is renamed, as in ``report.kept-1.html``. A folder that has one of the
    output's names but no ``redblue-analysis.json`` is refused. In ``left_out.csv``, a name that
    starts like a spreadsheet formula gets a leading apostrophe.

    Examples
    --------
    These settings are far too small for numbers worth quoting.

    >>> import warnings
    >>> import redblue as rb
    >>> polls, activity = rb.datasets.synthetic()
    >>> with warnings.catch_warnings(action="ignore", category=rb.ConvergenceWarning):
    ...     analysis = rb.analyze(
    ...         polls, activity, start="2030-10-15", degree=1, budget=1, max_steps=32,
    ...         placebos=False,
    ...     )
    >>> analysis.status, analysis.findings["data"]["days"]
    ('finished', 8)
    >>> analysis.results["bsts_scaled"].model
    'scaled'
    >>> analysis.findings["stages"]["forecast"]["message"]
    'no election_day was given'
    """
    settings = checked_settings(
        model=model, quick=quick, seed=seed, threads=threads, degree=degree, eta=eta, budget=budget,
        lambda_red=lambda_red, lambda_blue=lambda_blue, sigma=sigma, poll_error=poll_error,
        poll_miss=poll_miss, max_steps=max_steps, placebos=placebos, half_life=half_life,
    )  # fmt: skip
    reading: dict[str, dict[str, Any]] = {
        "polls": {
            "a": a, "b": b, "where": where, "date": date, "pollster": pollster, "year": year,
            "dayfirst": dayfirst, "value": value, "sheet": sheet, "encoding": encoding,
        },
        "activity": {
            "count": count, "where": activity_where, "date": activity_date,
            "dayfirst": activity_dayfirst, "blank": blank, "decimal": decimal,
            "sheet": activity_sheet, "encoding": activity_encoding,
        },
    }  # fmt: skip
    folder = None if output is None else Folder(_output_path(output, activity), STAGES)
    inputs = read_inputs(polls, activity, reading, start, end, election_day, planted)
    log.info(inputs.describe())
    if folder:
        folder.create()
    drawn: dict[str, Any] = {}

    def draw_a_figure(ended: dict[str, Outcome]) -> bool:
        if folder is None:
            return False
        from redblue.analysis._figures import draw_next  # Only a report needs matplotlib.

        return draw_next(ended, inputs, folder, drawn)

    outcomes = run_stages(inputs, settings, folder, draw_a_figure)

    report = folder.path / REPORT if folder else None
    found = findings(inputs, settings, outcomes) | {"report": report}
    if folder:
        from redblue.analysis._report import write_report

        log.info("writing the report")
        write_report(folder, found, inputs, outcomes, drawn)
        if REPORT in folder.failures:
            found["report"] = None
    return Analysis(
        results={name: outcome.result for name, outcome in outcomes.items()},
        findings=json.loads(as_json(found)),
        report=found["report"],
        left_out=inputs.left_out,
        write_errors=tuple(folder.failures.values()) if folder else (),
    )


def _output_path(output: PathLike, activity: Any) -> Path:
    """The next run would take the folder's files for activity if it were also a source."""
    path = Path(output).expanduser()
    for source in activity if isinstance(activity, list | tuple) else [activity]:
        if (
            isinstance(source, str | os.PathLike)
            and Path(source).expanduser().resolve() == path.resolve()
        ):
            raise InputError(Option("output"), f" must not be {path}, which is read as activity")
    return path
