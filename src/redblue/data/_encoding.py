"""Telling the encoding of a text file."""

import codecs
import re
import unicodedata
from collections.abc import Sequence

import charset_normalizer

from redblue.data._text import fold

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Most common first, for ties.
_LEGACY = (
    "cp1252 cp1250 cp1254 cp1251 mac_roman cp850 cp1253 cp1257 cp1255 cp1256 iso8859_2 koi8_r "
    "cp932 gb18030 cp949 big5"
)


def detect_encoding(start: bytes, names: Sequence[str]) -> tuple[str, bool]:
    """The encoding of a file that starts so, and whether that is certain.

    No code page marks itself. The best evidence is that the ``names`` the user gave appear.
    """
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding, True
    even, odd = start[:2000:2].count(0), start[1:2000:2].count(0)
    if max(even, odd) > len(start[:2000]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le", True
    if _decode(start, "utf-8") is not None:
        return "utf-8", True
    damaged = start.decode("utf-8", "replace")
    if 2 * damaged.count("\ufffd") < len(re.findall(r"[^\x00-\x7f]", damaged)):
        return "utf-8", False
    sample = b"\n".join([line for line in start.splitlines() if not line.isascii()][:200])[:50_000]
    texts = {
        encoding: text
        for encoding in _LEGACY.split()
        if (text := _decode(sample, encoding)) is not None
    }
    wanted = [fold(name) for name in names if not name.isascii()]
    hits = {page: sum(map(fold(text).count, wanted)) for page, text in texts.items()}
    likely = [page for page in texts if hits[page] == max(hits.values())]
    for page in likely:
        if _reads_well(texts[page]):
            return page, False
    guess = charset_normalizer.from_bytes(sample, cp_isolation=likely).best()
    return guess.encoding if guess else likely[0], False


def _decode(content: bytes, encoding: str) -> str | None:
    try:  # incrementally, since the sample may end inside a character
        return codecs.getincrementaldecoder(encoding)().decode(content)
    except UnicodeDecodeError:
        return None


def _reads_well(text: str) -> bool:
    """Whether the letters beyond ASCII sit in words as the accents of a Latin script do."""
    if re.search(r"[^\x00-\x7f]{4}", text):
        return False
    for before, letter, after in re.findall(r"(?<=([A-Za-z]))([^\x00-\x7f])(?=([A-Za-z]))", text):
        latin = unicodedata.name(letter, "").startswith("LATIN") or letter in "’–—\xa0"
        if not latin or (letter.isupper() and before.islower() and after.islower()):
            return False
    return True
