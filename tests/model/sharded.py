"""Run by `test_sharding.py` on two devices: sharded results against the plain ones."""

import gc

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import PartitionSpec as P
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests.helpers import jit_quickly

PARAMS = mdr.Params(1000.0, 0.3, 20.0, 0.1)
STRESSES = np.array([5.0, 20.0, 50.0, 100.0])
DEPTHS = np.array([0.1, 0.2, 0.3, 0.29])[:, None]
SPLIT = P("device")


def material(stress):
    return PARAMS.replace(yield_stress=stress)


def bulk(stress):
    params = material(stress).replace(confinement_ratio=0.3, surface_energy=0.0)
    return mdr.simulate(DEPTHS * [1.6, 0], 1.0, params, [2, 4]).force


def with_slope(one):
    return lambda y: jnp.stack(jax.value_and_grad(lambda y: one(y).sum())(y))


def contact_laws(y):
    force, area = (
        mdr.force(0.19, 0.2, 1.0, material(y)),
        mdr.contact(y / 500, 0.2, 1.0, PARAMS).area,
    )
    return jnp.stack([force, area, mdr.pull_off(0.2, 1.0, material(y)).force], axis=-1)


def uniaxial(y):
    return mdr.simulate(DEPTHS, 1.0, material(y), 2).force


def die(y):
    return mdr.simulate(DEPTHS * [1, 0], 1.0, material(y), [2, 4]).force


COMPUTED = [contact_laws, jax.vmap(with_slope(uniaxial)), jax.vmap(die)]
# A loop or a branch whose values are sharded unlike each other already fails when it is traced.
TRACED = [
    bulk,
    lambda y: mdr.step(mdr.init(1.0, 2), [0.2, 0.1], material(y), 2)[1].force,
    lambda y: mdr.simulate(DEPTHS * [1, 0] * y / 100, 1.0, PARAMS, [2, 4]).force,
    lambda y: mdr.simulate(DEPTHS, 1.0, PARAMS.replace(surface_energy=y / 50)).force,
    lambda y: mdr.simulate(DEPTHS, 1.0, mdr.refined(material(y)), 2).force,
    lambda y: mdr.simulate_pair(DEPTHS[:, 0], (1.0, 2.0), material(y)).force,
]


def in_both_ways(function):
    return jax.shard_map(function, in_specs=SPLIT, out_specs=SPLIT), function


if __name__ == "__main__":
    gc.disable()  # tracing makes many objects
    jax.config.update("jax_num_cpu_devices", 2)
    jax.config.update("jax_enable_x64", True)
    plain = [np.asarray(jit_quickly(function)(STRESSES)) for function in COMPUTED]
    with jax.set_mesh(jax.make_mesh((2,), ("device",))):
        stresses = jax.device_put(STRESSES, SPLIT)
        for function, expected in zip(COMPUTED, plain, strict=True):
            for sharded in in_both_ways(function):
                found = jit_quickly(sharded)(stresses)
                assert found.sharding.spec[0] == "device"
                assert_allclose(found, expected, rtol=1e-9)
        for function in TRACED:
            for sharded in in_both_ways(jax.vmap(function)):
                assert jax.eval_shape(sharded, stresses).sharding.spec[0] == "device"
