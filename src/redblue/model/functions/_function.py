"""Numbers, formulas and callables, checked and compiled for the kernels."""

from __future__ import annotations

import contextlib
import functools
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from redblue import _checks
from redblue._core.expression.program import Operation, Program
from redblue._core.hjb.problem import StoredTerm
from redblue._errors import InputError, InputTypeError
from redblue._types import Array, FunctionLike
from redblue.model.functions._callable import Adapter
from redblue.model.functions._expression import Expression, constant
from redblue.model.functions._features import (
    TIME_FRACTIONS,
    MovingKnots,
    breaks_move,
    features,
    follow,
)
from redblue.model.functions._formula import names_in, parse
from redblue.model.functions._parameters import Parameters
from redblue.model.functions._pieces import (
    FORMULA_TOLERANCE,
    MAX_PIECES,
    Splitter,
    TooRough,
    cell_nodes,
)
from redblue.model.functions._pieces import MAX_MAGNITUDE as MAX_MAGNITUDE
from redblue.model.functions._shortcuts import even_pieces, misfit, without_coefficients
from redblue.model.functions._table import Table
from redblue.model.functions._template import template

Sample = Callable[[Array, float], Array]

_NO_POINTS = np.empty(0)
_BOXES_IN_A_PIECE = 4  # which its 33 samples resolve as well as each box's own nine
_REUSED_MISFIT = 100  # a thousandth of the size, so knots still serve after a change of weights
_TABLE_TOLERANCE = 1e-13
_MAX_NOISE = 1e-5
_CALLABLE_PROBES = 8193


@dataclass(frozen=True, eq=False, repr=False)
class Function:
    """A function of (x, t) on a domain, with the points where it changes character."""

    source: float | str | Table | None  # None: only the original callable can evaluate it
    program: Program
    knots: Array = field(default_factory=_NO_POINTS.copy)  # edges of its smooth pieces in x
    breaks: Array = field(default_factory=_NO_POINTS.copy)  # the knots at jumps and kinks
    time_knots: Array = field(default_factory=_NO_POINTS.copy)
    timed: bool = False
    error: float = 0.0  # of a table, relative to the callable's size
    moving_breaks: bool = False  # it may also jump or kink at points that move in time
    moving_knots: MovingKnots | None = None  # for each span between the time knots
    span: float = 0.0  # about its largest value less its least, at any one time
    resolved: bool = True  # False if it has more detail than knots can mark
    bounds: tuple[float, float] = (0.0, 0.0)  # its least and largest value, if `within` found them

    @functools.cached_property
    def term(self) -> StoredTerm:
        """The function as the solver takes it."""
        if self.source == 0:
            return StoredTerm()
        error = self.error if self.resolved else math.inf
        moving = self.moving_knots and self.moving_knots[:2]
        return StoredTerm(
            self.program, self.breaks, self.moving_breaks, self.narrowest, self.span, error, moving,
            self.bounds,
        )  # fmt: skip

    def for_one_run(self) -> Function:
        """A kernel leaves a callback's exception on its program, so runs must not share one."""
        return self if self.source is not None else replace(self, program=self.program.copy())

    @property
    def feature(self) -> float:
        """The width of the narrowest piece between two knots."""
        return float(np.diff(self.knots).min()) if self.knots.size > 1 else math.inf

    @property
    def narrowest(self) -> float:
        """The same, with the moving knots too."""
        return min(self.feature, self.moving_knots.feature if self.moving_knots else math.inf)

    def __call__(self, x: ArrayLike, t: ArrayLike = 0.0) -> Array:
        points, times = np.broadcast_arrays(np.asarray(x, float), np.asarray(t, float))
        if not self.timed:
            return self.program(points.flatten(), 0.0).reshape(points.shape)
        result = np.empty(points.size)
        order = np.argsort(times, axis=None, kind="stable")
        moments, starts = np.unique(times.flat[order], return_index=True)
        for moment, group in zip(moments, np.split(order, starts[1:]), strict=False):
            result[group] = self.program(points.flat[group], moment)
        return result.reshape(points.shape)

    def slope(self, x: Array, domain: tuple[float, float]) -> Array:
        """The derivative at t = 0, which is infinite on a jump.

        It is a central difference of fourth order that stays on one side of any break.
        """
        low, high = domain
        walls = np.union1d(self.breaks, domain)
        after = np.searchsorted(walls, x).clip(1, walls.size - 1)
        room = np.minimum(np.abs(x - walls[after - 1]), np.abs(walls[after] - x))
        widest = 1e-4 * min(high - low, 10 * self.feature)  # truncation and rounding are both small
        step = np.where(room > 0, np.minimum(room / 3, widest), 1e-5 * widest)
        near, far = (
            self(np.minimum(x + k * step, high)) - self(np.maximum(x - k * step, low))
            for k in (1, 2)
        )
        jumps = (room == 0) & (np.abs(near) > 0.9 * np.abs(far))  # it does not grow with the step
        return np.where(jumps, np.copysign(np.inf, near), (8 * near - far) / (12 * step))

    def __repr__(self) -> str:
        return "<saved callable>"

    def __reduce__(self) -> tuple[Any, ...]:
        return from_json, (self.to_json(),)

    def to_json(self) -> Any:
        """What `from_json` needs to give back a number, a formula or this function."""
        if isinstance(self.source, float | str):
            return self.source
        return {
            "table": None if self.source is None else self.source.to_json(),
            "breaks": self.breaks.tolist(),
            "timed": self.timed,
            "error": self.error,
        }


