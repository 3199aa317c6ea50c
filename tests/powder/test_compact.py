"""The surrogate. The LAMMPS test runs played no part in fitting its constants."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from calibration.cell_runs import CELL_DATA, load_cell_run
from calibration.powder.plan import campaign
from calibration.powder.runs import DATA, load_run, load_runs, stress_error
from mdr_jax.lab.powder.surrogate.neighbours import mean_cell
from tests import catalogue
from tests.helpers import jit_quickly

MATERIAL = mdr.Params(1000.0, 0.3, 15.0, confinement_ratio=0.35)
CYCLE = np.r_[np.linspace(0.58, 0.97, 60), np.linspace(0.97, 0.85, 31)[1:]]
UNSEEN = [run for run in load_runs("test") + load_runs("reference") if not run.rolling_friction]
DRY_DIES = [run for run in UNSEEN if run.loading == "die" and not run.adheres]


def press(density=CYCLE, params=MATERIAL, friction=0.3, **keywords):
    return catalogue.compact(density, params, friction, **keywords)


# Isostatic pressing and adhesion are compilations of their own.
@pytest.mark.parametrize(
    "runs", [DRY_DIES, pytest.param(UNSEEN, marks=pytest.mark.exhaustive)], ids=["dry dies", "all"]
)
def test_nine_unseen_lammps_runs_in_ten_are_matched_over_loading_and_unloading(runs):
    errors = []
    for run in runs:
        model = run.simulate()
        assert model.in_range.all()
        assert np.sqrt(np.mean((model.contacts - run.contacts)[run.stress[0] > 0] ** 2)) < 1
        errors.append(run.errors(model).max())
    assert np.mean(np.less(errors, 0.05)) >= 0.9
    assert np.median(errors) < 0.03


def test_the_stored_curves_are_those_of_the_plan():
    planned = {DATA / f"{case.name}.csv": case for case in campaign()}
    assert set(planned) == set(DATA.glob("*/[0-9]*.csv"))
    for path, case in planned.items():
        run = load_run(path)
        assert (run.friction, run.params.yield_stress) == (case.friction, case.yield_stress)
        ends = run.relative_density[0], run.relative_density.max(), run.relative_density[-1]
        assert_allclose(ends, (case.turns[0], *case.turns[-2:]), rtol=1e-5)
    assert len({case.seed for case in planned.values()}) == len(planned)


def test_the_fill_is_free_of_stress_and_a_long_step_gives_what_short_ones_do():
    fine, coarse = press(), press(CYCLE[[0, 30, 59, 70, 89]])
    assert fine.axial_stress[0] == fine.radial_stress[0] == fine.contacts[0] == 0
    for name in ("axial_stress", "radial_stress"):
        expected = getattr(fine, name)[[0, 30, 59, 70, 89]]
        assert_allclose(getattr(coarse, name), expected, atol=0.004 * fine.axial_stress.max())


def test_later_rows_do_not_change_earlier_ones():
    assert_allclose(press(CYCLE[:40]).axial_stress, press().axial_stress[:40], rtol=1e-6)


def test_reloading_returns_to_the_first_curve_and_a_cycle_loses_energy():
    down = np.linspace(CYCLE[39], 0.7, 20)
    history = np.r_[CYCLE[:39], down, down[::-1], CYCLE[40:]]
    again, once = press(history), press()
    # Contacts that slid back on unloading need a little more travel to slide forward again.
    assert 0.99 < again.axial_stress[-50] / once.axial_stress[-50] < 1
    assert_allclose(again.axial_stress[-48:], once.axial_stress[-48:], rtol=1e-3, atol=1e-3)
    assert again.axial_stress[58] < 0.02 * again.axial_stress[39]
    found = mdr.powder.measures(once)
    assert 0 < found.elastic_work < 0.5 * found.work


def test_stresses_scale_with_the_material():
    in_pascals = press(params=MATERIAL.replace(youngs_modulus=1e9, yield_stress=1.5e7))
    assert_allclose(in_pascals.axial_stress, 1e6 * press().axial_stress, rtol=1e-6)


@pytest.mark.parametrize("friction", [0.3, 0.7])
def test_friction_spares_the_wall_as_it_does_between_real_punches(friction):
    path = DATA / "punches" / f"friction{friction}.csv"
    density, *expected = np.loadtxt(path, delimiter=",", skiprows=2).T
    curve = press(np.r_[0.56, density], MATERIAL.replace(confinement_ratio=0.3), friction)
    stress = np.array([curve.axial_stress, curve.radial_stress])[:, 1:]
    assert stress_error(stress, np.array(expected)).max() < 0.05


def test_porosity_allows_for_the_solids_shrinking():
    curve = press()
    pressure, bulk_modulus = (curve.axial_stress + 2 * curve.radial_stress) / 3, 1000 / 1.2
    # The solid bears the powder's pressure over its own share of the volume.
    solid_share = CYCLE * (1 - pressure / CYCLE / bulk_modulus)
    assert_allclose(curve.porosity, 1 - solid_share)


@pytest.mark.parametrize(
    "change",
    [
        {"friction": 0.0},
        {"friction": 1.2},
        {"spread": 0.5},
        {"density": np.r_[0.35, CYCLE]},
        {"params": MATERIAL.replace(yield_stress=1.0)},
        {"params": MATERIAL.replace(poisson_ratio=0.45)},
        {"params": MATERIAL.replace(confinement_ratio=0.8)},
        {"params": MATERIAL.replace(hardening=mdr.ExponentialHardening(2.0, 6.0))},
    ],
)
def test_a_powder_outside_the_campaign_is_flagged_and_still_runs(change):
    curve = press(**change)
    assert not curve.in_range.any()
    assert curve.converged.all()
    assert curve.axial_stress.min() >= 0 < curve.axial_stress.max()


def test_the_flag_falls_where_the_density_leaves_the_campaign():
    assert press([0.58, 1.0, 1.05, 1.0]).in_range.tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"relative_density": [58, 95]}, "not a percentage"),
        ({"relative_density": [[0.6, 0.9]]}, "shape"),
        ({"friction": -0.1}, "friction must be"),
        ({"friction": np.ones(2)}, "friction must be a scalar"),
        ({"spread": 1.0}, "spread must be"),
        ({"loading": "triaxial"}, "'die' or 'isostatic'"),
        ({"params": MATERIAL.replace(surface_energy=0.1)}, "needs its particles' radius"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        mdr.powder.compact(**{"relative_density": CYCLE, "params": MATERIAL} | change)


def test_a_mean_cells_faces_enclose_its_volume():
    distance, weight = np.array([0.85, 0.9, 0.97, 1.05, 1.4]), np.array([3.0, 4, 2, 2, 5])
    for density in (0.6, 0.8, 1.0):
        cell = mean_cell(jnp.array(density), distance, weight)
        assert_allclose(weight @ (cell.faces * distance) / 3, 4 / 3 * np.pi / density)


@pytest.mark.exhaustive
def test_isostatic_pressing_has_one_stress():
    curve = press(loading="isostatic")
    assert_allclose(curve.radial_stress, curve.axial_stress, atol=1e-9)


@pytest.mark.exhaustive
def test_adhesion_depends_on_surface_energy_over_radius_and_never_pulls_the_punch():
    def sticky(surface_energy, radius):
        params = MATERIAL.replace(surface_energy=surface_energy)
        return press(np.r_[CYCLE, np.linspace(0.85, 0.75, 20)], params, radius=radius)

    curve = sticky(0.2, 1.0)
    assert curve.axial_stress.min() > -1e-12
    assert curve.radial_stress[-1] == curve.radial_stress[-5] > 0
    assert sticky(0.0, 1.0).radial_stress[-1] < curve.radial_stress[-1]
    assert_allclose(sticky(0.4, 2.0).axial_stress, curve.axial_stress, rtol=1e-9, atol=1e-12)


@pytest.mark.exhaustive
def test_adhesion_beyond_the_campaigns_is_out_of_range():
    strongest = max(x.params.surface_energy * 1000 / x.params.yield_stress**2 for x in UNSEEN)
    for factor, is_covered in ((1, True), (2, False)):
        sticky = MATERIAL.replace(surface_energy=factor * strongest * 15**2 / 1000)
        assert (press(params=sticky, radius=1.0).in_range == is_covered).all()


@pytest.mark.exhaustive
def test_the_refined_closure_runs_to_full_density_and_says_that_it_is_unchecked():
    history = np.r_[np.linspace(0.58, 1.02, 45), np.linspace(1.02, 0.9, 13)[1:]]
    with pytest.warns(UserWarning, match="no many-particle FEM"):
        curve = press(history, mdr.refined(MATERIAL), friction=0.0)  # as the FEM has none
    assert curve.converged.all() and not curve.in_range.any()
    assert (np.diff(curve.axial_stress[3:45]) > 0).all()
    assert curve.axial_stress[-1] < 0.02 * curve.axial_stress[44]

    # As its pores close, a powder comes to differ little from one particle in a die of 14 flats.
    fem = load_cell_run(CELL_DATA / "test" / "bcc_die_ey60_nu0.3.csv")
    virial = (fem.force * (1 - fem.displacement)) @ fem.cell.fabric[:, 2, 2]
    stress = virial * fem.relative_density / (4 / 3 * np.pi) / fem.params.yield_stress
    expected = np.interp(history[32:45], fem.relative_density[fem.loading], stress[fem.loading])
    assert_allclose(curve.axial_stress[32:45] / MATERIAL.yield_stress, expected, rtol=0.2)


@pytest.mark.exhaustive
def test_gradients_match_differences():
    def work(logs):
        modulus, stress, trigger, friction, peak = jnp.exp(logs)
        params = mdr.Params(modulus, 0.3, stress, confinement_ratio=trigger)
        curve = mdr.powder.compact(mdr.powder.cycle(peak, steps=12), params, friction)
        return jnp.sum(curve.axial_stress + curve.radial_stress)

    both = jit_quickly(jax.value_and_grad(work))
    for at in np.log([[1000, 15, 0.35, 0.3, 0.965], [1000, 6, 0.5, 0.55, 0.905]]):
        differences = [
            (both(at + step)[0] - both(at - step)[0]) / 2e-6 for step in 1e-6 * np.eye(5)
        ]
        assert_allclose(both(at)[1], differences, rtol=1e-3)


@pytest.mark.exhaustive
def test_float32_agrees():
    params = mdr.Params(1e9, 0.3, 1.5e7, confinement_ratio=0.35)
    with jax.enable_x64(False):
        single = jit_quickly(lambda x: mdr.powder.compact(CYCLE, x))(params)
    assert single.axial_stress.dtype == np.float32
    expected = 1e6 * press().axial_stress
    assert_allclose(single.axial_stress, expected, atol=2e-3 * expected.max())
