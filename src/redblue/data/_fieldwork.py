"""The first and last day of each poll."""

import numpy as np
import pandas as pd

from redblue.data import _dates
from redblue.data._date_text import Span, read_spans
from redblue.data._numbers import read_number
from redblue.data._selection import Selection
from redblue.data._text import tidy
from redblue.data._years import years_from_order


def read_fieldwork(
    polls: Selection,
    columns: tuple[str, str | None],
    pollsters: pd.Series,
    year: int | None,
    dayfirst: bool | None,
) -> pd.DataFrame:
    """Columns ``date`` and ``end``. Rows without a date are left out."""
    start, end = columns
    found = read_spans(polls.rows[start].tolist())
    if end is not None:
        found = [
            Span(first.start, last.end, first.dotted) if first and last else first
            for first, last in zip(found, read_spans(polls.rows[end].tolist()), strict=True)
        ]
    if None in found:
        example = tidy(polls.rows[start].iloc[found.index(None)])[:60]
        polls.drop([span is None for span in found], "without a readable date", f": {example!r}")
    spans, rows = [span for span in found if span], polls.rows.index

    def describe(i: int) -> str:
        cell = polls.cell(rows[i], start)
        return cell if end is None else f"{cell} to {tidy(polls.rows[end].iloc[i])!r},"

    if dayfirst is None:
        dayfirst = _order_of_table(polls, start)
    if dayfirst is None:
        dayfirst = _dates.day_comes_first(spans, describe, polls.ledger)
    spans = _dates.in_order(spans, dayfirst, describe)
    years = _years(polls, spans, pollsters.loc[rows].tolist(), year, describe)
    days = [
        (_dates.first_day(span, last, describe, i), f"{last}-{span.end.month:02}-{span.end.day:02}")
        for i, (span, last) in enumerate(zip(spans, years, strict=True))
    ]
    return pd.DataFrame(np.array(days, "M8[D]").astype("M8[ns]"), rows, ["date", "end"])


def _order_of_table(polls: Selection, column: str) -> bool | None:
    """The order of day and month that the column shows, counting the rows left out."""
    cells = polls.whole[column].drop_duplicates()
    dated = [
        (row, span)
        for row, span in zip(cells.index, read_spans(cells.tolist()), strict=True)
        if span
    ]

    def describe(i: int) -> str:
        return polls.table.cell(dated[i][0], column, cells[dated[i][0]])

    return _dates.shown_order([span for _, span in dated], describe)


def _years(
    polls: Selection,
    spans: list[Span],
    pollsters: list[str],
    year: int | None,
    describe: _dates.Describe,
) -> list[int]:
    """The year in which each poll ended."""
    stated = np.array([_dates.last_year(span) or 0 for span in spans])
    for column in polls.columns("year")[:1]:
        given = polls.map(column, read_number).to_numpy()
        stated = np.where((stated == 0) & (given >= _dates.YEARS[0]), given, stated).astype(int)
    if stated.all():
        return stated.tolist()
    if year is None:
        raise ValueError(
            f"{describe(int(np.argmin(stated)))} has no year. Pass year=, that of the latest poll"
        )
    steps = years_from_order(np.array([_dates.day_of_year(span.end) for span in spans]), pollsters)
    if steps is None:
        raise ValueError(
            f"the dates of {polls.table.name} have no year, and neither their order nor a gap "
            "shows where one begins, so year= cannot place them. "
            "Sort the rows by date or add the years"
        )
    # A row with a year of its own sets the count right for the rows after it.
    latest = pd.Series(np.where(stated, stated - steps, np.nan)).ffill().fillna(year)
    years = (latest.to_numpy(np.int64) + steps).tolist()
    if min(years) < max(years):
        counts = ", ".join(f"{years.count(each):,} in {each}" for each in sorted(set(years)))
        polls.ledger.note(f"Dates without a year cross New Year. The rows end {counts}.")
    return years