def from_json(stored: Any) -> FunctionLike:
    """The inverse of `Function.to_json`."""
    if not isinstance(stored, dict):
        return stored  # type: ignore[no-any-return]
    if stored["table"] is None:
        return Function(
            None, Program([Operation.CALLBACK, 0], (), True, callback=_lost), timed=True
        )
    table = Table.from_json(stored["table"])
    breaks = np.array(stored["breaks"], float)
    if breaks.ndim != 1 or not np.isin(breaks, table.edges).all() or (np.diff(breaks) < 0).any():
        raise InputError("a stored function's breaks are not among its edges, in order")
    error = _checks.number("a stored function's error", stored["error"], 0, 1)
    return _tabulated(table, breaks, bool(stored["timed"]), error)


def _lost(x: Array, t: float) -> Array:
    raise InputError(
        "this needs a callable whose jumps move in time, and such a callable is not saved; "
        "pass it again, or write it as a formula"
    )


def normalised(name: str, given: Any) -> FunctionLike:
    """A float, a str or a callable."""
    if isinstance(given, str):
        return str(given)
    if callable(given):
        return given  # type: ignore[no-any-return]
    if isinstance(given, numbers.Real) or getattr(given, "ndim", None) == 0:
        return _checks.number(name, given, -MAX_MAGNITUDE, MAX_MAGNITUDE)
    raise InputTypeError(
        f"{name} must be a number, a formula or a callable, not {_checks.brief(given)}"
    )


def compile_function(
    name: str,
    given: FunctionLike,
    domain: tuple[float, float],
    horizon: float | None = None,
    *,
    variable: str = "x",
    tabulate: bool = True,
    parameters: Mapping[str, float] | None = None,
) -> Function:
    """Check that ``given`` is finite on the domain, find its pieces and compile it.

    It is a function of ``variable``, and also of t in [0, horizon] if there is a horizon. A
    formula holds outside the domain too; a callable becomes a table that is constant there,
    unless ``tabulate`` is off or it has jumps that move, when kernels call back into Python.
    A formula may use the ``parameters``.
    """
    given = normalised(name, given)
    variables = (variable,) if horizon is None else (variable, "t")
    if isinstance(given, float):
        return Function(given, constant(given).program())
    try:
        if isinstance(given, str):
            if parameters is not None:
                used = names_in(given)
                parameters = Parameters({key: parameters[key] for key in parameters if key in used})
            return _compile_formula(name, given, domain, horizon, variables, parameters)
        if isinstance(given, Function):
            return _reuse(name, given, domain, horizon)
        assert callable(given)
        adapter = Adapter(name, given, variables)
        return _compile_callable(adapter, domain, horizon, variable, tabulate)
    except TooRough:
        raise InputError(
            f"{name} is too rough: it is noisy, or has over {MAX_PIECES:,} jumps, kinks or wiggles"
        ) from None


def _finite(name: str, sample: Sample, variable: str, timed: bool) -> Sample:
    def checked(x: Array, t: float) -> Array:
        values = sample(x, t)
        if not (sizes := np.abs(values)).max(initial=0.0) <= MAX_MAGNITUDE:
            worst = int(sizes.argmax())
            where = f"{variable} = {x[worst]:.6g}" + (f", t = {t:.6g}" if timed else "")
            beyond = f" (above {MAX_MAGNITUDE:g})" if np.isfinite(values[worst]) else ""
            raise InputError(f"{name} is not finite{beyond} at {where}: it is {values[worst]:g}")
        return values

    return checked


def _span(sample: Sample, x: Array, times: Array) -> float:
    return float(max(np.ptp(sample(x, t)) for t in times))


def _along_x(
    sample: Sample, domain: tuple[float, float], times: Array, tolerance: float
) -> Splitter:
    return Splitter(lambda x: np.stack([sample(x, t) for t in times], axis=-1), *domain, tolerance)


