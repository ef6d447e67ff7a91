"""Reading a table of polls."""

from collections.abc import Mapping
from typing import IO, Any

import numpy as np
import pandas as pd

from redblue import _checks
from redblue._types import PathLike
from redblue.data._answers import Layout, answer_cells, drop_other_rows, find_layout
from redblue.data._date_columns import date_columns, fieldwork_columns
from redblue.data._dates import YEARS, check_dayfirst
from redblue.data._fieldwork import read_fieldwork
from redblue.data._ledger import Ledger
from redblue.data._numbers import is_numeric, read_sample
from redblue.data._repeats import drop_repeats
from redblue.data._roles import has_role
from redblue.data._selection import Selection
from redblue.data._shares import read_shares
from redblue.data._table import Options, open_tables
from redblue.data._text import counted, is_blank, tidy, without_footnotes
from redblue.data._unlike import (
    drop_named_subgroups,
    drop_summaries,
    keep_like_rows,
    refuse_mixed_contests,
)
from redblue.data._where import Where


def read_polls(
    source: PathLike | IO[Any] | pd.DataFrame,
    a: str,
    b: str,
    *,
    where: Mapping[str, Any] | None = None,
    date: str | None = None,
    year: int | None = None,
    dayfirst: bool | None = None,
    value: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table of polls as it was downloaded.

    Parameters
    ----------
    source : path, open file or pandas.DataFrame
        CSV, TSV or xlsx, compressed or not. It may be wide (a column for each candidate) or long
        (a row for each answer).
    a, b : str
        The candidates: Red favours ``a``. ``"Biden"`` finds ``Biden (D)``.
    where : mapping, optional
        The rows to use, as ``{column: value}`` or ``{column: [values]}``. ``None`` or ``""``
        selects blank cells.
    date : str, optional
        The column of dates, if there are several.
    year : int, optional
        The year in which the latest poll ended, for dates without one.
    dayfirst : bool, optional
        Whether 03/04 is 3 April, if no date in the table shows it.
    value : str, optional
        The column of shares in a long table, if there are several.
    sheet : str, optional
        The sheet of a workbook. By default, the one whose header fits best.
    encoding : str, optional
        The encoding of a text file. By default it is detected.

    Returns
    -------
    pandas.DataFrame
        One row a poll, in order of date: ``date`` (the first day of fieldwork), ``share``
        (B / (A + B)), and ``pollster`` and ``sample_size`` if the table has them.

    Warns
    -----
    DataWarning
        With the counts, if rows were left out (state polls among national ones, subgroups,
        averages, results, repeats, blank shares) or a choice was made. `left_out` lists the
        rows, and ``attrs["notices"]`` keeps the messages.

    Raises
    ------
    ValueError
        For an impossible value, naming its row; for an ambiguity, naming the option to pass.
    """
    for option, name in (("a", a), ("b", b)):
        _checks.instance(option, name, str)
    year = None if year is None else _checks.integer("year", year, *YEARS)
    check_dayfirst(dayfirst)
    ledger, wanted = Ledger(), Where(where)
    names = [a, b, *wanted.names, *(str(name) for name in (date, value) if name)]
    with open_tables(source, Options(names, encoding, sheet), ledger) as tables:
        polls = Selection(next(tables), wanted, ledger)
        if (other := next(tables, None)) is not None:
            raise ValueError(
                f"the archive holds both {polls.table.name} and {other.name}; unpack it"
            )

    layout = find_layout(polls, a, b, value)
    dates = fieldwork_columns(polls.table, polls.rows, date, ledger)
    polls.taken.update(date_columns(polls.rows), filter(None, dates))
    pollster = next((c for c in polls.columns("pollster") if _is_text(polls, c)), None)
    _select(polls, layout, [*([pollster] if pollster else _labels(polls)), dates[0]])

    facts = read_shares(polls, answer_cells(polls, layout)).loc[polls.rows.index]
    refuse_mixed_contests(polls)
    facts["pollster"] = polls.map(pollster, without_footnotes) if pollster else ""
    facts = facts.join(read_fieldwork(polls, dates, facts.pollster, year, dayfirst), how="right")
    facts = facts.join(_samples(polls))
    drop_repeats(polls, facts)

    result = _result(facts.loc[polls.rows.index])
    result.attrs.update(a=layout.a, b=layout.b)
    return ledger.close(result, polls.table.name, counted(len(result), "poll"))


def _select(polls: Selection, layout: Layout, labels: list[str]) -> None:
    """Keep the rows that are wanted and are polls of the same thing."""
    polls.apply_where()
    drop_other_rows(polls, layout)
    drop_summaries(polls, labels)
    keep_like_rows(polls)
    # In a long table, a party's name is more likely the candidate's than the respondents'.
    others = [column for column in polls.table.columns if column not in polls.taken]
    drop_named_subgroups(polls, polls.columns("sample") if layout.answer else others)


def _is_text(polls: Selection, column: str) -> bool:
    return not is_numeric(polls.rows[column].unique()[:50])


def _labels(polls: Selection) -> list[str]:
    """The column that may name the rows, when none is known to be the pollster's."""
    free = [c for c in polls.table.columns if c not in polls.taken and not has_role(c)]
    return [column for column in free if _is_text(polls, column)][:1]


def _samples(polls: Selection) -> pd.DataFrame:
    """Columns ``sample_size`` and ``population``; ``1363 LV`` gives both."""
    found = pd.DataFrame({"sample_size": np.nan, "population": ""}, polls.rows.index)
    for column in polls.columns("sample"):
        sizes, found["population"] = zip(*polls.map(column, read_sample), strict=True)
        size = pd.Series(sizes, found.index)
        if (size < 0).any():
            raise ValueError(f"{polls.cell(size.idxmin(), column)} is a negative sample size")
        found["sample_size"] = size.where((size >= 1) & np.isfinite(size))
        has_digits = polls.map(column, lambda cell: any(map(str.isdecimal, tidy(cell))))
        if (unread := found.sample_size.isna() & has_digits).any():
            polls.ledger.note(
                f"{polls.cell(unread.idxmax(), column)} is not a sample size. It is unknown for "
                f"{counted(unread.sum(), 'such row')}."
            )
        if size.notna().any():
            break
    for column in polls.columns("population")[:1]:
        found["population"] = polls.rows[column]
    return found


def _result(facts: pd.DataFrame) -> pd.DataFrame:
    result = pd.DataFrame({"date": facts.date, "share": facts.b / (facts.a + facts.b)})
    if not (unknown := facts.pollster.map(is_blank)).all():
        result["pollster"] = facts.pollster.mask(unknown)
    if facts.sample_size.notna().any():
        result["sample_size"] = facts.sample_size
    return result.sort_values("date", kind="stable", ignore_index=True)
