"""netCDF-4 files with a digest, which is checked before HDF5 parses anything.

HDF5 has no checksum on strings or scalars, and can crash or loop for ever on a damaged file. So
a file ends with the SHA-256 of all that comes before, past the last address that HDF5 reads. A
comment near its start announces the digest, so that a file which has lost its end cannot pass for
one that never had a digest. A copy written by xarray has neither.
"""

from __future__ import annotations

import hashlib
import io
import os
import re
import subprocess
import sys
from typing import TYPE_CHECKING, BinaryIO

from redblue._errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_ANNOUNCEMENT = b"This file ends with a redblue digest."
_LABEL = b"\nredblue sha256 "
_TRAILER_SIZE = len(_LABEL) + 64 + 1
_BLOCK_SIZE = 1 << 20
_CHANGED = "its digest shows that it has changed since it was saved"

# These times are far more than a sound file needs on a busy machine.
_TRIAL_SECONDS, _TRIAL_SECONDS_PER_BYTE = 10.0, 1e-6
_TRIAL_BEGAN = "reading"
_TRIAL = f"""
import faulthandler, io, sys
sys.path[:] = sys.argv[2:]
import h5py

def read(name, item):
    dict(item.attrs)
    if isinstance(item, h5py.Dataset):
        item[()]

image = io.BytesIO(sys.stdin.buffer.read())
print({_TRIAL_BEGAN!r}, flush=True)
faulthandler.dump_traceback_later(float(sys.argv[1]), exit=True)
with h5py.File(image) as file:
    read("/", file)
    file.visititems(read)
"""


def encode(dataset: xr.Dataset) -> bytes:
    """The bytes of a file. HDF5 can crash when a disk fills up under it, so it only sees memory."""
    import h5netcdf
    import h5py

    image = io.BytesIO()
    h5netcdf.File(image, "w").close()
    with h5py.File(image, "r+") as file:
        file.id.set_comment(b".", _ANNOUNCEMENT)
    # These checksums serve other readers, which know nothing of the digest.
    encoding = {
        name: {"fletcher32": True}
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "fiub" and variable.ndim and variable.size
    }
    dataset.drop_encoding().to_netcdf(image, "a", engine="h5netcdf", encoding=encoding)  # type: ignore[call-overload]
    size = image.seek(0, os.SEEK_END)
    image.write(_trailer(image, size))
    return image.getvalue()


def decode(file: BinaryIO) -> xr.Dataset:
    """Read a whole file, or raise `ValueError` with what is wrong with it."""
    import xarray as xr

    head = file.read(_BLOCK_SIZE)
    if not head.startswith(_SIGNATURE):
        raise InputError(_why_not_netcdf(head))
    size = file.seek(max(file.seek(0, os.SEEK_END) - _TRAILER_SIZE, 0))
    trailer = file.read()
    if not trailer.startswith(_LABEL):
        file.seek(0)
        _check_without_digest(file.read())
    elif trailer != _trailer(file, size):
        raise InputError(_CHANGED)
    file.seek(0)
    durations = xr.coders.CFTimedeltaCoder(decode_via_units=False)
    try:
        dataset = xr.load_dataset(file, engine="h5netcdf", decode_timedelta=durations)
    except MemoryError:
        raise
    except Exception as error:  # HDF5 reports damage in many types.
        raise InputError(str(error)) from None
    return dataset.drop_encoding()


def _trailer(file: BinaryIO, size: int) -> bytes:
    """What must follow the first ``size`` bytes. The file is left at that position."""
    digest = hashlib.sha256()
    file.seek(0)
    for start in range(0, size, _BLOCK_SIZE):
        digest.update(file.read(min(_BLOCK_SIZE, size - start)))
    return _LABEL + digest.hexdigest().encode() + b"\n"


def _why_not_netcdf(head: bytes) -> str:
    if re.match(rb"[^\x00-\x1f]+,[^\x00-\x1f]+[\r\n]", head):
        return (
            "it looks like CSV, which holds neither a game nor its settings. pandas.read_csv reads "
            "it; for a file that redblue.load opens, save under a name that ends in .nc"
        )
    return "it does not begin as netCDF-4 does"


def _check_without_digest(content: bytes) -> None:
    if _ANNOUNCEMENT in content:
        raise InputError(_CHANGED)
    # Where the superblock gives the file's length depends on its version, in the ninth byte.
    place = {b"\0": 40, b"\1": 44}.get(content[8:9], 28)
    if not place + 8 < int.from_bytes(content[place : place + 8], "little") <= len(content):
        raise InputError("it is not as long as its header says")
    _check_global_heaps(content)
    _read_in_another_process(content)


def _check_global_heaps(content: bytes) -> None:
    """Refuse at once the damage on which HDF5 is known to hang: a heap object with no extent.

    A collection of strings, and each object in it, starts with 16 bytes that end with its size.
    """

    def size_at(position: int) -> int:
        return int.from_bytes(content[position + 8 : position + 16], "little")

    for heap in re.finditer(b"GCOL\x01\0\0\0", content):
        position, end = heap.start() + 16, heap.start() + size_at(heap.start())
        while position + 16 <= end:
            is_free_space = content[position : position + 2] == b"\0\0"
            size = size_at(position)
            extent = size if is_free_space else 16 + 8 * -(-size // 8)
            if not 0 < extent <= min(end, len(content)) - position:
                raise InputError("its text is corrupt")
            position += extent


def _read_in_another_process(content: bytes) -> None:
    """Let HDF5 crash or hang, if it is going to, where that does no harm."""
    if not sys.executable or getattr(sys, "frozen", False):
        return
    seconds = _TRIAL_SECONDS + _TRIAL_SECONDS_PER_BYTE * len(content)
    command = [sys.executable, "-P", "-c", _TRIAL, str(seconds), *map(str, sys.path)]
    try:
        trial = subprocess.run(command, input=content, capture_output=True)
    except OSError:  # A process that cannot start says nothing about the file.
        return
    if trial.returncode and _TRIAL_BEGAN.encode() in trial.stdout:
        raise InputError("HDF5 cannot read it to the end")
