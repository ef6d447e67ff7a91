"""The rows of a poll table that are still in use."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from redblue.data._ledger import Ledger
from redblue.data._roles import with_role
from redblue.data._table import Table
from redblue.data._text import tidy
from redblue.data._where import Where


class Selection:
    """A table read whole, from which rows can leave only with a reason."""

    def __init__(self, table: Table, where: Where, ledger: Ledger) -> None:
        self.table, self.where, self.ledger = table, where, ledger
        if table.sample.empty:
            raise ValueError(f"{table.name} has a header and no rows")
        self.whole = self.rows = pd.concat(table.chunks(table.columns))
        self.chosen = where.columns(table)
        # In a long table, the row with b's answer that goes with each row of a's.
        self.partners: dict[int, int] = {}
        # Columns that are spoken for, whatever their names suggest.
        self.taken: set[str] = set()

    def apply_where(self) -> None:
        keep = self.where.keeps(self.table, self.rows)
        self.where.check_matched(self.ledger)
        self.drop(~keep, "not selected by where=", quiet=True)

    def drop(self, mask: ArrayLike, reason: str, advice: str = "", *, quiet: bool = False) -> None:
        mask = np.asarray(mask, dtype=bool)
        gone = self.rows.index[mask].tolist()
        gone += [self.partners[row] for row in gone if row in self.partners]
        self.ledger.leave_out(self.table.name, gone, reason, advice, quiet=quiet)
        self.rows = self.rows[~mask]
        if self.rows.empty:
            raise ValueError(f"no poll is left in {self.table.name}. {self.ledger.tally()}")

    def columns(self, role: str) -> list[str]:
        return [c for c in with_role(role, self.table.columns) if c not in self.taken]

    def map(self, column: str, function: Callable[[str], Any]) -> pd.Series:
        """A function of each cell of a column, worked out once for each distinct cell."""
        cells = self.rows[column]
        results = {cell: function(cell) for cell in cells.unique()}
        return pd.Series([results[cell] for cell in cells.to_numpy()], cells.index)

    def cell(self, row: int, column: str) -> str:
        return self.table.cell(row, column, self.rows.at[row, column])

    def refuse_mixture(
        self, column: str, what: str, among: ArrayLike | None = None, also: ArrayLike | None = None
    ) -> NoReturn:
        """Refuse, offering the commonest value ``among`` some rows, and ``also`` among others."""
        cells = self.map(column, tidy)
        counts = (cells if among is None else cells[among]).value_counts()
        shown = ", ".join(f"{cell[:60]!r} ({n:,})" for cell, n in counts.head(12).items())
        more = f" and {len(counts) - 12} more" if len(counts) > 12 else ""
        offer = [counts.index[0], *([] if also is None else cells[also].mode()[:1])]
        raise ValueError(
            f"{self.table.name} mixes {what}: column {column!r} has {shown}{more}. "
            f"Choose with, for example, {self.where.extended(column, *offer)}"
        )
