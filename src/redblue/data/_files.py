"""Finding files and opening their bytes, through any compression."""

import bz2
import glob
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from redblue._checks import brief

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "XML",
    b"[{": "JSON",
    b'{"': "JSON",
}
_TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".dat", ".xlsx", ".gz"}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile)


class File(NamedTuple):
    name: str
    stream: IO[bytes]
    is_workbook: bool = False


def expand(source: Any) -> list[Any]:
    """The files that a list, a folder or a pattern stands for. Anything else stands for itself."""
    if isinstance(source, list | tuple | set | Iterator) and not hasattr(source, "read"):
        return [file for item in source for file in expand(item)]
    if not isinstance(source, str | os.PathLike):
        return [source]
    path = Path(source).expanduser()
    if os.path.isdir(path):
        return [path / name for name in _tables_among(sorted(os.listdir(path)))]
    if os.path.exists(path):
        return [path]
    return [Path(match) for match in sorted(glob.glob(str(path), recursive=True))] or [source]


@contextmanager
def open_files(source: Any) -> Iterator[list[File]]:
    """The file at a path or in a stream, or the files of a zip archive."""
    with ExitStack() as stack:
        name, stream = _open(source, stack)
        try:
            yield _unpack(name, stream, stack)
        except _DAMAGE as error:
            raise ValueError(f"{name} is damaged or cut short: {error}") from None


def _open(source: Any, stack: ExitStack) -> tuple[str, IO[bytes]]:
    if hasattr(source, "read"):
        content = source.read()
        content = content.encode("utf-8-sig") if isinstance(content, str) else content
        return str(getattr(source, "name", "the stream")), io.BytesIO(content)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"source must be a path, an open file or a DataFrame, not {brief(source)}")
    if "://" in str(source):
        raise ValueError(f"source must be a local file: download {source} first")
    stream = stack.enter_context(Path(source).expanduser().open("rb"))
    return os.fspath(source), stream if stream.seekable() else io.BytesIO(stream.read())


def _unpack(name: str, stream: IO[bytes], stack: ExitStack, depth: int = 0) -> list[File]:
    if depth > 3:
        raise ValueError(f"{name} is packed more than three deep; unpack it first")
    start = stream.read(64)
    stream.seek(0)
    for magic, opener in _COMPRESSED.items():
        if start.startswith(magic):
            return _unpack(name, stack.enter_context(opener(stream)), stack, depth + 1)
    for magic, kind in _FOREIGN.items():
        if b"".join(start.lower().split()).startswith(magic.lower()):
            raise ValueError(f"{name} is {kind}. Save it as CSV or xlsx, or pass a DataFrame")
    if not start.startswith(b"PK\x03\x04"):
        return [File(name, stream)]
    archive = stack.enter_context(zipfile.ZipFile(stream))
    members = archive.namelist()
    if "xl/workbook.xml" in members:
        return [File(name, stream, is_workbook=True)]
    if not (tables := _tables_among(members)):
        raise ValueError(f"{name} holds no table. Save it as CSV or xlsx, or pass a DataFrame")
    if any(archive.getinfo(member).flag_bits & 1 for member in tables):
        raise ValueError(f"{name} has a password; unpack it first")
    streams = {f"{name}/{member}": stack.enter_context(archive.open(member)) for member in tables}
    return [file for item in streams.items() for file in _unpack(*item, stack, depth + 1)]


def _tables_among(names: list[str]) -> list[str]:
    suffixes = {
        name: PurePosixPath(name).suffix.lower()
        for name in names
        if not PurePosixPath(name).name.startswith((".", "~$"))
    }
    tables = [name for name, suffix in suffixes.items() if suffix in _TABLE_SUFFIXES]
    return tables or [name for name, suffix in suffixes.items() if suffix == ".txt"]
