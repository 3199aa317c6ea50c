"""The base class for the simulation at one point of a sweep, which particles and powders share.

A point gives a value to each parameter that is varied. Calling a `Simulation` with a point returns
the outputs there, their derivatives, and the flags `in_range` and `converged`.

`sweeps/__init__.py` defines a store and a block, and `identity.py` a store's settings and
fingerprint.
"""

import abc
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.core.mechanics.solver import Solver
from mdr_jax.core.models.params import Params, named_leaves, solid_of, without_ignored_ratio
from mdr_jax.core.numerics.arithmetic import as_floats
from mdr_jax.core.numerics.pytree import Pytree, static
from mdr_jax.lab.sweeps.outputs import FLAGS

Point = dict[str, Array]  # the values that are varied, by name
MODEL_REVISION = "crowding"  # the settings' key for the model's revision; old stores fix its name


@dataclass(frozen=True)
class Recognised:
    """A function that equals any other with the same `program`."""

    function: Callable[..., Any] = field(compare=False)
    program: str


class SharedLoading(Pytree):
    """A loading that JAX recognises by what it computes, so that sweeps can share compiled code.

    The identity of its function would not do. Every sweep builds a new one, and a user's own may
    read a global variable that has changed since the last sweep.

    Attributes:
        source: the function that returns the load history.
        history: what it returns, if that is the same at every point. It is then an input of the
            compiled code.
    """

    source: Recognised = static()
    history: Any

    def __call__(self, **arguments: Any) -> Any:
        return self.source.function(**arguments) if self.history is None else self.history


class Simulation(Pytree, abc.ABC):
    """A function from one point of a sweep to its results.

    Attributes:
        params: the material, apart from the values that are varied.
        radius: the particle's radius, unless it is varied.
        loading: the function that returns the load history. All its arguments have defaults, and
            can be varied.
        outputs: the names of the results to compute.
        sensitivities: the names of the parameters with respect to which they are differentiated.
        varied: the names of the parameters to which each point gives a value.
    """

    params: Params
    radius: float | None
    loading: Callable[..., Any]
    outputs: tuple[str, ...] = static()
    sensitivities: tuple[str, ...] = static()
    varied: tuple[str, ...] = static()

    @property
    def loading_function(self) -> Callable[..., Any]:
        """The loading as it was given."""
        loading = self.loading
        return loading.source.function if isinstance(loading, SharedLoading) else loading

    @property
    def loading_defaults(self) -> dict[str, Any]:
        arguments = inspect.signature(self.loading_function).parameters
        return {name: argument.default for name, argument in arguments.items()}

    @property
    def defaults(self) -> dict[str, Any]:
        """Every parameter that can be varied, with the value that it has if it is not."""
        scalars = {name: x for name, x in named_leaves(self.params).items() if np.ndim(x) == 0}
        return scalars | {"radius": self.radius} | self.loading_defaults

    @property
    def changing(self) -> tuple[str, ...]:
        """The names of the parameters that are varied, or that have a sensitivity."""
        return (*self.varied, *self.sensitivities)

    def check(self) -> None:
        """Raise a `ValueError` if this simulation cannot vary or compute what was asked for."""
        model = self.params.closure
        if ignored := set(self.changing) & set(model.ignores):
            raise ValueError(f"{min(ignored)} has no effect under {model.title}: do not vary it")
        if stray := [name for name in self.changing if name not in self.defaults]:
            raise ValueError(f"cannot vary {stray[0]!r}; this sweep has {', '.join(self.defaults)}")
        if shared := set(self.varied) & set(self.outputs):
            raise ValueError(f"{min(shared)!r} is an output: give your argument another name")
        if any(x is inspect.Parameter.empty for x in self.loading_defaults.values()):
            raise ValueError("every argument of a loading function needs a default")

    def __call__(self, point: Point) -> dict[str, Array]:
        """Return the outputs, their derivatives and the flags. A failed point's numbers are NaN."""
        results = self._results(point)
        good = results["converged"]
        return {
            name: x if name in FLAGS else jnp.where(good, x, jnp.nan) for name, x in results.items()
        }

    def shared(self) -> Self:
        """Return this simulation as a pytree of numbers, whose structure identifies its program."""
        arguments = {name: 0.0 for name in self.loading_defaults if name in self.changing}
        program = self._compiled_into_loading()
        if arguments:
            traced = jax.jit(lambda point: self._history_at(point)).lower(arguments)
            program += f"{self.loading_defaults}{traced.as_text()}"
        history = None if arguments else self._history_at({})
        return self.replace(loading=SharedLoading(Recognised(self.loading, program), history))

    @property
    def fixed(self) -> dict[str, Any]:
        """The values that are the same at every point, and on which the results depend."""
        return {name: x for name, x in self.defaults.items() if name not in self.varied}

    @abc.abstractmethod
    def settings(self) -> dict[str, Any]:
        """Return whatever else the results depend on, for the identity of a store.

        A setting is listed only where it affects the results, so that older stores still resume.
        """

    @abc.abstractmethod
    def working_numbers(self) -> int:
        """Return how many numbers a point keeps in the CPU's cache, which limits a block's size."""

    @abc.abstractmethod
    def probes(self) -> tuple[Any, ...]:
        """Return the loading's values at a few arguments, to identify it in the fingerprint."""

    @abc.abstractmethod
    def _results(self, point: Point) -> dict[str, Array]:
        """Return the outputs, their derivatives and the flags, even if the point has failed."""

    @abc.abstractmethod
    def _history_at(self, point: Point) -> Any:
        """Return the load history of one point, as arrays."""

    def _compiled_into_loading(self) -> str:
        """Describe whatever else the program takes from the loading."""
        return ""

    def _params_at(self, point: Point) -> Params:
        leaves = (point.get(name, leaf) for name, leaf in named_leaves(self.params).items())
        return without_ignored_ratio(jax.tree.unflatten(jax.tree.structure(self.params), leaves))

    def _model_revision(self, solver: Solver) -> dict[str, str]:
        """Return the setting that records the version of the model's equations, if it has one."""
        params = self.params
        has_bulk = params.confinement_ratio is not None
        revision = params.closure.revision(solid_of(as_floats(params)), solver, has_bulk)
        return {MODEL_REVISION: revision} if revision else {}

    def _loading_at(self, point: Point) -> Any:
        return self.loading(**{n: point[n] for n in self.loading_defaults if n in point})


def other_values(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return arbitrary other values of these arguments, at which to evaluate a loading again."""
    return {name: 0.7 * x + 0.01 for name, x in arguments.items()}


def slope_name(output: str, name: str) -> str:
    return f"d_{output}_d_{name}"
