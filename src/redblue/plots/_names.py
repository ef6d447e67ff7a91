"""Putting the candidates' names into labels that speak of A and B."""

from collections.abc import Iterable

from matplotlib import font_manager
from matplotlib.axes import Axes

from redblue.plots._style import SHARE_LABEL

EFFECT_LABEL = "effect on B's share (points)"
TOWARDS = {"a": "← towards A", "b": "towards B →"}
LETTERS_AN_INCH = 11


def name_candidates(panels: Iterable[Axes], a: str, b: str) -> None:
    """Put the names in place of A and B, unless the font lacks their letters."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    if not all(font.get_char_index(ord(letter)) for letter in a + b):
        return
    for panel in panels:
        width, height = panel.figure.figure.get_size_inches()
        along, across = min(height, 2.4), width / 2.2  # the room on an axis, and in half a picture
        labels = {
            SHARE_LABEL: f"{_cut(b, along)}\ntwo-way share (%)",
            EFFECT_LABEL: f"points towards\n{_cut(b, along)}",
            TOWARDS["a"]: f"← {_cut(a, across)}",
            TOWARDS["b"]: f"{_cut(b, across)} →",
        }
        for text in (panel.yaxis.label, *panel.texts):
            if text.get_text() in labels:
                text.set(text=labels[text.get_text()], parse_math=False)


def _cut(name: str, inches: float) -> str:
    most = int(LETTERS_AN_INCH * inches)
    return name if len(name) <= most else name[: most - 1] + "…"
