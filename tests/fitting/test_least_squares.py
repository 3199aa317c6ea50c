"""The core by itself, on an experiment that has nothing to do with spheres."""

import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from mdr_jax.fitting.least_squares.linearisation import by_differences, linearise
from mdr_jax.fitting.least_squares.problem import (
    Transform,
    Variable,
    in_order_of_theta,
    pose,
    positions,
)
from mdr_jax.fitting.least_squares.search import Settings, solve_each, solve_one
from mdr_jax.fitting.least_squares.uncertainty import uncertainty_at

TIME = np.linspace(0, 3, 200)
PARAMETERS = [Variable("offset", shared=False), Variable("rate", logarithmic=True)]
DATA = np.array([[0.1], [-0.2], [0.4]]) + np.exp(-1.5 * TIME)
DATA = DATA + 0.01 * np.random.default_rng(0).standard_normal(DATA.shape)


def decay(values, measured):
    return (values[0] + jnp.exp(-values[1] * TIME) - measured)[None], {}


def posed(fits, curves, parameters=PARAMETERS, loss="linear"):
    measured = DATA.reshape(fits, curves, -1)
    guesses = np.broadcast_to([0.0, 5.0], (1, fits, curves, 2))
    weight = np.ones_like(measured)[:, :, None]
    return pose(decay, measured, weight, parameters, guesses, np.ones_like(guesses[0]), loss)


def by_scipy(**options):
    def residual(x):
        return (x[[0, 2, 3], None] + np.exp(-x[1] * TIME) - DATA).ravel()

    return least_squares(residual, [0, 1, 0, 0], xtol=1e-14, ftol=1e-14, **options)


def test_a_transform_goes_both_ways_and_knows_its_slope():
    transform, values = Transform((True, False), np.array([1.0, 0.2])), np.array([3e9, -0.5])
    theta = transform.theta(values)
    assert_allclose(theta, [np.log(3e9), -2.5])
    assert_allclose(transform.values(theta), values)
    difference = (transform.values(theta + 1e-6) - transform.values(theta - 1e-6)) / 2e-6
    assert_allclose(transform.slope(theta), difference, rtol=1e-7)


def test_bounds_hold_values_in_and_logarithms_near_their_start():
    free = Transform((True, False), np.array([1.0, 0.2]))
    transform = free.bounded(np.array([0.0, -np.inf]), np.array([np.inf, 1.0]), np.zeros(2))
    assert_allclose(transform.values(transform.inside(np.array([99.0, 99]))), [np.exp(14), 1])
    assert_allclose(
        transform.values(transform.inside(np.array([-99.0, -99]))), [np.exp(-14), -19.8]
    )


def test_curves_share_some_parameters_and_keep_others():
    assert positions([False, True], curves=3).tolist() == [[0, 1], [2, 1], [3, 1]]
    names = [parameter.name for parameter in in_order_of_theta(PARAMETERS, curves=3)]
    assert names == ["offset[0]", "rate", "offset[1]", "offset[2]"]


@pytest.mark.parametrize("jacobian", [None, by_differences], ids=["JAX", "NumPy"])
@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy"])
def test_the_minimum_is_scipys(loss, jacobian):
    problem, starts = posed(1, 3, loss=loss)
    settings = Settings(100, loss_scale=0.01)
    problem, solution = solve_one(problem.replace(jacobian=jacobian), starts, settings)
    assert solution.converged.all()
    found = problem.transform.values(solution.theta)[0]
    assert_allclose(found, by_scipy(loss=loss, f_scale=0.01).x, rtol=1e-4)


def test_errors_and_sensitivity_follow_from_the_jacobian():
    problem, solution = solve_one(*posed(1, 3), Settings(100))
    doubt = uncertainty_at(problem, linearise(problem, solution.theta), recorded_rows=problem.rows)
    peer, slope = by_scipy(), problem.transform.slope(solution.theta)[0]
    response = np.linalg.pinv(peer.jac)
    errors = slope * np.sqrt(np.diag(doubt.covariance[0]))
    assert_allclose(errors, 0.01 * np.linalg.norm(response, axis=1), rtol=0.15)
    worst = response[1] / np.sqrt(np.mean(response[1] ** 2))  # the error of RMS one that does most
    assert_allclose(slope[1] * doubt.sensitivity[0, 1], response[1] @ worst, rtol=1e-4)


def test_each_fit_stops_at_its_own_bound(monkeypatch):
    monkeypatch.setattr("mdr_jax.fitting.least_squares.problem.MAX_BLOCK", 2)  # they take turns
    bounded = [PARAMETERS[0]._replace(high=0.3), PARAMETERS[1]]
    problem, solution = solve_each(*posed(3, 1, bounded), Settings(100))
    assert_allclose(problem.transform.values(solution.theta)[:, 0], [0.1, -0.2, 0.3], atol=0.005)


@pytest.mark.exhaustive
def test_an_optimiser_with_a_random_key():
    optimizer = optax.noisy_sgd(0.05, eta=1e-8, key=0)
    settings = Settings(1000, gauss_newton=False, optimizer=optimizer)
    problem, solution = solve_one(*posed(1, 3), settings)
    assert_allclose(problem.transform.values(solution.theta)[0], by_scipy().x, atol=0.005)
