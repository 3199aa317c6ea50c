"""A discounted residual, against a fit that frees the shapes themselves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mdr_jax.powder.discount import LEEWAY, PRICE, Discount

ROWS = 30


@pytest.mark.parametrize("has_wall_stress", [True, False])
def test_what_is_left_costs_what_a_fit_of_the_shapes_does(has_wall_stress):
    rng = np.random.default_rng(0)
    changes = rng.normal(0, 0.01, (len(LEEWAY), 2, ROWS))
    changes[-1] = 0  # as the slip's is, without shear
    weight = rng.uniform(1, 9, (2, ROWS)) * [[1], [has_wall_stress]]
    residual = rng.normal(0, 0.003, (2, ROWS)) + changes[0] - changes[2]

    root = np.sqrt(weight / weight.sum()).ravel()
    design = np.r_[(changes.reshape(len(LEEWAY), -1) * root).T, PRICE * np.eye(len(LEEWAY))]
    target = np.r_[residual.ravel() * root, np.zeros(len(LEEWAY))]
    least_cost = np.linalg.lstsq(design, target)[1]

    left = Discount.of(changes, weight)(residual)
    assert_allclose(np.average(left**2, weights=weight), least_cost)
    assert least_cost < np.average(residual**2, weights=weight) / 3


def test_no_discount_leaves_a_residual_alone():
    residual = np.random.default_rng(1).normal(size=(2, ROWS))
    assert_allclose(Discount.none(ROWS)(residual), residual)
