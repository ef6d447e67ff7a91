"""The report's figures, as images to put in the page."""

import base64
import io
import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
from matplotlib import font_manager
from matplotlib.figure import Figure

from redblue import plots
from redblue._progress import progress_bar
from redblue._version import __version__
from redblue.analysis._folder import FIGURES, Folder
from redblue.analysis._inputs import Inputs
from redblue.analysis._pictures import PICTURES, TOWARDS, picture
from redblue.analysis._runner import Outcome
from redblue.analysis._stages import STAGES, at_report_level
from redblue.analysis._workers import Workers
from redblue.plots._evidence import EFFECT_LABEL
from redblue.plots._ribbons import ABOVE
from redblue.plots._style import SHARE_LABEL

PIXELS = 1050  # across a figure, so that a small picture stays sharp when a phone enlarges it
LETTERS_AN_INCH = 11

Image = dict[str, Any]


def draw_all(
    outcomes: dict[str, Outcome], inputs: Inputs, folder: Folder, threads: int | None
) -> dict[str, Image]:
    """The figures of each stage with a result, by ``stage.plot``, and each ``answer.name``.

    Drawing would be most of a rerun, so a reused stage keeps its figures.
    """
    saved = json.loads((folder.path / FIGURES).read_bytes()) if folder.entry(FIGURES) else {}
    keys, images, missing = {}, {}, []
    for label, outcome, draw in _wanted(outcomes, inputs):
        keys[label] = [__version__, inputs.digest, outcome.key, outcome.finished, *inputs.names]
        unchanged = outcome.status == "reused" or outcome.result is None
        if unchanged and saved.get(label, {}).get("key") == keys[label]:
            images[label] = saved[label]
        else:
            missing.append((label, draw))
    # A backend with windows has a connection to the display, which processes cannot share.
    with Workers(threads if missing and plt.get_backend().lower() == "agg" else 1) as workers:
        shares = min(workers.count, len(missing))
        for share in range(shares):
            workers.submit(share, partial(_draw, missing[share::shares], inputs.names))
        for _ in range(shares):
            images |= workers.next_done()[1].result()
    images = {label: images[label] | {"key": key} for label, key in keys.items()}
    folder.write(FIGURES, lambda path: path.write_text(json.dumps(images), encoding="ascii"))
    return images


def _draw(
    figures: list[tuple[str, Callable[[], Figure]]], names: tuple[str, str]
) -> dict[str, Image]:
    images = {}
    with (
        plt.style.context("default"),  # A user's style could have LaTeX read names as code.
        plt.ioff(),
        progress_bar(len(figures), "report", " figures") as bar,
    ):
        for label, draw in figures:
            figure = draw()
            name_candidates(figure, *names)
            images[label] = _image(figure)
            bar.update()
    return images


def _wanted(
    outcomes: dict[str, Outcome], inputs: Inputs
) -> Iterator[tuple[str, Outcome, Callable[[], Figure]]]:
    """Each figure's label, the outcome that it shows, and how to draw it."""
    for answer, name in PICTURES.items():
        outcome = outcomes[name]
        yield f"answer.{answer}", outcome, partial(picture, answer, outcome.result, inputs.daily)
    for name, outcome in outcomes.items():
        for plot in STAGES[name].figures if outcome.result is not None else ():
            # The same calibration with its placebos puts their losses beside its own.
            richer = plot == "loss_map" and outcomes["placebos"].result is not None
            shown = outcomes["placebos"] if richer else outcome
            yield f"{name}.{plot}", shown, partial(_plot, plot, shown.result)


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


def name_candidates(figure: Figure, a: str, b: str) -> None:
    """Put the names in place of A and B, unless the font lacks their letters."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    if not all(font.get_char_index(ord(letter)) for letter in a + b):
        return
    width, height = figure.get_size_inches()
    along, across = min(height, 2.4), width / 2.2  # the room on an axis, and in half a picture
    labels = {
        SHARE_LABEL: f"{_cut(b, along)}\ntwo-way share (%)",
        EFFECT_LABEL: f"points towards\n{_cut(b, along)}",
        TOWARDS["a"]: f"← {_cut(a, across)}",
        TOWARDS["b"]: f"{_cut(b, across)} →",
    }
    for panel in figure.axes:
        for text in (panel.yaxis.label, *panel.texts):
            if text.get_text() in labels:
                text.set(text=labels[text.get_text()], parse_math=False)


def _cut(name: str, inches: float) -> str:
    most = int(LETTERS_AN_INCH * inches)
    return name if len(name) <= most else name[: most - 1] + "…"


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
