import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests import catalogue
from tests.helpers import DATA, jit_quickly, lammps_curve, peak_error, through
from tests.reference import slow_simulate

PARAMS = mdr.Params(1000.0, 0.3, 50.0, confinement_ratio=0.3)
PATHS = {
    "triaxial": [[0.25] * 3, [0.2] * 3, [0.26] * 3],
    "uneven": [[0.1, 0.2, 0.35], [0.05, 0.2, 0.3]],
    "one axis after another": [[0, 0, 0.48], [0, 0, 0.3], [0.2, 0, 0.3], [0, 0, 0]],
    "a young contact": [[-0.2, 0, 0.5], [0.1, 0, 0.5], [-0.3, 0, 0.5]],
    "a flat that growth keeps flowing": [[0.18, 0.06, 0.19], [0.23, 0.18, 0.16]],
    "shear": [[0.19] * 3, [0.12, 0.19, 0.29], [0.25, 0.1, 0.25]],
}


def in_a_box(path, params=PARAMS):
    return catalogue.simulate(path, 1.0, params, 2)


def error_of_peak(actual, expected):
    return peak_error(np.ravel(actual), np.ravel(expected))


@pytest.mark.parametrize("every", [1, 4])
@pytest.mark.parametrize("path", sorted(DATA.glob("lammps/bulk/*.csv")), ids=lambda p: p.stem)
def test_matches_lammps(path, every):
    facts, table = lammps_curve(path)
    del facts["radius"]
    table = table[every - 1 :: every]
    history = in_a_box(table[:, :3], mdr.Params(**facts))
    assert error_of_peak(history.force, table[:, 3:6]) < 1.5e-3
    assert peak_error(history.radius, table[:, 6]) < 1e-4
    assert peak_error(history.volume, table[:, 7]) < 2e-4


