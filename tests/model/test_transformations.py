"""Each pair of JAX's transformations in both orders, and large batches against their parts."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

import mdr_jax as mdr
from mdr_jax.lab.sweeps.particle import ParticleSimulation
from tests import catalogue
from tests.helpers import jit_as_users_do, jit_quickly

PAPER = mdr.Params(1000.0, 0.3, 20.0)
REFINED = mdr.refined(PAPER, mdr.SplineFlow())
ROW = np.array([0.1, 0.2])
ARGUMENTS = {"displacement": ROW, "radius": 1.0, "yield_stress": 20.0, "multiplicity": 2.0}


def force(params, displacement, radius, yield_stress, multiplicity):
    params = params.replace(yield_stress=yield_stress)
    return multiplicity * mdr.force(0.9 * displacement, displacement, radius, params)


def step(params, displacement, radius, yield_stress, multiplicity):
    params = params.replace(yield_stress=yield_stress)
    state, now = mdr.step(mdr.init(radius, 2), displacement, params, multiplicity)
    return now.force + now.radius + state.displacement_max


def simulate(params, displacement, radius, yield_stress, multiplicity):
    path = jnp.stack([0.5 * displacement, displacement, 0.95 * displacement, displacement])
    return mdr.simulate(path, radius, params.replace(yield_stress=yield_stress), multiplicity).force


# Each of these takes a function of one argument, and an example of it. It returns the same pair.
def vmap(function, x):
    return jax.vmap(function), jnp.stack([x, 1.1 * x, 1.2 * x])


def scan(function, x):
    return lambda xs: lax.scan(lambda _, x: (None, function(x)), None, xs)[1], jnp.stack([x] * 5)


def jit(function, x):
    return jax.jit(function), x


def checkpoint(function, x):
    return jax.checkpoint(function), x


def reverse(function, x):
    return jax.grad(lambda x: function(x).sum()), x


def forward(function, x):
    return lambda x: jax.jvp(function, (x,), (x,))[1], x


def composed(function, params, varied, order):
    """The function of one of its arguments, with the transformations applied from first to last."""

    def of_one(x):
        return function(params, **(ARGUMENTS | {varied: x}))

    result = of_one, jnp.asarray(ARGUMENTS[varied])
    for transformation in order:
        result = transformation(*result)
    return result


def name_of(order):
    return "-".join(each.__name__ for each in order)


CASES = [
    (step, PAPER, "displacement", (vmap, jit, reverse)),
    (simulate, PAPER, "radius", (vmap, reverse, scan)),
    (step, PAPER, "multiplicity", (checkpoint, vmap, reverse)),
    (force, PAPER, "yield_stress", (reverse, vmap, checkpoint, jit)),
    (simulate, PAPER, "displacement", (scan, reverse, vmap)),
    (step, PAPER, "yield_stress", (reverse, jit, scan, vmap)),
    (simulate, PAPER, "multiplicity", (vmap, checkpoint, scan, forward)),
    (force, REFINED, "radius", (forward, scan, checkpoint, vmap)),
    (simulate, PAPER, "yield_stress", (jit, forward, vmap)),
    (force, PAPER, "displacement", (forward, jit, checkpoint)),
    (step, PAPER, "radius", (vmap, vmap, checkpoint, scan, jit, reverse)),
    (step, REFINED, "displacement", (vmap, vmap, checkpoint, scan, jit, forward)),
]


def test_the_cases_have_each_pair_in_both_orders():
    """`test_second_derivatives.py` has the pairs of two derivatives."""
    covered = {pair for *_, order in CASES for pair in itertools.combinations(order, 2)}
    every_pair = set(itertools.permutations([vmap, scan, jit, checkpoint, reverse, forward], 2))
    assert every_pair - covered == {(reverse, forward), (forward, reverse)}


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("function", "params", "varied", "order"),
    CASES,
    ids=[f"{function.__name__}-{name_of(order)}" for function, *_, order in CASES],
)
def test_transformations_compose(function, params, varied, order):
    """Lowering checks the shape of every value within. Each batch and scan leads with its axis."""
    transformed, x = composed(function, params, varied, order)
    axes = tuple({vmap: 3, scan: 5}[each] for each in reversed(order) if each in (vmap, scan))
    assert jax.jit(transformed).lower(x).out_info.shape[: len(axes)] == axes


@pytest.mark.exhaustive
def test_the_gradient_of_a_scan_over_batched_steps_is_that_of_batched_histories():
    """There are as many particles as rows, so an exchange of those axes raises no error."""
    generator = np.random.default_rng(0)
    paths, weights = generator.uniform(0.05, 0.25, (2, 3, 3, 2))

    def by_steps(paths):
        steps = jax.vmap(lambda state, row: mdr.step(state, row, PAPER, 2))
        start = jax.vmap(lambda radius: mdr.init(radius, 2))(jnp.ones(3))
        return (
            weights * lax.scan(steps, start, paths.swapaxes(0, 1))[1].force.swapaxes(0, 1)
        ).sum()

    def at_once(paths):
        return (weights * jax.vmap(lambda x: mdr.simulate(x, 1.0, PAPER, 2).force)(paths)).sum()

    both, direction = jit_quickly(jax.value_and_grad(at_once)), generator.normal(size=paths.shape)
    _, gradient = both(paths)
    assert_allclose(jit_quickly(jax.grad(by_steps))(paths), gradient, 1e-9, 1e-9)
    difference = (both(paths + 1e-6 * direction)[0] - both(paths - 1e-6 * direction)[0]) / 2e-6
    assert_allclose((gradient * direction).sum(), difference, 1e-4)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("params", "stresses", "slopes", "tolerance"),
    [
        (mdr.refined(PAPER, mdr.PowerLawFlow(0.0)), np.geomspace(5, 50, 16_500), (), 1e-9),
        (PAPER, np.geomspace(5, 50, 33_000, dtype=np.float32), ("yield_stress",), 1e-4),
    ],
    ids=["interacting contacts", "sensitivities in float32"],
)
def test_a_large_block_of_a_sweep_equals_its_points(params, stresses, slopes, tolerance):
    """JAX 0.10.2 miscompiles some batched products above 16,384 rows, or 32,768 in float32."""
    path = mdr.loading.cell(np.eye(3), [[0.05, 0.1, 0.15], [0.1, 0.15, 0.2]])
    names = ("force", "mean_stress_zz", "relative_density"), slopes, ("yield_stress",)
    simulation = ParticleSimulation(params, 1.0, lambda: path, *names)
    with jax.enable_x64(stresses.dtype == np.float64):
        block = jit_as_users_do(jax.vmap(lambda y: simulation({"yield_stress": y})))(stresses)
    block = jax.device_get(block)
    assert block["converged"].all() and block["force"].dtype == stresses.dtype

    def alone(stress):
        return catalogue.simulate(path, 1.0, params.replace(yield_stress=stress))

    for point in np.linspace(0, len(stresses) - 1, 40, dtype=int):
        found, stress = {name: x[point] for name, x in block.items()}, float(stresses[point])
        expected = alone(stress)
        assert_allclose(found["force"], expected.force, tolerance)
        assert_allclose(found["mean_stress_zz"], expected.mean_stress[:, 2, 2], tolerance)
        assert_allclose(found["relative_density"], expected.relative_density, tolerance)
        if slopes:
            slope = (alone(stress + 1e-4).force - alone(stress - 1e-4).force) / 2e-4
            assert_allclose(found["d_force_d_yield_stress"], slope, tolerance)
