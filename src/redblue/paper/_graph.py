"""The structural time series as a graph."""

from itertools import pairwise

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from redblue.paper._exhibit import Exhibit
from redblue.paper._study import Study
from redblue.plots._style import LINES, panels

_DAYS = ("d-1", "d", "d+1")
_SPACING, _RADIUS = 2.4, 0.42
# The symbol, the meaning and the place of each row, from the top.
_ROWS = {
    "activity": ("A_{%s}", "activity", (0.0, 4.8)),
    "red": ("e_{R,%s}", "Red's effort", (0.0, 3.6)),
    "state": ("X_{%s}", "latent state", (0.0, 2.4)),
    "blue": ("e_{B,%s}", "Blue's effort", (0.0, 1.2)),
    "poll": ("Z_{%s}", "poll", (1.4, 0.0)),
}
_OBSERVED = ("activity", "poll")
_SAME_DAY = (("red", "activity"), ("state", "poll"))
_NEXT_DAY = (
    ("red", "red"),
    ("blue", "blue"),
    ("state", "state"),
    ("red", "state"),
    ("blue", "state"),
)


def _draw(study: Study) -> Figure:
    figure, (panel,) = panels(None, size=(6.6, 4.4))
    nodes = [{row: _node(panel, row, day) for row in _ROWS} for day in range(len(_DAYS))]
    for today in nodes:
        for source, target in _SAME_DAY:
            _arrow(panel, today[source], today[target])
    for today, tomorrow in pairwise(nodes):
        for source, target in _NEXT_DAY:
            _arrow(panel, today[source], tomorrow[target])
    for _, meaning, (_, height) in _ROWS.values():
        panel.text(-0.7, height, meaning, ha="right", va="center")
    panel.set(xlim=(-2.2, 6.8), ylim=(-0.6, 5.4), aspect="equal")
    panel.set_axis_off()
    return figure


def _node(panel: Axes, row: str, day: int) -> Circle:
    symbol, _, (shift, height) = _ROWS[row]
    centre, outline = (shift + _SPACING * day, height), LINES.get(row, {})
    node = Circle(
        centre,
        _RADIUS,
        facecolor="#d0d0d0" if row in _OBSERVED else "white",
        edgecolor=outline.get("color", "black"),
        linestyle=outline.get("linestyle", "-"),
        linewidth=2 if outline else 1,
    )
    panel.add_patch(node)
    panel.text(*centre, f"${symbol % _DAYS[day]}$", ha="center", va="center", fontsize=10)
    return node


def _arrow(panel: Axes, source: Circle, target: Circle) -> None:
    ends = {"patchA": source, "patchB": target}
    look = {"arrowstyle": "-|>", "mutation_scale": 11, "color": "black", "linewidth": 0.8}
    panel.add_patch(FancyArrowPatch(source.center, target.center, **ends, **look))  # type: ignore[arg-type]


GRAPH = Exhibit(
    "bsts-graph",
    "The structural time series",
    "Three days of the model. Shaded nodes are observed. Each effort is a random walk, the state "
    "moves by Blue's effort less Red's, polls measure the state, and activity measures Red's "
    "effort. Nothing measures Blue's. The two drifts and three scales are not drawn.",
    _draw,
)
