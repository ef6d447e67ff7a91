"""Telling a table of counts from a log of posts, and which columns each needs."""

from dataclasses import dataclass

from redblue.data._date_columns import activity_column
from redblue.data._date_text import without_clock
from redblue.data._ledger import Ledger
from redblue.data._numbers import is_numeric
from redblue.data._roles import is_identifier, is_row_number, with_role
from redblue.data._table import Table
from redblue.data._text import is_blank, listing, squash

ROWS = "rows"
TOTALS = ("total", "all", "sum", "overall", "gesamt")
_EACH_ROW = "Each row counts as one post. To add up {}, pass count=."


@dataclass(frozen=True)
class Plan:
    date: str
    count: str | None = None  # None: each row is one post
    labels: tuple[str, ...] = ()  # with the date, these tell the rows of a table of counts apart
    total: str | None = None  # a column that may be the sum of ``parts``, the count among them
    parts: tuple[str, ...] = ()
    post_id: str | None = None
    is_log: bool = True

    @property
    def columns(self) -> list[str]:
        named = [self.date, self.count, self.total, self.post_id, *self.labels, *self.parts]
        return [column for column in named if column is not None]


def plan_reading(table: Table, count: str | None, date: str | None, ledger: Ledger) -> Plan:
    date = activity_column(table, date, ledger)
    cells = {c: table.sample[c].unique()[:50] for c in table.columns if c != date}
    empty = [c for c in cells if all(map(is_blank, cells[c]))]
    numeric = [c for c in cells if is_numeric(cells[c]) and not is_identifier(c)]
    post_id = next(iter(with_role("post_id", cells)), None)
    has_posts = bool(post_id or set(with_role("text", cells)) - {*numeric, *empty})
    if count == ROWS and ROWS not in table.columns:
        count = None
    elif count is not None:
        count = table.column(count, "count")
    elif not has_posts:
        count = _count_column(table, date, numeric, empty, ledger)
    elif named := with_role("count", numeric):
        ledger.note(_EACH_ROW.format(listing(named)))
    if count == date:
        raise ValueError(f"count and date must differ, but both mean {date!r}")
    if count is None or has_posts:
        return Plan(date, count, post_id=post_id)
    labels = [c for c in cells if c not in (*numeric, *empty, count) and not is_row_number(c)]
    total = next((c for c in numeric if squash(c) in TOTALS and c != count), None)
    parts = [c for c in dict.fromkeys([count, *numeric, *empty]) if c != total] if total else []
    return Plan(date, count, tuple(labels), total, tuple(parts), is_log=False)


def _count_column(
    table: Table, date: str, numeric: list[str], empty: list[str], ledger: Ledger
) -> str | None:
    """The column of counts, or None for a log, where the table leaves little doubt."""
    stamps = table.sample[date].tolist()
    days = without_clock(stamps)
    clocks = {stamp.replace(day, "") for stamp, day in zip(stamps, days, strict=True)}
    daily = len(set(days)) > 0.8 * len(days) and len(clocks) == 1
    named = with_role("count", numeric or table.columns)
    labels = [
        c for c in table.columns if c not in (date, *numeric, *empty) and not is_row_number(c)
    ]
    if named and len(numeric) <= 1:
        return named[0]
    if not numeric and (labels or not (empty and daily)):
        return None
    if len(numeric) == 1 and daily:
        if labels:
            ledger.note(
                f"Counts come from {numeric[0]!r}. If each row is a post, pass count={ROWS!r}."
            )
        return numeric[0]
    if len(clocks) > 1 and labels and not named:
        ledger.note(_EACH_ROW.format(listing(numeric)))
        return None
    raise ValueError(
        f"it is unclear what to count in {table.name}. Pass count= with one of "
        f"{listing(numeric + empty)}, or count={ROWS!r} if each row is one post"
    )
