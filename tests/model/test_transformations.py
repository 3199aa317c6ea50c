"""JAX's transformations in every order, and large batches against their parts."""

import itertools
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests.helpers import FCC, jit_quickly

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


def orders(*transformations):
    return list(itertools.permutations(transformations))


def name_of(order):
    return "-".join(each.__name__ for each in order)


STAGED = [order for outer in (jit, scan, checkpoint) for order in orders(vmap, outer, reverse)]
STAGED += [order for outer in (jit, scan, checkpoint) for order in orders(vmap, outer, forward)]


@pytest.mark.exhaustive
@pytest.mark.parametrize("function", [force, step, simulate])
def test_every_order_lowers(function):
    """Each order takes the next argument in turn. Lowering checks the shape of every result."""
    for order, varied in zip(STAGED, itertools.cycle([*ARGUMENTS, "displacement"])):
        transformed, x = composed(function, PAPER, varied, order)
        try:
            jax.jit(transformed).lower(x)
        except Exception as error:
            raise AssertionError(f"{name_of(order)} in {varied}") from error


@pytest.mark.exhaustive
@pytest.mark.parametrize("varied", ARGUMENTS)
@pytest.mark.parametrize("params", [PAPER, REFINED], ids=["paper", "refined"])
def test_each_argument_of_step_can_be_batched_inside_all_the_rest(params, varied):
    mode = reverse if params is PAPER else forward
    transformed, x = composed(step, params, varied, (vmap, vmap, checkpoint, scan, jit, mode))
    assert jax.jit(transformed).lower(x).out_info.shape[:3] == (5, 3, 3)


@pytest.mark.parametrize(
    "params", [PAPER, pytest.param(REFINED, marks=pytest.mark.exhaustive)], ids=["paper", "refined"]
)
def test_the_gradient_of_a_scan_over_batched_steps_is_that_of_batched_histories(params):
    """There are as many particles as rows, so an exchange of those axes raises no error."""
    generator = np.random.default_rng(0)
    paths, weights = generator.uniform(0.05, 0.25, (2, 3, 3, 2))

    def by_steps(paths):
        steps = jax.vmap(lambda state, row: mdr.step(state, row, params, 2))
        start = jax.vmap(lambda radius: mdr.init(radius, 2))(jnp.ones(3))
        return (
            weights * lax.scan(steps, start, paths.swapaxes(0, 1))[1].force.swapaxes(0, 1)
        ).sum()

    def at_once(paths):
        return (weights * jax.vmap(lambda x: mdr.simulate(x, 1.0, params, 2).force)(paths)).sum()

    both, direction = jit_quickly(jax.value_and_grad(at_once)), generator.normal(size=paths.shape)
    _, gradient = both(paths)
    assert_allclose(jit_quickly(jax.grad(by_steps))(paths), gradient, 1e-9, 1e-9)
    difference = (both(paths + 1e-6 * direction)[0] - both(paths - 1e-6 * direction)[0]) / 2e-6
    assert_allclose((gradient * direction).sum(), difference, 1e-4)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("params", "options", "tolerance"),
    [
        (
            mdr.refined(PAPER),
            {"loading": mdr.loading.cell(FCC, np.linspace(0.05, 0.09, 12).reshape(2, 6))},
            1e-9,
        ),
        (PAPER, {"loading": "die", "steps": 2, "sensitivities": "youngs_modulus"}, 1e-7),
        (PAPER, {"loading": "die", "steps": 2, "dtype": "float32"}, 1e-4),
    ],
    ids=["cell", "sensitivities", "float32"],
)
def test_a_large_batch_equals_its_parts(params, options, tolerance):
    """JAX 0.10.2 miscompiles some batched products on the CPU above 16,384 rows."""
    rows = 33_000 if "dtype" in options else 16_500  # in float32 the limit is twice as high
    over = {"yield_stress": np.geomspace(5, 50, rows)}
    outputs = ["force", "mean_stress_zz", "relative_density"]
    whole, parts = (
        mdr.sweep(params, 1.0, over, outputs=outputs, chunk_size=size, **options)
        for size in (rows, 5500)
    )
    assert json.loads(whole.attrs["settings"])["block_shape"] == [rows]
    assert whole.converged.all()
    for name in whole:
        assert_allclose(whole[name], parts[name], tolerance, err_msg=name)
