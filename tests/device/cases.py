"""What must work on any device. Each case has a function, and the arrays to call it with.

`test_device.py` runs them, and `tests/test_accelerators.py` lowers them for CUDA and for TPU.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import mdr_jax as mdr

RADIUS = 1e-5
STICKY = mdr.Params(1e9, 0.3, 2e7, surface_energy=0.1)
SPLINE = mdr.SplineHardening([0.0, 0.1, 0.2, 0.35, 0.6], [2.75, 2.13, 1.73, 1.38, 1.12])
PRESSING = np.r_[np.linspace(0.01, 0.3, 30), np.linspace(0.299, 0.28, 20)]  # over the radius


class Case(NamedTuple):
    """The tolerances are fractions of the greatest result, in float64 and in float32."""

    function: Callable
    arguments: Callable[[], tuple]
    tolerances: tuple[float, float]


def force(delta, params):
    return mdr.force(0.998 * delta, delta, RADIUS, params)


def step(rows, params):
    def next_row(state, row):
        state, now = mdr.step(state, row, params, [2, 4])
        return state, now.force

    return jax.lax.scan(next_row, mdr.init(RADIUS, 2), rows)[1]


def gradient(path, params):
    """The slopes of the mean force in the logarithm of each parameter."""
    slopes = jax.grad(lambda x: mdr.simulate(path, RADIUS, x, 2).force.mean())(params)
    return jnp.stack(jax.tree.leaves(jax.tree.map(jnp.multiply, slopes, params)))


def batch(displacement, stresses):
    path = mdr.loading.cell(np.eye(3), displacement, columns=[1, 1, 0])

    def stress_on_punch(yield_stress):
        params = mdr.refined(mdr.Params(1e9, 0.3, yield_stress), mdr.VoceFlow(1.0, 0.15))
        return mdr.simulate(path, RADIUS, params).mean_stress[:, 2, 2] / yield_stress

    return jax.vmap(stress_on_punch)(stresses)


def packing(spheres, params):
    return mdr.dem.compact(np.linspace(0.6, 0.8, 11), params, spheres, steps=2000).axial_stress


def in_a_die(depths):
    return RADIUS * np.outer(depths, [1, 0])


CASES = {
    "force": Case(
        force,
        lambda: (RADIUS * np.geomspace(1e-4, 0.5, 10**6), STICKY.replace(hardening=SPLINE)),
        (1e-10, 1e-4),
    ),
    "step": Case(step, lambda: (in_a_die(PRESSING), STICKY), (1e-6, 2e-4)),
    "gradient": Case(
        gradient,
        lambda: (RADIUS * PRESSING[:, None], mdr.refined(STICKY, mdr.PowerLawFlow(0.1))),
        (1e-6, 1e-3),
    ),
    "batch": Case(
        batch, lambda: (in_a_die(1.5 * PRESSING), np.geomspace(4e6, 5e7, 16_000)), (1e-6, 2e-4)
    ),
    # A device adds the forces in another order, and contacts that slip magnify the rounding.
    "packing": Case(
        packing,
        lambda: (
            mdr.dem.random_packing(2000, radius=RADIUS),
            mdr.Params(1e9, 0.3, 2e7, confinement_ratio=0.3),
        ),
        (1e-4, 1e-3),
    ),
}
