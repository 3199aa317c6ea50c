"""Gradients against finite differences, and at the points where the regime changes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.flatten_util import ravel_pytree
from numpy.testing import assert_allclose

import mdr_jax as mdr
from mdr_jax.models.params import prepare
from tests.helpers import jit_quickly

MODELS = {
    "paper": lambda params: params,
    "refined": lambda params: mdr.refined(params, mdr.PowerLawFlow(0.15)),
}
models = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
materials = st.builds(
    lambda ratio, nu, gamma: mdr.Params(1000.0, nu, 1000 / 10**ratio, 10 ** (gamma - 2 * ratio)),
    ratio=st.floats(np.log10(5), 4),
    nu=st.floats(0.05, 0.45),
    gamma=st.floats(0, 2),
)


def total_force(path, radius, params):
    multiplicity = np.array([2, 4])[: path.shape[1]]
    return mdr.simulate(path, radius, params, multiplicity).force.sum()


history_value = jit_quickly(total_force)
history_gradient = jit_quickly(jax.grad(total_force, argnums=(0, 1, 2)))
force_gradient = jit_quickly(jax.grad(lambda *args: mdr.force(*args).sum(), argnums=(0, 1, 2, 3)))


def assert_matches_differences(function, gradient, inputs, step):
    """Compares x·∂f/∂x in every leaf, against a fourth-order stencil."""
    flat, rebuild = ravel_pytree(inputs)
    flat = np.asarray(flat)
    numeric = []
    for direction in np.diag(flat) * step:
        f = [float(function(*rebuild(flat + k * direction))) for k in (-2, -1, 1, 2)]
        numeric.append((f[0] - 8 * f[1] + 8 * f[2] - f[3]) / (12 * step))
    rounding = 1e-7 * abs(float(function(*inputs)))
    assert_allclose(ravel_pytree(gradient)[0] * flat, numeric, rtol=1e-5, atol=rounding)


@models
@given(materials, st.floats(0.002, 0.5), st.sampled_from([0.1, 0.5, 0.9, 1.01]))
def test_force_gradient_matches_differences(model, params, peak, share):
    params = model(params)
    rest = mdr.contact(peak, peak, 1.1, params).plastic_displacement
    inputs = (float(peak - share * (peak - rest)), peak, 1.1, params)
    assert_matches_differences(
        mdr.force, force_gradient(*inputs), inputs, 1e-4 * float(1 - rest / peak)
    )


# The solver for unlike flats does not know which closure it has, and is slow to compile.
@pytest.mark.parametrize(
    ("model", "columns"),
    [(MODELS["paper"], [1.0]), (MODELS["paper"], [1.0, 0.02]), (MODELS["refined"], [1.0])],
    ids=["uniaxial", "die", "refined"],
)
@given(params=materials)
@pytest.mark.exhaustive
def test_history_gradient_matches_differences(model, columns, params):
    params, spring_back = model(params), 0.5 * params.yield_stress / 1000
    loading = np.linspace(0.0313, 0.3, 12)
    path = np.r_[loading, 0.3 - spring_back * np.array([0.3, 0.9, 0.5]), 0.31][:, None] * columns
    gradient = history_gradient(path, 1.1, params)[1:]
    assert_matches_differences(lambda *x: history_value(path, *x), gradient, (1.1, params), 1e-5)


@models
@given(materials, st.booleans())
@pytest.mark.exhaustive
def test_gradients_are_finite_where_the_regime_changes(model, params, sticky):
    params = model(params.replace(surface_energy=sticky * params.surface_energy))
    onset = float(prepare(jax.tree.map(jnp.asarray, params)).law.yield_overlap)
    end = float(mdr.pull_off(0.3, 1.0, params, control="displacement").delta)
    rest = float(mdr.contact(0.3, 0.3, 1.0, params).plastic_displacement)
    delta = np.array([-0.1, 0.0, 1e-300, onset, 0.3, 0.3, rest, end, end - 1e-12, 0.0, -0.1])
    peak = np.maximum.accumulate(np.maximum(delta, 0))
    path = np.r_[delta, 0.3, 0.3, delta[-3:]][:, None]
    gradients = [
        force_gradient(delta, peak, 1.0, params),
        history_gradient(path, 1.0, params),
    ]
    if model is MODELS["paper"]:
        gradients.append(history_gradient(path * [1.0, 0.0], 1.0, params))
    assert np.isfinite(ravel_pytree(gradients)[0]).all()


@pytest.mark.exhaustive
def test_every_output_has_a_finite_gradient_in_both_modes():
    def everything(params):
        path = np.array([-0.1, 0.0, 0.002, 0.2, 0.2, 0.18, 0.0, 0.25])[:, None]
        results = mdr.simulate(path, 1.0, params, 2), mdr.pull_off(path, 1.0, params)
        return sum(x.sum() for x in jax.tree.leaves(results) if x.dtype.kind == "f")

    forward, reverse = jit_quickly(jax.jacfwd(everything)), jit_quickly(jax.grad(everything))
    for gamma in (0.0, 0.1):
        params = mdr.Params(1000.0, 0.5, 20.0, gamma)
        assert np.isfinite(ravel_pytree(reverse(params))[0]).all()
        assert_allclose(
            ravel_pytree(forward(params))[0], ravel_pytree(reverse(params))[0], rtol=1e-9
        )
