"""Reading the polls and the activity, and cutting them to the days that are fitted."""

import datetime
import filecmp
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from redblue import _checks
from redblue._errors import BadInput, InputError, Message, Option, joined
from redblue._warnings import DataWarning, warn
from redblue.analysis._messages import from_reader, recording, spell
from redblue.analysis._window import checked_day, choose_window
from redblue.data._audit import NOT_SELECTED, left_out
from redblue.data._synthetic import PLANTED, SYNTHETIC
from redblue.data._wording import counted
from redblue.data.activity._read import read_activity
from redblue.data.polls._read import read_polls
from redblue.inference._batch_solver import MAX_DAYS
from redblue.inference._dates import calendar_days
from redblue.inference.state_space._daily import daily_data

_POLL_COLUMNS = {"date", "end", "share", "pollster", "sample_size"}  # those of `read_polls`


@dataclass(frozen=True, eq=False)
class Inputs:
    """What the readers gave, and in ``daily`` the part of it that is fitted.

    ``files`` and ``reading`` hold the sources and the keywords of each reader, under ``"polls"``
    and ``"activity"``. ``end`` is the last day that the user asked for, if any.
    """

    polls: pd.DataFrame
    activity: pd.Series
    daily: xr.Dataset
    election_day: datetime.date | None
    files: dict[str, list[str]]
    reading: dict[str, dict[str, Any]]
    warnings: list[str]
    end: datetime.date | None = None

    @property
    def names(self) -> tuple[str, str]:
        """Candidates A and B as the file names them, or as typed if only the case differs."""
        typed = self.reading["polls"]
        pairs = ((typed[side], self.polls.attrs.get(side, typed[side])) for side in "ab")
        a, b = (given if given.lower() == found.lower() else found for given, found in pairs)
        return a, b

    @property
    def window(self) -> tuple[datetime.date, datetime.date]:
        days = self.daily.indexes["day"]
        return days[0].date(), days[-1].date()

    @cached_property
    def digest(self) -> str:
        """A hash that is the same for any files that give the same numbers on the same days."""
        columns = [self.daily[name].values.tolist() for name in sorted(map(str, self.daily))]
        return hashlib.sha256(repr([self.window, columns]).encode()).hexdigest()

    @cached_property
    def tested_polls(self) -> pd.DataFrame:
        """The polls less those of election day, which may be exit polls or the result itself."""
        days = calendar_days("the dates of polls", pd.Index(self.polls["date"]))
        polls = self.polls[days.date != self.election_day]
        polls.attrs["a"], polls.attrs["b"] = self.names
        return polls

    @property
    def election_day_polls(self) -> int:
        """How many of the window's polls are not among the `tested_polls`."""
        if self.election_day is None or self.election_day > self.window[1]:
            return 0
        return len(self.polls) - len(self.tested_polls)

    @cached_property
    def poll_digest(self) -> str:
        """A hash of the window's tested polls, with their sizes, pollsters and last days."""
        table = pd.DataFrame(self.tested_polls).reindex(columns=sorted(_POLL_COLUMNS))
        days = calendar_days("the dates of polls", pd.Index(table["date"]))
        rows = table[days.isin(self.daily.indexes["day"])].to_csv(index=False, lineterminator="\n")
        return hashlib.sha256(rows.encode("utf-8", "backslashreplace")).hexdigest()

    @cached_property
    def synthetic(self) -> bool:
        """Whether either input is synthetic. A copy of its file is no more real than the file."""
        credits = (part.attrs.get("credit", "") for part in (self.polls, self.activity))
        return any(str(credit).startswith("Synthetic") for credit in credits) or any(
            os.path.isfile(path) and filecmp.cmp(path, getattr(election, reader), shallow=False)
            for election in (SYNTHETIC, PLANTED)
            for reader, paths in self.files.items()
            for path in paths
        )

    @cached_property
    def left_out(self) -> pd.DataFrame:
        """The ``input``, ``file``, ``row`` and ``reason`` of each row that a reader did not use."""
        tables = []
        for reader, result in (("polls", self.polls), ("activity", self.activity)):
            if "left_out" in result.attrs:
                table = left_out(result)
                # Reasons are kept as plain text, and this one names an option.
                spelled = {str(NOT_SELECTED): spell(from_reader(reader, NOT_SELECTED))}
                tables.append(table.assign(input=reader, reason=table["reason"].replace(spelled)))
        columns = ["input", "file", "row", "reason"]
        return pd.concat(tables or [pd.DataFrame(columns=columns)], ignore_index=True)[columns]

    def describe(self) -> str:
        first, last = self.window
        return (
            f"{'the synthetic election: ' if self.synthetic else ''}"
            f"{counted(int(self.daily['polls'].sum()), 'poll')} and "
            f"{counted(int(self.daily['activity'].count()), 'day')} of activity, "
            f"from {first} to {last}"
        )


