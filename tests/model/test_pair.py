import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from tests import catalogue
from tests.helpers import jit_quickly, peak_error, through

PARAMS = mdr.Params(1000.0, 0.3, 20.0)
PAIR_MODULUS = 1000 / (1 - 0.3**2) / 2


def pair(approach, radii, params=PARAMS):
    return catalogue.simulate_pair(approach, radii, params)


@pytest.mark.parametrize("gamma", [0.0, 0.5])
def test_equal_spheres_are_one_sphere_on_a_flat(gamma):
    approach, params = through(0.4, 0.3, 0.6, 0.5, steps=60), PARAMS.replace(surface_energy=gamma)
    displacement, halved = mdr.loading.sphere_pair(approach, params)
    one, two = catalogue.simulate(displacement, 1.5, halved), pair(approach, (1.5, 1.5), params)
    assert peak_error(two.force, one.force[:, 0]) < 1e-7
    assert peak_error(two.radius[:, 1], one.radius) < 1e-8
    assert (two.force.min() < 0) == (gamma > 0)


def test_a_small_elastic_overlap_is_hertz():
    approach = np.geomspace(1e-8, 1e-4, 20)
    hertz = 4 / 3 * PAIR_MODULUS * np.sqrt(0.75) * approach**1.5
    assert_allclose(pair(approach, (1.0, 3.0)).force, hertz, rtol=1e-4)


@pytest.mark.parametrize("second", [1.0, 2.0, 10.0])
def test_elastic_unloading_is_jkr(second):
    gamma, reduced = 1e-4, second / (1 + second)
    a = np.linspace(0.03, 1.05 * (np.pi * gamma * reduced**2 / (8 * PAIR_MODULUS)) ** (1 / 3), 300)
    approach = a**2 / reduced - np.sqrt(2 * np.pi * gamma * a / PAIR_MODULUS)
    jkr = 4 / 3 * PAIR_MODULUS * a**3 / reduced - np.sqrt(8 * np.pi * gamma * PAIR_MODULUS * a**3)
    history = pair(np.r_[2e-3, approach], (1.0, second), mdr.Params(1000.0, 0.3, 300.0, gamma))
    assert_allclose(history.force[1:], jkr, rtol=2e-3, atol=2e-3 * 1.5 * np.pi * gamma)
    assert_allclose(-history.force.min(), 1.5 * np.pi * gamma * reduced, rtol=2e-3)


def test_neither_the_order_nor_the_steps_matter():
    fine = pair(through(0.5, 0.47, steps=100), (1.0, 2.5))
    coarse = pair([0.5, 0.47], (2.5, 1.0))
    assert_allclose(coarse.force, fine.force[99::100], rtol=1e-6)
    assert_allclose(coarse.radius[:, ::-1], fine.radius[99::100], rtol=1e-7)


def test_a_small_sphere_keeps_its_centre_clear_of_the_flat():
    history = pair(through(1.3, steps=50), (1.0, 50.0))
    assert_allclose((history.delta / history.radius).max(), 0.95, rtol=1e-5)
    assert history.converged.all()
    assert not history.in_range[-1]


def test_a_flat_is_the_limit_of_a_large_sphere_and_is_hertz_while_elastic():
    approach = through(0.3, 0.27, steps=20)
    flat, large = (pair(approach, (1.0, radius)) for radius in (np.inf, 500.0))
    assert peak_error(flat.force, large.force) < 0.003
    assert flat.in_range.all()
    assert np.isinf(flat.radius[:, 1]).all()
    assert_allclose(pair([1e-6], (np.inf, 1.0)).force, 4 / 3 * PAIR_MODULUS * 1e-9, rtol=1e-4)


@pytest.mark.exhaustive
def test_gradients_match_differences():
    approach = np.array([-0.1, 0.0, 0.1, 0.4, 0.39, 0.36, 0.45, 0.0])

    def total(x):
        params = mdr.Params(1000 * x[0], 0.3, 20 * x[1], 0.5 * x[2])
        return mdr.simulate_pair(approach * x[3], (x[4], 2.0), params).force.sum()

    at, step, both = np.ones(5), 1e-5, jit_quickly(jax.value_and_grad(total))
    numeric = [(both(at + step * e)[0] - both(at - step * e)[0]) / (2 * step) for e in np.eye(5)]
    assert_allclose(both(at)[1], numeric, rtol=1e-5)


@pytest.mark.parametrize(
    ("approach", "radii", "cause"),
    [
        ([[0.1]], (1, 2), "approach"),
        ([np.nan], (1, 2), "approach"),
        ([0.1], 1.0, "radii"),
        ([0.1], (1, -2), "radii"),
        ([0.1], (np.inf, np.inf), "only one of the radii"),
    ],
)
def test_a_bad_call_is_explained(approach, radii, cause):
    with pytest.raises(ValueError, match=cause):
        mdr.simulate_pair(approach, radii, PARAMS)


STICKY = PARAMS.replace(surface_energy=0.5)


def test_steps_give_the_rows_of_a_history_and_remember_a_broken_bond():
    approach = through(0.3, 0.0, 0.3, steps=60)[:, 0]
    state, rows = mdr.init_pair((1.0, 2.0)), []
    for each in approach:
        state, now = mdr.step_pair(state, each, STICKY)
        rows.append(now)
    stepped = jax.tree.map(lambda *x: np.array(x), *rows)
    jax.tree.map(
        lambda a, b: assert_allclose(a, b, 1e-9, 1e-12), stepped, pair(approach, (1.0, 2.0), STICKY)
    )

    back, forth = stepped.force[60:119], stepped.force[120:-1][::-1]  # at the same approaches
    assert ((back < 0) & (forth == 0)).any()


@pytest.mark.exhaustive
def test_an_elastic_collision_lasts_as_long_as_hertzs_and_its_slope_is_his():
    """Hertz's greatest approach goes as E^(−2/5), and the contact lasts 2.943 times it over v."""
    speed, steps = 1e-4, 600
    deepest = (
        15 * speed**2 / (16 * PAIR_MODULUS * np.sqrt(0.75))
    ) ** 0.4  # for a reduced mass of 1
    time_step = 3.2 * deepest / speed / steps

    def approaches(youngs_modulus):
        def leapfrog(memory, _):
            state, approach, velocity = memory
            state, now = mdr.step_pair(
                state, approach, PARAMS.replace(youngs_modulus=youngs_modulus)
            )
            velocity -= time_step * now.force
            return (state, approach + time_step * velocity, velocity), approach

        return jax.lax.scan(leapfrog, (mdr.init_pair((1.0, 3.0)), 0.0, speed), length=steps)[1]

    def peak(youngs_modulus):
        return (found := approaches(youngs_modulus)).max(), found

    slope, found = jax.device_get(jit_quickly(jax.grad(peak, has_aux=True))(1000.0))
    assert_allclose(found.max(), deepest, 1e-3)
    assert_allclose((found > 0).sum() * time_step, 2.943 * deepest / speed, 3e-3)
    assert_allclose(slope, -0.4 * deepest / 1000, 1e-2)


def test_a_bad_step_is_explained():
    state = mdr.init_pair((1.0, 2.0))
    with pytest.raises(ValueError, match="must be a scalar"):
        mdr.step_pair(state, [0.1, 0.2], PARAMS)
    with pytest.raises(ValueError, match="approach must be finite"):
        mdr.step_pair(state, np.inf, PARAMS)
    with pytest.raises(TypeError, match="from init_pair"):
        mdr.step_pair(mdr.init(1.0, 2), 0.1, PARAMS)
    with pytest.raises(ValueError, match="radii must be two"):
        mdr.init_pair(1.0)
