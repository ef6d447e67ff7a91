"""Bands over time, for the figures of inference."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

ABOVE: dict[str, Any] = {
    "loc": "lower right",
    "bbox_to_anchor": (1, 1),
    "ncols": 4,
    "frameon": False,
    "borderaxespad": 0,
    "fontsize": "small",
}


def ribbon(panel: Axes, x: Any, spread: Any, label: str | None, **style: Any) -> None:
    """A line within a band, from rows of lower edge, middle and upper edge."""
    low, middle, high = spread
    panel.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)
    panel.plot(x, np.column_stack([low, high]), linewidth=0.4, **style)
    panel.plot(x, middle, label=label, **style)


def time_axis(panel: Axes, times: np.ndarray, *, show_year: bool = True) -> None:
    """Span these times, with short labels if they are dates."""
    if times.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=2, maxticks=9)
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=show_year))
    panel.set_xlim(times[0], times[-1])


def caption(panels: list[Axes]) -> None:
    """Letter the panels, and put each one's legend above it."""
    for letter, panel in zip("ABC", panels, strict=False):
        panel.set_title(letter, loc="left", fontweight="bold")
        panel.legend(**ABOVE)
