"""Rows that are not polls of the same thing: other places, subgroups, averages and results."""

import re
from collections.abc import Callable

from redblue.data._date_text import is_date
from redblue.data._numbers import is_numeric
from redblue.data._roles import has_role
from redblue.data._selection import Selection
from redblue.data._text import is_blank, squash, tidy, vocabulary, words
from redblue.data._where import key

_NATIONAL = vocabulary("national nationwide nation nacional nazionale nationale bundesweit bund")
_WHOLE = vocabulary("all total overall general federal country gesamt todos geral")
_COUNTRIES = [
    vocabulary(names)
    for names in (
        "us usa unitedstates unitedstatesofamerica usnational",
        "uk gb unitedkingdom greatbritain britain",
        "brazil brasil br",
        "germany deutschland",
        "spain españa",
        "italy italia",
        "turkey türkiye",
        "poland polska",
        "france",
        "canada",
        "australia",
        "méxico",
    )
]
_US_STATES = vocabulary(
    "arizona california colorado florida georgia iowa michigan minnesota nevada newhampshire "
    "newyork northcarolina ohio pennsylvania texas virginia wisconsin"
)
_ELECTORATE = vocabulary(
    "lv rv v a likely registered eligible voter voters adult adults all total overall polls "
    "respondents everyone general population public full sample topline residents citizens 18 "
    "national alle gesamt wahlberechtigte todos geral eleitores ensemble"
)
_SUBGROUPS = vocabulary(
    "democrats republicans independents dems conservatives liberals moderates men women whites "
    "blacks hispanics latinos seniors students"
)
_AVERAGE = re.compile(
    r"\b(average|averages|avg|mean|median|aggregate|poll of polls|\w*durchschnitt|mittelwert|"
    r"moyenne|promedio|media (de|das|dos|dei)|ortalama\w*|gemiddelde|srednia)\b|^(media|total)$"
)
_RESULT = re.compile(
    r"results?|elections?|referendum|outcome|actual|exit|\w*ergebnis(se)?|\w*wahl|resultados?|"
    r"resultats?|risultat[oi]|eleic(ao|oes)|eleccion(es)?|elezioni|secim\w*|sonuc\w*|wybory|uitslag"
)
_QUALIFIERS = vocabulary(
    "final official general federal presidential parliamentary legislative national state local "
    "european regional last previous popular vote poll polls day first second round the of us uk "
    "eu amtliches vorläufiges oficial officiel generales genel de da do del des la"
)


def keep_like_rows(polls: Selection) -> None:
    """Keep to one place, population and contest. A column named in ``where`` is left alone."""
    for column in _open(polls, "place") + _unnamed_places(polls):
        _keep_whole(polls, column, _national_test(polls, column), "places", "not national")
    for column in _open(polls, "population"):
        if not is_numeric(polls.rows[column].unique()):
            _keep_whole(polls, column, _is_electorate, "populations", "from a subgroup")


def drop_named_subgroups(polls: Selection, columns: list[str]) -> None:
    """Leave out rows that say ``Democrats`` or ``300 women``, whatever the column is called."""
    for column in columns:
        marked = polls.map(column, _names_subgroup)
        if column in polls.chosen or not marked.any():
            continue
        if not marked.all():
            example = tidy(polls.rows.at[marked.idxmax(), column])
            polls.drop(marked, f"from a subgroup, by column {column!r}", f": {example!r}")
        elif polls.map(column, lambda cell: re.sub(r"[\W\d]", "", key(cell))).nunique() > 1:
            polls.refuse_mixture(column, "populations")


def refuse_mixed_contests(polls: Selection) -> None:
    for column in _open(polls, "contest"):
        if len(set(polls.map(column, key)) - {""}) > 1:
            polls.refuse_mixture(column, "contests")


def drop_summaries(polls: Selection, labels: list[str]) -> None:
    """Leave out averages and results, known by their labels in these columns."""
    for column in dict.fromkeys(labels + polls.columns("kind")):
        for test, reason in ((_is_average, "an average"), (_is_result, "a result")):
            marked = polls.map(column, test)
            if column not in polls.chosen and marked.any() and not marked.all():
                example = tidy(polls.rows.at[marked.idxmax(), column])[:60]
                polls.drop(marked, f"giving {reason}, not a poll", f": {example!r}")


def _open(polls: Selection, role: str) -> list[str]:
    return [column for column in polls.columns(role) if column not in polls.chosen]


def _unnamed_places(polls: Selection) -> list[str]:
    """Columns whose cells show them to be places, though their names do not."""
    known = {*_US_STATES, *_NATIONAL, *_COUNTRIES[0]}
    found = []
    for column in polls.table.columns:
        if not (has_role(column) or column in polls.chosen or column in polls.taken):
            cells = polls.rows[column]
            if cells.nunique() < 100 and polls.map(column, squash).isin(known).mean() > 0.2:
                found.append(column)
    return found


def _national_test(polls: Selection, column: str) -> Callable[[str], bool]:
    present = set(polls.map(column, squash))
    countries = [names for names in _COUNTRIES if present.intersection(names)]
    lists_countries = squash(column) in ("country", "nation", "pais", "pays")
    national = {*_NATIONAL, *_WHOLE}
    if len(countries) == 1 and not lists_countries:
        national.update(countries[0])
    return lambda cell: is_blank(cell) or squash(cell) in national


def _is_electorate(cell: str) -> bool:
    return is_blank(cell) or all(word in _ELECTORATE for word in words(cell))


def _names_subgroup(cell: str) -> bool:
    if len(cell) > 40:
        return False
    rest = {word for word in words(cell) if word.isalpha()} - {*_ELECTORATE, "only", "among"}
    return bool(rest) and rest.issubset(_SUBGROUPS)


def _keep_whole(
    polls: Selection, column: str, is_whole: Callable[[str], bool], what: str, reason: str
) -> None:
    if polls.map(column, key).nunique() == 1:
        return
    whole = polls.map(column, is_whole)
    if not whole.any():
        polls.refuse_mixture(column, what)
    if not whole.all():
        other = polls.where.extended(column, polls.rows[column][~whole].mode().iloc[0])
        polls.drop(~whole, f"{reason}, by column {column!r}", f"; for others pass, say, {other}")


def _is_average(cell: str) -> bool:
    return bool(_AVERAGE.search(" ".join(words(cell))))


def _is_result(cell: str) -> bool:
    """``2019 general election`` is a result, and ``Election Research Ltd`` a pollster."""
    found = words(cell)
    rest = [word for word in found if not _RESULT.fullmatch(word)]
    if len(rest) == len(found) or is_date(cell):
        return False
    has_year = any(re.fullmatch(r"(19|20)\d\d", word) for word in rest)
    is_study = {"study", "survey", "panel", "research"}.intersection(rest)
    return (has_year and not is_study) or all(w in _QUALIFIERS or w[0].isdecimal() for w in rest)
