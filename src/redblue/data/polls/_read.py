"""Reading a table of polls.

The reader finds the candidates, the dates and the pollsters, and then applies one rule after
another to a `Selection` of the rows. Each rule has a module in this package.
"""

from collections.abc import Iterable, Mapping
from typing import IO, Any

import numpy as np
import pandas as pd

from redblue import _checks
from redblue._errors import InputError, InputTypeError, Option
from redblue._types import PathLike
from redblue.data._audit import AuditTrail
from redblue.data._date_columns import date_columns, fieldwork_columns
from redblue.data._where import Where
from redblue.data._wording import counted
from redblue.data.io._sources import TableOptions, open_tables
from redblue.data.parsing._dates import YEARS, check_dayfirst
from redblue.data.parsing._numbers import read_sample
from redblue.data.parsing._text import compact, is_blank, match_key, trim, without_footnotes
from redblue.data.polls._answers import Layout, answer_cells, drop_other_rows, find_layout
from redblue.data.polls._fieldwork import drop_undated, read_fieldwork
from redblue.data.polls._places import keep_one_place
from redblue.data.polls._plausibility import doubt_implausible
from redblue.data.polls._populations import keep_one_population
from redblue.data.polls._repeats import drop_repeats
from redblue.data.polls._selection import Selection
from redblue.data.polls._shares import checked_shares
from redblue.data.polls._summaries import drop_summaries

_OWN_COLUMNS = ("date", "pollster", "sample_size", "end")


