"""Fits to finished tablets, and the commands that make them. All tablets here are synthetic."""

import dataclasses
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from mdr_jax.dem.tablets import MadeTablets
from mdr_jax.lab.lammps.deck import Sample
from mdr_jax.lab.powder import experiment, strength
from mdr_jax.lab.powder.packed import PackedPowder
from mdr_jax.powder import FinishedTablets

TRUE = mdr.Params(1e9, 0.3, 1.5e7, surface_energy=30.0, confinement_ratio=0.3)
PRESSURES = np.array([6e6, 10e6, 16e6])
HELD = {"radius": 1e-4, "friction": 0.3}
exhaustive = pytest.mark.exhaustive
pytestmark = pytest.mark.filterwarnings("ignore:.*contacts are deeper")


@pytest.fixture(scope="module")
def lab():
    """A loading curve and three tablets, from another packing than a fit's."""
    powder = PackedPowder(TRUE, sample=Sample(seed=4))
    density = np.linspace(0.58, 0.85, 20)
    made = powder.make_tablets(PRESSURES)
    table = FinishedTablets(PRESSURES, made.out_of_die_density, made.tensile_strength)
    return mdr.powder.Tablet(density, np.array(powder.compact(density).axial_stress)), table


@exhaustive
def test_densities_out_of_the_die_show_the_modulus(lab):
    record, table = lab
    densities = dataclasses.replace(table, tensile_strength=None)
    result = mdr.powder.fit([record, densities], TRUE, ["youngs_modulus", "yield_stress"], **HELD)
    assert not result.failure and not result.undetermined
    assert_allclose(result.params.youngs_modulus, 1e9, rtol=0.25)
    assert result.finished.density_error < 0.005


@exhaustive
def test_strengths_give_the_work_of_adhesion_and_the_command_gives_them_back(lab, run, tmp_path):
    record, table = lab
    strengths = dataclasses.replace(table, pressure=None)
    result = mdr.powder.fit([record, strengths], TRUE, ["yield_stress", "surface_energy"], **HELD)
    assert abs(result.params.surface_energy - 30) < 2 * result.total_error["surface_energy"] < 20

    mdr.save_fit(tmp_path / "fit.json", result, [table])
    options = "--pressure", "6MPa,16MPa", "--packings", 2, "--strength", "1MPa", "--out", tmp_path
    status, printed = run("powder", "simulate", tmp_path / "fit.json", *options)
    assert status == 0 and "Pressure for 1 MPa" in printed, printed
    made = np.genfromtxt(tmp_path / "tablets.csv", delimiter=",", names=True)
    assert_allclose(made["tensile_strength_Pa"], table.tensile_strength[::2], rtol=0.25)
    assert_allclose(made["out_of_die_density"], table.relative_density[::2], atol=0.01)
    assert (made["in_die_density"] > made["out_of_die_density"]).all()
    assert (made["in_die_density_scatter"] > 0).all() and (tmp_path / "tablets.png").exists()


def linear_tablets(pressures, powder, progress):
    """A stand-in, whose strength grows as √Δγ and in proportion to the pressure."""
    pressures = np.asarray(pressures)
    density, is_true = 0.6 + pressures / 8e7, pressures > 0
    tension = 0.02 * pressures * np.sqrt(powder.params.surface_energy)
    return MadeTablets(pressures, density, density, pressures, tension, is_true, is_true)


@pytest.mark.parametrize(("power", "expected"), [(1, 25.0), (3, 0.0)])
def test_strengths_that_rise_too_steeply_give_no_adhesion(power, expected, monkeypatch):
    monkeypatch.setattr(strength, "tablets_at", linear_tablets)
    table = FinishedTablets(PRESSURES, tensile_strength=1e6 * (PRESSURES / 1e7) ** power)
    strengths = strength.Strengths(table, np.ones(3, bool), PRESSURES)
    dry = PackedPowder(TRUE.replace(surface_energy=0.0))
    found, _ = strength.fit_adhesion(strengths, dry, strength.CLOSELY, False, print)
    assert_allclose(found.value, expected, rtol=0.07)
    assert (found.status == "undetermined") == (not expected)