def _along_t(sample: Sample, x: Array, horizon: float, tolerance: float) -> Splitter:
    return Splitter(lambda times: np.stack([sample(x, t) for t in times]), 0.0, horizon, tolerance)


@functools.lru_cache(maxsize=512)
def _compile_formula(
    name: str,
    text: str,
    domain: tuple[float, float],
    horizon: float | None,
    variables: tuple[str, ...],
    parameters: Parameters | None,
) -> Function:
    if parameters and (function := _from_template(text, domain, variables, parameters)):
        return function
    formula = parse(name, text, variables, parameters)
    if parameters and (
        function := _on_even_pieces(text, formula, domain)
        or _like_reference(text, formula, domain, horizon)
    ):
        return function
    return replace(_analyse(name, formula, domain, horizon, variables[0]).function, source=text)


class _Analysis(NamedTuple):
    function: Function  # without its source
    x: Array  # points and times that show all of it
    times: Array


def _from_template(
    text: str, domain: tuple[float, float], variables: tuple[str, ...], parameters: Parameters
) -> Function | None:
    """What `_on_even_pieces` would give, if it can be had without parsing the text again."""
    found = template(text, variables, tuple(parameters))
    values = tuple(value + 0.0 for value in parameters.values())  # no -0.0, as in `constant`
    if found is None or not found.takes(values):
        return None
    return _on_even_pieces(text, found.formula, domain, values)


def _on_even_pieces(
    text: str, formula: Expression, domain: tuple[float, float], values: tuple[float, ...] = ()
) -> Function | None:
    """The function, if `even_pieces` resolve it. The ``values`` are for a template's parameters."""
    if Operation.T in formula.variables or not (even := even_pieces(formula, domain, values)):
        return None
    program = formula.program(even.knots) if even.knots.size else formula.bare_program
    return Function(text, program.bound(values), even.knots, even.breaks, span=even.span)


def _like_reference(
    text: str, formula: Expression, domain: tuple[float, float], horizon: float | None
) -> Function | None:
    """The function, if the analysis of the same formula with other coefficients serves for it."""
    timed = Operation.T in formula.variables
    found = _reference(without_coefficients(formula), domain, horizon if timed else None)
    if found is None:
        return None
    (like, x, times), count = found
    program = formula.program(like.knots, like.time_knots)
    values = program.on_grids(x[None], times[None])[0]
    if not np.abs(values).max() <= MAX_MAGNITUDE:
        return None
    if like.moving_knots is None and misfit(values[:, :count]) > _REUSED_MISFIT:
        return None
    return replace(like, source=text, program=program, span=float(np.ptp(values, axis=1).max()))


@functools.lru_cache(maxsize=2048)
def _reference(
    formula: Expression, domain: tuple[float, float], horizon: float | None
) -> tuple[_Analysis, int] | None:
    """An analysis for many formulas to share, whose first so many points are its pieces' nodes."""
    try:
        function, x, times = _analyse("", formula, domain, horizon, "x")
    except (InputError, TooRough):  # with their own coefficients they may be sound
        return None
    nodes = cell_nodes(np.concatenate([domain[:1], function.knots, domain[1:]]))
    return _Analysis(function, np.concatenate([nodes, x]), times), nodes.size


