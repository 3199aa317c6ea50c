"""A batch gets the fast build of a solver, and a single particle the plain one. They agree."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mdr_jax as mdr
from tests import catalogue
from tests.helpers import jit_quickly, through

STICKY = mdr.Params(1000.0, 0.3, 20.0, surface_energy=0.01)
# All flats load, then one unloads while another loads, and then all let go.
TURNS = through([0.2, 0.08, 0.02], [0.15, 0.15, 0.02], [0.27, 0.16, 0.05], [-0.05] * 3, steps=8)
MATERIALS = {
    "separate contacts": STICKY,
    "interacting contacts": mdr.refined(STICKY, mdr.PowerLawFlow(0.1)),
    "bulk response": STICKY.replace(confinement_ratio=0.4),
}


@pytest.mark.exhaustive
@pytest.mark.parametrize("params", MATERIALS.values(), ids=MATERIALS)
def test_a_batch_equals_its_members(params):
    path = mdr.loading.cell(np.eye(3), TURNS)
    members = [params, params.replace(yield_stress=5.0), params.replace(surface_energy=0.0)]
    stacked = jax.tree.map(lambda *each: np.array(each), *members)
    batch = jax.device_get(jit_quickly(jax.vmap(lambda x: mdr.simulate(path, 1.0, x)))(stacked))
    assert batch.converged.all() and (batch.regime == mdr.Regime.UNLOADING).any()
    assert batch.bulk_force.any() == (params != STICKY)
    for number, member in enumerate(members):
        alone = catalogue.simulate(path, 1.0, member)
        assert_array_equal(batch.regime[number], alone.regime)
        for name in ("force", "area", "radius", "bulk_force", "plastic_displacement"):
            # R is found to 1e-8, and the stiff bulk response magnifies an error in it.
            found, expected = getattr(batch, name)[number], getattr(alone, name)
            assert_allclose(found, expected, rtol=0, atol=1e-6 * abs(expected).max())
