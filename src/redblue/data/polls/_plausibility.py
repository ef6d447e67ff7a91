"""Polls that could be right but probably are not. They stay, with a notice."""

import numpy as np
import pandas as pd

from redblue.data._equivalent import days_apart
from redblue.data._wording import listing
from redblue.data.parsing._numbers import read_number
from redblue.data.parsing._text import match_key
from redblue.data.polls._selection import Selection

_LONG_FIELDWORK = 60  # days
_NEAR = 45  # days within which two dates belong together, but for their years
_SORTED = 0.75  # the share of steps that run one way in a table sorted by date
_FEWEST_COPIES = 3  # two pollsters often agree by chance


def doubt_implausible(polls: Selection, parsed: pd.DataFrame) -> None:
    """``parsed`` has ``date``, ``end``, ``sample_size`` and ``shares`` for the rows kept."""
    parsed = parsed.assign(name=polls.map(polls.label, match_key) if polls.label else "")
    _doubt_long_fieldwork(polls, parsed)
    _doubt_shifted_copies(polls, parsed)
    _doubt_shared_results(polls, parsed)
    _doubt_years_by_row(polls, parsed)
    _doubt_years_by_order(polls, parsed)


def _doubt_long_fieldwork(polls: Selection, parsed: pd.DataFrame) -> None:
    if (long := (parsed.end - parsed.date).dt.days > _LONG_FIELDWORK).any():
        first = parsed.loc[long.idxmax()]
        polls.doubt(
            long,
            f"with over {_LONG_FIELDWORK} days of fieldwork, such as {first.date:%Y-%m-%d} to "
            f"{first.end:%Y-%m-%d}. Check for a mistyped month or year.",
        )


def _doubt_shifted_copies(polls: Selection, parsed: pd.DataFrame) -> None:
    """The same numbers a day apart may be one poll that two sources dated differently."""
    parsed = parsed[(parsed.name != "") | parsed.sample_size.notna()].sort_values(["date", "end"])
    alike = parsed.groupby(["name", "shares", "sample_size"], dropna=False)
    start, end = (alike[column].diff().dt.days.abs() for column in ("date", "end"))
    polls.doubt(
        ((start <= 1) | (end <= 1)) & ((start > 0) | (end > 0)),
        "with the pollster, shares and any sample size of a poll dated within a day. They may "
        "be that poll again, or a tracking poll that did not move.",
    )


def _doubt_shared_results(polls: Selection, parsed: pd.DataFrame) -> None:
    """The same numbers on one day under many names may be an election's result."""
    names = parsed.groupby(["date", "end", "shares"], dropna=False).name.transform("nunique")
    if (shared := names >= _FEWEST_COPIES).any():
        days = listing(parsed.date[shared].dt.strftime("%Y-%m-%d").unique(), 6)
        polls.doubt(
            shared,
            f"that give the same shares on the same day under up to {names.max()} pollsters' "
            f"names, on {days}. They may be an election's result; if so, remove those days.",
        )


def _doubt_years_by_row(polls: Selection, parsed: pd.DataFrame) -> None:
    """Compare with the row's other dates and its year, if those usually go with the fieldwork."""
    for column in polls.other_dates:
        gaps = days_apart(polls.rows, polls.dates[0], column)
        if polls.rows[column].nunique() > 1 and (gaps.abs() <= _NEAR).sum() >= gaps.count() / 2:
            _doubt_year(polls, _is_years(gaps), column)
    for column in polls.columns("year")[:1]:
        years = polls.map(column, read_number)
        agrees = (years == parsed.date.dt.year) | (years == parsed.end.dt.year)
        if agrees.sum() >= years.count() / 2:
            _doubt_year(polls, years.notna() & ~agrees, column)


def _doubt_year(polls: Selection, mask: pd.Series, column: str) -> None:
    polls.doubt(mask, f"whose year is contradicted by column {column!r}. Check which is right.")


def _doubt_years_by_order(polls: Selection, parsed: pd.DataFrame) -> None:
    """In a table sorted by date, a wrong year shows as a step of a year the wrong way."""
    steps = parsed.date.diff().dt.days
    forward = steps * np.sign(steps.dropna().median())
    # A table that lists each pollster in turn starts afresh with each.
    changes = parsed.name != parsed.name.shift()
    in_turn = changes.sum() == parsed.name.nunique() and changes.mean() < 0.5
    if (forward >= -_NEAR).sum() >= _SORTED * steps.count():
        polls.doubt(
            (forward < 0) & _is_years(steps) & ~(changes & in_turn),
            "at which the order of the dates breaks by about a year. The year may be wrong from "
            "there on, or just before.",
        )


def _is_years(days: pd.Series) -> pd.Series:
    """Whether gaps are close to a whole number of years, other than none."""
    years = (days / 365.25).round()
    return (years != 0) & ((days - 365.25 * years).abs() <= _NEAR)
