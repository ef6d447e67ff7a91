"""Writing the page, and the findings and the rows left out beside it."""

import math
from functools import cache, partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from scipy.special import expit

from redblue._errors import Option, joined
from redblue._storage._csv import as_text
from redblue._storage._json import as_json
from redblue.analysis import _answers, _summary
from redblue.analysis._figures import Image, draw_all
from redblue.analysis._folder import LEFT_OUT, REPORT, SUMMARY, Folder
from redblue.analysis._inputs import Inputs
from redblue.analysis._messages import from_reader, spell
from redblue.analysis._runner import Outcome
from redblue.analysis._settings import MODELS
from redblue.analysis._stages import STAGES
from redblue.data._wording import counted
from redblue.inference.calibration._result import placebo_losses

MAX_RUNS = 3000  # The page lists this many runs of rows for each file and reason.


def write_report(
    folder: Folder,
    found: dict[str, Any],
    inputs: Inputs,
    outcomes: dict[str, Outcome],
    drawn: dict[str, Image],
) -> None:
    """Write the three files that describe a run. The figures in ``drawn`` are ready."""
    images = draw_all(outcomes, inputs, folder, drawn, found["settings"]["threads"])
    template = _environment().get_template("report.html")
    texts = {
        LEFT_OUT: _csv(inputs.left_out),
        SUMMARY: as_json(found),
        REPORT: template.render(
            found, found=found, images=images, rows_left_out=_listed(inputs.left_out)
        ),
    }
    for name, text in texts.items():
        folder.write(name, partial(_save, text))


def _save(text: str, path: Path) -> None:
    path.write_bytes(text.encode("utf-8", "backslashreplace"))  # a file's name may be any bytes


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        chance=_answers.chance,
        counted=counted,
        day=_answers.day,
        expit=expit,
        options=_reader_options,
        name=lambda path: Path(path).name or path,
        number=_number,
        placebo_losses=placebo_losses,
    )
    environment.globals.update(
        MODELS=MODELS,
        STAGES=STAGES,
        LEFT_OUT=LEFT_OUT,
        SUMMARY=SUMMARY,
        words=_summary,
        option=lambda *mention: spell(Option(*mention)),
    )
    return environment


def _reader_options(options: dict[str, Any], reader: str) -> str:
    """The options that a reader was given, as the user typed them."""
    return spell(from_reader(reader, joined(" ", (Option(*item) for item in options.items()))))


def _number(value: float | None, form: str = ".3g") -> str:
    if value is None or not math.isfinite(value):
        return "–"
    if form == ".3g" and abs(value) >= 999.5:  # It would be written with an exponent.
        form = ",.0f"
    return format(value, form).replace("-", "−").rstrip(".")


def _listed(left_out: pd.DataFrame) -> list[dict[str, Any]]:
    """For each file and reason, the rows as runs such as ``2–5``."""
    groups = []
    for (_, file, reason), group in left_out.groupby(["input", "file", "reason"], sort=False):
        rows = group["row"].to_numpy()
        runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1)[:MAX_RUNS] + 1)
        groups.append(
            {
                "file": file,
                "reason": reason,
                "count": len(rows),
                "runs": [f"{r[0]}–{r[-1]}" if len(r) > 1 else f"{r[0]}" for r in runs[:MAX_RUNS]],
                "unlisted": sum(map(len, runs[MAX_RUNS:])),
            }
        )
    return groups


def _csv(left_out: pd.DataFrame) -> str:
    """The rows left out, marked as UTF-8 and with no cell that a spreadsheet would evaluate."""
    texts = {column: left_out[column].map(as_text) for column in ("file", "reason")}
    return "\ufeff" + str(left_out.assign(**texts).to_csv(index=False, lineterminator="\n"))
