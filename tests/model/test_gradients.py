"""Gradients against finite differences, and at the points where the regime changes."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mdr_jax as mdr
from mdr_jax.core.models.params import prepare
from tests import catalogue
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


of_history = jit_quickly(jax.value_and_grad(total_force, argnums=(0, 1, 2)))
of_force = jit_quickly(jax.value_and_grad(lambda *x: mdr.force(*x).sum(), argnums=(0, 1, 2, 3)))


def history_slopes(*arguments):
    """The total force and its gradient. A path has 16 rows."""
    return jax.device_get(of_history(*catalogue.with_numpy_floats(arguments)))


def force_slopes(delta, delta_max, radius, params):
    """The same for 16 contacts, of which those that are not given stay in a gap."""
    lengths = (np.r_[x, np.full(16 - np.size(x), -1.0)] for x in (delta, delta_max))
    return jax.device_get(of_force(*lengths, *catalogue.with_numpy_floats((radius, params))))


@jax.jit
def yield_overlap(params):
    return prepare(params).law.yield_overlap


def flat(tree):
    return np.hstack([np.ravel(leaf) for leaf in jax.tree.leaves(tree)])


def assert_matches_differences(function, gradient, inputs, step):
    """Compares x·∂f/∂x in every leaf, against a fourth-order stencil."""
    at, structure, numeric = flat(inputs), jax.tree.structure(inputs), []
    for direction in np.diag(at) * step:
        f = [function(*jax.tree.unflatten(structure, at + k * direction)) for k in (-2, -1, 1, 2)]
        numeric.append((f[0] - 8 * f[1] + 8 * f[2] - f[3]) / (12 * step))
    assert_allclose(flat(gradient) * at, numeric, rtol=1e-5, atol=1e-7 * abs(function(*inputs)))


@models
@given(materials, st.floats(0.002, 0.5), st.sampled_from([0.1, 0.5, 0.9, 1.01]))
def test_force_gradient_matches_differences(model, params, peak, share):
    params = model(params)
    rest = catalogue.contact(peak, peak, 1.1, params).plastic_displacement
    inputs = (float(peak - share * (peak - rest)), peak, 1.1, params)
    by_delta, by_peak, *others = force_slopes(*inputs)[1]
    gradient, step = (by_delta[0], by_peak[0], *others), 2e-5 * float(1 - rest / peak)
    assert_matches_differences(lambda *x: force_slopes(*x)[0], gradient, inputs, step)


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
    gradient = history_slopes(path, 1.1, params)[1][1:]
    assert_matches_differences(
        lambda *x: history_slopes(path, *x)[0], gradient, (1.1, params), 1e-5
    )


@models
@given(materials, st.booleans())
@pytest.mark.exhaustive
def test_gradients_are_finite_where_the_regime_changes(model, params, sticky):
    params = model(params.replace(surface_energy=sticky * params.surface_energy))
    onset = float(yield_overlap(catalogue.with_numpy_floats(params)))
    end = float(catalogue.pull_off(0.3, 1.0, params, control="displacement").delta)
    rest = float(catalogue.contact(0.3, 0.3, 1.0, params).plastic_displacement)
    delta = np.array([-0.1, 0.0, 1e-300, onset, 0.3, 0.3, rest, end, end - 1e-12, 0.0, -0.1])
    peak = np.maximum.accumulate(np.maximum(delta, 0))
    path = np.r_[delta, 0.3, 0.3, delta[-3:]][:, None]
    gradients = [
        force_slopes(delta, peak, 1.0, params),
        history_slopes(path, 1.0, params),
    ]
    if model is MODELS["paper"]:
        gradients.append(history_slopes(path * [1.0, 0.0], 1.0, params))
    assert np.isfinite(flat(gradients)).all()


@pytest.mark.exhaustive
def test_every_output_has_a_finite_gradient_in_both_modes():
    def everything(params):
        path = np.array([-0.1, 0.0, 0.002, 0.2, 0.2, 0.18, 0.0, 0.25])[:, None]
        results = mdr.simulate(path, 1.0, params, 2), mdr.pull_off(path, 1.0, params)
        return sum(x.sum() for x in jax.tree.leaves(results) if x.dtype.kind == "f")

    in_both_modes = jit_quickly(lambda x: (jax.jacfwd(everything)(x), jax.grad(everything)(x)))
    for gamma in (0.0, 0.1):
        forward, reverse = map(flat, in_both_modes(mdr.Params(1000.0, 0.5, 20.0, gamma)))
        assert np.isfinite(reverse).all()
        assert_allclose(forward, reverse, rtol=1e-9)
