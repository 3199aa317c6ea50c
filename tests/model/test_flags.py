"""No flag is true beside a number that no solid could give."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import mdr_jax as mdr
from tests import catalogue
from tests.helpers import in_one_program
from tests.sweeps.test_sweep import SUMMARIES

STIFF = mdr.Params(1000.0, 0.3, 1.0, surface_energy=0.05)


def test_a_tension_above_the_yield_pressure_is_out_of_range_from_then_on():
    path = mdr.loading.uniaxial(0.3, 200, unload_to=0.2)
    history = catalogue.simulate(path, 1.0, STIFF)
    pressure = history.pressure[:, 0]
    first = np.argmax(-pressure > pressure[199])
    assert first > 199 and history.force[-1, 0] == 0 and history.converged.all()
    assert history.in_range[:first].all() and not history.in_range[first:].any()
    weak = catalogue.simulate(path, 1.0, STIFF.replace(surface_energy=1e-5))
    assert weak.force.min() < 0 and weak.in_range.all()


@pytest.mark.parametrize("depth", [1e-5, 0.01, 0.3], ids=["elastic", "shallow", "deep"])
def test_a_pull_off_is_in_range_up_to_the_yield_pressure(depth):
    flowing = max(depth, 3.6e-5)  # just beyond yield
    limit, flags = catalogue.contact(flowing, flowing, 1.0, STIFF).pressure, []
    for adhesion in np.geomspace(1e-9, 0.1, 17):
        last = catalogue.pull_off(depth, 1.0, STIFF.replace(surface_energy=adhesion))
        flags.append(bool(last.in_range))
        assert last.converged
        assert last.in_range == (last.force / (np.pi * last.critical_radius**2) < limit)
    assert flags[0] and not flags[-1]


def test_a_contact_is_in_range_up_to_the_yield_pressure():
    contact = catalogue.contact(np.linspace(0.3, 0.27, 100), 0.3, 1.0, STIFF)
    assert not contact.in_range.all()
    assert np.array_equal(contact.in_range, -contact.pressure <= contact.pressure[0])


@pytest.mark.exhaustive
def test_a_sweep_flags_a_pull_off_that_no_solid_bears():
    over = {"surface_energy": [1e-5, 0.05]}
    table = mdr.sweep(STIFF, 1.0, over, outputs=SUMMARIES)
    assert table.pull_off_force[1] > table.peak_force[1] > table.pull_off_force[0]
    assert table.in_range.values.tolist() == [True, False] and table.converged.all()


@pytest.mark.usefixtures("uncomputed")
def test_an_adhesive_sweep_does_not_resume_from_flags_that_ignored_tension(tmp_path, monkeypatch):
    over, store = {"surface_energy": [0.0, 0.05]}, tmp_path / "sweep.zarr"
    with monkeypatch.context() as earlier:
        earlier.setattr(
            "mdr_jax.lab.sweeps.identity.ParticleSimulation", int
        )  # so it is not marked
        mdr.sweep(STIFF, 1.0, over, store=store)
    with pytest.raises(ValueError, match="did not check the tension"):
        mdr.sweep(STIFF, 1.0, over, store=store)
    assert mdr.open_sweep(store).sizes["surface_energy"] == 2


def test_a_curve_of_your_own_must_stay_positive():
    plain, depths = mdr.Params(1000.0, 0.3, 20.0), np.array([0.01, 0.45])
    materials = (
        mdr.refined(plain, lambda strain: 1 - 10 * strain),
        mdr.refined(plain, lambda strain: jnp.cos(30 * strain)),
        plain.replace(hardening=lambda overlap: 2 - 10 * overlap),
    )

    def flags():
        of_history = mdr.simulate(depths, 1.0, materials[0]).converged
        of_contacts = [mdr.contact(depths, depths, 1.0, x).converged for x in materials]
        return [of_history, *of_contacts, jax.vmap(starting_at)(jnp.array([1.0, -1.0]))]

    def starting_at(start):
        flow = jax.tree_util.Partial(jnp.add, start)
        return mdr.contact(0.1, 0.1, 1.0, mdr.refined(plain, flow)).converged

    assert np.array(in_one_program(flags)).tolist() == [[True, False]] * 5


def test_a_wall_that_touches_only_by_rounding_is_in_range():
    sticky = mdr.refined(mdr.Params(1000.0, 0.3, 20.0, surface_energy=0.1))
    assert catalogue.simulate(mdr.loading.die(0.6, 400), 2.0, sticky).in_range.all()
