"""Run by `test_sharding.py` on two devices: sharded results against the plain ones."""

import sys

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


def material(stress):
    return PARAMS.replace(yield_stress=stress)


def bulk(stress):
    params = material(stress).replace(confinement_ratio=0.3, surface_energy=0.0)
    return mdr.simulate(DEPTHS * [1.6, 0], 1.0, params, [2, 4]).force


ONE = {
    "uniaxial": lambda y: mdr.simulate(DEPTHS, 1.0, material(y), 2).force,
    "die": lambda y: mdr.simulate(DEPTHS * [1, 0], 1.0, material(y), [2, 4]).force,
    "step": lambda y: mdr.step(mdr.init(1.0, 2), [0.2, 0.1], material(y), 2)[1].force,
    "depth": lambda y: mdr.simulate(DEPTHS * [1, 0] * y / 100, 1.0, PARAMS, [2, 4]).force,
    "adhesion": lambda y: mdr.simulate(DEPTHS, 1.0, PARAMS.replace(surface_energy=y / 50)).force,
    "refined": lambda y: mdr.simulate(DEPTHS, 1.0, mdr.refined(material(y)), 2).force,
    "bulk": bulk,
    "pair": lambda y: mdr.simulate_pair(DEPTHS[:, 0], (1.0, 2.0), material(y)).force,
}


def with_slope(one):
    return lambda y: jnp.stack(jax.value_and_grad(lambda y: one(y).sum())(y))


ONE |= {"die": with_slope(ONE["die"]), "bulk": with_slope(bulk)}
ONE["uniaxial gradient"] = with_slope(ONE["uniaxial"])
MANY = {name: jax.vmap(one) for name, one in ONE.items()} | {
    "force": lambda y: mdr.force(0.19, 0.2, 1.0, material(y)),
    "contact": lambda y: mdr.contact(y / 500, 0.2, 1.0, PARAMS).area,
    "pull_off": lambda y: mdr.pull_off(0.2, 1.0, material(y)).force,
}


def check(name, mesh):
    if name == "sweep":
        expected = mdr.sweep(PARAMS, 1.0, {"yield_stress": STRESSES}, loading="die")
        with jax.set_mesh(mesh):
            found = mdr.sweep(PARAMS, 1.0, {"yield_stress": STRESSES}, loading="die")
        assert_allclose(found.peak_force, expected.peak_force, rtol=1e-12)
        return
    function, split = MANY[name], P("device")
    expected = jit_quickly(function)(STRESSES)
    with jax.set_mesh(mesh):
        stresses = jax.device_put(STRESSES, split)
        manual = jax.shard_map(function, in_specs=split, out_specs=split)
        for found in (jit_quickly(manual)(stresses), jit_quickly(function)(stresses)):
            assert found.sharding.spec[0] == "device"
            assert_allclose(found, expected, rtol=1e-9, err_msg=name)


if __name__ == "__main__":
    jax.config.update("jax_num_cpu_devices", 2)
    jax.config.update("jax_enable_x64", True)
    for name in sys.argv[1:]:
        check(name, jax.make_mesh((2,), ("device",)))
