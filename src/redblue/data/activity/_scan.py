"""One pass over a table of activity, keeping a few bytes for each row."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from redblue._errors import InputError
from redblue.data._audit import NOT_SELECTED, AuditTrail
from redblue.data._where import Where
from redblue.data.activity._columns import TOTALS, Plan
from redblue.data.io._table import Table
from redblue.data.parsing._date_grammar import without_time
from redblue.data.parsing._numbers import decimal_mark, read_number
from redblue.data.parsing._text import compact, is_blank, trim

_MOST_DAYS = 200_000  # distinct texts in a column of days; over 500 years of them
_AGREEING = 10  # tables in a row with one plan, after which it serves for the rest


class Codes(dict[str, int]):
    """Numbers the distinct cells of a column, so that each is kept and parsed once."""

    def encode(self, cells: Iterable[str]) -> np.ndarray:
        codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
        return np.array([self.setdefault(cell, len(self)) for cell in distinct], np.int32)[codes]


@dataclass
class Scan:
    """What is kept of a table.

    ``rows`` is indexed by row number. Its column ``wanted`` says whether ``where`` selects the row.
    ``day`` and ``count`` are positions in the lists of distinct cells, ``days`` and ``counts``.
    ``identity`` is a hash that is the same for rows about the same thing.
    """

    table: Table
    plan: Plan
    rows: pd.DataFrame
    days: list[str]
    counts: list[str]
    adds_up: bool  # the total is the sum of the parts, with blanks as zero


class Plans:
    """Plans the reading of each table, until enough with the same columns have agreed."""

    def __init__(self, plan_reading: Callable[[Table], Plan]) -> None:
        self._plan_reading = plan_reading
        self._made: dict[tuple[str, ...], list[Plan]] = {}

    def of(self, table: Table) -> Plan:
        made = self._made.setdefault(tuple(table.columns), [])
        if len(made) < _AGREEING or len(set(made[-_AGREEING:])) > 1:
            made.append(self._plan_reading(table))
        return made[-1]


def scan(table: Table, plan: Plan, where: Where, audit: AuditTrail, progress: Any) -> Scan:
    """Read a table through, a chunk at a time, and close it."""
    days, counts, parts, adds_up = Codes(), Codes(), [], plan.total is not None
    chosen = where.columns(table)
    kinds: dict[str, set[str]] = {c: set() for c in plan.labels if c not in chosen}
    table.rely_on([plan.date, plan.count] if plan.count else [plan.date])
    for chunk in table.chunks(list(dict.fromkeys(plan.columns + chosen))):
        timestamps = chunk[plan.date].tolist()
        dates = without_time(timestamps)
        part = {"wanted": where.keeps(table, chunk), "day": days.encode(dates)}
        if len(days) > _MOST_DAYS:
            raise InputError(f"column {plan.date!r} of {table.name} does not hold readable dates")
        if plan.count is not None:
            part["count"] = counts.encode(chunk[plan.count])
        if not plan.is_log:
            times = [
                timestamp.replace(day, "").strip()
                for timestamp, day in zip(timestamps, dates, strict=True)
            ]
            labels = [chunk[column].map(trim) for column in plan.labels]
            part["identity"] = _hashes(zip(times, *labels, strict=True))
            for column, seen in kinds.items():
                seen.update(chunk[column][part["wanted"]].unique()[:100])
        elif plan.post_id is not None:
            part["identity"] = _hashes(chunk[plan.post_id].tolist())
        adds_up = adds_up and _adds_up(chunk, plan)
        parts.append(pd.DataFrame(part, chunk.index, copy=False))
        if not part["wanted"].all():
            unwanted = chunk.index[~part["wanted"]]
            audit.leave_out(table.name, unwanted, NOT_SELECTED, quiet=True)
        progress.update(len(chunk))
    _refuse_totals_among_parts(table, kinds, where)
    table.close()
    if not parts:
        raise InputError(f"{table.name} has a header and no rows with values")
    rows = pd.concat(parts) if parts[1:] else parts[0]
    return Scan(table, plan, rows, list(days), list(counts), adds_up)


def _hashes(items: Iterable[Any]) -> np.ndarray:
    return np.fromiter(map(hash, items), np.int64)


def _adds_up(chunk: pd.DataFrame, plan: Plan) -> bool:
    """Whether the total is the sum of the parts in every row, with blanks as zero."""
    cells = chunk[[plan.total, *plan.parts]].to_numpy()
    codes, distinct = pd.factorize(cells.ravel())
    decimal = decimal_mark(distinct)[0]
    values = np.array([0 if is_blank(c) else read_number(c, decimal) for c in distinct])[codes]
    values = values.reshape(cells.shape)
    return bool(np.allclose(values[:, 0], values[:, 1:].sum(axis=1), rtol=1e-12))


def _refuse_totals_among_parts(table: Table, kinds: dict[str, set[str]], where: Where) -> None:
    for column, seen in kinds.items():
        totals = sorted(cell for cell in seen if compact(cell) in TOTALS)
        if totals and len({compact(cell) for cell in seen} - {""}) > 1:
            raise InputError(
                f"column {column!r} of {table.name} has {totals[0]!r} beside its parts, which "
                "would count posts twice. Choose with, for example, ",
                where.extended(column, totals[0]),
            )
