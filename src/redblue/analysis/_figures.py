"""The report's figures, as images to put in the page."""

import base64
import io
import json
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from redblue import plots
from redblue._progress import progress_bar
from redblue._version import __version__
from redblue.analysis._folder import FIGURES, Folder
from redblue.analysis._inputs import Inputs
from redblue.analysis._pictures import PICTURES, picture
from redblue.analysis._runner import Outcome
from redblue.analysis._stages import STAGES, at_report_level
from redblue.analysis._workers import Workers
from redblue.plots._names import name_candidates
from redblue.plots._ribbons import ABOVE

PIXELS = 1050  # across a figure, so that a small picture stays sharp when a phone enlarges it

Image = dict[str, Any]


class _Wanted(NamedTuple):
    """A figure of the report. ``key`` holds all that it depends on."""

    label: str
    key: list[Any]
    reusable: bool
    draw: Callable[[], Figure]


def draw_next(
    outcomes: dict[str, Outcome], inputs: Inputs, folder: Folder, drawn: dict[str, Image]
) -> bool:
    """Add to ``drawn`` one figure of the stages that have ended, and say whether any was left."""
    missing = _missing(_wanted(outcomes, inputs), _saved(folder), drawn)
    if missing:
        drawn[missing[0].label] = _draw(missing[0], inputs.names)
    return bool(missing)


def draw_all(
    outcomes: dict[str, Outcome],
    inputs: Inputs,
    folder: Folder,
    drawn: dict[str, Image],
    threads: int | None,
) -> dict[str, Image]:
    """The figures of each stage with a result, by ``stage.plot``, and each ``answer.name``."""
    wanted, saved = _wanted(outcomes, inputs), _saved(folder)
    missing, images = _missing(wanted, saved, drawn), saved | drawn
    # A backend with windows has a connection to the display, which processes cannot share.
    with Workers(threads if missing and plt.get_backend().lower() == "agg" else 1) as workers:
        shares = min(workers.count, len(missing))
        for share in range(shares):
            workers.submit(share, partial(_draw_each, missing[share::shares], inputs.names))
        for _ in range(shares):
            images |= workers.next_done()[1].result()
    images = {figure.label: images[figure.label] for figure in wanted}
    folder.write(FIGURES, lambda path: path.write_text(json.dumps(images), encoding="ascii"))
    return images


def _wanted(outcomes: dict[str, Outcome], inputs: Inputs) -> list[_Wanted]:
    def showing(outcome: Outcome, label: str, draw: Callable[[], Figure]) -> _Wanted:
        key = [__version__, inputs.digest, outcome.key, outcome.finished, *inputs.names]
        return _Wanted(label, key, outcome.status == "reused" or outcome.result is None, draw)

    figures = [
        showing(shown, f"answer.{answer}", partial(picture, answer, shown.result, inputs.daily))
        for answer, name in PICTURES.items()
        if (shown := outcomes.get(name))
    ]
    for name, outcome in outcomes.items():
        for plot in STAGES[name].figures if outcome.result is not None else ():
            # The same calibration with its placebos puts their losses beside its own.
            if richer := outcomes.get("placebos") if plot == "loss_map" else outcome:
                shown = outcome if richer.result is None else richer
                figures.append(showing(shown, f"{name}.{plot}", partial(_plot, plot, shown.result)))
    return figures


def _saved(folder: Folder) -> dict[str, Image]:
    return json.loads((folder.path / FIGURES).read_bytes()) if folder.entry(FIGURES) else {}


def _missing(
    wanted: list[_Wanted], saved: dict[str, Image], drawn: dict[str, Image]
) -> list[_Wanted]:
    """Drawing would be most of a rerun, so a reused stage keeps its saved figures."""
    return [
        figure
        for figure in wanted
        if figure.label not in drawn
        and not (figure.reusable and saved.get(figure.label, {}).get("key") == figure.key)
    ]


def _draw_each(figures: list[_Wanted], names: tuple[str, str]) -> dict[str, Image]:
    images = {}
    with progress_bar(len(figures), "report", " figures") as bar:
        for figure in figures:
            images[figure.label] = _draw(figure, names)
            bar.update()
    return images


def _draw(wanted: _Wanted, names: tuple[str, str]) -> Image:
    with plt.style.context("default"), plt.ioff():  # A user's style could have LaTeX read names.
        figure = wanted.draw()
        name_candidates(figure.axes, *names)
        return _image(figure) | {"key": wanted.key}


def _plot(name: str, result: Any) -> Figure:
    figure: Figure = getattr(plots, name)(at_report_level(result) if name == "forecast" else result)
    if name == "calibration":
        _drop_bands(figure)
    return figure


def _drop_bands(figure: Figure) -> None:
    """A calibration stores only the paper's 80% bands, and the report keeps to one level."""
    for panel in figure.axes[:2]:
        edges = [line for line in panel.lines if str(line.get_label()).startswith("_")]
        for artist in (*panel.collections, *edges):
            artist.remove()
        handles, labels = panel.get_legend_handles_labels()
        panel.legend(handles, [label.partition(",")[0] for label in labels], **ABOVE)
        panel.relim()
        panel.autoscale(axis="y")


def _image(figure: Figure) -> Image:
    """A data URL, and a size in CSS pixels."""
    png, inches = io.BytesIO(), figure.get_size_inches()
    figure.set_dpi(max(150, PIXELS / inches[0]))
    if layout := figure.get_layout_engine():  # savefig would draw everything twice to apply it
        layout.execute(figure)
        figure.set_layout_engine(None)
    quick = {"compress_level": 3}  # The usual 6 takes twice as long, to save a tenth.
    figure.savefig(png, format="png", dpi=figure.dpi, metadata={"Software": None}, pil_kwargs=quick)
    width, height = (round(100 * each) for each in inches)
    plt.close(figure)
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    return {"source": source, "width": width, "height": height}
