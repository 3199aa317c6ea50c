"""The lower layer of `mdr.dem`, driven by prescribed motion and by an integrator of the tests."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from mdr_jax.core.numerics.vectors import Vectors
from mdr_jax.dem.slots import coulomb_spring
from tests import catalogue
from tests.helpers import jit_quickly, peak_error, through

SOFT, HARD = mdr.Params(1000.0, 0.3, 20.0), mdr.Params(4000.0, 0.2, 200.0)
STEPS, RADII, ALONG = 6000, np.array([1.0, 1.5]), np.array([2.0, 1.0, -2.0]) / 3
ACROSS = np.array([1.0, 0.0, 1.0]) / np.sqrt(2)


@jit_quickly
def driven(params, path, spins, friction, rolling, damping, second_spin, radii):
    """The `Forces` at each step, while the first sphere follows a path around the second."""
    kinds = np.arange(2) if isinstance(params, tuple) else None
    velocities = jnp.diff(path, axis=0, prepend=path[:1])

    def step(contacts, now):
        position, velocity, spin = (jnp.stack([x, 0 * x]) for x in now)
        spin = spin.at[1].set(second_spin * spin[0])
        return mdr.dem.contact_forces(
            contacts, position, velocity, spin, [[1, 0]], 1.0, params, friction, rolling,
            damping=damping,
        )  # fmt: skip

    start = mdr.dem.init_contacts(radii, 1.0, params, 1, kinds=kinds)
    return jax.lax.scan(step, start, (path, velocities, spins))[1]


def pressed(params, approach, spins=None, friction=0.0, rolling=0.0, damping=0.0, radii=RADII):
    path = (radii.sum() - np.reshape(approach, (-1, 1))) * ALONG
    spins = 0 * path if spins is None else spins
    return jax.device_get(driven(params, path, spins, friction, rolling, damping, 0.0, radii))


@pytest.mark.parametrize(
    ("params", "radii", "of_force", "of_radii"),
    [
        (SOFT, np.ones(2), 0.005, 5e-4),
        (SOFT.replace(surface_energy=0.3), np.ones(2), 0.005, 5e-4),
        ((SOFT, HARD), RADII, 0.005, 1e-3),
        ((HARD, SOFT), RADII, 0.005, 1e-3),
        ((HARD, SOFT), np.array([1.0, 100.0]), 0.005, 1e-3),
        # Here the flow passes to the smaller sphere as they are pressed. `simulate_pair` divides
        # all of the volume as it does at the end, and a packing as it does at each step.
        (SOFT.replace(surface_energy=0.3), RADII, 0.01, 2e-3),
        ((mdr.refined(HARD), mdr.refined(SOFT)), np.array([1.0, 4.0]), 0.03, 1e-2),
    ],
)
@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:only lattices")
def test_a_pair_follows_simulate_pair(params, radii, of_force, of_radii):
    approach = through(0.3, 0.285, 0.4, 0.36, steps=STEPS // 4)[:, 0]
    forces = pressed(params, approach, radii=radii)
    expected = catalogue.simulate_pair(approach[14::15], radii, params)
    assert peak_error(forces.force[14::15, 0] @ ALONG, expected.force) < of_force
    assert_allclose(forces.snapshot.radii[-1], expected.radius[-1], rtol=of_radii)
    assert forces.in_range.all()


@pytest.mark.exhaustive
def test_an_elastic_pair_pulls_off_as_jkr_says():
    gamma, reduced, modulus = 1e-4, 0.6, 1000 / (1 - 0.3**2) / 2
    approach = through(2e-4, -2e-4, steps=STEPS // 2)[:, 0]
    forces = pressed(mdr.Params(1000.0, 0.3, 300.0, gamma), approach)
    force, is_bonded = forces.force[:, 0] @ ALONG, forces.snapshot.touching[:, 0]
    assert_allclose(-force.min(), 1.5 * np.pi * gamma * reduced, rtol=2e-3)
    last_stretch = 0.75 * (np.pi**2 * gamma**2 * reduced / modulus**2) ** (1 / 3)
    assert_allclose(-approach[is_bonded].min(), last_stretch, rtol=5e-3)
    assert (force[~is_bonded] == 0).all()


def test_a_contact_that_opens_forgets_its_depth():
    approach = through(0.2, -0.05, 0.1, steps=STEPS // 3)[:, 0]
    forces = pressed(SOFT, approach)
    grown = forces.snapshot.radii[2 * STEPS // 3]
    anew = catalogue.simulate_pair([0.1 + (grown - RADII).sum()], grown, SOFT).force
    assert_allclose(forces.force[-1, 0] @ ALONG, anew[0], rtol=5e-3)


def test_a_spinning_sphere_meets_coulombs_limits():
    approach = np.minimum(np.linspace(0, 0.4, STEPS), 0.1)
    spins = np.outer(approach == 0.1, 1e-3 * ACROSS)
    forces = pressed(SOFT, approach, spins, friction=0.3, rolling=0.2)
    force, torque, radii = forces.force[-1], forces.torque[-1], forces.snapshot.radii[-1]
    normal, lever = force[0] @ ALONG, radii[0] - (radii.sum() - 2.4) / 2
    assert_allclose(force[0] - normal * ALONG, 0.3 * normal * np.cross(ACROSS, ALONG), atol=1e-9)
    resistance = 0.3 * lever + 0.2 * radii.prod() / radii.sum()
    assert_allclose(torque[0], -resistance * normal * ACROSS, atol=1e-9)


def test_friction_turns_with_a_pair_that_turns_about_its_line_of_centres():
    time = np.arange(STEPS)[:, None]
    path = 2.4 * ALONG + 1e-3 * ACROSS * np.minimum(time / 100, 1)
    normal = path[-1] / np.linalg.norm(path[-1])
    spins = normal * (time >= 1000) * (np.pi / 2 / (STEPS - 1000))
    force = jax.device_get(driven(SOFT, path, spins, 0.5, 0.0, 0.0, 1.0, RADII)).force[:, 0]
    before, after = (x - normal * (x @ normal) for x in (force[999], force[-1]))
    assert np.linalg.norm(before) > 0.1
    assert_allclose(after, np.cross(normal, before), atol=1e-6)


@pytest.mark.parametrize("gamma", [0.0, 1e-9])
def test_a_dashpot_cannot_pull_on_a_contact_without_adhesion(gamma):
    approach = through(1e-3, -1e-4, steps=STEPS // 2)[:, 0]
    params = SOFT.replace(surface_energy=gamma)
    static, damped = (pressed(params, approach, damping=x).force[:, 0] @ ALONG for x in (0.0, 3e3))
    assert damped.max() > 1.3 * static.max()
    assert damped.min() > -1e-2 * static.max() * (gamma > 0) - 1e-15


def test_without_slip_a_force_has_no_slope_in_the_friction():
    """Rounding leaves a little slip, whose direction must not count at a friction of zero."""
    slip = Vectors.of(jnp.array([1e-17, 0.0, 0.0]))

    def force(friction):
        return coulomb_spring(slip * 0, slip, jnp.ones(()), 0.0, friction, jnp.ones(()))[0].x

    assert abs(jax.grad(force)(0.0)) < 1e-8


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.exhaustive
def test_a_closed_cycle_gives_no_energy_back(seed):
    """Random loops of pressing, sliding and spinning, of which the later ones stay elastic."""
    generator, time = np.random.default_rng(seed), np.linspace(0, 6 * np.pi, STEPS + 1)[1:, None]
    size = 10 ** generator.uniform(-3, -1.3)

    def wave(order):
        return size * generator.normal(size=3) * np.sin(order * time + generator.uniform(0, 7, 3))

    path = 2.4 * ALONG + (wave(1) + wave(2)) / 2
    path += 0.1 * ALONG * np.exp(-3 * time)  # it begins by pressing in
    spins = np.diff(wave(1), axis=0, prepend=0) * (time > time[0])
    params = SOFT.replace(surface_energy=0.3 * (seed % 2))
    forces = jax.device_get(
        driven(params, path, spins, 0.5, 0.3 * (seed % 3), 0.2 * (seed > 3), 0.0, RADII)
    )
    mean_force, mean_torque = ((x[1:, 0] + x[:-1, 0]) / 2 for x in (forces.force, forces.torque))
    power = np.sum(mean_force * np.diff(path, axis=0) + mean_torque * spins[1:], axis=1)
    last_cycle = power[-STEPS // 3 :]
    assert last_cycle.sum() < 1e-4 * abs(last_cycle).sum()


@pytest.mark.exhaustive
def test_a_collision_conserves_momentum_and_loses_energy():
    generator = np.random.default_rng(0)
    positions = 2.5 * np.argwhere(np.ones((3, 3, 3))) + generator.uniform(-0.1, 0.1, (27, 3))
    radii, kinds = generator.uniform(0.8, 1.1, 27), np.arange(27) % 2
    masses, time_step = radii[:, None] ** 3, 0.001
    inertia = 0.4 * masses * radii[:, None] ** 2
    params = SOFT.replace(surface_energy=0.2), HARD.replace(surface_energy=0.1)
    motion = positions, 0.7 * (2.5 - positions) + 0.3, generator.normal(size=(27, 3))

    def step(carry, _):
        contacts, (positions, velocities, spins) = carry
        positions = positions + time_step * velocities
        neighbours, _ = mdr.dem.find_neighbours(positions, 1.1 * contacts.radii, 160)
        contacts, forces = mdr.dem.contact_forces(
            contacts, positions, velocities, spins, neighbours, time_step, params, 0.5, 0.3
        )
        velocities += time_step * forces.force / masses
        return (
            contacts,
            (positions, velocities, spins + time_step * forces.torque / inertia),
        ), None

    def totals(positions, velocities, spins):
        turning = masses * np.cross(positions, velocities) + inertia * spins
        energy = np.sum(masses * velocities**2 + inertia * spins**2) / 2
        return np.r_[(masses * velocities).sum(axis=0), turning.sum(axis=0)], energy

    start = mdr.dem.init_contacts(radii, masses[:, 0], params, 160, kinds=kinds)
    (contacts, end), _ = jit_quickly(lambda x: jax.lax.scan(step, x, length=2000))((start, motion))
    (before, energy_before), (after, energy_after) = totals(*motion), totals(*end)
    assert_allclose(after, before, atol=1e-10)
    assert energy_after < 0.5 * energy_before
    growth = contacts.radii / radii - 1
    assert growth[kinds == 0].max() > 1e-3 > growth[kinds == 1].max()


@pytest.mark.exhaustive
def test_a_pair_keeps_its_history_wherever_it_stands_in_the_list():
    positions, still = np.array([[0, 0, 0], [1.9, 0, 0], [-1.99, 0, 0.0]]), np.zeros((3, 3))

    def forces_after(first_list, second_list):
        contacts = mdr.dem.init_contacts(np.ones(3), 1.0, SOFT, 4)
        for neighbours, scale in ((first_list, 1), (second_list, 1.004)):
            arguments = scale * positions, still, still, neighbours, 1.0, SOFT
            contacts, forces = mdr.dem.contact_forces(contacts, *arguments)
        return float(forces.force[1, 0])

    plain = [[0, 1], [0, 2], [-1, -1], [-1, -1]]
    unloaded = forces_after(plain, plain)
    assert forces_after(plain, [[2, 0], [1, 0], [0, 1], [3, 1]]) == unloaded
    assert forces_after([[0, 2]] * 4, plain) > 1.2 * unloaded > 0
    assert forces_after(plain, plain[::-1] + [[3, 3]] * 20) == pytest.approx(unloaded, rel=1e-12)


def test_a_file_without_contacts_has_no_empty_sections(tmp_path):
    forces = pressed(SOFT, np.full(STEPS, -0.1))
    jax.tree.map(lambda x: x[-1], forces.snapshot).write(tmp_path / "apart.vtk")
    text = (tmp_path / "apart.vtk").read_text()
    assert "POINTS 2 double" in text
    assert "LINES" not in text and "CELL_DATA" not in text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"positions": np.zeros((3, 3))}, r"positions must have the shape \(2, 3\)"),
        ({"velocities": np.full((2, 3), np.nan)}, "velocities must be finite"),
        ({"neighbours": [0, 1]}, r"in the shape \[pairs, 2\]"),
        ({"time_step": 0.0}, "time_step must be positive"),
        ({"friction": -1.0}, "friction must be finite and not negative"),
        ({"box": [1.0, 1.0]}, r"box must have the shape \(3,\)"),
        ({"params": mdr.refined(SOFT)}, "another model"),
    ],
)
def test_bad_input_is_named(change, message):
    vectors = dict.fromkeys(("positions", "velocities", "spins"), np.eye(2, 3))
    good = vectors | {"neighbours": [[0, 1]], "time_step": 1.0, "params": SOFT}
    with pytest.raises(ValueError, match=message):
        mdr.dem.contact_forces(mdr.dem.init_contacts(RADII, 1.0, SOFT, 1), **good | change)
