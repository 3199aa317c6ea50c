"""Elementwise root finding in a `lax.while_loop`.

Each element of an array is a separate scalar equation. `implicit_root` and `bracketed_root`
differentiate their root by the implicit function theorem, so JAX never differentiates the
iterations. `secant_root` and `iterate` attach no derivative. Their callers add one, with
`implicit_root` or `root_of`.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from mdr_jax.core.numerics.control import anywhere
from mdr_jax.core.numerics.derivatives import root_of
from mdr_jax.core.numerics.functions import Function

MAX_ITERATIONS = 60
PATIENCE, SMALL_JUMP = 50, 1e-3  # a corner in a flow curve makes such a jump in the volume balance
NO_ROOT = -1  # marks a failure; no true root in the model is negative


def value_and_slope(function: Function, x: Array) -> tuple[Array, Array]:
    """The value and the derivative of an elementwise function at x."""
    return jax.jvp(function, (x,), (jnp.ones_like(x),))


def implicit_root(residual: Function, guess: Array, solve: Function) -> Array:
    """The root that `solve(guess)` finds, differentiated by the implicit function theorem."""
    solver, inputs = _without_closure(solve, guess)
    root = solver(*lax.stop_gradient((guess, inputs)))
    function, inputs = _without_closure(residual, guess)
    return root_of(function)(root, inputs)


def _without_closure(function: Function, like: Array) -> tuple[Callable[..., Array], list[Array]]:
    """Rewrite a function to take the values that it captured as a second argument.

    The results are the rewritten function and those values.
    """
    traced = jax.make_jaxpr(function)(like)
    return lambda x, inputs: jax.core.eval_jaxpr(traced.jaxpr, inputs, x)[0], traced.consts


def iterate(improve: Function, x: Array, unsettled: Callable[[Array, Array], Array]) -> Array:
    """Apply `improve` to x once, and then again for as long as `unsettled(new, old)` is true.

    An element that never converges gives NO_ROOT. One that has converged is left alone, so that no
    result depends on the rest of its batch. If a function crosses zero in a jump, x alternates
    between its two sides. After `PATIENCE` iterations, a step below `SMALL_JUMP` is therefore
    final.
    """

    def active(count: Array, x: Array, previous: Array) -> Array:
        straddles_jump = (count > PATIENCE) & (abs(x - previous) < SMALL_JUMP)
        return (x != NO_ROOT) & ((count == 0) | unsettled(x, previous)) & ~straddles_jump

    def advance(loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, x, _ = loop
        better = jnp.where(count < MAX_ITERATIONS, improve(x), NO_ROOT)
        return count + 1, jnp.where(active(*loop), better, x), x

    return lax.while_loop(lambda loop: anywhere(active(*loop)), advance, (jnp.int32(0), x, x))[1]


class Secant(NamedTuple):
    """The state of the secant iteration. `moving` marks the elements that have not converged."""

    x: Array
    last_step: Array
    last_value: Array
    slope: Array
    moving: Array


def secant_root(
    residual: Function, guess: Array, slope: Array, wanted: Array, tolerance: float
) -> tuple[Array, Array]:
    """Find the root of an increasing function by the secant method.

    The method needs no derivatives, so XLA keeps the residual in one kernel. From a good guess it
    takes two evaluations. The product of the last two steps estimates the error, which assumes that
    f''/f' is of order one. After eight iterations the tolerance becomes 1e-6, because the function
    may cross zero in a small jump.

    Args:
        residual: the function f.
        guess: the first estimate of the root.
        slope: an estimate of f', for the first step.
        wanted: which elements to solve for. The others keep their guess.
        tolerance: the absolute error that is allowed in the root.

    Returns:
        The root, and the slope of f there. A negative root gives zero. The result is NO_ROOT if f
        fails to rise over a forward step of more than 1e-3, since it has then turned down before
        reaching zero. Over a shorter step, the previous slope is used again. A NaN, or a failure to
        converge, also gives NO_ROOT.
    """
    tolerance = max(tolerance, float(jnp.finfo(guess.dtype).eps))

    def advance(loop: tuple[Array, Secant]) -> tuple[Array, Secant]:
        count, old = loop
        value = residual(old.x)
        secant = jnp.where(count > 0, (value - old.last_value) / old.last_step, old.slope)
        slope = jnp.where(old.moving & (secant > 0), secant, old.slope)
        step = jnp.where(old.moving, jnp.maximum(-value / slope, -old.x), 0)
        moving = abs(step * old.last_step) > jnp.where(count < 8, tolerance, 1e-6)
        turned_down = old.moving & (secant <= 0) & (old.last_step > 1e-3)
        lost = turned_down | jnp.isnan(step) | (moving & (count == MAX_ITERATIONS))
        x = jnp.where(lost, NO_ROOT, old.x + step)
        return count + 1, Secant(x, step, value, slope, moving & ~lost)

    start = Secant(guess, jnp.ones_like(guess), jnp.zeros_like(guess), slope, wanted)
    _, end = lax.while_loop(lambda loop: anywhere(loop[1].moving), advance, (jnp.int32(0), start))
    return end.x, end.slope


def bracketed_root(
    residual: Function, guess: Array, low: Array, high: Array, tolerance: float = 0.0
) -> Array:
    """The root of a function that rises through zero between `low` and `high`.

    It takes Newton steps, and bisects whenever one would leave the bracket. The tolerance is
    relative, and the root has its implicit derivative.
    """
    tolerance = max(tolerance, float(jnp.finfo(guess.dtype).eps) ** 0.75)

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
        start = (jnp.int32(0), *jnp.broadcast_arrays(x, low, high), jnp.ones_like(x, bool))
        return lax.while_loop(carry_on, advance, start)[1]

    return implicit_root(residual, guess, solve)
