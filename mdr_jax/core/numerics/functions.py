"""A user's function of one variable, such as a neural network, as a pytree that JAX can trace.

`numerics/__init__.py` explains the terms of JAX that are used here.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.core.numerics.arithmetic import as_array, as_floats
from mdr_jax.core.numerics.checks import is_traced, require
from mdr_jax.core.numerics.pytree import Storable
from mdr_jax.core.numerics.rules import FINITE, Rule

Function = Callable[[Array], Array]


def traceable(function: Any, name: str) -> Function:
    """Return the function as a pytree whose leaves are all numbers. Errors call it `name`.

    A plain function is a leaf, and so is an activation inside an Equinox network. `jit` refuses
    such leaves. `Partial` makes each a part of the tree's structure, and keeps it callable.
    """
    if not callable(function) or isinstance(function, type):
        raise ValueError(f"{name} must be callable, not {function!r}")
    if texts := [leaf for leaf in jax.tree.leaves(function) if isinstance(leaf, str)]:
        raise ValueError(f"{name} holds the text {texts[0]!r}: make that field static")
    return with_static_functions(function)


def with_static_functions(function: Any) -> Any:
    """`traceable` without its checks."""
    if not any(map(callable, jax.tree.leaves(function))):
        return function
    return jax.tree.map(lambda x: jax.tree_util.Partial(x) if callable(x) else x, function)


def elementwise(function: Function, x: Array) -> Array:
    """Apply a function to each element of an array, even if it takes only one number at a time.

    Such a function may take a scalar or an array of length one, as neural networks do.
    """
    if isinstance(function, Storable):  # one of this package's own
        return function(x)
    with jax.default_matmul_precision("highest"):  # a GPU would round a network's weights
        return _of_each(function, jnp.asarray(x))


def _of_each(function: Function, x: Array) -> Array:
    of_scalar = _shape_of_result(function, (), x.dtype)
    holds_a_batch = of_scalar not in (None, (), (1,))  # its own arrays then broadcast with x
    if holds_a_batch or _shape_of_result(function, (2, 3), x.dtype) == (2, 3):
        return function(x)

    def of_one(element: Array) -> Array:
        return jnp.reshape(function(element[None] if of_scalar is None else element), ())

    return jax.vmap(of_one)(jnp.ravel(x)).reshape(jnp.shape(x))


def values_at(function: Any, points: Any) -> Array:
    """Evaluate any function that `traceable` accepts at some plain numbers."""
    return elementwise(*as_floats((traceable(function, "the curve"), as_array(points))))


def require_start(function: Function, name: str, rule: Rule) -> None:
    """Raise a ValueError if a concrete function is not finite, or breaks the rule at zero."""
    for path, leaf in jax.tree.leaves_with_path(function):
        require(FINITE, **{f"{name}{jax.tree_util.keystr(path)}": leaf})
    if is_traced(function):
        return
    try:
        with jax.ensure_compile_time_eval():
            start = values_at(function, 0.0)
    except jax.errors.JAXTypeError as error:
        raise ValueError(f"{name} must be written with jax.numpy, and without `if`") from error
    require(rule, **{f"{name}(0)": start})


def _shape_of_result(
    function: Function, shape: tuple[int, ...], dtype: np.dtype
) -> tuple[int, ...] | None:
    """The shape of the result for an argument of this shape, or None if the function refuses it."""
    try:
        return jax.eval_shape(lambda x: function(x), jax.ShapeDtypeStruct(shape, dtype)).shape
    except (TypeError, ValueError, IndexError, AssertionError):
        return None
