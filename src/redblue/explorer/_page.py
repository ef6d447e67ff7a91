"""One visitor's page: it sends the settings to be solved, and shows what comes back."""

import math
import traceback
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from typing import Any

from bokeh.document import Document
from bokeh.models import ColumnDataSource, CustomJS

from redblue._errors import BadInput, Option, render
from redblue.explorer._charts import Charts
from redblue.explorer._controls import Controls
from redblue.explorer._curves import Curves, Outcome, curves, outcome
from redblue.explorer._settings import Settings, python
from redblue.explorer._worker import Worker
from redblue.model._game import Game

_REST = 0.02  # seconds for which the sliders must rest before the density is begun
# Each text goes into the element of its name, never as HTML. The style sheet reads `data-text`.
_SHOW_TEXTS = """
for (const [name, [text]] of Object.entries(texts.data)) {
    const element = document.getElementById(name)
    if (element.dataset.text !== text) element.textContent = element.dataset.text = text
}"""
_TEXTS = ("status", "error", "message", "problem", "busy", "chance", "accuracy", "time", "python")


class Page:
    """All methods run on the server's thread, except for the two jobs."""

    def __init__(self, document: Document, game: Game | None) -> None:
        self._document, self._is_open = document, True
        self._controls, self._charts = Controls(game, self._changed), Charts()
        self._solver, self._outcome_solver = Worker(), Worker(_REST)
        self._shown: Curves | None = None
        self._texts = ColumnDataSource({name: [""] for name in _TEXTS}, name="texts")
        show = CustomJS(args={"texts": self._texts}, code=_SHOW_TEXTS)
        self._texts.js_on_change("data", show)
        document.js_on_event("document_ready", show)
        document.title = "redblue explorer"
        document.template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
        for root in (self._controls.layout, *self._charts.figures, self._texts):
            document.add_root(root)
        document.on_session_destroyed(lambda context: self._stop())
        document.on_event("document_ready", lambda event: self._changed())

    def _stop(self) -> None:
        self._is_open = False
        self._solver.submit(None)
        self._outcome_solver.submit(None)

    def _changed(self) -> None:
        if self._controls.problem is None:
            self._say(busy="solving…")
            self._solver.submit(partial(self._solve, self._controls.settings, self._shown))
        else:
            self._solver.submit(None)
            self._show_problem(self._controls.settings, _explain(self._controls.problem))

    def _solve(self, settings: Settings, last: Curves | None) -> None:
        self._job(partial(curves, settings, last), self._show_curves, self._show_problem, settings)

    def _solve_outcome(self, shown: Curves) -> None:
        work = partial(outcome, shown.solution, shown.settings.x0)
        self._job(work, self._show_outcome, self._show_no_outcome, shown.settings)

    def _job(
        self,
        work: Callable[[], object],
        show: Callable[[Settings, Any], None],
        show_failure: Callable[[Settings, str], None],
        settings: Settings,
    ) -> None:
        try:
            callback = partial(show, settings, work())
        except InterruptedError:
            return
        except Exception as error:
            callback = partial(show_failure, settings, _explain(error))
        if self._is_open:
            self._document.add_next_tick_callback(callback)

    def _show_curves(self, settings: Settings, result: Curves) -> None:
        is_new = not self._is_shown(settings)
        self._shown, solution = result, result.solution
        self._charts.draw_curves(result)
        texts = {
            "status": "no equilibrium" if solution.status == "diverged" else solution.status,
            "error": _errors(values=solution.error, controls=solution.control_error),
            "message": "" if solution.status == "converged" else solution.message,
            "time": f"{settings.t:.4g}",
            "python": python(settings, result.has_values),
        }
        if self._is_newest(settings) and self._controls.problem is None:
            texts |= {"busy": "", "problem": ""}
        if not result.has_values:
            self._outcome_solver.submit(None)
            self._charts.draw_outcome(None)
            texts |= {"chance": "–", "accuracy": ""}
        elif is_new:
            self._outcome_solver.submit(partial(self._solve_outcome, result))
            texts["accuracy"] = "updating…"
        self._say(**texts)

    def _show_problem(self, settings: Settings, message: str) -> None:
        if self._is_newest(settings):
            self._say(busy="", problem=message)

    def _show_outcome(self, settings: Settings, result: Outcome) -> None:
        if self._is_shown(settings):
            self._charts.draw_outcome(result)
            accuracy = _errors(chance=result.chance_error, density=result.error)
            self._say(chance=f"{result.chance:z.1%}", accuracy=accuracy)

    def _show_no_outcome(self, settings: Settings, message: str) -> None:
        if self._is_shown(settings):
            self._charts.draw_outcome(None)
            self._say(chance="–", accuracy=message)

    def _is_newest(self, settings: Settings) -> bool:
        return settings is self._controls.settings

    def _is_shown(self, settings: Settings) -> bool:
        """Whether the curves on the page are of this game and this start."""
        shown = None if self._shown is None else self._shown.settings
        return shown is not None and (shown.fields, shown.x0) == (settings.fields, settings.x0)

    def _say(self, **texts: str) -> None:
        self._texts.data = {**self._texts.data, **{name: [text] for name, text in texts.items()}}


def _errors(**errors: float) -> str:
    parts = [f"{name} {error:.0e}" for name, error in errors.items() if math.isfinite(error)]
    return f"estimated error: {', '.join(parts)}" if parts else "no estimate of the error"


def _explain(error: Exception) -> str:
    if isinstance(error, BadInput | MemoryError):
        return render(error, _spelling)
    traceback.print_exception(error)
    return f"This is a fault of redblue; please report it. {error!r}"


def _spelling(option: Option) -> str | None:
    if option.name == "parameters" and isinstance(option.value, dict):
        pairs = ", ".join(f"{name}={value}" for name, value in option.value.items())
        return f"{pairs} in the box Parameters"
    return None
