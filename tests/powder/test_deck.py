"""The deck in real LAMMPS, and the running of it."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from calibration.powder.runs import DATA, load_run, stress_error
from mdr_jax.dem import random_packing
from mdr_jax.lab.lammps.deck import Sample, deck_files
from mdr_jax.lab.lammps.runner import LammpsError, find_command, run_deck
from mdr_jax.lab.lammps.turns import along

PROGRAMS = Path(sys.executable).parent
MATERIAL = mdr.Params(1e9, 0.3, 1.5e7, confinement_ratio=0.35)
SHORT = deck_files([0.6, 0.61], MATERIAL, 0.3, "die", Sample(particles=100))


def test_a_packing_has_its_density_and_no_overlap():
    packing = random_packing(150, 0.61, 0.2, aspect=1.5, seed=3)
    centres, radii, box = packing.positions, packing.radii, packing.box
    assert_allclose(4 / 3 * np.pi * np.sum(radii**3) / box.prod(), 0.61)
    apart = (centres[:, None] - centres + box / 2) % box - box / 2
    gaps = np.linalg.norm(apart, axis=-1) - radii[:, None] - radii
    assert gaps[np.triu_indices(150, 1)].min() > 0
    with pytest.raises(ValueError, match="do not pack"):
        random_packing(100, 0.7, 0.1, aspect=1, seed=0)


@pytest.mark.exhaustive
def test_two_ranks_give_the_curve_of_an_independent_script(tmp_path):
    expected = load_run(DATA / "reference" / "ey67.csv")
    mdr.powder.write_deck(tmp_path, expected.relative_density, MATERIAL, seed=1)
    command = [PROGRAMS / "mpirun", "-np", "2", PROGRAMS / "lmp", "-in", "in.powder"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "on 2 procs" in printed.stdout
    for name in ("curve.csv", "log.lammps"):
        tablet = mdr.powder.read_press(tmp_path / name).tablet
        stress = along(expected.relative_density, tablet.relative_density, tablet.stress / 1e6)
        assert stress_error(stress, expected.stress).max() < 0.01


@pytest.mark.parametrize("friction", [0.3, 0.7])
@pytest.mark.exhaustive
def test_the_periodic_box_gives_the_stresses_between_two_real_punches(friction, tmp_path):
    """The punches are moving walls, so this reference has no `fix deform` to get wrong."""
    path = DATA / "punches" / f"friction{friction}.csv"
    density, *expected = np.loadtxt(path, delimiter=",", skiprows=2).T
    material = MATERIAL.replace(confinement_ratio=0.3)
    files = deck_files([0.56, 0.95], material, friction, "die", Sample())
    curve = run_deck(files, tmp_path, find_command())
    stress = along(density, curve[:, 0], curve[:, 1:3].T / 1e6)
    assert stress_error(stress, np.array(expected)).max() < 0.03


@pytest.mark.exhaustive
def test_rolling_friction_gives_the_curve_of_an_independent_script(tmp_path):
    expected = load_run(DATA / "reference" / "ey100_rolling.csv")
    # Loading alone, since with rolling LAMMPS often stops late in the unloading.
    density, loading = expected.relative_density[:61], expected.stress[:, :61]
    material = expected.params.replace(youngs_modulus=1e9, yield_stress=1e7)
    mdr.powder.write_deck(
        tmp_path, density, material, expected.friction,
        spread=expected.spread, seed=1, rolling_friction=expected.rolling_friction,
    )  # fmt: skip
    files = {name: (tmp_path / name).read_text() for name in ("in.powder", "packing.data")}
    curve = run_deck(files, tmp_path, find_command())
    stress = along(density, curve[:, 0], curve[:, 1:3].T / 1e6)
    assert stress_error(stress, loading).max() < 0.01


def test_a_run_reports_progress_and_is_not_repeated(tmp_path):
    shares = []
    curve = run_deck(SHORT, tmp_path, find_command(), shares.append)
    assert shares == sorted(shares) and shares[0] == 0 and shares[-1] == 1
    assert_allclose(curve[[0, -1], 0], [0.6, 0.61], rtol=1e-6)
    assert curve[-1, 1] > curve[-1, 2] > 0
    assert_allclose(run_deck(SHORT, tmp_path, ["false"]), curve)
    (tmp_path / "curve.csv").write_text("damaged")
    assert_allclose(run_deck(SHORT, tmp_path, find_command()), curve)


def test_an_interrupted_run_is_made_again(tmp_path):
    def interrupt(share):
        if share > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_deck(SHORT, tmp_path, find_command(), interrupt)
    assert_allclose(run_deck(SHORT, tmp_path, find_command())[-1, 0], 0.61, rtol=1e-6)


def test_a_failed_run_is_reported_in_lammpss_own_words(tmp_path):
    broken = SHORT | {"in.powder": SHORT["in.powder"].replace("newton off", "newton on")}
    with pytest.raises(LammpsError, match=r"LAMMPS failed in .*ERROR.*[Nn]ewton"):
        run_deck(broken, tmp_path, find_command())


def test_without_lammps_the_message_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    with pytest.raises(LammpsError, match=r"pip install \"mdr-jax\[lammps\]\""):
        find_command()


def test_a_deck_halves_the_pairs_adhesion_and_marks_what_is_not_determined():
    sticky = MATERIAL.replace(surface_energy=0.2)
    deck = deck_files([0.58, 0.9], sticky, 0.3, "die", Sample(100), ["confinement_ratio"])
    assert "variable surface_energy index 0.1\n" in deck["in.powder"]
    assert "beyond it:\nvariable confinement_ratio index 0.35\n" in deck["in.powder"]


def test_no_deck_is_written_for_what_lammps_cannot_run(tmp_path):
    with pytest.raises(ValueError, match=r"poisson_ratio below 0\.5"):
        mdr.powder.write_deck(tmp_path / "deck", [0.58, 0.9], mdr.Params(1e9, 0.5, 2e7))
    with pytest.raises(ValueError, match="must rise"):
        mdr.powder.write_deck(tmp_path / "deck", [0.58, 0.5], MATERIAL)
    with pytest.raises(ValueError, match="rolling_friction must be"):
        mdr.powder.write_deck(tmp_path / "deck", [0.58, 0.9], MATERIAL, rolling_friction=-1)
    assert not (tmp_path / "deck").exists()
