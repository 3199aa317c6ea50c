import re

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests import catalogue
from tests.helpers import DATA, jit_quickly, peak_error, through
from tests.reference import slow_simulate

PARAMS = mdr.Params(1000.0, 0.3, 20.0)
STICKY = PARAMS.replace(surface_energy=0.1)
DIE = np.array([2, 4])


@pytest.mark.parametrize("path", sorted((DATA / "lammps").glob("*.csv")), ids=lambda p: p.stem)
def test_matches_lammps(path):
    """From LAMMPS 22 Jul 2025 in small steps, with its factor on wall forces divided out."""
    yield_stress = float(re.search(r"yield_stress=(\d+)", path.read_text())[1])
    table = np.loadtxt(path, delimiter=",", skiprows=2)
    history = catalogue.simulate(table[:, :3], 1.0, PARAMS.replace(yield_stress=yield_stress), 2)
    assert peak_error(history.force, table[:, 3:6]) < 5e-4
    assert peak_error(history.radius, table[:, 6]) < 5e-5
    assert peak_error(history.volume, table[:, 7]) < 1e-5


@pytest.mark.parametrize(("yield_stress", "gamma"), [(50.0, 0.05), (50.0, 1.0), (5.0, 0.02)])
def test_adhesive_cycles_match_the_slow_model(yield_stress, gamma):
    params = mdr.Params(1000.0, 0.3, yield_stress, gamma)
    loaded = catalogue.simulate(through(0.3), 1.0, params, 2)
    end = catalogue.pull_off(
        loaded.delta_max[-1, 0], loaded.radius[-1], params, control="displacement"
    )
    span = float(loaded.delta_max[-1, 0] - end.delta)
    # Peel partly, reload, peel further, pull off, touch again, pull off, flow on, pull off.
    depths = 0.3 - span * np.array([0, 0.7, 0.2, 0.93, 1.3, 0.3, 1.2, -0.5, 1.0, 1.5])
    path = through(*depths, steps=31)
    history = catalogue.simulate(path, 1.0, params, 2)
    force, contact_radius, _ = slow_simulate(path, [2], 1000, 0.3, yield_stress, gamma, 5e-6)
    assert {0, 2, 3, 4} <= set(np.asarray(history.regime).ravel())
    assert peak_error(history.force, force) < 2e-4
    assert_allclose(history.force.min(), force.min(), rtol=2e-3)
    assert peak_error(history.contact_radius, contact_radius) < 2e-3


def test_flats_that_take_turns_match_the_slow_model():
    path = through([0.2, 0], [0.19, 0], [0.19, 0.15], [0.22, 0.14], [0.15, 0.1])
    history = catalogue.simulate(path, 1.0, PARAMS.replace(surface_energy=0.05), DIE)
    force, _, radius = slow_simulate(path, DIE, 1000, 0.3, 20, 0.05, 5e-6)
    assert peak_error(history.force, force) < 2e-3
    assert peak_error(history.radius, radius) < 5e-5


@pytest.mark.parametrize("ratio", [6.25, 20, 200, 1e4])
@pytest.mark.parametrize(("path", "depth"), [(mdr.loading.uniaxial, 0.5), (mdr.loading.die, 0.33)])
def test_fifty_steps_are_converged(path, depth, ratio):
    params = PARAMS.replace(yield_stress=1000 / ratio)
    coarse, fine = (catalogue.simulate(path(depth, steps), 1.0, params) for steps in (50, 5000))
    assert peak_error(coarse.force, fine.force[99::100]) < 1e-4
    assert coarse.converged.all()


def test_one_step_is_as_good_as_fifty():
    params = PARAMS.replace(yield_stress=50.0)
    one, fifty = (catalogue.simulate(mdr.loading.uniaxial(0.5, n), 1.0, params) for n in (1, 50))
    assert_allclose(one.force[-1], fifty.force[-1], rtol=1e-8)


