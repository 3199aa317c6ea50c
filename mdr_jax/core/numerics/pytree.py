"""Base classes for frozen dataclasses that are also pytrees.

A pytree is a nested container that JAX can take apart into its arrays, or leaves, and rebuild. JAX
can therefore compile, batch and differentiate a function of such a dataclass.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import Any, ClassVar, Self, dataclass_transform

import jax
import numpy as np


def static(**options: Any) -> Any:
    """A field that belongs to the tree's structure and is never traced."""
    return dataclasses.field(metadata={"static": True}, **options)


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field, static))
class Pytree:
    """A base class that makes each subclass a frozen dataclass and a pytree of its fields.

    JAX rebuilds a tree without calling `__post_init__`. A constructor can therefore reject a
    negative modulus, while a gradient of the same class can still hold a negative number.
    """

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, repr=False, eq=False)(cls)
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        children = [f.name for f in fields if not f.metadata.get("static")]
        structure = [f.name for f in fields if f.metadata.get("static")]

        def flatten(tree: Pytree) -> tuple[list[tuple[Any, Any]], tuple[Any, ...]]:
            keyed = [(jax.tree_util.GetAttrKey(name), getattr(tree, name)) for name in children]
            return keyed, tuple(getattr(tree, name) for name in structure)

        def unflatten(fixed: tuple[Any, ...], values: Iterable[Any]) -> Pytree:
            tree = object.__new__(cls)
            vars(tree).update(zip(children + structure, (*values, *fixed), strict=True))
            return tree

        jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)

    def replace(self, **changes: Any) -> Self:
        """Make a copy in which the fields that are named as keywords have new values."""
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def __eq__(self, other: object) -> bool:
        """Whether the structure and every leaf are the same. Arrays are compared whole."""
        if type(other) is not type(self):
            return NotImplemented
        structure, other_structure = map(jax.tree.structure, (self, other))
        if structure != other_structure:  # type: ignore[operator]
            return False
        return all(map(_same_leaf, jax.tree.leaves(self), jax.tree.leaves(other)))

    def __hash__(self) -> int:
        """Equal trees have equal hashes. A tree that holds an array cannot be hashed."""
        return hash((type(self), *map(_field_hash, vars(self).values())))

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={_brief(value)}" for name, value in vars(self).items())
        return f"{type(self).__name__}({fields})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Print one field on each line in a notebook."""
        fields = (f"    {name}={_brief(value)},\n" for name, value in vars(self).items())
        printer.text(f"{type(self).__name__}(\n{''.join(fields)})")


def with_changes(tree: Any, changes: Any) -> Any:
    """A tree like `changes`, in which each None is replaced by that part of `tree`."""

    def newer(new: Any, old: Any) -> Any:
        return old if new is None else new

    return jax.tree.map(newer, changes, tree, is_leaf=lambda x: x is None)


def _same_leaf(one: Any, other: Any) -> bool:
    """Compare two leaves. NaN equals NaN, since it marks an unknown and a copy must be equal."""
    if one is other:  # a traced value can be compared only by identity
        return True
    one, other = np.asarray(one), np.asarray(other)
    if one.shape != other.shape:
        return False
    return bool(np.all((one == other) | ((one != one) & (other != other))))


def _field_hash(value: Any) -> int:
    own = hash(value)
    # NaN, and a container such as `Partial`, may hash by identity while `==` goes by value.
    is_container = not isinstance(value, Pytree) and not jax.tree_util.all_leaves([value])
    is_nan = isinstance(value, float | np.floating) and np.isnan(value)
    return 0 if is_container or is_nan else own


def _brief(value: Any) -> str:
    """A short text for a field. For a long array it gives the type, the shape and the range."""
    if isinstance(value, jax.core.Tracer) or not isinstance(value, float | np.ndarray | jax.Array):
        return repr(value)
    array = np.asarray(value)
    if array.dtype.kind != "f":
        return str(array) if array.size <= 8 else f"{array.dtype}{list(array.shape)}"
    if array.size > 8:
        return f"{array.dtype}{list(array.shape)} from {array.min():.4g} to {array.max():.4g}"
    return np.array2string(array, separator=", ", formatter={"float_kind": "{:.6g}".format})


STORABLE: dict[str, type[Storable]] = {}  # all that a file can ask to have built


class Storable(Pytree):
    """A pytree that a file can describe by the name of its class and the values of its fields."""

    stored_name: ClassVar[str]

    def __init_subclass__(cls, stored_name: str = "") -> None:
        super().__init_subclass__()
        cls.stored_name = stored_name or cls.__name__
        STORABLE[cls.stored_name] = cls
