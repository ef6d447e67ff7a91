"""A folder of finished chunks, from which a sweep resumes.

``sweep.json`` holds the inputs and their hash, the fingerprint. A chunk's file is named after
the fingerprint and a hash of its own bytes, appears whole or not at all, and never changes. So
readers and writers need no locks.
"""

import hashlib
import io
import json
import math
import os
import time
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from redblue import _storage
from redblue._errors import InputError, InputTypeError
from redblue._storage._dataset import ResultDataset
from redblue._types import PathLike
from redblue._version import __version__
from redblue._warnings import DataWarning, warn
from redblue.equilibrium._verdict import OUT_OF_MEMORY
from redblue.sweeps._results import Cells, Chunk, Results

MANIFEST = "sweep.json"
# A kill loses a hundredth of the time so far, within these bounds in seconds.
_PAUSES = (0.5, 60.0)
_LARGEST_CHUNK = 1 << 16  # cells that may wait for the next write
_UNRECORDED_VERSION = "0.1.0"  # the one release whose chunks do not name it


class Store:
    """Opens or makes a store, fills ``results`` from it, and writes what is added to them."""

    def __init__(self, path: PathLike, inputs: dict[str, Any], results: Results) -> None:
        """``inputs`` is JSON data from `Plan.inputs`."""
        if not isinstance(path, str | os.PathLike):
            raise InputTypeError(f"store must be the path of a folder, not {type(path).__name__}")
        self.folder, self._results = Path(path).expanduser().absolute(), results
        self._fingerprint = _fingerprint(inputs)
        self._claim(inputs)
        damaged = _read_chunks(self.folder, self._fingerprint, results, resuming=True)
        results.reused = results.finished()
        for file in damaged:
            file.unlink(missing_ok=True)
        if damaged:
            warn(f"{_damage(damaged, self.folder)}; those cells are solved again.", DataWarning)
        self._unsaved: list[Cells] = []
        self._opened = self._written = time.monotonic()

    def add(self, chunk: Chunk) -> None:
        """Add cells to the results, and write a file if one is due."""
        if len(chunk.cells):
            self._unsaved.append(chunk.cells)
        self._results.add(chunk)
        now = time.monotonic()
        pause = np.clip((now - self._opened) / 100, *_PAUSES)
        if now - self._written > pause or sum(map(len, self._unsaved)) > _LARGEST_CHUNK:
            self.flush()

    def is_current(self) -> bool:
        return not self._unsaved

    def flush(self) -> None:
        if self.is_current():
            return
        cells = np.unique(np.concatenate(self._unsaved))
        # A Ctrl-C in `add` can leave some pending, which must not hide another writer's results.
        content = _encode(self._results.take(np.setdiff1d(cells, self._results.pending(cells))))
        with _storage.replacing(self.folder / _chunk_name(self._fingerprint, content)) as scratch:
            scratch.write_bytes(content)
        self._unsaved, self._written = [], time.monotonic()

    def _claim(self, inputs: dict[str, Any]) -> None:
        """Make sure that the folder is this sweep's store."""
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"store must be a folder, and {self.folder} is a file")
        self.folder.mkdir(parents=True, exist_ok=True)
        manifest = {
            "format_version": _storage.FORMAT_VERSION,
            "redblue_version": __version__,
            "fingerprint": self._fingerprint,
            "inputs": inputs,
        }
        files = [file for file in self.folder.iterdir() if not file.name.startswith(".")]
        ours = [file for file in files if file.match(f"chunk-{self._fingerprint}-*.npz")]
        if not files:
            _create(self.folder / MANIFEST, json.dumps(manifest))
        stored = _read_manifest(self.folder)
        if stored is None and ours:  # the chunks' names show whose store it is
            with _storage.replacing(self.folder / MANIFEST) as scratch:
                scratch.write_text(json.dumps(manifest), encoding="utf-8")
        elif stored is None:
            raise InputError(
                f"{self.folder} is not empty, and has no readable {MANIFEST} to show that it is "
                "this sweep's store; choose a new folder"
            )
        elif stored["fingerprint"] != self._fingerprint:
            raise InputError(
                f"the store {self.folder} was made with other inputs (they differ in "
                f"{_differences(stored['inputs'], inputs)}); repeat that call, or choose a new "
                "folder"
            )


