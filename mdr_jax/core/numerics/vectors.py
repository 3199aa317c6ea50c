"""Many three-dimensional vectors at once, stored as one array for each component.

XLA vectorises arithmetic along the last axis, and does so badly for sums and cross products over an
axis of length three. With separate arrays, every operation is elementwise.
"""

import operator
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from mdr_jax.core.numerics.pytree import Pytree


class Vectors(Pytree):
    """Vectors that can be added, and multiplied by an array with one number for each."""

    x: Array
    y: Array
    z: Array

    @classmethod
    def of(cls, array: Float[Array, "... 3"]) -> "Vectors":
        return cls(array[..., 0], array[..., 1], array[..., 2])

    @property
    def array(self) -> Float[Array, "... 3"]:
        return jnp.stack([self.x, self.y, self.z], axis=-1)

    def map(self, function: Callable[..., Array], *others: "Vectors") -> "Vectors":
        """Apply a function to each component, and to the same component of any other vectors."""
        return Vectors(*map(function, *((v.x, v.y, v.z) for v in (self, *others))))

    def __add__(self, other: "Vectors") -> "Vectors":
        return self.map(operator.add, other)

    def __sub__(self, other: "Vectors") -> "Vectors":
        return self.map(operator.sub, other)

    def __mul__(self, factor: Any) -> "Vectors":
        return self.map(lambda component: component * factor)

    def __getitem__(self, index: Any) -> "Vectors":
        return self.map(lambda component: component[index])

    def stretched(self, factors: "Vectors") -> "Vectors":
        """The vectors with each component multiplied by its own factor."""
        return self.map(operator.mul, factors)

    def dot(self, other: "Vectors") -> Array:
        return self.x * other.x + self.y * other.y + self.z * other.z

    def cross(self, other: "Vectors") -> "Vectors":
        return Vectors(
            self.y * other.z - self.z * other.y,
            self.z * other.x - self.x * other.z,
            self.x * other.y - self.y * other.x,
        )

    def across(self, normal: "Vectors") -> "Vectors":
        """The part of each vector that lies in the plane with this unit normal."""
        return self - normal * self.dot(normal)
