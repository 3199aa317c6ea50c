"""Elementary functions that keep gradients finite and compile to fast code.

`numerics/__init__.py` explains the terms of JAX that are used here.

XLA splits a kernel in two at a square root or a division whose result is used more than once.
`safe_sqrt` and `safe_inverse` end on a `where`, which avoids that and keeps the whole contact force
in one kernel. Their derivatives reuse their results.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from mdr_jax.core.numerics.checks import is_traced

T = TypeVar("T")


@jax.custom_jvp
def safe_sqrt(x: Array) -> Array:
    """√x, with value and slope zero where x ≤ 0."""
    return jnp.where(x <= 0, 0, jnp.sqrt(x))


@jax.custom_jvp
def safe_inverse(x: Array) -> Array:
    """1/x, with value and slope zero at x = 0."""
    return jnp.where(x == 0, 0, 1 / x)


safe_sqrt.defjvps(lambda tangent, root, x: 0.5 * safe_inverse(root) * tangent)
safe_inverse.defjvps(lambda tangent, inverse, x: -(inverse * inverse) * tangent)


@jax.custom_jvp
def stored(x: Array) -> Array:
    """Return x unchanged, but make XLA compute it once and keep it in memory.

    Otherwise XLA would compute x again in every kernel that uses it. XLA never repeats a division,
    so this function divides by an expression that XLA cannot tell to be one. LLVM can, when it
    compiles the kernel, and so the division costs nothing.
    """
    return x / (jnp.isnan(x).astype(jnp.int32) | 1).astype(x.dtype)


stored.defjvps(lambda tangent, value, x: tangent)


def polynomial(coefficients: Sequence[float], x: Array) -> Array:
    """Σ cₖ·xᵏ by Estrin's scheme, with the constant coefficient first.

    Unlike in Horner's scheme, few operations wait for each other, so the processor overlaps them.
    """
    terms: list[Any] = list(coefficients)
    while len(terms) > 1:
        pairs = [low + high * x for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], x * x
    return terms[0]


@jax.custom_jvp
def exp_minus(t: Array) -> Array:
    """e^(−t) for t ≥ 0, with an absolute error below 1e-13. It is twice as fast as `exp`.

    It is the Taylor series of e^(−t/64), raised to the 64th power by squaring six times.
    """
    value = polynomial([(-1 / 64) ** k / math.factorial(k) for k in range(8)], at_most(t, 64.0))
    for _ in range(6):
        value *= value
    return value


exp_minus.defjvps(lambda tangent, value, t: -value * tangent)


def rough_power(x: Array, power: float) -> Array:
    """x^power to within 5%, for a power from 0 to 1. It serves as the first guess of an iteration.

    The bits of a float, read as an integer, are nearly a linear function of its logarithm. That
    integer is multiplied by the power in fixed-point arithmetic, which is faster than converting it
    to a float and back.
    """
    info = jnp.finfo(x.dtype)
    integer, point = np.dtype(f"uint{info.bits}").type, info.bits // 2
    factor = round(power * 2**point)
    one = (info.maxexp - 1.06) * 2**info.nmant  # the bits of 1.0, lowered to centre the error
    offset = (1 - factor / 2**point) * one
    logarithm = lax.bitcast_convert_type(x, integer) >> point
    return lax.bitcast_convert_type(integer(factor) * logarithm + integer(offset), x.dtype)


def at_most(x: Array, limit: Array | float) -> Array:
    """min(x, limit). At a tie x gets the whole gradient, whereas `jnp.minimum` gives it half."""
    return jnp.where(x > limit, limit, x)


def at_least(x: Array, limit: Array | float) -> Array:
    """max(x, limit), with the whole gradient going to x at a tie."""
    return jnp.where(x < limit, limit, x)


def between(start: Array | float, end: Array | float, fraction: Array) -> Array:
    """Interpolate linearly from `start` to `end`. A fraction of 1 gives exactly `end`."""
    return end - (1 - fraction) * (end - start)


def crossing(margin: Array, excess: Array) -> Array:
    """The fraction of a linear change that is complete when a threshold is crossed.

    The quantity starts `margin` short of the threshold and ends `excess` beyond it. The result is 0
    if it is past the threshold throughout, and 1 if it does not end beyond it. The 1e-15 keeps the
    divisor away from zero.
    """
    margin = at_least(margin, 0.0)
    return jnp.where(excess > 0, margin * safe_inverse(margin + at_least(excess, 0.0) + 1e-15), 1)


def as_array(value: Any) -> Any:
    """Convert a list or a tuple to an array, since `jit` would treat it as a pytree of scalars.

    Anything else is left alone, so a Python number still adapts to the precision of other inputs.
    """
    if not isinstance(value, list | tuple):
        return value
    return jnp.asarray(value) if is_traced(value) else np.asarray(value, float)


def differentiable(value: Any) -> Any:
    """Convert a Python number to NumPy's float64, which JAX and Equinox both differentiate."""
    is_number = isinstance(value, int | np.integer | float) and not isinstance(value, bool)
    return np.float64(value) if is_number else value


class WeaklyTyped:
    """Marks a pytree that holds Python's numbers as NumPy's, so that they count as arrays."""


def as_floats(tree: T) -> T:
    """Convert every leaf to an array of one floating type, which is the widest among the leaves.

    A float64 scalar in a `WeaklyTyped` part of the tree widens nothing, as a Python number does.
    """

    def deciding_leaves(part: Any) -> list[Any]:
        leaves = [x for x in jax.tree.leaves(part) if _is_inexact(x)]
        if not isinstance(part, WeaklyTyped):
            return leaves
        return [x for x in leaves if jnp.ndim(x) or jnp.result_type(x) != np.float64]

    parts = jax.tree.leaves(tree, is_leaf=lambda x: isinstance(x, WeaklyTyped))
    dtype = jnp.result_type(float, *(x for part in parts for x in deciding_leaves(part)))
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), tree)


def with_plain_floats(tree: T, beside: Array) -> T:
    """Replace NumPy's float64 scalars by Python's, which JAX would compile for separately.

    They stay if the array that they will meet is narrower, since they then set the precision.
    """
    if beside.dtype != np.float64:
        return tree
    return jax.tree.map(lambda x: float(x) if isinstance(x, np.float64) else x, tree)


def _is_inexact(leaf: Any) -> bool:
    return bool(jnp.issubdtype(jnp.result_type(leaf), jnp.floating))


def where(condition: Array, chosen: T, otherwise: T | None = None) -> T:
    """`jnp.where` for pytrees, with a condition on the last axes. By default it gives zeros."""
    otherwise = jax.tree.map(jnp.zeros_like, chosen) if otherwise is None else otherwise
    with jax.numpy_rank_promotion("allow"):
        return jax.tree.map(lambda x, y: jnp.where(condition, x, y), chosen, otherwise)
