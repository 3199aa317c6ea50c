import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import hyp2f1

import mdr_jax as mdr
from mdr_jax.core.mechanics import adhesion
from mdr_jax.core.mechanics.indenter import segment_area
from mdr_jax.core.numerics.arithmetic import rough_power
from tests import catalogue
from tests.helpers import jit_quickly

MODULUS = 1000 / (1 - 0.3**2)
PLASTIC = mdr.Params(1000.0, 0.3, 20.0)
STICKY_ELASTIC = mdr.Params(1000.0, 0.3, 300.0, surface_energy=1e-4)


def test_segment_area_is_the_papers_bracket():
    x = np.linspace(0.01, 0.5, 200)
    bracket = np.arccos(1 - 2 * x) - (1 - 2 * x) * np.sqrt(4 * x - 4 * x**2)
    assert_allclose(segment_area(x), bracket, rtol=2e-12)
    x = np.geomspace(1e-12, 1e-2)
    assert_allclose(segment_area(x), 16 / 3 * x**1.5 * hyp2f1(-0.5, 1.5, 2.5, x), rtol=2e-12)


def test_elastic_loading_is_hertz_less_the_ellipses_deficit():
    delta, radius = np.geomspace(1e-8, 1e-2, 30), 2.0
    result = catalogue.contact(delta, delta, radius, PLASTIC)
    hertz = 4 / 3 * MODULUS * np.sqrt(radius) * delta**1.5
    assert_allclose(result.force, hertz * (1 - 3 * delta / (40 * radius)), rtol=1e-6)
    assert_allclose(result.area, np.pi * delta * radius, rtol=2e-3)


def test_elastic_unloading_is_jkr():
    gamma = STICKY_ELASTIC.surface_energy
    a = np.linspace(1.01 * (np.pi * gamma / (8 * MODULUS)) ** (1 / 3), 0.03, 40)
    delta = a**2 - np.sqrt(2 * np.pi * gamma * a / MODULUS)
    jkr = 4 / 3 * MODULUS * a**3 - np.sqrt(8 * np.pi * gamma * MODULUS * a**3)
    result = catalogue.contact(delta, 2e-3, 1.0, STICKY_ELASTIC)
    assert_allclose(result.force, jkr, rtol=2e-3, atol=2e-3 * 1.5 * np.pi * gamma)
    assert_allclose(result.contact_radius, a, rtol=2e-3)
    assert (np.asarray(result.regime) == mdr.Regime.PEELING).all()
    assert catalogue.force(1.001 * delta.min(), 2e-3, 1.0, STICKY_ELASTIC) == 0


@pytest.mark.parametrize(
    ("control", "force", "cube"), [("force", 1.5, 9), ("displacement", 5 / 6, 1)]
)
def test_elastic_pull_off_is_jkr(control, force, cube):
    gamma = STICKY_ELASTIC.surface_energy
    result = catalogue.pull_off(2e-3, 1.0, STICKY_ELASTIC, control=control)
    assert_allclose(result.force, force * np.pi * gamma, rtol=1e-4)
    assert_allclose(result.critical_radius**3, cube * np.pi * gamma / (8 * MODULUS), rtol=1e-4)


def test_two_spheres_pull_off_at_half_the_force():
    overlap, params = mdr.loading.sphere_pair(4e-3, STICKY_ELASTIC)
    assert_allclose(catalogue.pull_off(overlap, 1.0, params).force, 0.75 * np.pi * 1e-4, rtol=1e-4)
    hertz = 4 / 3 * (MODULUS / 2) * np.sqrt(0.5) * 4e-3**1.5
    assert_allclose(catalogue.force(overlap, overlap, 1.0, params), hertz, rtol=2e-4)