def read_store(path: PathLike) -> ResultDataset:
    """The sweep in a store, as far as it has come. The other cells are ``"pending"``."""
    folder = Path(path).expanduser()
    manifest = _read_manifest(folder)
    if manifest is None:
        raise InputError(f"{path} is not a sweep's store, or its {MANIFEST} is damaged")
    inputs = manifest["inputs"]
    axes = {
        name: [math.inf if label is None else label for label in labels]
        for name, labels in inputs["axes"].items()
    }
    extras = inputs.get("noise", False), inputs.get("candidates", ())
    results = Results(axes, inputs["attributes"], *extras)
    if damaged := _read_chunks(folder, manifest["fingerprint"], results, resuming=False):
        advice = "those cells are pending until the sweep is run again"
        warn(f"{_damage(damaged, folder)}; {advice}.", DataWarning)
    return results.to_dataset()


def stored_axes(path: PathLike) -> dict[str, list[Any]]:
    """The labels of a store's axes, or nothing if there is no store yet."""
    folder = Path(path).expanduser()
    manifest = _read_manifest(folder) if folder.is_dir() else None
    return dict(manifest["inputs"]["axes"]) if manifest else {}


def _fingerprint(inputs: Any) -> str:
    return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:16]


def _chunk_name(fingerprint: str, content: bytes) -> str:
    return f"chunk-{fingerprint}-{hashlib.sha256(content).hexdigest()[:16]}.npz"


def _create(path: Path, text: str) -> None:
    """Write a file atomically, unless another writer gets there first."""
    draft = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with _storage.replacing(draft) as scratch:
            scratch.write_text(text, encoding="utf-8")
        try:
            os.link(draft, path)
        except OSError:
            if not path.exists():  # a file system without links
                draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _read_manifest(folder: Path) -> dict[str, Any] | None:
    """None if it is absent or damaged."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        version = manifest["format_version"]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    _storage.check_format(folder, version)
    return manifest if manifest.get("fingerprint") == _fingerprint(manifest.get("inputs")) else None


def _differences(stored: dict[str, Any], given: dict[str, Any]) -> str:
    """Name the inputs in which a call differs from a store, for a message."""

    def parts(inputs: dict[str, Any]) -> dict[str, Any]:
        attributes = inputs["attributes"]
        named = json.loads(attributes.get("game") or attributes["race"]) | {
            key: attributes.get(key) for key in ("x0", "tol", "tied")
        }
        meanings = json.loads(attributes["labels"])
        for name, labels in inputs["axes"].items():
            named[f"the axis {name}"] = (labels, meanings.get(name))
        return named

    old, new = parts(stored), parts(given)
    names = [name for name in old | new if json.dumps(old.get(name)) != json.dumps(new.get(name))]
    if not names and list(stored["axes"]) != list(given["axes"]):
        return "the order of the axes"
    return ", ".join(names) or "what a callable returns"


def _encode(chunk: Chunk) -> bytes:
    image = io.BytesIO()
    outcomes = np.array(chunk.outcomes, dtype=str)
    codes = chunk.codes.astype(np.int32)
    np.savez(
        image,
        cells=chunk.cells,
        values=chunk.values,
        codes=codes,
        outcomes=outcomes,
        redblue_version=__version__,
    )
    return image.getvalue()


def _read_chunks(folder: Path, fingerprint: str, results: Results, resuming: bool) -> list[Path]:
    """Add the sound chunks to ``results``, and return the damaged ones.

    A cell that ran out of memory gives way to any other result, and is left for a resumed sweep.
    """
    damaged = []
    for file in sorted(folder.glob(f"chunk-{fingerprint}-*.npz")):
        try:
            content = file.read_bytes()
        except FileNotFoundError:  # a writer found it damaged
            continue
        if file.name != _chunk_name(fingerprint, content):
            damaged.append(file)
            continue
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            outcomes = [(status, reason) for status, reason in arrays["outcomes"].tolist()]
            chunk = Chunk(arrays["cells"], arrays["values"], arrays["codes"], outcomes)
            version = str(arrays.get("redblue_version", _UNRECORDED_VERSION))
        kept = np.array([reason != OUT_OF_MEMORY for _, reason in outcomes], bool)[chunk.codes]
        if kept.any():
            results.versions.add(version)
        if not (resuming or kept.all()):
            kept |= np.isin(chunk.cells, results.pending(chunk.cells))
        results.add(chunk.only(kept))
    return damaged


def _damage(files: list[Path], folder: Path) -> str:
    return f"{len(files):,} damaged chunk{'s' * (len(files) > 1)} in {folder}"
