"""The candidates' shares, checked."""

import re
from typing import NamedTuple

import pandas as pd

from redblue._errors import InputError, Message, Option, Piece
from redblue.data._wording import quoted
from redblue.data.parsing._numbers import read_number
from redblue.data.parsing._text import is_blank
from redblue.data.polls._selection import Selection

BLANK_SHARE = "with a blank share"
TEXT_SHARE = "with text in place of a share"
_ZERO_SHARE = "with a share of zero, which has no log-odds"
_ROUNDING = 1.02  # rounded shares may add up to a little over the whole
_LARGE_SHARE = 20  # percent; a candidate who usually has more does not fall below 1


class Cells(NamedTuple):
    """The shares as written, and where they stand. Each frame has a column for each candidate."""

    texts: pd.DataFrame
    rows: pd.DataFrame
    columns: dict[str, str]
    labels: dict[str, str]


def checked_shares(polls: Selection, cells: Cells, *, partial: bool = False) -> pd.DataFrame:
    """The shares as numbers. Impossible ones are refused.

    Rows that lack a share are left out. If ``partial``, they stay as long as they have two.
    """
    shares = cells.texts.map(read_number).astype(float)
    blank = cells.texts.map(is_blank)
    others = {side: shares.drop(columns=side).sum(axis=1, min_count=1) for side in shares}

    def refuse(bad: pd.Series, side: str, problem: str) -> None:
        if bad.any():
            row = bad.idxmax()
            text = cells.texts.at[row, side]
            cell = polls.table.cell(cells.rows.at[row, side], cells.columns[side], text)
            more = f" ({bad.sum() - 1:,} more rows are alike)" if bad.sum() > 1 else ""
            raise InputError(f"{cell} {problem}{more}")

    for side, share in shares.items():
        mistyped = cells.texts[side].map(_starts_as_number)
        mistyped &= ~blank[side] & share.isna() & others[side].notna()
        refuse(mistyped, side, "is not a number")
        refuse(share < 0, side, "is a negative share")
        refuse(share > 100, side, "is a share over 100%. Was a decimal mark lost?")
    needed = 2 if partial else shares.shape[1]
    total = shares.sum(axis=1, min_count=needed)
    add_up = f"and the other share{'s' * (shares.shape[1] > 2)} add up to over"
    for side, share in shares.iloc[:, ::-1].items():
        refuse((total > 100 * _ROUNDING) & share.notna(), side, f"{add_up} 100%")
    in_fractions = total.dropna().median() <= _ROUNDING
    for side, share in shares.items():
        if in_fractions:  # a row that is in percent throughout still has the right ratio
            odd = (total > _ROUNDING) & (others[side] <= share.clip(upper=1))
            refuse(odd, side, f"{add_up} 1, in a table of fractions")
        elif share.dropna().median() > _LARGE_SHARE:
            odd = share.between(0, 1, inclusive="neither") & (others[side] > 1)
            refuse(odd, side, "seems to be a fraction among percentages")
    text, zero = shares.isna() & ~blank, shares == 0
    for mask, lacking, reason in (
        ((~blank).sum(axis=1) < needed, blank, BLANK_SHARE),
        (total.isna(), text, TEXT_SHARE),
        (total == 0 if partial else zero.any(axis=1), zero, _ZERO_SHARE),
    ):
        advice = "" if partial else advise_partial(lacking.loc[polls.rows.index], cells.labels)
        polls.drop(mask.loc[polls.rows.index], reason, advice)
    polls.doubt(text.any(axis=1), f"{TEXT_SHARE}, which is taken as missing.")
    return shares.loc[polls.rows.index]


def advise_partial(lacking: pd.DataFrame, labels: dict[str, str]) -> Piece:
    """Who costs the most polls, among more than two candidates, and how to keep them."""
    if len(labels) == 2:
        return ""
    label = quoted(labels[lacking.sum().idxmax()])
    return Message(f"; most often for {label}; to keep such polls pass ", Option("partial", True))


def _starts_as_number(cell: str) -> bool:
    return bool(re.match(r"(?i)\s*([-+\d]|inf)", cell))