def read_inputs(
    polls: Any,
    activity: Any,
    reading: dict[str, dict[str, Any]],
    start: Any = None,
    end: Any = None,
    election_day: Any = None,
    planted: bool = False,
) -> Inputs:
    """Read both sources, or the synthetic election if both are None, and check the days."""
    start, end = checked_day("start", start), checked_day("end", end)
    election_day = checked_day("election_day", election_day)
    reading = {
        reader: {name: value for name, value in options.items() if value is not None}
        for reader, options in reading.items()
    }
    _checks.instance("planted", planted, bool)
    if polls is None and activity is None:
        election = PLANTED if planted else SYNTHETIC
        polls, activity = election.polls, election.activity
        election_day = election_day or election.election_day
        reading["polls"] = {"a": election.a, "b": election.b} | reading["polls"]
        reading["activity"].setdefault("count", election.count)
    elif planted:
        raise InputError(Option("planted"), " chooses a synthetic election, so it takes no data")
    elif polls is None or activity is None:
        both = joined(" and ", map(Option, ("polls", "activity")))
        raise InputError("give both ", both, ", or neither for the synthetic election")
    reading["polls"] = _candidates(polls, reading["polls"]) | reading["polls"]

    files = {"polls": _labels(polls), "activity": _labels(activity)}
    notices: list[str] = []
    polls = _read("polls", polls, reading["polls"], notices)
    activity = _read("activity", activity, reading["activity"], notices)
    with _keeping_notices("polls", notices):
        days = pd.DatetimeIndex(polls["date"]), activity.dropna().index
        window = choose_window(*days, start, end, election_day)
        daily = daily_data(polls, activity, *window, allow_constant=True)
    inputs = Inputs(polls, activity, daily, election_day, files, reading, notices, end)

    first, last = inputs.window
    if (span := (max(last, election_day or last) - first).days + 1) > MAX_DAYS:
        raise InputError(
            f"the game can span {MAX_DAYS:,} days, not the {span:,} from {first}; check ",
            Message(Option("start"), ", ", Option("end"), " and ", Option("election_day")),
        )
    if election_day and (count := inputs.election_day_polls):
        text = spell(
            f"Election day has {counted(count, 'poll')}, which may be exit polls or the result. "
            "The four answers leave that day's polls out, but the paper's models use them. Pass ",
            Option("end", str(election_day - datetime.timedelta(1))),
            " to leave them out everywhere.",
        )
        notices.append(text)
        warn(text, DataWarning)
    return inputs


def _is_read(reader: str, source: Any) -> bool:
    """Whether a source is a reader's result, and not a table that is still to be read."""
    if reader == "activity":
        return isinstance(source, pd.Series) and "left_out" in source.attrs
    if not isinstance(source, pd.DataFrame) or not {"date", "share"} <= set(source):
        return False
    return "left_out" in source.attrs or set(source) <= _POLL_COLUMNS  # pandas may drop attrs


def _candidates(polls: Any, options: dict[str, Any]) -> dict[str, str]:
    """Both names. Polls that are already read have fixed whose share they hold."""
    known = polls.attrs if _is_read("polls", polls) else {}
    names = {side: options.get(side) or known.get(side, "") for side in "ab"}
    if not all(names.values()):
        raise InputError(
            "name both candidates: ", Option("a"), ", whom Red favours, and ", Option("b")
        )
    for side, name in names.items():
        _checks.instance(side, name, str)
        if name.casefold() not in known.get(side, name).casefold():
            raise InputError(
                "the polls were read with ", Option(side, known[side]), f", not {name!r}"
            )
    return names


def _read(reader: str, source: Any, options: dict[str, Any], notices: list[str]) -> Any:
    """Read one source, and add the reader's warnings to ``notices``."""
    if _is_read(reader, source):
        if unused := [Option(name) for name in options if name not in ("a", "b")]:
            listed = from_reader(reader, joined(", ", unused))
            raise InputError(listed, f" cannot apply to {reader} that a reader has returned")
        notices += source.attrs.get("notices", [])
        return source
    try:
        with _keeping_notices(reader, notices):
            return (read_polls if reader == "polls" else read_activity)(source, **options)
    except BadInput as error:
        message = from_reader(reader, error)
        first = message.pieces[0]
        if reader == "polls" and isinstance(first, Option) and first.name in ("where", "date"):
            message = Message(message, ". For the activity, use ", Option(f"activity_{first.name}"))
        error.args = (message,)
        raise


@contextmanager
def _keeping_notices(reader: str, notices: list[str]) -> Iterator[None]:
    """Show each distinct warning of a block in the user's spelling, and add it to ``notices``."""
    try:
        with recording() as caught:
            yield
    finally:
        for warning in caught:
            if (text := spell(from_reader(reader, warning.message))) not in notices:
                notices.append(text)
                warn(text, warning.category)


def _labels(source: Any) -> list[str]:
    """What the report calls a source, or each of several."""
    if isinstance(source, list | tuple):
        return [label for part in source for label in _labels(part)]
    if isinstance(source, str | os.PathLike):
        return [os.fspath(source)]
    return [f"<{type(source).__name__}>"]
