"""A damaged or inconsistent file is refused before HDF5 or a kernel can trip over it."""

import hashlib
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import redblue as rb
from redblue._storage import _load, _netcdf

OLD = Path(__file__).parents[1] / "stored" / "1"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "small.nc"
    rb.save(xr.Dataset({"a": ("x", [1.0, 2.0])}, attrs={"note": "kept"}), path)
    return path


def assert_refused_unparsed(path, content):
    path = path.with_name("damaged.nc")
    path.write_bytes(content)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_netcdf, "_read_in_another_process", lambda _: pytest.fail("no digest seen"))
        patch.setattr(xr, "load_dataset", lambda *_, **__: pytest.fail("parsed"))
        with pytest.raises(ValueError, match=r"damaged\.nc .* damaged"):
            rb.load(path)


def test_the_digest_is_as_the_manual_says(saved):
    body, digest = saved.read_bytes().rsplit(b"\nredblue sha256 ", 1)
    assert digest.decode() == hashlib.sha256(body).hexdigest() + "\n"
    with xr.open_dataset(saved) as dataset:
        assert dataset.a.values.tolist() == [1, 2]
        assert dataset.format_version == 2


def test_a_changed_byte_in_the_digest_or_its_announcement(saved):
    whole = saved.read_bytes()
    announced = whole.index(b"This file ends")
    for place in [*range(8), *range(announced, announced + 40), *range(-90, 0)]:
        content = bytearray(whole)
        content[place] ^= 0x20
        assert_refused_unparsed(saved, content)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.data())
def test_any_changed_byte_zeroed_block_or_cut(saved, data):
    whole = saved.read_bytes()
    place = data.draw(st.integers(0, len(whole) - 1))
    size = data.draw(st.sampled_from([1, 16, 512, 4096]))
    assert_refused_unparsed(saved, whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
    if any(block := whole[place : place + size]):
        assert_refused_unparsed(saved, whole[:place] + bytes(len(block)) + whole[place + size :])
    assert_refused_unparsed(saved, whole[:place])
    assert_refused_unparsed(saved, whole + bytes(size))


def test_a_file_that_lost_both_digest_and_announcement(saved, tmp_path):
    body = saved.read_bytes().rsplit(b"\nredblue sha256 ", 1)[0]
    (tmp_path / "a.nc").write_bytes(body.replace(b"This file", b"That file"))
    with pytest.raises(ValueError, match="damaged"):
        rb.load(tmp_path / "a.nc")


def test_an_edit_in_place_is_refused_and_a_copy_by_xarray_opens(saved, tmp_path):
    path = shutil.copy(saved, tmp_path / "edited.nc")
    with h5py.File(path, "r+") as file:
        file["a"][0] = 5
    with pytest.raises(ValueError, match="changed since it was saved"):
        rb.load(path)
    xr.load_dataset(path).to_netcdf(tmp_path / "copy.nc", engine="h5netcdf")
    assert rb.load(tmp_path / "copy.nc").a.values.tolist() == [5, 2]


def test_an_old_file_with_a_zeroed_heap(tmp_path):
    content = bytearray((OLD / "solution_fixed.nc").read_bytes())
    heap = content.index(b"GCOL")
    content[heap + 16 : heap + 528] = bytes(512)
    (tmp_path / "a.nc").write_bytes(content)
    with pytest.raises(ValueError, match="text is corrupt"):
        rb.load(tmp_path / "a.nc")


@pytest.mark.parametrize("fate", ["import os; os._exit(139)", "while True: pass"])
def test_an_old_file_on_which_hdf5_dies_or_hangs(fate, monkeypatch):
    trial = _netcdf._TRIAL.replace("import h5py", "").split("with h5py")[0] + fate
    monkeypatch.setattr(_netcdf, "_TRIAL", trial)
    monkeypatch.setattr(_netcdf, "_TRIAL_SECONDS", 0.05)
    with pytest.raises(ValueError, match="cannot read it to the end"):
        rb.load(OLD / "dataset.nc")


def in_json(attribute, *keys, to):
    def edit(dataset):
        whole = part = json.loads(dataset.attrs[attribute])
        for key in keys[:-1]:
            part = part[key]
        part[keys[-1]] = to
        return dataset.assign_attrs({attribute: json.dumps(whole)})

    return edit


def in_array(name, place, to):
    def edit(dataset):
        values = dataset[name].values.copy()
        values.flat[place] = to
        return dataset.assign({name: dataset[name].variable.copy(data=values)})

    return edit


@pytest.mark.parametrize(
    ("name", "edit", "words"),
    [
        ("solution", in_json("game", "domain", to=[-300, 300]), "another domain"),
        ("solution", lambda d: d.assign(records=d.records.assign_attrs(low=2.9)), "another domain"),
        ("solution", in_json("game", "horizon", to=9), "another horizon"),
        ("solution", in_json("solve", "tol", to=0), "tol"),
        ("solution", in_json("solve", "method", to="other"), "method"),
        ("solution", in_array("time_left", 0, -1), "time_left"),
        ("solution", in_array("record_start", 1, 3), "sizes"),
        ("solution", lambda d: d.drop_vars(list(d)), "missing"),
        ("solution_fixed", in_json("solve", "grid", to=[-4, 10]), "cells"),
        ("solution_implicit", in_array("records", 1, -1e9), "elements"),
        ("solution_implicit", in_array("time_left", 0, 0), "order"),
        ("../2/solution_implicit", in_array("records", 1, 1e9), "lacks"),
        ("../2/solution_implicit", in_array("records", 1, 0), "cover"),
        ("../2/solution_implicit", in_array("elements", 3, 0), "cover"),
        ("../2/solution_implicit", lambda d: d.isel(element_entry=slice(9)), "sizes"),
        ("solution_implicit", in_json("game", "red_payoff", "table", "edges", 1, to=7), "order"),
        ("solution_implicit", in_json("game", "red_payoff", "breaks", to=[1e9]), "breaks"),
        ("sweep", in_array("reason", 0, -1), "text"),
        ("response", lambda d: d.assign(control=0.0), "control"),
        ("bsts", in_array("share", 0, 7), "share"),
        ("bsts", lambda d: d.isel(day=[0, 2]), "days"),
        ("bsts", lambda d: d.transpose("day", ...), "state"),
        ("bsts", in_json("priors", "drift_red", 1, "scale", to=-1), "prior"),
        ("calibration", in_array("coefficients_red", 0, np.nan), "coefficients_red"),
        ("payoff_posterior", lambda d: d.assign_attrs(cells=0), "cells"),
        ("payoff_posterior", in_array("t", 3, 0), "order"),
        ("payoff_posterior", in_array("coefficients_blue", -1, np.inf), "coefficients_blue"),
        ("forecast", lambda d: d.assign_attrs(red_wins=4.75), "red_wins"),
    ],
)
def test_parts_that_do_not_fit_are_refused(name, edit, words, tmp_path, monkeypatch):
    dataset = edit(xr.load_dataset(OLD / f"{name}.nc", engine="h5netcdf"))
    monkeypatch.setattr(_load, "read", lambda path: dataset)
    with pytest.raises(ValueError, match=f"a.nc is not a whole redblue [a-z_]+: .*{words}"):
        rb.load(tmp_path / "a.nc")
