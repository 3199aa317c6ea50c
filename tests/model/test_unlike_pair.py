"""Two spheres of different materials."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from calibration.pairs import load_pairs
from calibration.runs import DATA
from tests import catalogue
from tests.catalogue import simulate_pair as pair
from tests.helpers import jit_quickly, peak_error, through

pytestmark = pytest.mark.exhaustive
SOFT, HARD = mdr.Params(1000.0, 0.3, 20.0), mdr.Params(4000.0, 0.2, 200.0)
PAIR_MODULUS = 1 / ((1 - 0.3**2) / 1000 + (1 - 0.2**2) / 4000)
CYCLE = through(0.4, 0.37, steps=30)


def test_an_elastic_pair_is_hertz():
    approach = np.geomspace(1e-8, 1e-4, 20)
    hertz = 4 / 3 * PAIR_MODULUS * np.sqrt(0.75) * approach**1.5
    assert_allclose(pair(approach, (1.0, 3.0), (SOFT, HARD)).force, hertz, rtol=1e-4)


def test_an_elastic_pair_pulls_off_as_jkr_says():
    materials = [
        x.replace(yield_stress=300.0, surface_energy=y) for x, y in [(SOFT, 1e-4), (HARD, 4e-4)]
    ]
    force = pair(np.r_[2e-3, np.linspace(0, -1e-4, 127)], (1.0, 3.0), materials).force
    assert_allclose(-force.min(), 1.5 * np.pi * 2e-4 * 0.75, rtol=2e-3)


@pytest.mark.parametrize(("radii", "share"), [((1.0, 1.0), 0.45), ((1.0, 1.5), 0.0)])
def test_it_passes_smoothly_into_one_material(radii, share):
    """The second sphere's Y has half of the effect, or none if the first is so small as to flow."""

    def force(stronger):
        return pair(CYCLE, radii, (SOFT, SOFT.replace(yield_stress=20 * (1 + stronger)))).force

    alike = pair(CYCLE, radii, SOFT).force
    assert peak_error(force(0.0), alike) < 1e-7
    above, below = (force(1e-5) - alike) / 1e-5, (alike - force(-1e-5)) / 1e-5
    assert peak_error(above, below) < 0.02
    assert above[29] / alike[29] == pytest.approx(share, abs=0.1)


def test_the_sphere_that_flows_takes_all_the_displaced_volume():
    rigid_plastic = SOFT.replace(youngs_modulus=1e5), HARD.replace(youngs_modulus=1e5)
    history = pair([0.2], (1.0, 1.4), rigid_plastic)
    (soft, hard), caps = history.radius[0], history.delta[0]
    lens = np.sum(np.pi * caps**2 * (history.radius[0] - caps / 3))
    assert_allclose(4 / 3 * np.pi * (soft**3 - 1), lens, rtol=0.03)
    assert hard - 1.4 < 1e-5


def test_neither_the_order_nor_the_steps_matter():
    fine = pair(CYCLE, (1.0, 1.3), (SOFT, HARD))
    coarse = pair([0.4, 0.37], (1.3, 1.0), (HARD, SOFT))
    assert peak_error(coarse.force, fine.force[29::30]) < 1e-5


def test_a_step_at_a_time_and_its_slope():
    def in_one_step(strength):
        materials = SOFT.replace(yield_stress=strength), HARD
        return mdr.step_pair(mdr.init_pair((1.0, 1.3)), 0.4, materials)[1].force

    below, at, above = (
        pair([0.4], (1.0, 1.3), (SOFT.replace(yield_stress=y), HARD)).force[0]
        for y in (19.99, 20.0, 20.01)
    )
    found = jit_quickly(lambda y: jax.jvp(in_one_step, [y], [1.0]))(20.0)
    assert_allclose(found, [at, (above - below) / 0.02], rtol=1e-4)


@pytest.mark.parametrize("refined", [False, True])
def test_it_follows_fem_runs_that_set_no_constant(refined):
    """The paper's model is given no hardening curve, and so is not tried on runs that harden."""
    for run in load_pairs("test") + load_pairs("wide/test"):
        if refined or not any(run.flows):
            assert run.error(refined) < (0.15 if run.is_indentation else 0.08), run.name


@pytest.mark.parametrize("radius", [1000.0, np.inf])
@pytest.mark.parametrize("model", [lambda x: x, mdr.refined])
def test_a_soft_sphere_on_a_large_rigid_one_is_on_a_flat(model, radius):
    soft, rigid = model(SOFT), model(mdr.Params(1e7, 0.3, 1e5))
    on_flat = catalogue.simulate(CYCLE, 1.0, soft)
    history = pair(CYCLE, (1.0, radius), (soft, rigid))
    assert peak_error(history.force, on_flat.force[:, 0]) < 0.03
    assert history.in_range.all()


def test_a_hard_tip_finds_tabors_hardness():
    sample = SOFT.replace(youngs_modulus=2e4)
    history = pair([0.05], (1.0, np.inf), (mdr.Params(1e6, 0.1, 1e4), sample))
    hardness = history.force[0] / (2 * np.pi * 0.05)
    assert 2.6 < hardness / sample.yield_stress < 3.0
    assert history.regime[0].tolist() == [mdr.Regime.ELASTIC, mdr.Regime.PLASTIC]


def test_the_sphere_that_bulges_in_fem_is_the_one_that_grows():
    judged = 0
    for run in load_pairs("training") + load_pairs("test"):
        peak = run.table[:, 0].argmax()
        bulge = run.table[peak, 2:] / run.radii - 1
        if (
            bulge.max() > 5 * bulge.min()
            and run.materials[0].yield_stress < run.materials[1].yield_stress
        ):
            assert (run.simulate().radius[peak] / run.radii).argmax() == bulge.argmax(), run.name
            judged += 1
    assert judged >= 8


def test_two_like_spheres_in_fem_are_one_sphere_on_a_flat():
    (run,), flat = (
        load_pairs("checks"),
        np.loadtxt(DATA / "reference" / "ey50.csv", delimiter=",", skiprows=2),
    )
    loading = flat[flat[:, 0] >= np.maximum.accumulate(flat[:, 0])]
    approach, force = run.table[: run.table[:, 0].argmax() + 1, :2].T
    assert peak_error(force, np.interp(approach / 2, loading[:, 0], loading[:, 1])) < 0.04


@pytest.mark.parametrize(
    ("materials", "message"),
    [((SOFT, HARD, SOFT), "one material or two, not 3"), ((), "at least one")],
)
def test_a_wrong_number_of_materials_is_named(materials, message):
    with pytest.raises(ValueError, match=message):
        mdr.simulate_pair([0.1], (1.0, 1.0), materials)
