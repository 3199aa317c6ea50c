import copy
import subprocess
import sys
from typing import NamedTuple

import equinox
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

import mdr_jax as mdr
from tests import catalogue
from tests.helpers import compilations, jit_quickly

PARAMS = mdr.Params(1000, 0.3, 20)
PATH = np.linspace(0, 0.3, 7)[:, None]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("youngs_modulus", -1.0),
        ("youngs_modulus", "1GPa"),
        ("yield_stress", np.nan),
        ("yield_stress", np.array([1.0, 0.0])),
        ("poisson_ratio", 0.51),
        ("poisson_ratio", -0.1),
        ("surface_energy", np.inf),
        ("hardening", 2.8),
    ],
)
def test_a_bad_parameter_is_named(field, value):
    with pytest.raises(ValueError, match=field):
        mdr.force(0.1, 0.1, 1.0, PARAMS.replace(**{field: value}))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: mdr.force(np.nan, 0.1, 1.0, PARAMS), "delta"),
        (lambda: mdr.force(0.1, 0.1, 0.0, PARAMS), "radius"),
        (lambda: mdr.force(np.ones(2), np.ones(3), 1.0, PARAMS), r"delta \(2,\)"),
        (lambda: mdr.force(0.1, 0.1, 1.0, jax.tree.map(lambda x: -x, PARAMS)), "youngs_modulus"),
        (lambda: mdr.force(0.1, 0.1, 1.0, PARAMS.replace(hardening=lambda x: x - 1)), "hardening"),
        (lambda: mdr.simulate(PATH[None], 1.0, PARAMS), "displacement"),
        (lambda: mdr.simulate(PATH, 1.0, PARAMS, [2, 4]), "multiplicity"),
        (lambda: mdr.simulate(PATH, 1.0, PARAMS.replace(yield_stress=np.ones(2))), "vmap"),
        (lambda: mdr.step(mdr.init(1.0, 2), [0.1], PARAMS), "displacement"),
        (lambda: mdr.init(1.0, 0), "n_contacts"),
        (lambda: mdr.pull_off(0.1, 1.0, PARAMS, control="both"), "control"),
        (
            lambda: mdr.pull_off(0.1, 1.0, PARAMS.replace(hardening=mdr.ExponentialHardening(-1))),
            "amplitude",
        ),
        (lambda: mdr.theory.hertz(0.1, 1.0, PARAMS.replace(youngs_modulus=-1)), "youngs_modulus"),
        (lambda: mdr.SplineHardening([0.2, 0.1], [2, 1]), "knots"),
        (lambda: mdr.loading.uniaxial(0.1, steps=0), "steps"),
    ],
)
def test_a_bad_call_is_explained(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_traced_values_are_flagged():
    def flags(yield_stress, nu, depth):
        params = PARAMS.replace(yield_stress=yield_stress, poisson_ratio=nu)
        history = mdr.simulate(PATH / 0.3 * depth, 1.0, params, 2)
        alone = mdr.contact(depth, depth, 1.0, params)
        return jnp.array(
            [history.in_range[-1], history.converged[-1], alone.in_range, alone.converged]
        )

    flags = jit_quickly(flags)
    assert flags(100.0, 0.45, 0.5).all()
    for outside in [(200.0, 0.3, 0.3), (20.0, 0.5, 0.3), (20.0, 0.3, 0.6)]:
        assert flags(*outside).tolist() == [False, True] * 2
    for bad in [(-1.0, 0.3, 0.3), (np.nan, 0.3, 0.3), (20.0, 0.7, 0.3), (20.0, 0.3, np.nan)]:
        assert not flags(*bad).any()


@pytest.mark.parametrize("path", [mdr.loading.die, mdr.loading.triaxial, mdr.loading.uniaxial])
def test_crushing_a_particle_is_flagged_and_finite(path):
    history = catalogue.simulate(path(1.2), 1.0, PARAMS)
    assert not history.in_range[-1]
    assert not history.converged[-1]
    assert np.isfinite(history.force).all()


def test_spline_is_the_natural_spline_of_the_logarithm():
    knots, values, x = [0.0, 0.1, 0.3, 0.6], [2.8, 2.0, 1.6, 1.1], np.linspace(0, 0.6)
    expected = np.exp(CubicSpline(knots, np.log(values), bc_type="natural")(x))
    assert_allclose(mdr.SplineHardening(knots, values)(x), expected, rtol=1e-11)


def test_users_bring_their_own_hardening():
    class Rising(NamedTuple):
        slope: float

        def __call__(self, overlap):
            return 2 + self.slope * overlap

    params = PARAMS.replace(hardening=Rising(3.0))
    both = jit_quickly(jax.value_and_grad(lambda p: mdr.contact(0.2, 0.2, 1.0, p).pressure))
    pressure, gradient = both(params)
    assert_allclose(pressure, 20 * 2.6)
    assert_allclose(gradient.hardening.slope, 20 * 0.2)
    plain = PARAMS.replace(hardening=lambda overlap: 2.8)
    assert_allclose(jit_quickly(lambda x: mdr.simulate(x, 1.0, plain))(PATH).pressure[-1], 20 * 2.8)


def with_spline(knots=(0, 0.2, 0.6), values=(2.8, 1.7, 1.1)):
    return PARAMS.replace(hardening=mdr.SplineHardening(knots, values))


def test_params_are_equal_when_all_their_values_are():
    different = [
        PARAMS,
        mdr.refined(PARAMS),
        mdr.refined(PARAMS, mdr.PowerLawFlow(0.1)),
        mdr.refined(PARAMS, mdr.LinearFlow(0.1)),
        PARAMS.replace(confinement_ratio=0.0),
        PARAMS.replace(yield_stress=np.array([20.0])),
        PARAMS.replace(yield_stress=np.array([20.0, 20.0])),
        PARAMS.replace(yield_stress=jnp.array([20.0, 21.0])),
        PARAMS.replace(hardening=lambda overlap: 2 - overlap),
        with_spline(),
        with_spline(knots=(0, 0.3, 0.6)),
        with_spline(values=(2.8, 1.7, 1.2)),
        with_spline((0, 0.6), (2.8, 1.1)),
    ]
    copies = [jax.tree.map(copy.copy, params) for params in different]
    equal = [[one == other for other in copies] for one in different]
    assert equal == np.eye(len(different), dtype=bool).tolist()
    assert jax.tree.map(jnp.asarray, with_spline()) == with_spline() != "a spline"


@pytest.mark.parametrize(
    "build",
    [
        lambda: mdr.refined(mdr.Params(1000, 0.3, 20), mdr.LinearFlow(5)),
        lambda: PARAMS.replace(hardening=np.cos),
        lambda: jax.tree.map(lambda _: float("nan"), PARAMS),
    ],
    ids=["numbers", "function", "NaN"],
)
def test_equal_params_are_one_key(build):
    assert len({build(), build(), PARAMS}) == 2


def test_equal_params_share_a_compilation():
    traced = []

    def stress(params):
        traced.append(params)
        assert params == params
        return params.yield_stress

    static, dynamic = jax.jit(stress, static_argnums=0), jax.jit(stress)
    assert [static(PARAMS.replace(yield_stress=y)) for y in (20, 20.0, 30)] == [20, 20, 30]
    assert len(traced) == 2
    for params in (with_spline(), with_spline(values=(3, 2, 1)), with_spline(knots=(0, 0.1, 1))):
        dynamic(params)
    assert len(traced) == 4  # the knots are static, and the values are not


def test_import_is_light_and_changes_no_setting():
    code = """
import sys, jax
before = dict(jax.config.values)
import mdr_jax
assert all(jax.config.values[name] == value for name, value in before.items())
assert not {"optax", "matplotlib", "pint", "xarray", "typer", "zarr"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_history_is_compiled_once_however_its_numbers_are_written():
    path = mdr.loading.uniaxial(0.3, catalogue.ROWS)
    expected = mdr.simulate(path, 1.0, PARAMS)
    as_numpy = jax.tree.map(np.float64, PARAMS)
    with compilations() as names:
        found = mdr.simulate(np.asarray(path.displacement), 1.0, as_numpy, multiplicity=2)
    assert found == expected and "jit(scan_with)" not in names


def softness(params):
    return params.yield_strain * params.hardening(0.1)


def test_params_hold_the_axes_of_vmap():
    batch = PARAMS.replace(yield_stress=np.array([10.0, 30.0]))
    nowhere = jax.tree.map(lambda _: None, PARAMS)
    for axes in (nowhere.replace(yield_stress=0), mdr.Params(None, None, 0, None, None)):
        found = jax.vmap(softness, in_axes=(axes,))(batch)
        assert_allclose(found, softness(batch))


def test_params_hold_labels_masks_and_a_negative_gradient():
    gradient = jax.grad(softness)(PARAMS).replace(poisson_ratio=0.0)
    assert gradient.youngs_modulus < 0 and gradient.hardening.replace(amplitude=0.0).decay < 0
    labels = jax.tree.map(lambda _: "fixed", PARAMS).replace(yield_stress="free")
    optimiser = optax.multi_transform(
        {"free": optax.sgd(1.0), "fixed": optax.set_to_zero()}, labels
    )
    updates, _ = optimiser.update(gradient, optimiser.init(PARAMS))
    assert updates.yield_stress == -gradient.yield_stress and updates.youngs_modulus == 0
    mask = mdr.Params(True, False, True, False, mdr.ExponentialHardening(False, True))
    free, _ = equinox.partition(PARAMS, mask)
    assert jax.tree.leaves(free) == [1000, 20, 4.4]


def test_equinox_differentiates_a_material_of_plain_numbers():
    params = mdr.refined(PARAMS, mdr.VoceFlow(1, 0.2))
    found = equinox.filter_grad(lambda p: softness(p) * p.closure.flow(0.1))(params)
    assert found == jax.grad(lambda p: softness(p) * p.closure.flow(0.1))(params)
    assert found.closure.flow.rise > 0


def test_a_materials_numbers_take_the_precision_of_the_data():
    def dtype_with(depth):
        return jax.eval_shape(lambda p: mdr.force(depth, depth, 1.0, p), PARAMS).dtype

    assert dtype_with(np.float32([0.1])) == np.float32 and dtype_with(0.1) == np.float64
