"""Analytic pairs."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ellipe, gamma

from mdr_jax import transforms
from tests.helpers import in_one_program, jit_quickly, peak_error

X = np.linspace(0, 0.99, 23)


def power_law(n):
    stretch = float(np.sqrt(np.pi) * gamma(n / 2 + 1) / gamma(n / 2 + 0.5))
    return lambda r: r**n, lambda x: stretch * x**n


GAPS = {
    "cone": (lambda r: 0.3 * r, lambda x: np.pi / 2 * 0.3 * x),
    "paraboloid": (lambda r: r**2 / 4, lambda x: x**2 / 2),
    "sphere": (lambda r: 1 - jnp.sqrt(1 - r**2), lambda x: x * jnp.arctanh(x)),
    **{f"power {n}": power_law(n) for n in (0.3, 0.5, 1.5, 2.7, 8)},
}
PRESSURES = {
    "uniform": (lambda r: 3 + 0 * r, lambda x: 6 * jnp.sqrt(1 - x**2)),
    "hertz": (lambda r: jnp.sqrt(1 - r**2), lambda x: np.pi / 2 * (1 - x**2)),
    "punch": (lambda r: 1 / jnp.sqrt(1 - r**2), lambda x: np.pi + 0 * x),
    "cone": (lambda r: jnp.arccosh(1 / r), lambda x: np.pi * (1 - x)),
}


def test_gaps():
    @in_one_program
    def found():
        return {
            name: (transforms.gap_to_1d(in_3d, -X), transforms.gap_to_3d(in_1d, X))
            for name, (in_3d, in_1d) in GAPS.items()
        }

    for name, (in_3d, in_1d) in GAPS.items():
        assert_allclose(found[name], [in_1d(X), in_3d(X)], rtol=1e-9, err_msg=name)


def test_pressures():
    inside, x = X[1:], np.r_[X[1:], 1.5]

    @in_one_program
    def found():
        return {
            name: (
                transforms.pressure_to_1d(in_3d, x, 1.0),
                transforms.pressure_to_3d(in_1d, x, 1.0),
            )
            for name, (in_3d, in_1d) in PRESSURES.items()
        }

    for name, (in_3d, in_1d) in PRESSURES.items():
        expected = np.c_[[in_1d(inside), in_3d(inside)], [0, 0]]
        assert_allclose(found[name], expected, rtol=1e-8, err_msg=name)


def test_displacements():
    outside = np.linspace(1, 5)
    assert_allclose(
        transforms.displacement_to_3d(lambda x: 1, outside, 1.0), 2 / np.pi * np.arcsin(1 / outside)
    )
    under_uniform_pressure = transforms.displacement_to_3d(lambda x: 2 * jnp.sqrt(1 - x**2), X, 1.0)
    assert_allclose(under_uniform_pressure, 4 / np.pi * ellipe(X**2), rtol=1e-9)
    assert_allclose(transforms.displacement_to_1d(lambda r: 1 - r**2 / 2, X), 1 - X**2, rtol=1e-9)


@functools.cache
def there_and_back(end, there, back):
    """The places of 200 samples, and a program that transforms any values at them twice."""
    r = np.linspace(0, end, 200)
    return r, jit_quickly(lambda x: (transformed := there((r, x), r), back((r, transformed), r)))


@pytest.mark.parametrize("name", ["cone", "paraboloid", "sphere", "power 1.5", "power 8"])
def test_round_trip_of_a_sampled_gap(name):
    r, round_trip = there_and_back(0.95, transforms.gap_to_1d, transforms.gap_to_3d)
    in_3d, in_1d = (np.asarray(f(r)) for f in GAPS[name])
    there, back = round_trip(in_3d)
    assert peak_error(there, in_1d) < 1e-4
    assert peak_error(back, in_3d) < 1e-4


@pytest.mark.parametrize("name", ["uniform", "hertz"])
def test_round_trip_of_a_sampled_pressure(name):
    r, round_trip = there_and_back(1, transforms.pressure_to_1d, transforms.pressure_to_3d)
    pressure = np.asarray(PRESSURES[name][0](r))
    assert peak_error(round_trip(pressure)[1], pressure) < 1e-3


def test_round_trip_of_a_sampled_displacement():
    r, round_trip = there_and_back(2, transforms.displacement_to_1d, transforms.displacement_to_3d)
    surface = np.asarray(transforms.displacement_to_3d((r, np.maximum(1 - r**2, 0)), r))
    assert peak_error(round_trip(surface)[1], surface) < 1e-3


def test_transforms_differentiate_and_batch():
    slope = jax.grad(lambda radius, x: transforms.gap_to_1d(lambda r: r**2 / (2 * radius), x))
    assert_allclose(jax.jit(jax.vmap(slope, (None, 0)))(2.0, X), -(X**2) / 4, rtol=1e-9)


def test_float32():
    with jax.enable_x64(False):
        found = in_one_program(lambda: [transforms.gap_to_1d(gap, X) for gap, _ in GAPS.values()])
    for single, (_, in_1d) in zip(found, GAPS.values(), strict=True):
        assert single.dtype == np.float32 and peak_error(single, in_1d(X)) < 1e-3


@pytest.mark.parametrize(
    ("profile", "cause"), [(X, "pair"), ((X[::-1], X), "rise"), ((X, X[1:]), "one length")]
)
def test_bad_samples(profile, cause):
    with pytest.raises(ValueError, match=cause):
        transforms.gap_to_1d(profile, X)
