"""Elementwise root finding in a `lax.while_loop`, with implicit derivatives."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from mdr_jax.model.numerics import anywhere

Function = Callable[[Array], Array]

MAX_ITERATIONS = 60
NO_ROOT = -1  # every root in the model is positive or zero


def value_and_slope(function: Function, x: Array) -> tuple[Array, Array]:
    """An elementwise function and its derivative."""
    return jax.jvp(function, (x,), (jnp.ones_like(x),))


def implicit_root(residual: Function, guess: Array, solve: Function) -> Array:
    """The root that `solve(guess)` finds, differentiated by the implicit function theorem."""

    def divide_by_slope(linearised: Function, change: Array) -> Array:
        slope = linearised(jnp.ones_like(change))
        return change / jnp.where(slope == 0, 1, slope)

    return lax.custom_root(residual, guess, lambda _, x: solve(x), divide_by_slope)


def iterate(
    improve: Function, x: Array, unsettled: Callable[[Array, Array], Array], least: int = 1
) -> Array:
    """Apply `improve` `least` times, and then for as long as `unsettled(new, old)`.

    An element that never settles gives NO_ROOT. One that has settled is left alone, so no result
    depends on the rest of its batch.
    """

    def active(count: Array, x: Array, previous: Array) -> Array:
        return (x != NO_ROOT) & ((count < least) | unsettled(x, previous))

    def advance(loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, x, _ = loop
        better = jnp.where(count < MAX_ITERATIONS, improve(x), NO_ROOT)
        return count + 1, jnp.where(active(*loop), better, x), x

    return lax.while_loop(lambda loop: anywhere(active(*loop)), advance, (jnp.int32(0), x, x))[1]


def bracketed_root(residual: Function, guess: Array, low: Array, high: Array) -> Array:
    """The root of a function that rises through zero in [low, high]: Newton, else bisection."""
    tolerance = jnp.finfo(guess.dtype).eps ** 0.75

    def carry_on(loop: tuple[Array, ...]) -> Array:
        count, *_, moving = loop
        return (count < 2 * MAX_ITERATIONS) & anywhere(moving)

    def advance(loop: tuple[Array, ...]) -> tuple[Array, ...]:
        count, x, low, high, moving = loop
        value, slope = value_and_slope(residual, x)
        low, high = jnp.where(value < 0, x, low), jnp.where(value < 0, high, x)
        newton = x - value / slope
        inside = (newton == x) | ((newton > low) & (newton < high))
        better = jnp.where(moving, jnp.where(inside, newton, (low + high) / 2), x)
        return count + 1, better, low, high, abs(better - x) > tolerance * abs(x)

    def solve(x: Array) -> Array:
        start = (jnp.int32(0), *jnp.broadcast_arrays(x, low, high), jnp.ones(x.shape, bool))
        return lax.while_loop(carry_on, advance, start)[1]

    return implicit_root(residual, guess, solve)