def _analyse(
    name: str,
    formula: Expression,
    domain: tuple[float, float],
    horizon: float | None,
    variable: str,
) -> _Analysis:
    timed = Operation.T in formula.variables
    sample = _finite(name, formula.bare_program, variable, timed)
    in_x = features(formula, Operation.X, *domain)
    probes = np.union1d(np.linspace(*domain, 513), in_x.probes)
    times, time_knots, moving_knots, resolved = np.zeros(1), _NO_POINTS, None, in_x.resolved
    if timed and horizon is not None:
        in_t = features(formula, Operation.T, 0.0, horizon)
        for t in np.union1d(np.linspace(0.0, horizon, 129), in_t.probes[:512]):
            sample(probes, t)
        followed = follow(formula, in_x.edges, in_t.edges)
        resolved &= in_t.resolved and followed is not None
        time_edges, moving_knots = followed or (in_t.edges, None)
        time_knots = time_edges[1:-1]
        times = np.union1d(horizon * TIME_FRACTIONS, in_t.probes[:: 1 + in_t.probes.size // 32])
    edges, breaks = in_x.edges, in_x.breaks
    if moving_knots is None:  # else the pieces at a few times would say nothing of the others
        splitter = _along_x(sample, domain, times, FORMULA_TOLERANCE)
        pieces = splitter.split(breaks, probes)
        breaks = np.union1d(breaks, splitter.breaks(pieces))
        # A piece that spans several boxes has stepped over a feature below its tolerance.
        owners = pieces.searchsorted(edges)
        edges = np.union1d(pieces, edges[np.bincount(owners)[owners] > _BOXES_IN_A_PIECE])
    knots, x = edges[1:-1], np.union1d(probes, (edges[1:] + edges[:-1]) / 2)
    function = Function(
        None,
        formula.program(knots, time_knots),
        knots,
        np.intersect1d(breaks, knots),
        time_knots,
        timed,
        moving_breaks=breaks_move(formula),
        moving_knots=moving_knots,
        span=_span(sample, x, times),
        resolved=resolved,
    )
    return _Analysis(function, x, times)


def _compile_callable(
    adapter: Adapter,
    domain: tuple[float, float],
    horizon: float | None,
    variable: str,
    tabulate: bool,
) -> Function:
    sample = _finite(adapter.name, adapter, variable, adapter.timed)
    probes = np.linspace(*domain, _CALLABLE_PROBES)
    if horizon is None or not adapter.timed:
        tolerance = _table_tolerance(sample, domain, np.zeros(1))
        splitter = _along_x(sample, domain, np.zeros(1), tolerance)
        edges = splitter.split(_NO_POINTS, probes)
        return _tabulated(Table.fit(sample, edges, None), splitter.breaks(edges), False, tolerance)

    times, probes = horizon * TIME_FRACTIONS, probes[::4]
    if tabulate:
        with contextlib.suppress(TooRough):
            return _tabulate_in_time(sample, domain, times, probes)
    # Every piece found at any of these times is worth keeping apart.
    splitter = _along_x(sample, domain, times[1:-1:2], FORMULA_TOLERANCE)
    knots = splitter.split(_NO_POINTS, probes)[1:-1]
    program = Program([Operation.CALLBACK, 0], (), True, knots, callback=sample)
    span = _span(sample, probes, times[1:-1:2])
    return Function(None, program, knots, knots, timed=True, moving_breaks=True, span=span)


def _table_tolerance(sample: Sample, domain: tuple[float, float], times: Array) -> float:
    """As tight as the callable's noise allows, such as that of single precision."""
    noise = _along_x(sample, domain, times, _TABLE_TOLERANCE).noise()
    if noise > _MAX_NOISE:
        raise TooRough
    return max(_TABLE_TOLERANCE, 20 * noise)


def _tabulate_in_time(
    sample: Sample, domain: tuple[float, float], times: Array, probes: Array
) -> Function:
    tolerance = _table_tolerance(sample, domain, times)
    splitter = _along_x(sample, domain, times, tolerance)
    edges = splitter.split(_NO_POINTS, probes, limit=64)
    seen = [_along_x(sample, domain, t, tolerance).breaks(edges) for t in times[:, None]]
    if (np.unique(np.concatenate(seen), return_counts=True)[1] == 1).sum() > 2:
        raise TooRough  # breaks that stand at one time only are moving
    in_time = _along_t(sample, cell_nodes(edges)[4::8], times[-1], tolerance)
    time_edges = in_time.split(_NO_POINTS, np.linspace(0.0, times[-1], 1025), limit=64)
    table = Table.fit(sample, edges, time_edges)
    function = _tabulated(table, splitter.breaks(edges), True, tolerance)
    # Edges found at a few times need not serve at the others.
    slack = max(1e-9, 10 * tolerance)
    x = np.setdiff1d(probes + (probes[1] - probes[0]) / np.pi, edges)[:-1]
    for t in cell_nodes(time_edges)[2::4]:
        if not np.allclose(function.program(x, t), sample(x, t), slack, slack):
            raise TooRough
    return function


def _tabulated(table: Table, breaks: Array, timed: bool, error: float) -> Function:
    knots, time_knots = table.edges[1:-1], table.time_edges[1:-1]
    program = table.program(knots, time_knots)
    span = _span(program, cell_nodes(table.edges), table.time_edges)
    return Function(table, program, knots, breaks, time_knots, timed, error, span=span)


def _reuse(
    name: str, function: Function, domain: tuple[float, float], horizon: float | None
) -> Function:
    if function.timed and horizon is None:
        raise InputTypeError(f"{name} must not depend on t")
    if isinstance(table := function.source, Table):
        too_long = function.timed and (horizon or 0.0) > table.time_edges[-1]
        if domain[0] < table.edges[0] or domain[1] > table.edges[-1] or too_long:
            raise InputError(
                f"{name} is a saved callable, known only on the domain and horizon that it was "
                "saved with; pass the callable again"
            )
    return function
