"""The unknowns of a fit: which numbers of the material and of the experiment are free.

A user frees a parameter by name. One such name can stand for several numbers, as "baseline" does
for an offset and a slope. Each of those numbers is an unknown. It is located in the pytree
`(params, settings)`, where the settings are the experiment's own parameters. The leaves of that
pytree are the scalars and arrays that it holds.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from mdr_jax.core.models.params import Params, named_leaves
from mdr_jax.core.parameters import Parameter, find_parameter, free_names
from mdr_jax.fitting.least_squares.problem import Variable

Bounds = Mapping[str, tuple[float | None, float | None]]


class Unknown(NamedTuple):
    name: str
    leaf: int  # the index of its leaf in the pytree (params, settings)
    element: int  # its index within that leaf, once the leaf is flattened


def check_free(free: Sequence[str], params: Params, parameters: Sequence[Parameter]) -> None:
    """Raise a ValueError if `free` is empty, or names a parameter that cannot be fitted."""
    model, known = params.closure, free_names(parameters)
    if ignored := set(free) & set(model.ignores):
        raise ValueError(f"{min(ignored)} has no effect under {model.title}: do not free it")
    if not free or not set(free) <= set(known):
        wrong = ", ".join(repr(name) for name in free if name not in known) or "nothing"
        choices = ", ".join(name for name in known if name not in model.ignores)
        raise ValueError(f"cannot fit {wrong}: under {model.title}, `free` takes {choices}")


def find_unknowns(
    free: Sequence[str], params: Params, settings: Any, parameters: Sequence[Parameter]
) -> tuple[Unknown, ...]:
    """List every number that belongs to a free parameter. `settings` are those of one specimen."""
    unknowns, without_numbers = [], set(free)
    for index, (name, leaf) in enumerate((named_leaves(params) | settings._asdict()).items()):
        parameter = find_parameter(name, parameters)
        if freed_by := {parameter.free_name, parameter.part_of} & set(free):
            without_numbers -= freed_by
            labels = [f"{name}[{i}]" for i in range(np.size(leaf))] if np.ndim(leaf) else [name]
            unknowns += [Unknown(label, index, i) for i, label in enumerate(labels)]
    if without_numbers:
        raise ValueError(f"this material's {min(without_numbers)} holds no numbers to fit")
    return tuple(unknowns)


def values_of(unknowns: Sequence[Unknown], tree: Any) -> dict[str, np.ndarray]:
    """Read each unknown's values from `(params, settings)`, whose leaves run over specimens."""
    leaves = jax.tree.leaves(tree)
    return {u.name: leaves[u.leaf].reshape(len(leaves[0]), -1)[:, u.element] for u in unknowns}


def places_of(unknowns: Sequence[Unknown], tree: Any) -> np.ndarray:
    """Each unknown's index among all the numbers of one specimen's `(params, settings)`."""
    starts = np.cumsum([0, *map(np.size, jax.tree.leaves(tree))])
    return np.array([starts[u.leaf] + u.element for u in unknowns])


def with_unknowns(unknowns: Sequence[Unknown], values: Any, tree: Any) -> Any:
    """Return one specimen's `(params, settings)`, with the unknowns set to these values."""
    leaves, structure = jax.tree.flatten(tree)
    for first, unknown in enumerate(unknowns):
        if unknown.element == 0:  # the other elements of its leaf follow
            leaf = leaves[unknown.leaf]
            leaves[unknown.leaf] = values[first : first + np.size(leaf)].reshape(np.shape(leaf))
    return jax.tree.unflatten(structure, leaves)


def check_bounds(bounds: Bounds, names: Collection[str]) -> None:
    if not_free := set(bounds) - {*names, *map(_array_name, names)}:
        raise ValueError(
            f"bounds are given for {', '.join(sorted(not_free))}, which is not free by that name. "
            f"They can be given for {', '.join(dict.fromkeys(map(_array_name, names)))}"
        )


def with_defaults(bounds: Bounds, defaults: Bounds) -> Bounds:
    """The user's bounds, with the default on each side that they leave open.

    A default that would leave no room gives way, as for a lower bound above the usual upper one.
    """
    merged = {**defaults, **bounds}
    for name in bounds.keys() & defaults.keys():
        (low, high), (usual_low, usual_high) = bounds[name], defaults[name]
        if low is None and usual_low is not None and (high is None or usual_low < high):
            low = usual_low
        if high is None and usual_high is not None and (low is None or low < usual_high):
            high = usual_high
        merged[name] = low, high
    return merged


def as_variable(name: str, parameter: Parameter, bounds: Bounds, is_shared: bool) -> Variable:
    """Describe an unknown for the optimiser, with `bounds` narrowed to the parameter's own.

    A bound that is given for a whole array holds for each of its elements.
    """
    floor, ceiling = parameter.bounds
    floor = max(floor, 1e-300) if parameter.logarithmic else floor
    low, high = bounds.get(name, bounds.get(_array_name(name), (None, None)))
    low = floor if low is None else max(low, floor)
    high = ceiling if high is None else min(high, ceiling)
    if not low < high:
        raise ValueError(f"the bounds of {name} leave no room: {low:g} to {high:g}")
    return Variable(name, parameter.logarithmic, is_shared, low, high)


def _array_name(name: str) -> str:
    return name.partition("[")[0]
