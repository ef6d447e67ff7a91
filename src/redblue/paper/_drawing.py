"""What the paper's figures share."""

import string
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes

TIME, STATE = "time $t$", "state $x$"
_DASHES = ("-", "--", "-.", ":")
_SHADES = ("#000000", "#5e3c99", "#c4590a", "#1b7837")


def nth(index: int) -> dict[str, Any]:
    """The look of one of several curves that belong to neither player."""
    return {"color": _SHADES[index], "linestyle": _DASHES[index]}


def letter(panels: Iterable[Axes], titles: Iterable[str]) -> None:
    for mark, panel, title in zip(string.ascii_uppercase, panels, titles, strict=False):
        panel.set_title("")
        panel.set_title(f"{mark}. {title}", loc="left")
