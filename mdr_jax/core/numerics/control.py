"""Branches and loops that stay cheap in a batch, and work under all of JAX's transformations.

`numerics/__init__.py` explains the terms of JAX that are used here.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Bool

from mdr_jax.core.numerics.derivatives import differentiated_as

T = TypeVar("T")


@custom_vmap
def anywhere(condition: Bool[Array, "..."]) -> Bool[Array, ""]:
    """Whether the condition holds for any element, in any member of any enclosing `vmap`.

    If the predicate of a `lax.cond` differs within a batch, JAX runs both branches. This result is
    the same for the whole batch, so only one branch runs.
    """
    return jnp.max(condition.astype(jnp.uint8), initial=0) > 0  # unlike `any`, this vectorises


@anywhere.def_vmap
def _anywhere_batched(size: int, batched: list[bool], condition: Array) -> tuple[Array, bool]:
    return anywhere(condition), False


def batched_as(general: Callable[..., T], single: Callable[..., T]) -> Callable[..., T]:
    """A function that runs `single` when called alone, and `general` under `vmap`.

    The two must give the same values. The result cannot be differentiated in reverse mode unless it
    is given a derivative rule, as by `differentiated_as`.
    """

    def rule(size: int, batched: list[Any], *arguments: Any) -> tuple[T, Any]:
        in_axes = jax.tree.map(lambda is_batched: 0 if is_batched else None, batched)
        result = jax.vmap(general, in_axes=tuple(in_axes), axis_size=size)(*arguments)
        return result, jax.tree.map(lambda _: True, result)

    function = custom_vmap(single)
    function.def_vmap(rule)
    return function


def varying_together(tree: T) -> T:
    """Inside `shard_map`, mark every leaf as differing between devices if any one of them does.

    The values that a loop carries, and the results of a branch, must keep their type. This mark is
    part of that type.
    """

    def axes(leaf: Array) -> frozenset:
        return jax.typeof(leaf).manual_axis_type.varying

    all_axes = frozenset().union(*map(axes, jax.tree.leaves(tree)))

    def mark(leaf: Array) -> Array:
        missing = tuple(all_axes - axes(leaf))
        leaf = jnp.where(True, leaf, leaf)  # a constant has no mesh until an operation gives it one
        return lax.pcast(leaf, missing, to="varying") if missing else leaf

    return jax.tree.map(mark, tree)


def recomputed(step: Callable[..., T], *keep: str) -> Callable[..., T]:
    """Wrap the body of a scan so that reverse mode computes it again, which saves memory.

    Of its intermediate values, only those whose `checkpoint_name` is in `keep` are stored.

    The checkpoint is applied twice. In reverse mode JAX 0.10 strips the custom derivative rules
    from the body of a scan, which would make second derivatives wrong. It does not open the inner
    checkpoint, so the rules in there survive.
    """
    policy = jax.checkpoint_policies.save_only_these_names(*keep)
    checkpoint = functools.partial(jax.checkpoint, prevent_cse=False, policy=policy)
    return checkpoint(checkpoint(step))


def repeat(
    advance: Callable[[T, Any], T], done: Callable[[T], Array], start: T, fixed: Any, limit: int
) -> T:
    """Apply `advance(value, fixed)` from `start` until every member of the batch is `done`.

    The caller must ensure that this takes at most `limit` iterations. Reverse mode cannot
    differentiate a `while_loop`, so derivatives are taken of a scan of that length, whose
    iterations do nothing once all members are done.
    """

    def unfinished(value: T) -> Array:
        return anywhere(~done(value))

    def looped(start: T, fixed: Any) -> T:
        return lax.while_loop(unfinished, lambda value: advance(value, fixed), start)

    def scanned(start: T, fixed: Any) -> T:
        @recomputed
        def iteration(value: T, _: None) -> tuple[T, None]:
            return lax.cond(unfinished(value), advance, lambda same, _: same, value, fixed), None

        return lax.scan(iteration, start, length=limit)[0]

    return differentiated_as(scanned, looped)(*varying_together((start, fixed)))
