"""Choosing the column that dates each row."""

import pandas as pd

from redblue.data._date_text import is_date, read_spans
from redblue.data._ledger import Ledger
from redblue.data._roles import date_roles
from redblue.data._table import Table
from redblue.data._text import is_blank, listing, words

_TRIED_CELLS = 40


def date_columns(rows: pd.DataFrame) -> list[str]:
    """The columns that hold dates. A bare number counts as one only under a name that says so."""
    found = []
    for column in rows:
        cells = [cell for cell in rows[column].unique()[:_TRIED_CELLS] if not is_blank(cell)]
        roles = date_roles(column)
        if "date" in roles or (roles & {"start", "end"} and len(words(column)) == 1):
            dated = any(read_spans(cells))
        else:
            few = cells[:: max(len(cells) // 8, 1)]
            dated = 2 * sum(map(is_date, few)) > len(few)
        if dated:
            found.append(column)
    return found


def fieldwork_columns(
    table: Table, rows: pd.DataFrame, date: str | None, ledger: Ledger
) -> tuple[str, str | None]:
    """The column with the first day of each poll, and any with the last."""
    found = _without(date_columns(rows), "clerical")
    starts, ends = _having(found, "start"), _having(found, "end")
    ends = [column for column in ends if column not in starts]
    if date is not None:
        start = table.column(date, "date")
    elif len(starts) == 1:
        start = starts[0]
    else:
        start = _only(table, _having(found, "fieldwork") or found)
        if start in ends:
            ledger.note(f"No column has the start of fieldwork, so polls are dated by {start!r}.")
        elif len(found) > 1:
            ledger.note(_choice(start, found))
    return start, ends[0] if start in starts and len(ends) == 1 else None


def activity_column(table: Table, date: str | None, ledger: Ledger) -> str:
    """The column with the day of each post or count."""
    if date is not None:
        return table.column(date, "date")
    found = date_columns(table.sample)
    column = _only(table, _without(found, "clerical"))
    if len(found) > 1:
        ledger.note(_choice(column, found))
    return column


def _having(columns: list[str], role: str) -> list[str]:
    return [column for column in columns if role in date_roles(column)]


def _without(columns: list[str], role: str) -> list[str]:
    return [column for column in columns if role not in date_roles(column)] or columns


def _choice(column: str, found: list[str]) -> str:
    others = listing(other for other in found if other != column)
    return f"Rows are dated by {column!r}, not {others}. Pass date= to choose another column."


def _only(table: Table, found: list[str]) -> str:
    if not found:
        raise ValueError(
            f"no column of {table.name} holds dates that can be read, such as 2016-11-04. Pass "
            f"date= to name one; the columns are {listing(table.columns)}"
        )
    if len(found) > 1:
        options = " or ".join(f"date={column!r}" for column in found)
        raise ValueError(f"{table.name} has {len(found)} columns of dates. Pass {options}")
    return found[0]
