"""No wrong number with exit 0, and nothing lost or stale."""

import errno
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import mdr_jax as mdr
from tests import catalogue
from tests.helpers import DATA, FEM, ROOT

GIVEN = ("--radius", "1mm", "--poisson-ratio", "0.3")
KNOWN = (*GIVEN, "--travel", "contact")
MATERIAL = (*GIVEN, "--youngs-modulus", "1GPa", "--yield-stress", "20MPa")


def test_a_fit_that_misses_the_data_says_so_first_and_goes_no_further(run, tmp_path):
    record = DATA / "records/break.csv"
    code, printed = run("fit", record, *KNOWN, "--no-detect-events", "--out", tmp_path)
    failed = tmp_path / "unconverged"
    assert code == 1
    assert "The fit FAILED: it does not describe the data" in printed
    assert "Young's modulus" not in printed
    assert "pair_coeff" not in printed + (failed / "report.html").read_text()
    assert not (tmp_path / "fit.json").exists()
    assert "does not describe" in run("simulate", failed, "--out", tmp_path)[1]
    with pytest.warns(UserWarning, match="does not describe"):
        mdr.load_fit(failed)


def test_an_undetermined_value_never_travels_on(run, tmp_path):
    x = np.linspace(0, 0.003, 60)
    hertz = 4 / 3 * 1000 / 0.91 * x**1.5
    np.savetxt(tmp_path / "a.csv", np.c_[x, hertz], delimiter=",", header="x (mm),F (N)")
    code, printed = run("fit", tmp_path / "a.csv", *KNOWN, "--out", tmp_path)
    assert code == 0
    assert " 0.3 ${yield_stress} " in printed
    assert "atom_style sphere 1" in printed

    sweep = ("sweep", "--out", tmp_path, "--vary", "radius=1mm,2mm")
    for command in (("validity",), ("simulate", "--out", tmp_path), sweep):
        code, printed = run(*command, tmp_path / "fit.json")
        assert code == 2
        assert "yield_stress undetermined: give --yield-stress" in printed
    assert run("validity", tmp_path / "fit.json", "--yield-stress", "50MPa")[0] == 0
    with pytest.warns(UserWarning, match="yield_stress undetermined"):
        assert mdr.load_fit(tmp_path).undetermined == ("yield_stress",)


@pytest.mark.parametrize(("name", "each"), [("fit.csv", ()), ("fits.csv", ("--each",))])
def test_an_input_among_the_failed_fits_is_not_overwritten(run, tmp_path, name, each):
    (tmp_path / "unconverged").mkdir()
    record = shutil.copy(DATA / "records/control.csv", tmp_path / "unconverged" / name)
    code, printed = run("fit", record, *KNOWN, *each, "--max-iterations", "0", "--out", tmp_path)
    assert code == 2
    assert "overwrite" in printed


@pytest.mark.exhaustive
def test_a_sweep_with_no_good_point_fails_and_sets_old_files_aside(run, tmp_path):
    for name in ("sweep.csv", "sweep.png"):
        (tmp_path / name).write_text("another sweep")
    bad = ("--vary", "poisson_ratio=0.7,0.8", "--no-csv", "--outputs", "peak_force")
    code, printed = run("sweep", *MATERIAL, *bad, "--seed", "3", "--out", tmp_path)
    assert code == 1
    assert "every point failed" in printed
    assert "Warning: " in printed
    assert {x.name for x in tmp_path.glob("*sweep.[cp]*")} == {
        "earlier-sweep.csv",
        "earlier-sweep.png",
    }


def test_help_and_version_need_no_jax():
    for arguments, expected in [("--version", mdr.__version__), ("fit --help", "--specimen")]:
        command = [sys.executable, "-X", "importtime", "-m", "mdr_jax", *arguments.split()]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
        imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
        assert expected in done.stdout
        assert "typer" in imported
        assert not imported & {"jax", "numpy"}


@pytest.mark.exhaustive
def test_the_cache_of_compiled_code_is_bounded(tmp_path):
    """One entry is from a cache that kept no times of use, and one fills the limit by itself."""
    folder = tmp_path / "mdr-jax"
    folder.mkdir()
    (folder / "undated-cache").write_bytes(b"0")
    (folder / "old-atime").write_bytes(bytes(8))
    with (folder / "old-cache").open("wb") as large:
        large.truncate(200 * 2**20)
    environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")}
    command = [sys.executable, "-m", "mdr_jax", "fit", "--example", "--out", tmp_path]
    subprocess.run(command, cwd=ROOT, env=environment | {"XDG_CACHE_HOME": tmp_path}, check=True)
    entries = [path.name for path in folder.glob("*-cache")]
    assert entries
    assert not {"undated-cache", "old-cache"} & set(entries)


def test_a_tilde_is_the_home_folder(run, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    shutil.copy(DATA / "records/control.csv", tmp_path / "fit.csv")
    assert "overwrite" in run("fit", "~/fit.csv", *KNOWN, "--out", "~")[1]
    assert run("fit", "~/fit.csv", *KNOWN, "--out", "~/out")[0] == 0
    assert (tmp_path / "out/fit.json").exists()


@pytest.mark.exhaustive
def test_results_are_written_though_nobody_reads_the_output(tmp_path):
    """As after `| head`, which closes its end of the pipe."""
    command = [sys.executable, "-m", "mdr_jax", "fit", "--example", "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        process.stdout.close()
    assert process.returncode == 0
    assert mdr.load_fit(tmp_path).params.yield_stress > 0


def test_a_full_disk_is_reported_with_the_path_and_loses_nothing(run, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "measures.csv").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    status, printed = run("powder", "measures", "--example", "--out", tmp_path)
    assert status == 2 and f"{tmp_path / 'measures.png'}: No space left" in printed
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_fit_of_another_specimen_keeps_the_first_and_the_same_fit_keeps_nothing(run, tmp_path):
    def fit(name):
        return run("fit", FEM / "reference" / name, *GIVEN, "--out", tmp_path)[1]

    fit("ey50.csv")
    first = contents(tmp_path)
    assert "kept" not in fit("ey50.csv") and contents(tmp_path) == first
    assert "is kept as earlier-fit.json" in fit("ey25.csv")
    second = contents(tmp_path)
    assert "is kept as earlier-2-fit.json" in fit("ey100.csv")
    for name, content in first.items():
        assert (tmp_path / f"earlier-{name}").read_bytes() == content
        assert (tmp_path / f"earlier-2-{name}").read_bytes() == second[name]


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (("powder", "measures", "--example"), "measures.csv"),
        (("simulate", *MATERIAL, *catalogue.COMMAND_STEPS), "history.csv"),
        (("sweep", *MATERIAL, "--vary", "radius=1mm,2mm"), "sweep.csv"),
    ],
)
@pytest.mark.usefixtures("uncomputed")
def test_a_users_own_file_and_an_edited_result_are_kept(command, name, run, tmp_path):
    for kept in (f"earlier-{name}", f"earlier-2-{name}"):
        with (tmp_path / name).open("a") as file:
            file.write("my own notes")
        before = (tmp_path / name).read_bytes()
        code, printed = run(*command, "--out", tmp_path)
        assert code == 0 and f"is kept as {kept}" in printed
        assert (tmp_path / kept).read_bytes() == before != (tmp_path / name).read_bytes()
