"""One row for each poll, where a table gives a poll several times."""

import pandas as pd

from redblue.data._numbers import is_numeric
from redblue.data._roles import is_identifier
from redblue.data._selection import Selection
from redblue.data._text import counted, words
from redblue.data._where import key

_POPULATIONS = {
    "likely voters": {"lv", "likely"},
    "registered voters": {"rv", "registered"},
    "voters": {"v", "voters"},
    "adults": {"a", "adults"},
}
_MOST_VERSIONS = 60


def drop_repeats(polls: Selection, facts: pd.DataFrame) -> None:
    """Keep one version of each poll: likely voters before others, and then the first listed.

    ``facts`` has ``date``, ``end``, ``pollster``, ``sample_size``, ``population``, ``a`` and ``b``.
    """
    facts = facts.assign(poll=_poll_numbers(polls, facts), rank=facts.population.map(_rank))
    if facts.poll.duplicated().any():
        same = facts.duplicated(["poll", "a", "b", "sample_size", "rank"])
        polls.drop(same, "repeating an earlier row's poll and shares")
        facts = facts[~same]
        wider = facts["rank"] > facts.groupby("poll")["rank"].transform("min")
        polls.drop(wider, "giving a poll again for a wider population than its likeliest voters")
        facts = facts[~wider]
        _drop_versions(polls, facts)
    _note_populations(polls, facts.loc[polls.rows.index, "rank"])


def _poll_numbers(polls: Selection, facts: pd.DataFrame) -> pd.Series:
    """The same number for rows with the same pollster, days, place, mode and identifier."""
    parts = [facts.date, facts.end, facts.pollster.map(key)]
    columns = [c for role in ("poll_id", "mode", "place") for c in polls.columns(role)]
    # Values that the user asked for together are all wanted.
    parts += [polls.map(column, key) for column in dict.fromkeys(columns + polls.chosen)]
    return facts.groupby(parts, dropna=False).ngroup()


def _drop_versions(polls: Selection, facts: pd.DataFrame) -> None:
    repeated = facts.poll.duplicated(keep=False)
    if not repeated.any():
        return
    questions = polls.columns("question")
    splitting = [c for c in polls.table.columns if _splits(polls, c, facts.poll[repeated])]
    if repeated.mean() > 0.5:
        for column in splitting:
            if not is_identifier(column) and polls.rows[column].nunique() <= _MOST_VERSIONS:
                polls.refuse_mixture(column, "versions of the same polls")
    known = (facts.pollster != "") | bool(polls.columns("poll_id"))
    # Rows are versions only if a label says so, and without a question only of the same sample.
    labels = questions or [column for column in splitting if not is_identifier(column)]
    version = known & facts.duplicated(["poll"] if questions else ["poll", "sample_size"])
    if labels and version.any():
        advice = ""
        if told := [column for column in labels if not is_identifier(column)]:
            other = polls.where.extended(told[0], polls.rows.at[version.idxmax(), told[0]])
            advice = f"; for others pass, say, {other}"
        polls.drop(version, "giving another version of a poll listed earlier", advice)
    twins = (known & facts.poll.duplicated()).loc[polls.rows.index]
    if twins.any():
        polls.ledger.note(
            f"Kept {counted(twins.sum(), 'row')} (first at row {twins.idxmax()}) with the pollster "
            "and days of an earlier row but other numbers. They may repeat that poll, but no "
            "column says so, or which to prefer."
        )


def _splits(polls: Selection, column: str, poll: pd.Series) -> bool:
    """Whether a column of labels tells apart the rows of most repeated polls."""
    if column in polls.taken:
        return False
    cells = polls.map(column, key)[poll.index]
    if column not in polls.columns("question") and is_numeric(cells.unique()[:50]):
        return False
    return bool((cells.groupby(poll).nunique() > 1).mean() > 0.5)


def _rank(population: str) -> int:
    found = set(words(population))
    ranks = (rank for rank, marks in enumerate(_POPULATIONS.values()) if found & marks)
    return next(ranks, len(_POPULATIONS))


def _note_populations(polls: Selection, ranks: pd.Series) -> None:
    counts = {name: int((ranks == rank).sum()) for rank, name in enumerate(_POPULATIONS)}
    shown = [f"{count:,} of {name}" for name, count in counts.items() if count]
    columns = polls.columns("population")
    if len(shown) > 1 and not set(columns) & set(polls.chosen):
        advice = ""
        if columns:
            cell = polls.rows.at[ranks.idxmin(), columns[0]]
            advice = f" For one alone pass, say, {polls.where.extended(columns[0], cell)}"
        polls.ledger.note(f"The polls kept are {', '.join(shown)}.{advice}")
