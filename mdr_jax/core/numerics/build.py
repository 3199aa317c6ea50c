"""The plain and the fast build of a solver, which give the same values at different costs.

A build is one way to compile a solver. The plain build compiles sooner, so it is used for a single
particle and for all derivatives. The fast build is used for a batch, which repays its longer
compilation. It skips work that no particle in the batch needs, and it writes short sums out as
a + b + c. The reason is that XLA does not vectorise anything that it fuses into a `sum`.

A column is one entry of the last axis of a load path. It stands for several identical flats, whose
number is its multiplicity. `numerics/__init__.py` explains the terms of JAX.
"""

import enum
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from mdr_jax.core.numerics.arithmetic import stored
from mdr_jax.core.numerics.control import anywhere, batched_as
from mdr_jax.core.numerics.derivatives import differentiated_forward
from mdr_jax.core.numerics.pytree import Pytree, static

T = TypeVar("T")

FEW = 6  # a sum over this many columns can be written out without slowing the compilation much
VECTOR = 4  # how many float64 numbers a processor's vector register holds


class Build(enum.Enum):
    """Which of the two builds is being compiled."""

    PLAIN = enum.auto()
    FAST = enum.auto()

    def shortcut(
        self, is_needed: Callable[[], Array], general: Callable[[], T], cheap: Callable[[], T]
    ) -> T:
        """Compute `general()`, or in the fast build `cheap()` if `is_needed()` is false.

        The two functions must give the same values whenever the general one is not needed.
        """
        return lax.cond(is_needed(), general, cheap) if self is Build.FAST else general()

    def writes_out(self, columns: int) -> bool:
        """Whether a sum over this many columns is written out term by term."""
        return self is Build.FAST and columns <= FEW


def in_both_builds(function: Callable[..., T]) -> Callable[..., T]:
    """Compile `function(..., build)` in the fast build under `vmap`, and otherwise in the plain."""
    plain, fast = (functools.partial(function, build=build) for build in (Build.PLAIN, Build.FAST))
    return differentiated_forward(plain, batched_as(fast, plain))


class Columns(Pytree):
    """Sums and other reductions over the flats, computed in the way that suits the build.

    The methods take a function and its arguments, `contacts`. Every array in those arguments is a
    scalar or has one value for each column. The function must work on one column as it does on all.

    Attributes:
        multiplicity: how many flats each column stands for. It may be a scalar if there is one
            column.
        build: the build that is being compiled.
    """

    multiplicity: Array
    build: Build = static()

    @property
    def written_out(self) -> bool:
        """Whether sums are written out term by term, which a single scalar column always is."""
        return self.multiplicity.ndim == 0 or self.build.writes_out(self.multiplicity.size)

    @property
    def flats(self) -> Array:
        """How many flats there are."""
        return self.multiplicity.sum()

    def total(self, per_contact: Array) -> Array:
        """The sum over all the flats."""
        return jnp.dot(per_contact, self.multiplicity, precision="highest")

    def totals(self, terms: Callable[..., T], *contacts: Any) -> T:
        """The sum over all the flats of each array that `terms(*contacts)` returns.

        When the sums are written out, they and the operations that follow them become one kernel.
        """
        if self.multiplicity.ndim == 0 or not self.written_out:
            return jax.tree.map(self.total, terms(*contacts))
        columns = zip(self.multiplicity, self._by_column(terms, contacts), strict=True)
        weighted = [jax.tree.map(functools.partial(jnp.multiply, n), x) for n, x in columns]
        return jax.tree.map(lambda *column: functools.reduce(jnp.add, column), *weighted)

    def least(self, term: Callable[..., Array], *contacts: Any) -> Array:
        """The smallest of `term(*contacts)` over the columns."""
        if self.multiplicity.ndim and self.written_out:
            return functools.reduce(jnp.minimum, self._by_column(term, contacts))
        return jnp.min(stored(term(*contacts)) if self.build is Build.FAST else term(*contacts))

    def any(self, condition: Callable[..., Array], *contacts: Any) -> Array:
        """Whether `condition(*contacts)` holds for some column of some particle in the batch."""
        if self.multiplicity.ndim and self.written_out:
            return anywhere(functools.reduce(jnp.logical_or, self._by_column(condition, contacts)))
        return anywhere(condition(*contacts))

    def reused(self, per_contact: Array) -> Array:
        """Mark a costly term that enters several of the `totals`, so that it is computed once."""
        return per_contact if self.written_out else stored(per_contact)

    def kept_in_the_loop(self, inputs: T) -> T:
        """Return the inputs of a loop's body, marked so that XLA keeps their uses inside the loop.

        Otherwise XLA moves each cheap term of a written-out sum out, into a kernel of its own.
        """
        may_be_hoisted = self.build is Build.FAST and self.written_out
        return lax.optimization_barrier(inputs) if may_be_hoisted else inputs

    def _by_column(self, function: Callable[..., T], contacts: tuple) -> list[T]:
        function = jax.jit(function)  # so that it is traced once
        return [function(*_column(contacts, i)) for i in range(self.multiplicity.size)]


def padded_to_vectors(per_contact: Array, fill: float | None = None) -> Array:
    """Pad the last axis to a multiple of `VECTOR`, with `fill` or else with its last value.

    In a batch the contacts are the innermost axis, and a remainder would not be vectorised.
    """
    last = per_contact[..., -1:] if fill is None else jnp.full_like(per_contact[..., -1:], fill)
    return jnp.concatenate([per_contact, *[last] * (-per_contact.shape[-1] % VECTOR)], axis=-1)


def _column(tree: T, i: int) -> T:
    return jax.tree.map(lambda x: x[i] if jnp.ndim(x) else x, tree)
