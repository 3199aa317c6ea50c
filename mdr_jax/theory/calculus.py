"""The numerical integration and interpolation that the Abel transforms need.

A profile is a quantity that depends on the distance from the axis, such as a gap or a pressure. It
is given either as a JAX function of one radius, or as a pair (radii, values) of samples. This file
turns samples into a smooth function, and integrates functions that are singular at their ends.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.core.numerics.arithmetic import as_floats
from mdr_jax.core.numerics.checks import is_traced, require
from mdr_jax.core.numerics.functions import Function
from mdr_jax.core.numerics.rules import FINITE, NON_NEGATIVE

Profile = Function | tuple[Any, Any]  # a function of one radius, or (radii, values)

STENCIL = 5  # the number of samples from which the slope at a sample is estimated


def integrate(integrand: Function, dtype: Any, sampled: bool = False) -> Array:
    """Integrate a scalar function of s from 0 to 1.

    The function may have any integrable singularity at 0, and a square-root singularity at 1, which
    the substitution s = sin φ removes. An integrand that is `sampled`, or interpolated between
    samples, has kinks but no singularity at 0. It is therefore integrated over many equal panels.
    """
    angle, weights = _even_rule() if sampled else _singular_rule(jnp.finfo(dtype).bits)
    values = jax.vmap(integrand)(jnp.asarray(np.sin(angle), dtype))
    return jnp.sum(jnp.asarray(weights * np.cos(angle), dtype) * values)


@functools.cache
def _even_rule(panels: int = 200) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes φ and weights of 3-point Gauss quadrature on equal panels of [0, π/2]."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    angle = (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() * np.pi / 2 / panels
    return angle, np.tile(weights, panels) * np.pi / 4 / panels


@functools.cache
def _singular_rule(bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes φ and weights on [0, π/2] for an integrand that is singular at 0.

    The first half of the interval uses tanh-sinh quadrature, and the second half Gauss-Legendre
    quadrature. `bits` is the width of the floating-point type.
    """
    t = np.arange(-4.4 if bits > 32 else -2.8, 3.1, 0.1)  # φ gets as near to 0 as the type allows
    low = 1 / (1 + np.exp(-np.pi * np.sinh(t)))
    high, weights = np.polynomial.legendre.leggauss(48)
    angle = np.pi / 4 * np.r_[low, 1.5 + high / 2]
    weights = np.pi / 4 * np.r_[0.1 * np.pi * np.cosh(t) * low * (1 - low), weights / 2]
    return angle, weights


def derivative(function: Function) -> Function:
    return lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


def pointwise(function: Callable[..., Any], *arguments: Any) -> Any:
    """Apply a function of scalars to every element of its arguments, after broadcasting them."""

    @jax.jit
    def mapped(*arguments: Any) -> Any:
        arrays = jnp.broadcast_arrays(*as_floats(arguments))
        flat = jax.vmap(function)(*(array.ravel() for array in arrays))
        return jax.tree.map(lambda x: x.reshape(arrays[0].shape), flat)

    return mapped(*arguments)


def as_function(profile: Profile, *, rounded_edge: bool = False) -> Function:
    """Return a profile as a function with floating-point values, interpolating any samples.

    With `rounded_edge`, samples are interpolated in the variable arcsin(r/a), where a is the radius
    of the last sample. A profile that behaves like √(a − r) at the edge of a contact is smooth in
    that variable.
    """
    if callable(profile):
        return lambda r: jnp.asarray(profile(r), r.dtype)
    radii, values = checked_samples(profile)
    if not rounded_edge:
        return functools.partial(_hermite, radii, values)
    inside = 1 - float(jnp.finfo(radii.dtype).eps)
    angles = jnp.append(jnp.arcsin(radii[:-1] / radii[-1]), jnp.pi / 2)
    return lambda r: jnp.where(
        r < radii[-1],
        _hermite(angles, values, jnp.arcsin(jnp.minimum(r / radii[-1], inside))),
        values[-1],
    )


def extent(profile: Profile, given: Any, name: str) -> Any:
    """Return the radius at which a profile ends: `given`, or else the radius of its last sample.

    `name` is the caller's name for that argument, which the error message uses.
    """
    if given is None and callable(profile):
        raise ValueError(f"{name} is needed when the profile is a function")
    return checked_samples(profile)[0][-1] if given is None else given


def checked_samples(profile: Any) -> tuple[Array, Array]:
    """Return a sampled profile as arrays (radii, values), or raise a `ValueError` if it is bad."""
    if not isinstance(profile, tuple | list) or len(profile) != 2:
        raise ValueError("a profile must be a function, or a pair (radii, values)")
    require(NON_NEGATIVE, radii=profile[0])
    require(FINITE, values=profile[1])
    radii, values = as_floats(tuple(map(jnp.asarray, profile)))
    if radii.ndim != 1 or radii.shape != values.shape or len(radii) < STENCIL:
        raise ValueError(f"radii and values must be two lists of one length, at least {STENCIL}")
    if not is_traced(profile[0]) and (np.diff(profile[0]) <= 0).any():
        raise ValueError("radii must rise from sample to sample")
    return radii, values


def _hermite(knots: Array, values: Array, x: Array) -> Array:
    """Interpolate samples at `x` with a cubic Hermite spline, whose end pieces also extrapolate."""
    slopes = _slopes(knots, values)
    i = jnp.clip(jnp.searchsorted(knots, x) - 1, 0, len(knots) - 2)
    width = knots[i + 1] - knots[i]
    t, rise = (x - knots[i]) / width, values[i + 1] - values[i]
    bow = (1 - t) * (slopes[i] * width - rise) - t * (slopes[i + 1] * width - rise)
    return values[i] + t * (rise + (1 - t) * bow)


def _slopes(knots: Array, values: Array) -> Array:
    """Estimate the slope at each sample from the quartic through the five samples around it."""
    own = np.arange(len(knots))[:, None]
    window = np.clip(own - STENCIL // 2, 0, len(knots) - STENCIL) + np.arange(STENCIL)
    others = window[window != own].reshape(len(knots), STENCIL - 1)
    offsets = knots[others] - knots[own]
    secants = (values[others] - values[own]) / offsets
    same = np.eye(STENCIL - 1, dtype=bool)[None]
    gaps = jnp.where(same, 1, offsets[:, None, :] - offsets[:, :, None])
    return (secants * jnp.where(same, 1, offsets[:, None, :] / gaps).prod(axis=-1)).sum(axis=-1)
