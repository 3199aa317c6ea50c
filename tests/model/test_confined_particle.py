"""The refined closure for a confined particle. The FEM test runs played no part in fitting it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import mdr_jax as mdr
from calibration.cell_runs import load_cell_runs
from tests import catalogue
from tests.helpers import jit_quickly

UNSEEN = load_cell_runs("test")
DIES = [run for run in UNSEEN if run.is_box_die]
ROWS = 600
# These runs miss the usual bound, and set the worst figures of docs/validation.md.
WORSE_ON_LOADING, WORSE_ON_UNLOADING = ("box_sequential", "bcc_sequential", "bcc_uneven"), "bcc_tri"
FCC_RUN = next(run for run in UNSEEN if run.name.startswith("fcc_uneven"))
TURN = Rotation.from_rotvec([0.3, -0.5, 0.9]).as_matrix()
TURNED_FCC = -np.array(FCC_RUN.cell.normals) @ TURN.T
by_name = {"ids": lambda run: run.name}


def material(ratio=50.0, nu=0.3, exponent=0.0):
    return mdr.refined(mdr.Params(1000.0, nu, 1000 / ratio), mdr.PowerLawFlow(exponent))


def materials(count, seed):
    draws = np.random.default_rng(seed).uniform(size=(count, 3))
    return [material(20 * 15**a, 0.2 + 0.25 * b, max(0.5 * c - 0.25, 0.0)) for a, b, c in draws]


def legs(*corners, rows=ROWS):
    """Straight moves from rest through the corners, which are rows of the path."""
    corners = np.array([np.zeros_like(corners[0]), *corners], float)
    times = np.linspace(0, len(corners) - 1, rows + 1)[1:]
    return np.transpose([np.interp(times, range(len(corners)), flat) for flat in corners.T])


def in_box(displacement, params):
    return catalogue.simulate(mdr.loading.cell(np.eye(3), displacement, 1.0), 1.0, params)


def simulated(run):
    """No hardening is given as a formula's limit, whose program the cell's other runs need."""
    flat = mdr.LinearFlow(0.0) if run.name.startswith("bcc") else mdr.PowerLawFlow(0.0)
    return run.simulate(mdr.refined(run.params, run.flow or flat))


@pytest.mark.parametrize(
    "run",
    [x if x.is_box_die else pytest.param(x, marks=pytest.mark.exhaustive) for x in UNSEEN],
    **by_name,
)
def test_unseen_fem_runs_are_matched_to_full_density_and_back(run):
    history = simulated(run)
    assert history.in_range.all()
    assert_allclose(history.relative_density, run.relative_density, rtol=2e-5)
    is_worse = run.name.startswith(WORSE_ON_LOADING)
    assert run.loading_error(history.force) < (0.0535 if is_worse else 0.04)
    is_worse = run.name.startswith(WORSE_ON_UNLOADING)
    assert run.unloading_error(history.force) < (0.0605 if is_worse else 0.06)


@pytest.mark.parametrize("run", DIES, **by_name)
def test_punch_and_wall_of_an_unseen_die(run):
    punch, wall = abs(run.die_errors(simulated(run).force))
    assert punch.max() < 0.05
    assert wall.max() < 0.1


@pytest.mark.exhaustive
@pytest.mark.parametrize("run", DIES, **by_name)
def test_a_fit_to_an_unseen_die_recovers_the_material(run):
    error, total_error = abs(run.recovery_errors())
    assert (error < [0.1, 0.05]).all()
    assert (error < 2 * total_error).all()


@pytest.mark.exhaustive
def test_bare_columns_are_taken_for_a_box_if_there_are_six_flats_or_fewer():
    path = legs((0.1, 0.2, 0.3), (0.1, 0.19, 0.28))
    assert_allclose(
        catalogue.simulate(path, 1.0, material(), 2).force,
        in_box(path, material()).force,
        rtol=0.005,
        atol=0.02,
    )


@pytest.mark.parametrize("params", [material(10.0), *materials(3, seed=0), material(1000.0)])
@pytest.mark.exhaustive
def test_flats_that_do_not_touch_leave_the_uniaxial_curve_as_it_is(params):
    path = legs((-0.9, -0.9, 0.2), (-0.9, -0.9, 0.17), (-0.9, -0.8, 0.5), (-0.7, -0.9, 0.4))
    alone, boxed = catalogue.simulate(path[:, 2:], 1.0, params, 2), in_box(path, params)
    for name in ("force", "area", "delta"):
        expected = getattr(alone, name)[:, 0]
        assert_allclose(getattr(boxed, name)[:, 2], expected, atol=1e-7 * expected.max())
    assert not boxed.force[:, :2].any()
    assert boxed.in_range.all()


@pytest.mark.parametrize("params", materials(4, seed=1))
def test_one_step_a_leg_gives_what_a_hundred_do(params):
    in_turn = [(0.2, 0, 0), (0.2, 0.15, 0), (0.19, 0.14, 0), (0.2, 0.15, 0)]
    corners = np.array([*in_turn, (0.2, 0.17, 0.22), (0.2, 0.17, 0.21)])
    fine = in_box(legs(*corners), params).force[99::100]
    coarse = in_box(np.repeat(corners, 100, axis=0), params).force[::100]
    assert_allclose(coarse, fine, atol=1e-6 * fine.max())


@pytest.mark.parametrize("params", materials(4, seed=2))
@pytest.mark.exhaustive
def test_no_force_jumps_or_pulls(params):
    """The greatest change in a step falls in proportion to the step."""
    path = legs((-0.05, 0.05, 0.3), (0.15, 0.05, 0.3), (0.1, 0.2, 0.3), (0, 0, 0), rows=8 * ROWS)
    force = np.asarray(in_box(path, params).force)
    fine, coarse = (abs(np.diff(force[::every], axis=0)).max() for every in (1, 2))
    assert fine < 0.6 * coarse
    assert force.min() == 0


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.exhaustive
def test_no_closed_cycle_gives_energy_back(seed):
    """From a random state, round random loops that range from elastic to well into flow."""
    random, (params,) = np.random.default_rng(seed), materials(1, seed)
    for _ in range(12):
        pressed = random.dirichlet([0.7] * 3) * random.uniform(0.05, 0.48)
        size = 10 ** random.uniform(-3, -1.3)
        start, *loop = pressed + size * random.uniform(-1, 0.7, (4, 3))
        path = legs(pressed, start, *loop, start, rows=8 * ROWS)
        cycle = slice(len(path) // 3 - 1, None)
        force, path = np.asarray(in_box(path, params).force)[cycle], path[cycle]
        work = np.trapezoid(force, path, axis=0).sum()
        assert work > -1e-5 * force.max() * size  # the quadrature's own error


@pytest.mark.parametrize("nu", [0.2, 0.45])
def test_a_full_cell_has_the_solids_bulk_modulus(nu):
    history = in_box(legs((0.21, 0.21, 0.21)), material(3000.0, nu))
    pressure = history.force[:, 0] / (2 * (1 - legs((0.21,))[:, 0])) ** 2
    slope = np.diff(pressure[-2:]) / np.diff(-1 / history.relative_density[-2:])
    assert_allclose(slope, 1000 / (3 * (1 - 2 * nu)), rtol=0.03)


@pytest.mark.exhaustive
def test_only_the_angles_between_the_flats_matter():
    run, cell = FCC_RUN, FCC_RUN.cell
    pairs = mdr.loading.cell(TURNED_FCC, run.displacement[:, cell.columns])
    turned, plain = catalogue.simulate(pairs, 1.0, run.refined), run.simulate(run.refined)
    assert_allclose(turned.force, plain.force[:, cell.columns], rtol=1e-7, atol=1e-9)
    assert_allclose(turned.mean_stress[-1], TURN @ plain.mean_stress[-1] @ TURN.T, atol=1e-7)


@pytest.mark.exhaustive
def test_adhesion_holds_the_punch_back_and_vanishes_with_the_surface_energy():
    path = legs((0, 0, 0.4), (0, 0, 0.36), (0, 0, 0.3))
    dry = in_box(path, material())
    faint, sticky, stickier = (
        in_box(path, material().replace(surface_energy=x)) for x in (1e-14, 0.02, 0.1)
    )
    assert_allclose(faint.force, dry.force, atol=1e-4)
    assert_allclose(sticky.force[: ROWS // 3], dry.force[: ROWS // 3], atol=1e-3 * dry.force.max())
    assert stickier.force[:, 2].min() < 1.5 * sticky.force[:, 2].min() < 0
    assert (sticky.regime[:, 2] == mdr.Regime.PEELING).any()
    assert sticky.force[-1, 2] == 0


@pytest.mark.exhaustive
def test_gradients_match_differences_to_full_density_and_back():
    path = mdr.loading.die(0.49, steps=12, unload_to=0.47)

    def loss(logs):
        modulus, nu, stress, exponent, depth = jnp.exp(logs)
        params = mdr.refined(mdr.Params(modulus, nu, stress), mdr.PowerLawFlow(exponent))
        pressed = path._replace(displacement=path.displacement * depth)
        return jnp.sum(mdr.simulate(pressed, 1.0, params).force ** 2)

    at, both = np.log([1000, 0.3, 20, 0.1, 1]), jit_quickly(jax.value_and_grad(loss))
    differences = [(both(at + step)[0] - both(at - step)[0]) / 2e-6 for step in 1e-6 * np.eye(5)]
    assert_allclose(both(at)[1], differences, rtol=1e-5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("stress", [5.0, 40.0])
def test_single_steps_of_a_micron_particle_in_float32_agree_with_simulate(stress):
    path = legs((0, 0, 0.48), (0, 0, 0.46), rows=16)
    expected, box = in_box(path, material(1000 / stress)).force, mdr.loading.Cell.of(np.eye(3))
    with jax.enable_x64(False):
        state, params = mdr.init(1e-6, 3), mdr.refined(mdr.Params(1e9, 0.3, 1e6 * stress))
        for row, force in zip(path, expected, strict=True):
            state, now = mdr.step(state, 1e-6 * row, params, cell=box)
            assert now.force.dtype == np.float32
            assert_allclose(1e6 * np.asarray(now.force), force, atol=1e-4 * expected.max())


def test_leaving_the_confined_campaign_is_flagged():
    def last_in_range(corner, ratio):
        return bool(in_box(legs(corner), material(ratio)).in_range[-1])

    assert last_in_range((0, 0, 0.48), 20.0)
    assert last_in_range((0, 0, 0.48), 300.0)
    assert not last_in_range((0, 0, 0.3), 15.0)
    assert not last_in_range((0, 0, 0.3), 400.0)
    assert not last_in_range((0.22, 0.22, 0.22), 100.0)
    past_the_centre = mdr.loading.cell(np.eye(3), legs((0, 0, 1.1)))
    assert not catalogue.simulate(past_the_centre, 1.0, material()).converged[-1]


@pytest.mark.parametrize(
    ("normals", "deepest"),
    [(np.eye(3), 0.24), pytest.param(TURNED_FCC, 0.1, marks=pytest.mark.exhaustive)],
    ids=["box", "fcc"],
)
def test_one_load_step_equals_two_hundred_where_flats_pass_their_old_depths(normals, deepest):
    corners = np.random.default_rng(0).uniform(-0.03, deepest, (60, 4, len(normals)))
    starts = np.pad(corners, ((0, 0), (1, 0), (0, 0)))[:, :-1]
    fine = np.linspace(starts, corners, 201, axis=2)[:, :, 1:].reshape(60, -1, len(normals))

    def forces(path):
        return catalogue.simulate(mdr.loading.cell(normals, path), 1.0, material(100.0)).force

    in_one, in_many = (np.array([forces(path) for path in paths]) for paths in (corners, fine))
    assert (
        abs(in_one - in_many[:, 199::200]).max(axis=(1, 2)) < 1e-3 * in_many.max(axis=(1, 2))
    ).all()
