import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from mdr_jax import theory
from tests import catalogue
from tests.helpers import in_one_program, jit_quickly

PARAMS = mdr.Params(1000.0, 0.0, 20.0, 1e-3)
MODULUS, WORK, RADIUS = 1000.0, 1e-3, 2.0
controls = pytest.mark.parametrize("control", ["force", "displacement"])


def paraboloid(r):
    return r**2 / (2 * RADIUS)


def test_hertz():
    delta = np.array([-0.01, 1e-6, 1e-3, 0.1])
    expected = 4 / 3 * MODULUS * np.sqrt(RADIUS) * np.maximum(delta, 0) ** 1.5
    assert_allclose(theory.hertz(delta, RADIUS, PARAMS).force, expected)
    assert_allclose(
        theory.indent(paraboloid, delta, MODULUS, max_radius=1.0).force, expected, rtol=1e-9
    )


def test_jkr():
    jkr = theory.jkr(np.array([0.02, 0.05, 0.3]), RADIUS, PARAMS)
    general = theory.indent(paraboloid, jkr.delta, MODULUS, WORK, max_radius=1.0)
    assert_allclose(general.force, jkr.force, rtol=1e-9)
    assert_allclose(general.contact_radius, jkr.contact_radius, rtol=1e-9)
    # Johnson, Kendall and Roberts's own form, for the radius at a given load.
    pull = 3 * np.pi * WORK * RADIUS
    load = jkr.force[1:] + pull + np.sqrt(2 * pull * jkr.force[1:] + pull**2)
    assert_allclose(jkr.contact_radius[1:] ** 3, 3 * RADIUS / (4 * MODULUS) * load)


@controls
def test_pull_off_of_a_sphere_a_cone_and_a_punch(control):
    def pull_off(gap):
        return theory.profile_pull_off(gap, MODULUS, WORK, max_radius=1.0, control=control)

    gaps = paraboloid, lambda r: 0.1 * r, lambda r: 0
    general, cone, punch = in_one_program(lambda: [*map(pull_off, gaps)])

    xi = {"force": 3, "displacement": 1}[control]
    sphere = theory.jkr_pull_off(RADIUS, PARAMS, control=control)
    assert_allclose(jax.tree.leaves(general), jax.tree.leaves(sphere), rtol=1e-8)
    assert_allclose(sphere.force, {3: 1.5, 1: 5 / 6}[xi] * np.pi * WORK * RADIUS)
    assert_allclose(cone.critical_radius, 2 * xi**2 * WORK / (np.pi * MODULUS * 0.1**2), rtol=1e-8)
    assert_allclose(cone.force, {3: 54, 1: 6}[xi] * WORK**2 / (np.pi * MODULUS * 0.1**3), rtol=1e-8)
    assert_allclose(punch.force, np.sqrt(8 * np.pi * MODULUS * WORK), rtol=1e-9)


def test_a_flat_punch_is_linear():
    assert_allclose(
        theory.indent(lambda r: 0, 0.01, MODULUS, max_radius=0.5).force, 2 * MODULUS * 0.5 * 0.01
    )


def test_pull_off_is_differentiable():
    def critical(work):
        return theory.profile_pull_off(paraboloid, MODULUS, work, max_radius=1.0).critical_radius

    value, slope = jax.jit(jax.value_and_grad(critical))(WORK)
    assert_allclose(slope, value / (3 * WORK), rtol=1e-7)


@pytest.mark.parametrize("model", [lambda params: params, mdr.refined], ids=["paper", "refined"])
@pytest.mark.exhaustive
def test_the_models_relaxed_profile_gives_its_pull_off_force(model):
    params = model(PARAMS.replace(surface_energy=0.0))
    widest = float(catalogue.contact(0.2, 0.2, 1.0, params).contact_radius)
    r = widest * np.sin(np.linspace(0, np.pi / 2, 200))

    @jit_quickly
    def in_both_ways(work):
        sticky = params.replace(surface_energy=work)
        gap = theory.contact_fields(r, 0.2, 0.2, 1.0, sticky, contact_radius=widest).relaxed_gap
        general = theory.profile_pull_off((r, gap), MODULUS, work)
        return general.force, mdr.pull_off(0.2, 1.0, sticky).force

    for work in (0.002, 0.05):
        assert_allclose(*in_both_ways(work), rtol=1e-4)


@pytest.mark.parametrize(("delta", "peak"), [(1e-3, 1e-3), (0.2, 0.2), (0.19, 0.2), (0.176, 0.2)])
def test_fields_carry_the_force_and_close_the_gap(delta, peak):
    params = PARAMS.replace(surface_energy=0.02)
    state = catalogue.contact(delta, peak, 1.0, params)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    angle = (nodes + 1) * np.pi / 4
    r = state.contact_radius * np.sin(angle)
    fields = theory.contact_fields(r, delta, peak, 1.0, params)
    ring = 2 * np.pi * r * state.contact_radius * np.cos(angle) * weights * np.pi / 4
    assert state.contact_radius > 0
    assert_allclose(ring @ fields.pressure, state.force, rtol=1e-6)
    assert_allclose(fields.displacement + fields.relaxed_gap, fields.depth_1d, rtol=1e-8)
    if delta == 0.2:
        assert_allclose(fields.pressure, state.pressure, rtol=1e-3)
