"""Each mix of forward and reverse mode in one solver, against differences of the gradient."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import mdr_jax as mdr
from tests.helpers import jit_quickly, through

DIE = through([0.33, 0], [0.31, 0], steps=9)


def material(x, **more):
    return mdr.Params(1000 * x[0], 0.3, 20 * x[1], **more)


def adhesive(x):
    path = through([0.33, 0], [0.297, -0.015], steps=9)
    return mdr.simulate(path, 1.0, material(x, surface_energy=0.3 * x[2]), [2, 4]).force


def refined(x):
    return mdr.simulate(
        DIE, 1.0, mdr.refined(material(x), mdr.PowerLawFlow(0.2 * x[2])), [2, 4]
    ).force


def bulk(x):
    path = through(0.22, 0.19, 0.225, steps=7)
    return mdr.simulate(path, 1.0, material(x, confinement_ratio=0.2 * x[2]), 6).force


@pytest.mark.exhaustive
def test_a_mixed_derivative_sees_a_root_that_the_first_did_not_move():
    """In reverse mode twice. Δγ does not move R, but the slope in Δγ depends on R, and so on Y."""

    def slope(stress):
        def tension(work):
            params = mdr.Params(1000.0, 0.3, stress, work)
            return mdr.simulate(through(0.3, 0.255, steps=9), 1.0, params, 2).force.min()

        return jax.grad(tension)(0.3)

    both, step = jit_quickly(jax.value_and_grad(slope)), 1e-4
    numeric = (both(20 + step)[0] - both(20 - step)[0]) / (2 * step)
    assert abs(numeric) > 1e-3
    np.testing.assert_allclose(both(20.0)[1], numeric, rtol=1e-5)


@pytest.mark.parametrize(
    ("history", "outer", "inner"),
    [
        (adhesive, jax.jacfwd, jax.jacrev),
        (refined, jax.jacrev, jax.jacfwd),
        (bulk, jax.jacfwd, jax.jacfwd),
    ],
)
@pytest.mark.exhaustive
def test_second_derivatives_match_differences_of_the_gradient(history, outer, inner):
    def loss(x):
        return (jnp.sum(history(x) ** 2),) * 2

    def gradient(x):
        slopes, value = inner(loss, has_aux=True)(x)
        return slopes, (value, slopes)

    at, step, all_orders = np.ones(3), 1e-5, jit_quickly(outer(gradient, has_aux=True))
    ahead, behind = ([all_orders(at + sign * step * e)[1] for e in np.eye(3)] for sign in (1, -1))
    first, second = (
        np.array([a[i] - b[i] for a, b in zip(ahead, behind, strict=True)]) / (2 * step)
        for i in (0, 1)
    )
    hessian, (_, slopes) = all_orders(at)
    assert abs(slopes - first).max() < 1e-5 * abs(first).max()
    np.testing.assert_allclose(hessian, second, rtol=1e-5, atol=1e-7 * abs(second).max())