def read_polls(
    source: PathLike | IO[Any] | pd.DataFrame,
    a: str,
    b: str,
    *,
    where: Mapping[str, Any] | None = None,
    date: str | None = None,
    pollster: str | None = None,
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
    pollster : str, optional
        The column that names the pollsters, if its header is not recognised.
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
        (B / (A + B)), and ``pollster``, ``sample_size`` and ``end`` (the last day of fieldwork)
        if the table has them.

    Raises
    ------
    ValueError
        If a value is impossible, naming its row, or if the table is ambiguous, naming the option
        to pass.

    Warns
    -----
    DataWarning
        With the counts, if rows were left out (state polls among national ones, subgroups,
        averages, results, repeats, blank shares), a doubtful or implausible row was kept, or a
        choice was made. `left_out` lists the rows left out, and ``attrs["notices"]`` keeps the
        messages.

    See Also
    --------
    left_out : The rows that were not used, and why.
    read_shares : The same for many candidates.
    read_activity : The other input of `fit_bsts`.

    Notes
    -----
    A row is left out only if it lacks a day or a share, or if the table plainly shows that it is a
    repeat or no poll of this race. On a guess it stays, with a warning. Columns are recognised by
    common words in English and other European languages, so check the result if a table marks its
    regions or subgroups in some other way.

    ``a`` and ``b`` match exactly if they can, then without case, accents and brackets, and then as
    words of a longer name. In ``where``, case, accents and padding do not matter, and ``--`` and
    ``NA`` are blank. The rules below leave alone any column that ``where`` names.

    - National polls are those marked ``National``, ``U.S.`` or the like, or with a blank place,
      unless blanks are so few that they may be omissions. A table with several places or subgroups
      and no whole is refused. If most polls are of one group, as in a primary, all are kept.
    - ``Average``, ``Final results`` and ``Exit poll`` are left out. So are labels such as ``Site
      Average``, unless the row has a sample size or the type of an ordinary poll. A label that only
      may mean these, such as ``Median``, stays with a warning.
    - Rows are of one poll if they share pollster, days, place, mode and identifier. Without an
      identifier they must also agree in all other text, apart from the population and the question.
      Likely voters are preferred, then registered voters, voters and adults. Labelled versions that
      differ are refused if most polls have them. Rows that differ for no stated reason all stay.
    - These stay with a warning: fieldwork of over 60 days; the same pollster, shares and size
      within a day; the same shares on one day from three pollsters, which may be a result; a year
      that another column or the order of the rows contradicts; and a US state in a pollster's name,
      if there is no column of places.
    - A poll that ends before it starts loses its ``end``. The table is refused if more than one in
      twenty does so, or if most rows cannot be read.
    - These are refused by row: a share under 0 or over 100, two that add up to over 102%, a lone
      fraction among percentages, a negative sample size and a day that does not exist.

    A poll without a start is dated by its end. ``03/04`` is settled by another date with a number
    over 12, by dots (day first), or by fieldwork that is under four weeks in only one reading.
    Without years, a sorted table may cross any number of New Years. An unsorted one is taken to
    cover less than a year, starting after its longest gap. Each column's months are read in the
    language that knows most of its words.

    Examples
    --------
    >>> import redblue as rb
    >>> import io
    >>> table = io.StringIO(
    ...     "Pollster;Dates;Sample;Ash (R);Birch (D)\\n"
    ...     "North;7-9 Jan;1200 LV;44,0;48,5\\n"
    ...     "West;2-4 Jan;950 LV;45,0;47,5\\n"
    ... )
    >>> rb.read_polls(table, "Ash", "Birch", year=2024).round({"share": 3})
            date  share pollster  sample_size        end
    0 2024-01-02  0.514     West        950.0 2024-01-04
    1 2024-01-07  0.524    North       1200.0 2024-01-09
    """
    settings = (where, date, pollster, year, dayfirst, value, sheet, encoding)
    polls, layout, parsed, shares = _read(source, {"a": a, "b": b}, False, *settings)
    result = _result(parsed, shares[["b"]].set_axis(["share"], axis=1))
    result.attrs.update(layout.labels)
    return polls.audit.report(result, polls.table.name, counted(len(result), "poll"))


def read_shares(
    source: PathLike | IO[Any] | pd.DataFrame,
    candidates: Iterable[str],
    *,
    partial: bool = False,
    where: Mapping[str, Any] | None = None,
    date: str | None = None,
    pollster: str | None = None,
    year: int | None = None,
    dayfirst: bool | None = None,
    value: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read many candidates' shares from a table of polls, by the rules of `read_polls`.

    Parameters
    ----------
    source : path, open file or pandas.DataFrame
        A wide or long table, as for `read_polls`.
    candidates : list of str
        Two or more names. ``"Le Pen"`` finds ``Le Pen (RN)``.
    partial : bool
        By default a poll needs a share above zero for every candidate, so that all rows measure
        the same thing. If true, any two shares are enough, which keeps the polls from before a
        candidate entered or after one dropped out. A missing share is then NaN, and a zero stays.
    where, date, pollster, year, dayfirst, value, sheet, encoding : optional
        As for `read_polls`.

    Returns
    -------
    pandas.DataFrame
        One row a poll, in order of date: ``date``, a column for each candidate under the name
        given, and ``pollster``, ``sample_size`` and ``end`` if the table has them. The shares in a
        row sum to 1, since the undecided and all other candidates are set aside.
        ``attrs["candidates"]`` maps each name to the table's own.

    Raises
    ------
    ValueError
        If a name is repeated or not in the table, and as `read_polls` does.

    Warns
    -----
    DataWarning
        As `read_polls` does, and with the counts if shares are NaN.

    See Also
    --------
    read_polls : The same for two candidates.
    Race : Takes a mapping of shares, such as the mean of the last rows.

    Notes
    -----
    With ``partial``, the others' shares rise when a candidate is missing. Compare such rows by the
    ratio of two shares, and do not average across them.

    Examples
    --------
    >>> import redblue as rb
    >>> import io
    >>> table = io.StringIO(
    ...     "Pollster,Date,Ash,Le Pen (RN),Oak,Undecided\\n"
    ...     "West,2024-01-02,40,24,16,20\\n"
    ...     "North,2024-02-07,54,36,,10\\n"
    ... )
    >>> rb.read_shares(table, ["Ash", "Le Pen", "Oak"], partial=True)
            date  Ash  Le Pen  Oak pollster
    0 2024-01-02  0.5     0.3  0.2     West
    1 2024-02-07  0.6     0.4  NaN    North
    """
    if isinstance(candidates, str) or not isinstance(candidates, Iterable):
        raise InputTypeError(
            Option("candidates"), f" must be a list of names, not {_checks.brief(candidates)}"
        )
    names = list(candidates)
    if len(names) < 2:
        raise InputError(Option("candidates"), f" must have at least two names, not {len(names)}")
    for position, name in enumerate(names):
        _checks.instance(f"candidates[{position}]", name, str)
        if name in names[:position]:
            raise InputError(f"the name {name!r} is repeated; each candidate needs their own")
        if name in _OWN_COLUMNS:
            raise InputError(f"{name!r} is a column of the result; write {name.title()!r}")
    _checks.instance("partial", partial, bool)
    options = {f"candidates[{position}]": name for position, name in enumerate(names)}
    settings = (where, date, pollster, year, dayfirst, value, sheet, encoding)
    polls, layout, parsed, shares = _read(source, options, partial, *settings)
    result = _result(parsed, shares.rename(columns=options))
    if gaps := [f"{name!r} in {n:,}" for name, n in result[names].isna().sum().items() if n]:
        polls.audit.note(
            f"Some polls lack a share, which is NaN: {', '.join(gaps)}. In those the other "
            "candidates' shares sum to 1."
        )
    result.attrs["candidates"] = dict(zip(names, layout.labels.values(), strict=True))
    return polls.audit.report(result, polls.table.name, counted(len(result), "poll"))


def _read(
    source: PathLike | IO[Any] | pd.DataFrame,
    candidates: dict[str, str],
    partial: bool,
    where: Mapping[str, Any] | None,
    date: str | None,
    pollster: str | None,
    year: int | None,
    dayfirst: bool | None,
    value: str | None,
    sheet: str | None,
    encoding: str | None,
) -> tuple[Selection, Layout, pd.DataFrame, pd.DataFrame]:
    """The rows kept, their layout, their `_parse_rows`, and their shares, which sum to 1.

    The candidates and the columns of shares go by the options that named them.
    """
    for option, name in candidates.items():
        _checks.instance(option, name, str)
    year = None if year is None else _checks.integer("year", year, *YEARS)
    check_dayfirst(dayfirst)
    audit, wanted = AuditTrail(), Where(where)
    names = [*candidates.values(), *wanted.names, *map(str, filter(None, (date, value, pollster)))]
    with open_tables(source, TableOptions(names, encoding, sheet), audit) as tables:
        polls = Selection(next(tables), wanted, audit)
        if (other := next(tables, None)) is not None:
            raise InputError(
                f"the archive holds both {polls.table.name} and {other.name}; unpack it"
            )

    layout = find_layout(polls, candidates, value)
    start, end = fieldwork_columns(polls.table, polls.rows, date, audit)
    polls.dates = [start, *filter(None, [end])]
    polls.other_dates = [c for c in date_columns(polls.rows) if c not in polls.assigned]
    _find_pollster(polls, pollster)
    _select(polls, layout)

    shares = checked_shares(polls, answer_cells(polls, layout, partial=partial), partial=partial)
    _refuse_mixed_contests(polls)
    parsed = _parse_rows(polls, shares, year, dayfirst)
    drop_repeats(polls, parsed)
    parsed = parsed.loc[polls.rows.index]
    doubt_implausible(polls, parsed)
    polls.note_doubts()
    return polls, layout, parsed, shares.div(shares.sum(axis=1), axis=0)


def _find_pollster(polls: Selection, name: str | None) -> None:
    """Settle the pollsters' column. Failing that, the first column of text labels the rows."""
    if name is not None:
        column = polls.table.column(name, "pollster")
        if column in polls.answers or column in polls.dates:
            raise InputError(
                Option("pollster"), f": column {column!r} holds the shares or the dates"
            )
        polls.label = polls.pollster = column
        return
    named = [c for c in polls.columns("pollster") if _may_name_pollsters(polls, c)]
    if named:
        polls.label = polls.pollster = named[0]
    elif filled := [c for c in polls.free_columns() if polls.map(c, is_blank).mean() < 0.5]:
        polls.label = filled[0]
        polls.audit.note(
            f"No column is known to name the pollsters. If {polls.label!r} does, pass ",
            Option("pollster", polls.label),
            ".",
        )


def _may_name_pollsters(polls: Selection, column: str) -> bool:
    """A ``source`` or a ``name`` that never changes is that of the table, not of a pollster."""
    is_vague = compact(column) in ("poll", "survey", "source", "name")
    is_constant = polls.rows[column].nunique() == 1 and bool(polls.free_columns())
    return polls.is_text(column) and not (is_vague and is_constant)


def _select(polls: Selection, layout: Layout) -> None:
    """Keep the rows that are wanted and are polls of the same thing."""
    polls.apply_where()
    drop_other_rows(polls, layout)
    drop_summaries(polls)
    drop_undated(polls)
    keep_one_place(polls)
    keep_one_population(polls, is_long=layout.answer is not None)


def _refuse_mixed_contests(polls: Selection) -> None:
    for column in polls.columns("contest"):
        if column not in polls.chosen and len(set(polls.map(column, match_key)) - {""}) > 1:
            polls.refuse_mixture(column, "contests")


def _parse_rows(
    polls: Selection, shares: pd.DataFrame, year: int | None, dayfirst: bool | None
) -> pd.DataFrame:
    """What the rules on repeated and implausible polls need to know of each row.

    The columns are ``date``, ``end``, ``pollster``, ``sample_size``, ``population``, ``offered``
    (the number of shares) and ``shares``. The last is a code, which is the same for rows that give
    every candidate the same share.
    """
    parsed = shares.groupby(list(shares), dropna=False).ngroup().to_frame("shares")
    parsed["offered"] = shares.count(axis=1)
    parsed["pollster"] = polls.map(polls.pollster, without_footnotes) if polls.pollster else ""
    parsed = parsed.join(read_fieldwork(polls, parsed.pollster, year, dayfirst), how="right")
    return parsed.join(_samples(polls))


def _samples(polls: Selection) -> pd.DataFrame:
    """Columns ``sample_size`` and ``population``; ``1363 LV`` gives both."""
    found = pd.DataFrame({"sample_size": np.nan, "population": ""}, polls.rows.index)
    for column in polls.columns("sample"):
        sizes, found["population"] = zip(*polls.map(column, read_sample), strict=True)
        size = pd.Series(sizes, found.index)
        if (size < 0).any():
            raise InputError(f"{polls.cell(size.idxmin(), column)} is a negative sample size")
        found["sample_size"] = size.where((size >= 1) & np.isfinite(size))
        has_digits = polls.map(column, lambda cell: any(map(str.isdecimal, trim(cell))))
        if (unread := found.sample_size.isna() & has_digits).any():
            polls.audit.note(
                f"{polls.cell(unread.idxmax(), column)} is not a sample size. It is unknown for "
                f"{counted(unread.sum(), 'such row')}."
            )
        if size.notna().any():
            break
    for column in polls.columns("population")[:1]:
        found["population"] = polls.rows[column]
    return found


def _result(parsed: pd.DataFrame, shares: pd.DataFrame) -> pd.DataFrame:
    result = parsed[["date"]].join(shares)
    if not (unknown := parsed.pollster.map(is_blank)).all():
        result["pollster"] = parsed.pollster.mask(unknown)
    for column in ("sample_size", "end"):
        if parsed[column].notna().any():
            result[column] = parsed[column]
    return result.sort_values("date", kind="stable", ignore_index=True)
