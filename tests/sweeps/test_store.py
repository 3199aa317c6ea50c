"""Where a store goes, and what happens when it loses files."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import mdr_jax as mdr

# Three blocks of up to two points. The second has failed, so it holds only Zarr's fill values.
OVER = {"yield_stress": [10, 20, -1, -2, 40], "surface_energy": [0.0]}


def sweep(store):
    options = {"outputs": ["peak_force", "force"], "steps": 4, "chunk_size": 2}
    return mdr.sweep(mdr.Params(1000.0, 0.3, 20.0), 1.0, OVER, store=store, **options)


def chunk_times(store):
    files = (file for file in store.glob("*force/c/**/*") if file.is_file())
    return {str(file.relative_to(store)): file.stat().st_mtime_ns for file in files}


def cut_short(file):
    file.write_bytes(file.read_bytes()[:-3])


def empty(file):
    file.write_bytes(b"")


@pytest.fixture(scope="module")
def expected():
    return sweep(None)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    sweep(folder)
    return folder


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "s.zarr")


def test_a_tilde_is_the_home_folder(expected, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    xarray.testing.assert_identical(sweep("~/s.zarr"), expected)
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    for name in ("~/s.zarr", Path("~/s.zarr"), tmp_path / "home" / "s.zarr"):
        xarray.testing.assert_identical(mdr.open_sweep(name), expected)


@pytest.mark.parametrize(
    "name", ["~draft.zarr", "a::b #1?*[x]%20é", "memory://s", "$HOME", "s.zip"]
)
def test_any_other_name_is_a_folder_here_even_after_moving_away(
    name, store, expected, tmp_path, monkeypatch
):
    shutil.move(store, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    tables = sweep(name), mdr.open_sweep(name)
    monkeypatch.chdir(tmp_path.parent)
    for table in tables:
        xarray.testing.assert_identical(table, expected)


def test_a_link_to_an_empty_folder_is_filled_in_place(expected, tmp_path):
    folder, link = tmp_path / "scratch", tmp_path / "link"
    folder.mkdir()
    link.symlink_to(folder)
    inode = folder.stat().st_ino
    sweep(link)
    assert link.is_symlink()
    assert folder.stat().st_ino == inode
    xarray.testing.assert_identical(mdr.open_sweep(folder), expected)
    xarray.testing.assert_identical(xarray.open_zarr(link, consolidated=False), expected)


@pytest.mark.parametrize(
    ("damage", "part", "cause", "recomputed"),
    [
        (Path.unlink, "peak_force/c/0/0", "1 of 3 blocks .*peak_force/c/0/0 is missing", {0}),
        (cut_short, "force/c/2/0/0", "1 of 3 blocks .* cut short", {2}),
        (Path.unlink, "converged/c/1/0", "damaged in 1 of 3 blocks", {1}),
        (shutil.rmtree, "in_range", "damaged in 3 of 3 blocks", {0, 1, 2}),
        (empty, "progress/done/c/1", "has 2 of 3 blocks", {1}),
        (shutil.rmtree, "progress", "has 0 of 3 blocks", {0, 1, 2}),
        (cut_short, "force/zarr.json", "damaged in force", set()),
        (shutil.rmtree, "yield_stress/c", "damaged in yield_stress", set()),
        (cut_short, "yield_stress/c/0", "damaged in yield_stress", set()),
        (shutil.rmtree, "surface_energy", "damaged in surface_energy", set()),
    ],
)
def test_damage_is_refused_and_only_its_blocks_are_recomputed(
    damage, part, cause, recomputed, store, expected
):
    before = chunk_times(store)
    damage(store / part)
    with pytest.raises(ValueError, match=f"{cause}.*run the same sweep again"):
        mdr.open_sweep(store)
    xarray.testing.assert_identical(sweep(store), expected)
    rewritten = {name for name, time in chunk_times(store).items() if time != before[name]}
    assert {int(Path(name).parts[2]) for name in rewritten} == recomputed


def test_a_sweep_killed_before_it_made_its_arrays_resumes(store, expected):
    for folder in filter(Path.is_dir, list(store.iterdir())):
        shutil.rmtree(folder)
    xarray.testing.assert_identical(sweep(store), expected)


def test_a_chunk_lost_after_opening_is_an_error(store):
    table = pickle.loads(pickle.dumps(mdr.open_sweep(store)))
    (store / "peak_force/c/0/0").unlink()
    assert np.isnan(table.peak_force[2:4]).all()
    with pytest.raises(ValueError, match="has lost peak_force/c/0/0"):
        table.peak_force.load()


def test_a_sweep_says_that_it_resumes(store, tmp_path, capsys):
    sweep(tmp_path / "new")
    assert capsys.readouterr().err == ""
    (store / "peak_force/c/0/0").unlink()
    sweep(store)
    assert f"Resuming the sweep in {store}, which has 2 of 3 blocks." in capsys.readouterr().err
    sweep(store)
    assert "already finished" in capsys.readouterr().err
