"""The Dataset that `simulate` and `sweep` return."""

from typing import Self

import xarray as xr

from redblue import _storage
from redblue._types import PathLike


class ResultDataset(xr.Dataset):
    """An `xarray.Dataset` that can also `save` itself."""

    __slots__ = ()

    def save(self, path: PathLike) -> None:
        """Write a netCDF file for `redblue.load`. A failed save leaves an old file whole."""
        _storage.write(path, _storage.stamp(self, self.attrs.get("redblue_kind", "dataset")))

    @classmethod
    def _from_dataset(cls, dataset: xr.Dataset) -> Self:
        return cls(dataset.data_vars, dataset.coords, dataset.attrs)


def result_dataset(dataset: xr.Dataset, kind: str) -> ResultDataset:
    """Stamp a dataset, so that it loads whether `save` or xarray wrote it."""
    return ResultDataset._from_dataset(_storage.stamp(dataset, kind))
