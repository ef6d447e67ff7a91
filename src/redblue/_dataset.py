"""The Dataset that `simulate` and `sweep` return."""

import json
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from redblue import _storage
from redblue._types import PathLike


class ResultDataset(xr.Dataset):
    """An `xarray.Dataset` that can also `save` itself."""

    __slots__ = ()

    def save(self, path: PathLike) -> None:
        """Write a netCDF file for `redblue.load`. A failed save leaves an old file whole."""
        packed = self.assign({name: _packed(self.variables[name]) for name in self.data_vars})
        _storage.write(path, _storage.stamp(packed, self.attrs.get("redblue_kind", "dataset")))

    @classmethod
    def _from_dataset(cls, dataset: xr.Dataset) -> Self:
        variables = {name: _unpacked(dataset.variables[name]) for name in dataset.data_vars}
        return cls(variables, dataset.coords, dataset.attrs)


def result_dataset(dataset: xr.Dataset, kind: str) -> ResultDataset:
    """Stamp a dataset, so that it loads whether `save` or xarray wrote it."""
    return ResultDataset._from_dataset(_storage.stamp(dataset, kind))


def _packed(variable: xr.Variable) -> xr.Variable:
    """Shared strings as positions in a list, or each cell would load as wide as the longest."""
    if variable.dtype != object:
        return variable
    codes, texts = pd.factorize(variable.values.ravel(), use_na_sentinel=False)
    attributes = variable.attrs | {"texts": json.dumps(texts.tolist())}
    return xr.Variable(variable.dims, codes.astype(np.int32).reshape(variable.shape), attributes)


def _unpacked(variable: xr.Variable) -> xr.Variable:
    if "texts" not in variable.attrs:
        return variable
    attributes = dict(variable.attrs)
    texts = np.array(json.loads(attributes.pop("texts")), object)
    values = texts[variable.values.ravel()].reshape(variable.shape)
    return xr.Variable(variable.dims, values, attributes, fastpath=True)