@exhaustive
def test_the_command_fits_finished_tablets_alone(run, tmp_path, monkeypatch):
    """The surrogate makes the tablets here, since `test_measured.py` has the real ones."""

    def by_surrogate(self, powder):
        return experiment.Run(self.by_surrogate(powder), None, None)

    monkeypatch.setattr(experiment.Tableting, "_run", by_surrogate)
    text = "Pressure (MPa),Out-of-die solid fraction\n50,0.68\n100,0.75\n200,0.84\n"
    (tmp_path / "t.csv").write_text(text)
    options = "--poisson-ratio", 0.3, "--true-density", "2g/cm^3", "--out", tmp_path
    options += "--youngs-modulus", "20GPa", "--confinement-ratio", 0.1, "--free", "yield_stress"
    status, printed = run("powder", "fit", "--tablets", tmp_path / "t.csv", *options)
    assert status == 0 and "follows the densities out of the die within 0.0" in printed, printed
    powder = json.loads((tmp_path / "fit.json").read_text())["powder"]
    assert powder["measured"] == ["out_of_die_density"]
    assert powder["true_density"] == pytest.approx(2000)
    fitted = np.genfromtxt(tmp_path / "finished.csv", delimiter=",", names=True)["fitted_density"]
    assert_allclose(fitted, [0.68, 0.75, 0.84], atol=0.03)


def test_finished_tablets_without_pressures_need_a_record():
    with pytest.raises(ValueError, match="give the record of a press too"):
        mdr.powder.fit(FinishedTablets(None, [0.7, 0.8, 0.9], [1, 2, 3]), poisson_ratio=0.3)


LIGHT = PackedPowder(TRUE, 0.2, 0.5, true_density=1500.0)
HEAVY = PackedPowder(
    TRUE.replace(yield_stress=6e7), 0.4, sample=Sample(radius=5e-5, seed=2), true_density=3000.0
)


def test_a_blend_by_mass_has_its_masses_and_its_radii_in_either_order():
    mixed = mdr.powder.blend([LIGHT, HEAVY], [0.7, 0.3], by_mass=True)
    radii, is_heavy = mixed.packing.radii, mixed.packing.kinds == 1
    masses = radii**3 * np.where(is_heavy, 3000, 1500)
    assert_allclose(masses[is_heavy].sum() / masses.sum(), 0.3, atol=0.003)
    assert_allclose([radii[~is_heavy].mean(), radii[is_heavy].mean()], [1e-4, 5e-5])
    assert mixed.params == (LIGHT.params, HEAVY.params)
    swapped = mdr.powder.blend([HEAVY, LIGHT], [1 - 0.7, 1 - 0.3], by_mass=True)
    assert swapped == mixed and np.array_equal(swapped.packing.positions, mixed.packing.positions)


def test_added_volumes_are_those_of_the_powders_alone():
    mixed = mdr.powder.blend([LIGHT, HEAVY], [0.5, 0.5])
    assert_allclose(mixed.added_volumes([[1.0], [0.5]]), [1 / (0.5 + 1)])


def test_a_blend_predicts_only_what_all_its_powders_do():
    dry = dataclasses.replace(HEAVY, params=TRUE.replace(surface_energy=0.0))
    assert mdr.powder.blend([LIGHT, HEAVY], [0.5, 0.5]).unknown == set()
    assert mdr.powder.blend([LIGHT, dry], [0.5, 0.5]).unknown == {"tensile_strength"}


MATERIAL = "--youngs-modulus", "1GPa", "--poisson-ratio", 0.3, "--yield-stress", "20MPa"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--pressure", "100"), "needs a unit of stress"),
        (("--pressure", "-5MPa"), "must be positive"),
        (("--pressure", "5MPa", "--packings", 0), "--packings must be"),
        (("--pressure", "5MPa", "--peak-density", 0.8), "and not both"),
        (("--pressure", "5MPa", "--no-packing"), "makes no tablets"),
        (("--pressure", "5MPa", "--loading", "isostatic"), "made in a die"),
        (("--by-mass",), "needs --blend"),
        (("--by-mass", "--blend", "0.3:true_density=2g/cm^3"), "powder 1 has none"),
        (("--radius", "1mm", "--blend", "0.5:radius=10um"), "give --particles"),
    ],
)
def test_bad_options_are_named_and_nothing_is_written(run, tmp_path, options, cause):
    status, printed = run("powder", "simulate", *MATERIAL, *options, "--out", tmp_path / "out")
    assert status == 2 and cause in printed, printed
    assert not (tmp_path / "out").exists()
