"""Analytic pairs."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ellipe, gamma

from mdr_jax import transforms
from tests.helpers import peak_error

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


@pytest.mark.parametrize(("in_3d", "in_1d"), GAPS.values(), ids=GAPS)
def test_gaps(in_3d, in_1d):
    assert_allclose(transforms.gap_to_1d(in_3d, -X), in_1d(X), rtol=1e-9)
    assert_allclose(transforms.gap_to_3d(in_1d, X), in_3d(X), rtol=1e-9)


@pytest.mark.parametrize(("in_3d", "in_1d"), PRESSURES.values(), ids=PRESSURES)
def test_pressures(in_3d, in_1d):
    assert_allclose(transforms.pressure_to_1d(in_3d, X[1:], 1.0), in_1d(X[1:]), rtol=1e-8)
    assert_allclose(transforms.pressure_to_3d(in_1d, X[1:], 1.0), in_3d(X[1:]), rtol=1e-8)
    assert (
        transforms.pressure_to_1d(in_3d, 1.5, 1.0)
        == transforms.pressure_to_3d(in_1d, 1.5, 1.0)
        == 0
    )


def test_displacements():
    outside = np.linspace(1, 5)
    assert_allclose(
        transforms.displacement_to_3d(lambda x: 1, outside, 1.0), 2 / np.pi * np.arcsin(1 / outside)
    )
    under_uniform_pressure = transforms.displacement_to_3d(lambda x: 2 * jnp.sqrt(1 - x**2), X, 1.0)
    assert_allclose(under_uniform_pressure, 4 / np.pi * ellipe(X**2), rtol=1e-9)
    assert_allclose(transforms.displacement_to_1d(lambda r: 1 - r**2 / 2, X), 1 - X**2, rtol=1e-9)


@pytest.mark.parametrize("name", ["cone", "paraboloid", "sphere", "power 1.5", "power 8"])
def test_round_trip_of_a_sampled_gap(name):
    r = np.linspace(0, 0.95, 200)
    in_3d, in_1d = (np.asarray(f(r)) for f in GAPS[name])
    there = transforms.gap_to_1d((r, in_3d), r)
    assert peak_error(there, in_1d) < 1e-4
    assert peak_error(transforms.gap_to_3d((r, there), r), in_3d) < 1e-4


@pytest.mark.parametrize("name", ["uniform", "hertz"])
def test_round_trip_of_a_sampled_pressure(name):
    r = np.linspace(0, 1, 200)
    pressure = PRESSURES[name][0](r)
    there = transforms.pressure_to_1d((r, pressure), r)
    assert peak_error(transforms.pressure_to_3d((r, there), r), pressure) < 1e-3


def test_round_trip_of_a_sampled_displacement():
    r = np.linspace(0, 2, 200)
    springs = np.maximum(1 - r**2, 0)
    there = transforms.displacement_to_3d((r, springs), r)
    assert (
        peak_error(
            transforms.displacement_to_3d((r, transforms.displacement_to_1d((r, there), r)), r),
            there,
        )
        < 1e-3
    )


def test_transforms_differentiate_and_batch():
    slope = jax.grad(lambda radius, x: transforms.gap_to_1d(lambda r: r**2 / (2 * radius), x))
    assert_allclose(jax.jit(jax.vmap(slope, (None, 0)))(2.0, X), -(X**2) / 4, rtol=1e-9)


def test_float32():
    with jax.enable_x64(False):
        for in_3d, in_1d in GAPS.values():
            assert peak_error(transforms.gap_to_1d(in_3d, X), in_1d(X)) < 1e-3


@pytest.mark.parametrize(
    ("profile", "cause"), [(X, "pair"), ((X[::-1], X), "rise"), ((X, X[1:]), "one length")]
)
def test_bad_samples(profile, cause):
    with pytest.raises(ValueError, match=cause):
        transforms.gap_to_1d(profile, X)
