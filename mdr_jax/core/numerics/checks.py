"""Checks on input values.

An invalid concrete value raises a ValueError. A traced value, as under `jit`, `vmap` or `grad`,
cannot raise one. It is skipped here, and the caller reports it through the flag `converged`.
"""

import functools
import operator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from mdr_jax.core.numerics.rules import Rule


def is_traced(tree: Any) -> bool:
    """Whether any leaf is a traced value, whose number is not known yet."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def require(rule: Rule, **named: Any) -> None:
    """Raise a ValueError that names the first concrete value to break the rule."""
    for name, value in named.items():
        if is_traced(value):
            continue
        array = np.asarray(value)
        if array.dtype.kind not in "fiu":
            raise ValueError(f"{name} must be a real number or an array of them, not {value!r}")
        broken = ~rule.holds(array)
        if broken.any():
            raise ValueError(f"{name} must be {rule.wording}, not {array[broken].flat[0]}")


def common_shape(**named: Any) -> tuple[int, ...]:
    """The shape to which the values broadcast. If there is none, a ValueError names them."""
    shapes = {name: np.shape(value) for name, value in named.items()}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(f"these shapes do not broadcast together: {listed}") from None


def all_hold(*conditions: Any) -> Bool[Array, "..."]:
    """The elementwise logical "and" of conditions that broadcast together."""
    return functools.reduce(operator.and_, jnp.broadcast_arrays(*conditions))


def within(x: Any, low: float, high: float) -> Any:
    """Whether low ≤ x ≤ high, with room for rounding. The bounds must not be negative."""
    return (x >= low * (1 - 1e-6)) & (x <= high * (1 + 1e-6))


def so_far(holds: Array) -> Bool[Array, " rows"]:
    """For each row, whether a condition holds in it and in all earlier ones."""
    rows = jnp.arange(len(holds))
    return rows < jnp.where(holds, len(holds), rows).min()
