"""Fits to measured powders. `calibration/data/measured/README.md` credits the data."""

import numpy as np
import pytest

import mdr_jax as mdr
from calibration.powder import measured
from calibration.powder.measured import MEASURED

pytestmark = pytest.mark.filterwarnings("ignore:contacts are deeper")
exhaustive, manual = pytest.mark.exhaustive, pytest.mark.manual


def error_of_each_pressure(result, name):
    """From a new run, and the file's own rows."""
    tablet = mdr.clean(mdr.powder.read_press(MEASURED / f"{name}.csv")).record
    kept = tablet.relative_density > 0.63
    stress = result.compact(tablet.relative_density[kept]).axial_stress
    return np.sqrt(np.mean((stress / tablet.axial_stress[kept] - 1) ** 2))


@exhaustive
def test_avicel_closes_its_pores_and_so_shows_a_modulus_like_that_of_cellulose():
    result = measured.fit("avicel_ph200")
    assert error_of_each_pressure(result, "avicel_ph200") < 0.05
    assert "youngs_modulus" not in result.undetermined and 5e9 < result.params.youngs_modulus < 25e9


@exhaustive
def test_emcompress_is_harder_than_avicel_and_springs_back_as_measured():
    """Berkenkemper et al. (2023) measured 2.5% for a calcium phosphate."""
    result = measured.fit("emcompress", youngs_modulus=50e9)
    assert error_of_each_pressure(result, "emcompress") < 0.05
    assert result.params.yield_stress > 200e6 and "confinement_ratio" in result.undetermined
    assert 0.015 < measured.spring_back(result, 300e6) < 0.05


@exhaustive
def test_the_command_gives_copper_no_modulus_and_no_spring_back(run, tmp_path):
    options = "--poisson-ratio", 0.3, "--out", tmp_path
    status, printed = run("powder", "fit", MEASURED / "copper.csv", *options)
    assert status == 0 and "does not determine Young's modulus" in printed, printed
    assert "Radial stress ratio" not in printed and "recovery" not in printed
    assert "densities from 0.640 to 0.975, and for axial stresses up to 800 MPa" in printed
    table = np.genfromtxt(tmp_path / "fit.csv", delimiter=",", names=True)
    used = table[table["used"] > 0]
    misses = used["fitted_axial_Pa"] / used["axial_stress_Pa"] - 1
    assert len(used) == 18 and np.sqrt(np.mean(misses**2)) < 0.05
    assert f"each pressure within {np.sqrt(np.mean(misses**2)):.1%}" in printed


@manual
def test_one_work_of_adhesion_gives_avicels_strengths_and_a_blend_lies_between_its_bounds():
    avicel = measured.fit("avicel_ph200", "avicel_ph200_tablets")
    assert avicel.finished.strength_error < 0.25 and avicel.relative_error < 0.05
    blended, alone, added = measured.blend(avicel, measured.fit("emcompress", youngs_modulus=50e9))
    assert added <= blended < alone


@manual
def test_finished_tablets_alone_give_their_densities_and_a_brittle_powder_no_strength():
    result = measured.fit(None, "dicafos_a60_tablets")
    table = result.finished.table
    made = result.make_tablets(table.pressure)
    assert abs(made.out_of_die_density - table.relative_density).max() < 0.02
    assert np.isnan([made.tensile_strength, made.in_die_density]).all()
    assert "cannot follow these strengths" in result.notes[0]
