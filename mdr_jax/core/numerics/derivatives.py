"""Ways to choose how a function is differentiated. They change its cost, and never its values.

A function that is passed to these must receive every traced value as an argument, and may not
capture one from an enclosing scope. A JVP (Jacobian-vector product) is the derivative along one
direction, which forward mode computes. `numerics/__init__.py` explains the other terms.

`pinned` makes XLA keep a value and all its derivatives in memory, where `stored` keeps the value
alone. In a long chain of kernels, each kernel would then compute the derivative of the whole chain
again, which makes a packing's Jacobian fifty times slower. Only a primitive can be linear for JAX,
as the identity is, and yet be a division for XLA.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero, zero_from_primal
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

from mdr_jax.core.numerics.arithmetic import stored

T = TypeVar("T")
Leaves = dict[int, Array]  # some leaves of the arguments, keyed by their index among all leaves
JvpRule = Callable[[tuple, Leaves], tuple[Any, Any]]  # arguments, tangents → a result, its tangent

FEW_INPUTS = 12  # the most inputs for which `differentiated_forward` forms the Jacobian
_PINNED = Primitive("pinned")


def differentiated_as(general: Callable[..., T], fast: Callable[..., T]) -> Callable[..., T]:
    """A function that runs `fast`, but is differentiated as `general`. Their values must agree."""
    return _with_rule(fast, lambda arguments, changes: _jvp(general, arguments, changes))


def differentiated_forward(general: Callable[..., T], fast: Callable[..., T]) -> Callable[..., T]:
    """Like `differentiated_as`, but through a forward-mode Jacobian if only a few inputs vary.

    Reverse mode then has to reverse one matrix product, and not the whole of `general`. For the few
    parameters of a material, that compiles and runs faster, and stores nothing but the Jacobian.
    """

    def rule(arguments: tuple, changes: Leaves) -> tuple[T, Any]:
        inputs = sum(change.size for change in changes.values())
        if not 0 < inputs <= FEW_INPUTS:
            return _jvp(general, arguments, changes)
        directions = _unit_directions(changes)

        def value_and_jacobian(*arguments: Any) -> tuple[T, Any]:
            def along(direction: Leaves) -> tuple[T, Any]:
                result, slopes = _jvp(general, arguments, direction)
                return result, jax.tree.map(lambda x: x if _is_float(x) else None, slopes)

            if inputs == 1:  # avoiding `vmap` saves tracing the whole function once more
                result, slopes = along({i: x[0] for i, x in directions.items()})
                return result, jax.tree.map(lambda x: x[None], slopes)
            return jax.vmap(along, out_axes=(None, 0))(directions)

        higher_orders_too = differentiated_forward(value_and_jacobian, value_and_jacobian)
        result, jacobian = higher_orders_too(*arguments)
        change = jnp.concatenate([jnp.ravel(changes[i]) for i in sorted(changes)])

        def chain(slopes: Array) -> Array:
            return jnp.tensordot(change.astype(slopes.dtype), slopes, 1, precision="highest")

        return result, jax.tree.map(chain, jacobian)

    @jax.jit
    def aligned_rule(arguments: tuple, changes: Leaves) -> tuple[T, Any]:
        result, change = rule(arguments, changes)
        return _batch_axis_first(result, arguments), change

    return _with_rule(jax.jit(lambda *xs: _batch_axis_first(fast(*xs), xs)), aligned_rule)


def _batch_axis_first(result: T, arguments: tuple) -> T:
    """Return the result unchanged, but with the axis of any enclosing `vmap` first in every leaf.

    `vmap` assumes that a function and its derivative rule put that axis in the same place. It does
    not check this, and a scan, for one, puts it second. A `where` whose condition is in the batch
    moves it to the front. XLA removes this `where`, since its two sides are the same.
    """
    is_batched_like_any = sum(jnp.sum(leaf == leaf) for leaf in jax.tree.leaves(arguments)) > 0
    return jax.tree.map(lambda x: jnp.where(is_batched_like_any, x, x), result)


def root_of(residual: Callable[..., Array]) -> Callable[..., Array]:
    """Make a function `f(root, *arguments)` that attaches a derivative to a known root.

    `f` returns the root x of `residual(x, *arguments)` unchanged. By the implicit function theorem,
    its derivative is −(∂residual/∂arguments)/(∂residual/∂x). Unlike `lax.custom_root`, it
    linearises the residual only if a derivative is asked for, and only in the arguments that vary.
    """

    def rule(arguments: tuple, changes: Leaves) -> tuple[Array, Array]:
        arguments = (root(*arguments), *arguments[1:])
        slope = _jvp(residual, arguments, {0: jnp.ones_like(arguments[0])})[1]
        change = _jvp(residual, arguments, {i: x for i, x in changes.items() if i > 0})[1]
        return arguments[0], -change / jnp.where(slope == 0, 1, slope)

    root = _with_rule(lambda root, *arguments: root, rule)
    return root


def _with_rule(function: Callable[..., T], rule: JvpRule) -> Callable[..., T]:
    """`jax.custom_jvp`, whose rule gets only the tangents that are not known to be zero."""

    def tangent_of(value: Array, change: Array | None) -> Any:
        """A flag has no tangent, but under `shard_map` its zero must still have the right type."""
        is_float = jnp.issubdtype(value.dtype, jnp.floating)
        return change if is_float else zero_from_primal(value, symbolic_zeros=True)

    def jvp(arguments: tuple, tangents: tuple) -> tuple[T, Any]:
        leaves = enumerate(jax.tree.leaves(tangents))
        changes = {i: x for i, x in leaves if not isinstance(x, SymbolicZero) and _is_float(x)}
        result, change = rule(arguments, changes)
        return result, jax.tree.map(tangent_of, result, change)

    wrapped = jax.custom_jvp(function)
    wrapped.defjvp(jvp, symbolic_zeros=True)
    return wrapped


def _jvp(function: Callable[..., T], arguments: tuple, changes: Leaves) -> tuple[T, Any]:
    """The function's value and its JVP, where only the leaves in `changes` vary."""
    leaves, structure = jax.tree.flatten(arguments)

    def of_varied(varied: Leaves) -> T:
        merged = [varied.get(i, leaf) for i, leaf in enumerate(leaves)]
        return function(*jax.tree.unflatten(structure, merged))

    return jax.jvp(of_varied, ({i: leaves[i] for i in changes},), (changes,))


def _unit_directions(like: Leaves) -> dict[int, Any]:
    """The unit vector of each number in the leaves, stacked along a new leading axis."""
    sizes = [math.prod(like[i].shape) for i in sorted(like)]
    blocks = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1], axis=1)
    return {
        i: block.reshape(-1, *like[i].shape).astype(like[i].dtype)
        for i, block in zip(sorted(like), blocks, strict=True)
    }


def _is_float(x: Any) -> bool:
    return x.dtype != jax.dtypes.float0


def pinned(x: Array) -> Array:
    """Return x unchanged."""
    return _PINNED.bind(x)


_PINNED.def_impl(lambda x: x)
_PINNED.def_abstract_eval(lambda x: x)
ad.deflinear2(_PINNED, lambda cotangent, _: [pinned(cotangent)])
batching.primitive_batchers[_PINNED] = lambda values, axes: (pinned(*values), axes[0])
mlir.register_lowering(_PINNED, mlir.lower_fun(stored, multiple_results=False))