@pytest.mark.parametrize("walls", [-1.0, 0.0])
def test_repeated_cycles_do_not_ratchet(walls):
    path = through(*[[0.3, walls], [0.1, walls]] * 50, steps=10)
    peaks = catalogue.simulate(path, 1.0, PARAMS, DIE).force[9::20]
    assert_allclose(peaks, np.broadcast_to(peaks[0], peaks.shape), rtol=1e-9)


@pytest.mark.exhaustive
def test_many_columns_match_the_slow_model_alone_and_in_a_batch():
    """There are too many for a batch to write their sums out, and they do not fill its vectors."""
    path = through(*np.random.default_rng(14).uniform(-0.02, 0.2, (2, 14)))
    shares = np.full(14, 6 / 14)
    force, _, _ = slow_simulate(path, shares, 1000, 0.3, 20, 0, 1e-5)

    def forces(stress):
        return mdr.simulate(path, 1.0, PARAMS.replace(yield_stress=stress), shares).force

    both = jit_quickly(lambda stresses: (forces(stresses[0]), jax.vmap(forces)(stresses)[0]))
    alone, in_a_batch = both(np.array([20.0, 3.0]))
    assert peak_error(alone.ravel(), force.ravel()) < 1e-3
    assert_allclose(in_a_batch, alone, rtol=1e-9, atol=1e-9)


@pytest.mark.exhaustive
def test_a_die_in_float32_holds_for_a_micron_particle():
    path = 1e-6 * through([0.5, 0, 0], [0.45, 0, 0], steps=40)
    params = mdr.Params(1e9, 0.3, 2e7, confinement_ratio=0.25)
    with jax.enable_x64(False):
        single = jit_quickly(lambda x: mdr.simulate(x, 1e-6, params, 2).force)(path)
    assert single.dtype == np.float32
    assert peak_error(single, catalogue.simulate(path, 1e-6, params, 2).force) < 2e-4


def test_a_state_needs_only_its_first_eight_fields():
    fresh = mdr.init(1.0, 2)
    assert mdr.State(*list(vars(fresh).values())[:8]).completed() == fresh


def test_multiplicity_counts_identical_columns():
    path = through(0.12, 0.05, 0.17)
    one, three = (
        catalogue.simulate(path, 1.0, PARAMS, 6),
        catalogue.simulate(np.tile(path, 3), 1.0, PARAMS, 2),
    )
    assert peak_error(three.force, np.tile(one.force, 3)) < 1e-7


def test_step_is_one_row_of_simulate():
    path, state, rows = through([0.2, 0], [0.15, 0], steps=8), mdr.init(1.0, 2), []
    for row in path:
        state, out = mdr.step(state, row, STICKY, 2)
        rows.append(out.force)
    history = catalogue.simulate(path, 1.0, STICKY, 2)
    assert_allclose(rows, history.force, rtol=1e-12)
    assert_allclose(state.radius, history.radius[-1])


def test_a_history_hands_over_to_contact():
    history = catalogue.simulate(mdr.loading.die(0.3, unload_to=0.28), 1.0, PARAMS)
    again = catalogue.force(
        history.delta,
        history.delta_max,
        history.radius[:, None],
        PARAMS,
        yield_radius=history.yield_radius,
    )
    assert_allclose(again, history.force, rtol=1e-10)
    assert history.force[-1, 1] > 0  # the walls stay loaded


def test_a_hard_step_in_a_batch_changes_no_other():
    def peak(depth):
        return mdr.simulate(depth * np.array([[0.98], [0.99], [1.0]]), 1.0, PARAMS, 2).force

    batch = jit_quickly(jax.vmap(peak))
    assert_allclose(batch(np.array([0.04, 0.9]))[0], batch(np.array([0.04, 0.04]))[0], rtol=1e-14)


def test_cyclic_path_visits_each_peak():
    path = mdr.loading.cyclic([0.1, 0.3, 0.2], steps=5, unload_to=-0.01).displacement[:, 0]
    assert_allclose(path[4::5], [0.1, -0.01, 0.1, 0.3, -0.01, 0.2, 0.2, -0.01], atol=1e-15)