@given(st.floats(-5, -0.31), st.floats(1, 3), st.floats(-4, 0.5))
def test_pull_off_is_the_end_of_the_unloading_curve(log_peak, log_ratio, log_gamma):
    peak, params = 10**log_peak, mdr.Params(1000.0, 0.3, 10 ** (3 - log_ratio), 10**log_gamma)
    held = catalogue.pull_off(peak, 1.0, params, control="displacement")
    span = peak - held.delta
    delta = held.delta + span * np.linspace(1e-3, 1, 4000) ** 3
    curve = catalogue.force(delta, peak, 1.0, params)
    assert_allclose(-curve.min(), catalogue.pull_off(peak, 1.0, params).force, rtol=1e-3)
    assert curve[0] < 0
    assert catalogue.force(held.delta - 1e-7 * span, peak, 1.0, params) == 0


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("power", [1 / 6, 1 / 4])
def test_a_rough_power_serves_over_all_normal_numbers(dtype, power):
    x = np.geomspace(np.finfo(dtype).tiny, np.finfo(dtype).max / 2, 10_000, dtype=dtype)
    assert_allclose(rough_power(jnp.asarray(x), power), x**power, rtol=0.05)


peel, critical_edge = jax.jit(adhesion.peel), jax.jit(adhesion.critical_edge)


@given(st.floats(-12, 3.5), st.floats(0.01, 1))
def test_peeling_finds_the_stable_edge(log_stickiness, share):
    sticky = jnp.asarray([10.0**log_stickiness])
    critical = critical_edge(sticky, 1)
    edge, whole, peeling = critical ** (1 - share), jnp.ones(1), jnp.ones(1, bool)
    found = peel(whole, adhesion.peeling_depth(edge, sticky), sticky, peeling)
    assert_allclose(found, edge, rtol=1e-8)
    past_the_fold = adhesion.peeling_depth(critical, sticky) * (1 + 1e-9)
    assert peel(whole, past_the_fold, sticky, peeling) == 0


def test_no_edge_is_found_however_far_past_the_fold():
    sticky = jnp.geomspace(1e-12, 3e3, 200)[:, None]
    fold = adhesion.peeling_depth(adhesion.critical_edge(sticky, 1), sticky)
    depth = fold * (1 + np.geomspace(1e-9, 1e12, 200)[None])
    assert not jax.jit(adhesion.outer_root_sine)(depth, sticky)[1].any()


def test_regimes():
    result = catalogue.contact([-0.1, 0.001, 0.2, 0.199, 0.1], [0, 0, 0.1, 0.2, 0.2], 1.0, PLASTIC)
    names = [mdr.Regime(int(regime)).name for regime in result.regime]
    assert names == ["GAP", "ELASTIC", "PLASTIC", "UNLOADING", "GAP"]
    assert_allclose(result.pressure[2], 20 * (1.75 * np.exp(-4.4 * 0.2) + 1))
    rest = result.plastic_displacement[3]
    assert (
        catalogue.force(rest - 1e-9, 0.2, 1.0, PLASTIC)
        == 0
        < catalogue.force(rest + 1e-9, 0.2, 1.0, PLASTIC)
    )


def test_arguments_and_parameters_broadcast():
    params = mdr.Params(1000.0, 0.3, np.array([10.0, 20.0]), np.array([[0.0], [0.0], [0.1]]))
    result = mdr.contact(np.full((4, 1, 1), 0.19), 0.2, 1.0, params)
    assert {leaf.shape for leaf in jax.tree.leaves(result)} == {(4, 3, 2)}
    assert_allclose(result.force[0, 0, 1], catalogue.force(0.19, 0.2, 1.0, PLASTIC), rtol=1e-9)


def test_a_tie_takes_the_slope_of_further_loading():
    slope = jit_quickly(jax.grad(lambda delta: mdr.force(delta, 0.2, 1.0, PLASTIC)))(0.2)
    ahead = (
        catalogue.force(0.2 + 1e-7, 0.2, 1.0, PLASTIC) - catalogue.force(0.2, 0.2, 1.0, PLASTIC)
    ) / 1e-7
    assert_allclose(slope, ahead, rtol=1e-5)


@pytest.mark.parametrize("ratio", [5, 50, 1e4])
@pytest.mark.exhaustive
def test_float32_holds_for_a_micron_particle_in_si_units(ratio):
    delta = np.geomspace(1e-7, 0.4, 300).astype(np.float32) * np.float32(1e-6)
    params = mdr.Params(1e9, 0.3, 1e9 / ratio, 0.05)

    def forces():
        alone = catalogue.force(delta, delta, 1e-6, params)
        return alone, catalogue.between_platens(delta, params, 1e-6)

    with jax.enable_x64(False):
        single = forces()
    assert single[0].dtype == single[1].dtype == np.float32
    assert_allclose(single, forces(), rtol=1e-4)