@pytest.mark.parametrize(("yield_stress", "ratio"), [(50.0, 0.125), (10.0, 0.4)])
@pytest.mark.parametrize("legs", PATHS.values(), ids=PATHS)
@pytest.mark.exhaustive
def test_any_step_matches_the_slow_model(legs, yield_stress, ratio):
    force, _, radius = slow_simulate(
        through(*legs), [2] * 3, 1000, 0.3, yield_stress, 0, 1e-5, ratio
    )
    params = mdr.Params(1000.0, 0.3, yield_stress, confinement_ratio=ratio)
    for steps in (1, 20):
        history, rows = (
            in_a_box(through(*legs, steps=steps), params),
            np.s_[20 // steps - 1 :: 20 // steps],
        )
        assert abs(history.force - force[rows]).max() < 3e-3 * force.max()
        assert peak_error(history.radius, radius[rows]) < 3e-4


def test_a_particle_can_slide_along_the_trigger():
    """Free, ψ would fall; confined, it would rise. Explicit steps flicker between the two."""
    path = through([0.19] * 3, [0.13, 0.19, 0.2])
    history = in_a_box(path)
    assert (abs(history.confinement[20:] - 0.3) < 1e-6).sum() > 5
    force, _, _ = slow_simulate(path, [2] * 3, 1000, 0.3, 50, 0, 1e-5, 0.3)
    assert error_of_peak(history.force, force) < 5e-4


@pytest.mark.exhaustive
def test_adhesive_cycles_match_the_slow_model():
    path = through([0, 0, 0.48], [0, 0, 0.405], [0, 0, 0.49], [-0.1, 0, 0.39], steps=40)
    history = in_a_box(path, PARAMS.replace(surface_energy=0.5))
    force, contact_radius, _ = slow_simulate(path, [2] * 3, 1000, 0.3, 50, 0.5, 1e-5, 0.3)
    assert {mdr.Regime.BULK, mdr.Regime.PEELING} <= set(history.regime.ravel())
    assert error_of_peak(history.force, force) < 1e-3
    assert_allclose(history.force.min(), force.min(), rtol=5e-3)
    assert peak_error(history.area, np.pi * contact_radius**2) < 3e-3


def test_repeated_cycles_do_not_ratchet():
    peaks = in_a_box(through(*[[0.23] * 3, [0.1] * 3] * 50, steps=3)).force[2::6]
    assert_allclose(peaks, np.broadcast_to(peaks[0], peaks.shape), rtol=1e-7)


def test_a_loose_particle_has_no_bulk_response():
    path = through([0, 0, 0.25], [0, 0, 0.2], steps=50)
    loose, plain = in_a_box(path), in_a_box(path, PARAMS.replace(confinement_ratio=None))
    assert error_of_peak(loose.force, plain.force) < 1e-7
    assert_allclose(loose.confinement, plain.confinement, rtol=1e-7)
    assert not loose.bulk_force.any()
    assert not plain.bulk_share.any()


def test_the_refined_model_ignores_the_ratio():
    path = mdr.loading.triaxial([0.2] * 3, steps=5)
    refined = mdr.refined(PARAMS, mdr.PowerLawFlow(0.0))
    given, left_out = (
        catalogue.simulate(path, 1.0, refined.replace(confinement_ratio=ratio))
        for ratio in (0.9, None)
    )
    assert given == left_out


def test_the_reported_parts_add_up():
    history = in_a_box(through([0, 0.1, 0.45], [0, 0.1, 0.44]))
    own = catalogue.force(
        history.delta - history.delta_bulk,
        history.delta_max,
        history.radius[:, None],
        PARAMS,
        yield_radius=history.yield_radius,
    )
    assert_allclose(own + history.bulk_force, history.force, rtol=1e-10)
    assert_allclose(history.bulk_share * history.force, history.bulk_force, rtol=1e-10)
    assert ((history.confinement < 0.3) == (history.bulk_force[:, 2] > 0)).all()
    assert history.bulk_share.max() > 0.5
    assert history.in_range.all()


def test_a_particle_without_volume_is_flagged():
    history = in_a_box(through([0.9] * 3, [0.0] * 3))
    assert history.converged[0]
    assert not history.converged[-1]
    assert np.isfinite(history.force).all()


def test_the_state_carries_a_history_on_from_any_row():
    path, state, rows = through([0, 0, 0.5], [0, 0, 0.45], steps=5), mdr.init(1.0, 3), []
    for row in path:
        state, now = catalogue.follow(state, [row], PARAMS, 2)
        rows.append(now.force[0])
    assert_allclose(rows, in_a_box(path).force, rtol=1e-10)


@jit_quickly
@jax.value_and_grad
def log_peak(inputs):
    """A path has too many numbers for forward mode, so this is differentiated in reverse."""
    params, path = inputs
    return jnp.log(mdr.simulate(path, 1.0, params, 6).force.max())


@pytest.mark.exhaustive
def test_gradients_follow_the_trigger():
    """The slopes are those of LAMMPS's equations in small steps, by wide differences."""
    _, (slopes, _) = log_peak((PARAMS.replace(confinement_ratio=0.125), through(0.25, steps=40)))
    assert_allclose(slopes.yield_stress * 50, -0.27, atol=0.02)
    assert_allclose(slopes.confinement_ratio * 0.125, 0.66, atol=0.02)


@pytest.mark.exhaustive
def test_the_gradient_in_the_path_matches_differences():
    params, path = PARAMS.replace(confinement_ratio=0.2), through(0.22, 0.19)
    above, below = (log_peak((params, factor * path))[0] for factor in (1 + 1e-5, 1 - 1e-5))
    assert_allclose(np.vdot(log_peak((params, path))[1][1], path), (above - below) / 2e-5, 1e-5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("ratio", [0.0, 0.1, 0.125, 0.3, 0.6, 1.0])
def test_gradients_are_finite_through_the_trigger_and_back(ratio):
    path = through(0.0, 0.23, 0.23, 0.15, -0.2, 0.2, 0.24, 0.0, steps=5)
    params = PARAMS.replace(confinement_ratio=ratio, surface_energy=0.1)
    assert np.isfinite(ravel_pytree(log_peak((params, path)))[0]).all()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"confinement_ratio": -0.1}, "confinement_ratio"),
        ({"confinement_ratio": 1.5}, "confinement_ratio"),
        ({"poisson_ratio": 0.5}, "below 0.5 for the bulk response"),
    ],
)
def test_a_bad_material_is_explained(changes, cause):
    with pytest.raises(ValueError, match=cause):
        mdr.force(0.1, 0.1, 1.0, PARAMS.replace(**changes))
