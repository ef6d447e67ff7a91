"""The names of months and weekdays, from the Unicode locale data."""

from functools import cache

from babel import Locale

from redblue.data._text import fold

_LANGUAGES = (
    "en de de_AT fr es pt it nl tr pl cs sk hr sl sr_Latn ro hu sv da nb fi is et lv lt ca gl "
    "el ru uk bg sr sq id ms"
)
WEEKDAY = 0


@cache
def _names(language: str) -> dict[str, int]:
    locale = Locale.parse(language)
    names: dict[str, int] = {}
    for width in ("wide", "abbreviated"):
        names |= {fold(name).strip("."): WEEKDAY for name in locale.days["format"][width].values()}
    months = [
        (fold(name).split()[-1].removeprefix("d'").strip("."), month)
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for month, name in locale.months[context][width].items()
    ]
    for length in (3, 4):  # people cut names short in their own ways: Sept, Mär
        for name, month in months:
            if len({m for other, m in months if other[:length] == name[:length]}) == 1:
                names[name[:length]] = month
    return names | dict(months)


def calendar_names(found: set[str]) -> dict[str, int]:
    """Months by name in the language that knows most of the words found in a column.

    One language serves the whole column, since *listopad* is October in one and November in
    another. English names hold beside it.
    """
    best = english = _names("en")
    for language in _LANGUAGES.split():
        if found <= best.keys():
            break
        names = english | _names(language)
        if len(found & names.keys()) > len(found & best.keys()):
            best = names
    return best
