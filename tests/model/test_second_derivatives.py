"""Every mix of forward and reverse mode, against differences of the gradient."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import mdr_jax as mdr
from tests.helpers import jit_quickly, through

UNIAXIAL, DIE = through(0.3, 0.28, steps=9), through([0.33, 0], [0.31, 0], steps=9)


def material(x, **more):
    return mdr.Params(1000 * x[0], 0.3, 20 * x[1], **more)


def uniaxial(x):
    return mdr.simulate(UNIAXIAL, x[2], material(x), 2).force


def die(x):
    return mdr.simulate(DIE, x[2], material(x), [2, 4]).force


def die_by_its_path(x):
    """A path has too many numbers for forward mode, so this one is differentiated in reverse."""
    return mdr.simulate(x[2] * DIE, 1.0, material(x), [2, 4]).force


def adhesive(x):
    path = through([0.33, 0], [0.297, -0.015], steps=9)
    return mdr.simulate(path, 1.0, material(x, surface_energy=0.3 * x[2]), [2, 4]).force


def refined(x):
    return mdr.simulate(
        DIE, 1.0, mdr.refined(material(x), mdr.PowerLawFlow(0.2 * x[2])), [2, 4]
    ).force


def bulk(x):
    path = through([0.5, 0], [0.44, 0], [0.505, 0], steps=7)
    return mdr.simulate(path, 1.0, material(x, confinement_ratio=0.2 * x[2]), [2, 4]).force


def bulk_by_its_path(x):
    path = x[2] * through(0.22, 0.19, steps=7)
    return mdr.simulate(path, 1.0, material(x, confinement_ratio=0.2), 6).force


def pair(x):
    return mdr.simulate_pair(UNIAXIAL[:, 0], (1.0, 2 * x[2]), material(x, surface_energy=0.3)).force


SECOND = {
    "hessian": jax.hessian,
    "reverse over reverse": lambda f: jax.jacrev(jax.grad(f)),
    "reverse over forward": lambda f: jax.jacrev(jax.jacfwd(f)),
    "forward over forward": lambda f: jax.jacfwd(jax.jacfwd(f)),
}
USUAL = ["hessian", "reverse over reverse"]
MODES = {
    uniaxial: USUAL,
    bulk: USUAL,
    die_by_its_path: ["reverse over reverse"],
    die: list(SECOND),
    adhesive: USUAL,
    refined: USUAL,
    pair: ["reverse over reverse"],
    bulk_by_its_path: [],  # the gradient alone
}
CASES = [pytest.param(history, modes, id=history.__name__) for history, modes in MODES.items()]


@pytest.mark.exhaustive
def test_a_mixed_derivative_sees_a_root_that_the_first_did_not_move():
    """R does not depend on Δγ, but the slope in Δγ depends on R, and so on Y."""

    def slope(stress):
        def tension(work):
            params = mdr.Params(1000.0, 0.3, stress, work)
            return mdr.simulate(through(0.3, 0.255, steps=9), 1.0, params, 2).force.min()

        return jax.grad(tension)(0.3)

    both, step = jit_quickly(jax.value_and_grad(slope)), 1e-4
    numeric = (both(20 + step)[0] - both(20 - step)[0]) / (2 * step)
    assert abs(numeric) > 1e-3
    np.testing.assert_allclose(both(20.0)[1], numeric, rtol=1e-5)


@pytest.mark.parametrize(("history", "modes"), CASES)
@pytest.mark.exhaustive
def test_second_derivatives_match_differences_of_the_gradient(history, modes):
    def loss(x):
        return jnp.sum(history(x) ** 2)

    at, step, both = np.ones(3), 1e-5, jit_quickly(jax.value_and_grad(loss))
    ahead, behind = ([both(at + sign * step * e) for e in np.eye(3)] for sign in (1, -1))
    first, second = (
        np.array([a[i] - b[i] for a, b in zip(ahead, behind, strict=True)]) / (2 * step)
        for i in (0, 1)
    )
    assert abs(both(at)[1] - first).max() < 1e-5 * abs(first).max()
    for mode in modes:
        found = jit_quickly(SECOND[mode](loss))(at)
        np.testing.assert_allclose(
            found, second, rtol=1e-5, atol=1e-7 * abs(second).max(), err_msg=mode
        )
