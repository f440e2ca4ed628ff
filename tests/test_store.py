"""What a store holds, and what is never done to a folder."""

import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import clusterprice
from clusterprice import InputError
from tests.helpers import assert_same_bits, run, small


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_xarray_opens_it_alone_and_without_a_warning(tmp_path):
    results = run(small(sweep={"capital.measure": ["var", "tvar"]}), tmp_path / "a b%20#.zarr")
    script = "import sys, xarray; r = xarray.open_zarr(sys.argv[1]).load(); print(float(r.premium.sum()))"
    opened = subprocess.run(
        [sys.executable, "-W", "error", "-c", script, tmp_path / "a b%20#.zarr"], capture_output=True, text=True
    )
    assert (opened.stderr, float(opened.stdout)) == ("", float(results["premium"].sum()))


def test_every_variable_is_described_and_every_estimate_has_its_error():
    results = run(small(sweep={"seed": [0, 1]}))
    for name, variable in results.variables.items():
        assert variable.attrs["long_name"], name
        assert variable.attrs["units"], name
    for name in results.data_vars:
        assert name.endswith(("_exact", "_se")) or f"{name}_se" in results
        assert np.isfinite(results[name]).all()


def test_the_manifest_is_enough_to_run_it_again(tmp_path):
    results = run(small(), tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert manifest["store_format"] == results.attrs["store_format"] == 1
    assert manifest["versions"]["numpy"] == np.__version__
    assert manifest["versions"]["clusterprice"] == clusterprice.__version__
    assert_same_bits(run(manifest["scenario"]), results)


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("kind", ["documents", "other manifest", "other zarr", "empty subfolder", "file"])
def test_what_is_not_our_store_is_left_alone(tmp_path, kind, overwrite):
    place = tmp_path / "place"
    if kind == "file":
        place.write_text("precious")
    elif kind == "other zarr":
        xr.Dataset({"x": ("t", [1.0])}).to_zarr(place, zarr_format=3, consolidated=False)
    elif kind == "empty subfolder":
        (place / "work").mkdir(parents=True)
    else:
        place.mkdir()
        (place / ("thesis.tex" if kind == "documents" else "manifest.json")).write_text("{}")
    before = set(tmp_path.rglob("*")), contents(tmp_path)
    with pytest.raises(InputError, match="is not a clusterprice store"):
        run(small(), place, overwrite=overwrite)
    assert (set(tmp_path.rglob("*")), contents(tmp_path)) == before


def test_another_scenario_is_refused_by_its_difference(tmp_path):
    run(small(), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"capital\.level is 0\.95 there and 0\.9 here"):
        run(small(capital__level=0.9), tmp_path)
    assert contents(tmp_path) == before


def test_another_order_of_the_sweep_is_another_scenario(tmp_path):
    run(small(sweep={"seed": [1], "paths": [100]}), tmp_path)
    with pytest.raises(InputError, match="order seed, paths there"):
        run(small(sweep={"paths": [100], "seed": [1]}), tmp_path)


def test_overwriting_removes_the_old_results_and_nothing_else(tmp_path):
    run(small(sweep={"seed": [1, 2]}), tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    assert_same_bits(run(small(pricing=None), tmp_path, overwrite=True), run(small(pricing=None)))
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not {"premium", "seed", "work", "holds"} & {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_newer_format_is_refused(tmp_path, overwrite):
    (tmp_path / "manifest.json").write_text('{"application": "clusterprice", "store_format": 2}')
    with pytest.raises(InputError, match=r"store format 2.*upgrade"):
        run(small(), tmp_path, overwrite=overwrite)
