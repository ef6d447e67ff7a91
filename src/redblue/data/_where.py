"""The user's choice of rows."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from redblue._checks import brief, suggestion
from redblue._errors import InputError, InputTypeError, Message, Option
from redblue.data._audit import AuditTrail
from redblue.data._wording import listing
from redblue.data.io._table import Table
from redblue.data.parsing._text import as_text, match_key, trim

_REMEMBERED = 200  # distinct cells of a column kept to show in a message


class Where:
    """Keeps the rows that hold one of the wanted values in every named column."""

    def __init__(self, where: Mapping[str, Any] | None) -> None:
        if not (where is None or isinstance(where, Mapping)):
            raise InputTypeError(
                Option("where"),
                f" must map columns to values, like {{'state': 'Ohio'}}, not {brief(where)}",
            )
        self._wanted = {name: _values(name, value) for name, value in (where or {}).items()}
        self._seen: dict[str, dict[str, None]] = {name: {} for name in self._wanted}
        self._matched: dict[str, set[str]] = {name: set() for name in self._wanted}

    @property
    def names(self) -> list[str]:
        """The columns that the user named."""
        return [str(name) for name in self._wanted]

    def columns(self, table: Table) -> list[str]:
        """The table's columns that those names mean."""
        return [table.column(name, "where") for name in self._wanted]

    def keeps(self, table: Table, rows: pd.DataFrame) -> np.ndarray:
        """Which of some rows of the table are wanted."""
        keep = np.ones(len(rows), dtype=bool)
        for name, column in zip(self._wanted, self.columns(table), strict=True):
            codes, cells = pd.factorize(rows[column].to_numpy())
            keys, wanted = list(map(match_key, cells)), set(map(match_key, self._wanted[name]))
            keep &= np.array([cell in wanted for cell in keys], dtype=bool)[codes]
            self._matched[name] |= wanted.intersection(keys)
            if len(self._seen[name]) < _REMEMBERED:
                self._seen[name] |= dict.fromkeys(map(trim, cells[:_REMEMBERED]))
        return keep

    def check_matched(self, audit: AuditTrail) -> None:
        """Once all rows are seen, speak up about values that none had."""
        for name, values in self._wanted.items():
            if missing := [
                value for value in values if match_key(value) not in self._matched[name]
            ]:
                message = Message(
                    Option("where"),
                    f": no row has {listing(missing)} in column "
                    f"{name!r}.{suggestion(missing[0], self._seen[name])} It holds "
                    f"{listing(self._seen[name])}",
                )
                if not self._matched[name]:
                    raise InputError(message)
                audit.note(message)

    def extended(self, column: str, *cells: str) -> Option:
        """The option to paste: the user's own ``where`` with one more condition."""
        wanted = self._wanted | {column: [trim(cell) for cell in cells]}
        where = {name: values if values[1:] else values[0] for name, values in wanted.items()}
        return Option("where", where)


def _values(name: str, value: Any) -> list[str]:
    values = [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
    if not values or any(map(callable, values)):
        raise InputTypeError(
            Option("where"), f"[{name!r}] must be a value or a list of values, not {brief(value)}"
        )
    return [as_text(item) for item in values]
