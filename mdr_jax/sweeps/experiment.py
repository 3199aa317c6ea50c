"""What is computed at one point of a sweep."""

import functools
import inspect
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.model.contact.params import Number, Params, named_leaves, prepare
from mdr_jax.model.contact.refined import IDLE_RATIO, is_refined, without_idle_ratio
from mdr_jax.model.numerics import as_floats
from mdr_jax.model.particle import stepping
from mdr_jax.model.particle.flats import Particle
from mdr_jax.model.particle.history import init
from mdr_jax.sweeps.loadings import Flats, Loading, flats_of
from mdr_jax.sweeps.outputs import FLAGS, SUMMARIES, check_cell, check_known, history_named
from mdr_jax.sweeps.summaries import crowded, isolated
from mdr_jax.sweeps.summaries.outcome import Outcome


@dataclass(frozen=True)
class Experiment:
    params: Params
    radius: float
    loading: Loading
    outputs: tuple[str, ...]
    sensitivities: tuple[str, ...]
    varied: tuple[str, ...]

    @property
    def loading_defaults(self) -> dict[str, Any]:
        return {name: p.default for name, p in inspect.signature(self.loading).parameters.items()}

    @property
    def defaults(self) -> dict[str, Any]:
        """All that can be varied, with the value that it has otherwise."""
        scalars = {name: x for name, x in named_leaves(self.params).items() if np.ndim(x) == 0}
        return scalars | {"radius": self.radius} | self.loading_defaults

    @property
    def changing(self) -> tuple[str, ...]:
        """All that is varied or differentiated by."""
        return (*self.varied, *self.sensitivities)

    @functools.cached_property
    def flats(self) -> Flats:
        return flats_of(self.loading, set(self.changing) & set(self.loading_defaults))

    @property
    def is_crowded(self) -> bool:
        """Whether the contacts feel each other. Flats whose number varies may be many."""
        columns, fixed, _ = self.flats
        multiplicity: Number = np.inf if fixed is None else fixed
        return stepping.is_crowded(self.params, columns, multiplicity)

    def check(self) -> None:
        if "confinement_ratio" in self.changing and is_refined(self.params):
            raise ValueError(f"{IDLE_RATIO}: do not vary it, or sweep the paper's model")
        if stray := [name for name in self.changing if name not in self.defaults]:
            raise ValueError(f"cannot vary {stray[0]!r}; this sweep has {', '.join(self.defaults)}")
        check_known(self.outputs)
        if shared := set(self.varied) & set(self.outputs):
            raise ValueError(f"{min(shared)!r} is an output: give your argument another name")
        if any(x is inspect.Parameter.empty for x in self.loading_defaults.values()):
            raise ValueError("every argument of a loading function needs a default")
        check_cell(self.outputs, self.flats.cell)

    def __call__(self, point: dict[str, Array]) -> dict[str, Array]:
        """Outputs, their derivatives and flags. A point that fails has NaN for every number."""
        results = self._measure(point)
        for name in self.sensitivities:
            at = jnp.asarray((self.defaults | point)[name], float)

            def outputs(value: Array, name: str = name) -> dict[str, Array]:
                measured = self._measure(point | {name: value})
                return {output: measured[output] for output in self.outputs}

            _, slopes = jax.jvp(outputs, (at,), (jnp.ones_like(at),))
            results |= {f"d_{output}_d_{name}": slope for output, slope in slopes.items()}
        good = results["converged"]
        return {
            name: x if name in FLAGS else jnp.where(good, x, jnp.nan) for name, x in results.items()
        }

    def _measure(self, point: dict[str, Array]) -> dict[str, Array]:
        outcome, summaries = self._follow(point), crowded if self.is_crowded else isolated

        def output(name: str) -> Array:
            if name == "peak_force":
                return outcome.history.force[:, 0].max()
            if name in SUMMARIES:
                return getattr(summaries, name)(outcome)
            return history_named(name, outcome.path, outcome.history)

        return summaries.flags(outcome) | {name: output(name) for name in self.outputs}

    def _follow(self, point: dict[str, Array]) -> Outcome:
        # Fixed values stay Python numbers, which XLA folds into its kernels.
        leaves = (point.get(name, leaf) for name, leaf in named_leaves(self.params).items())
        params = without_idle_ratio(jax.tree.unflatten(jax.tree.structure(self.params), leaves))
        radius = point.get("radius", self.radius)
        shape, multiplicity = self.loading(
            **{n: point[n] for n in self.loading_defaults if n in point}
        )
        columns, fixed, cell = self.flats
        # Only a multiplicity that is not traced can keep two flats on their faster solver.
        multiplicity = jnp.asarray(multiplicity, float) if fixed is None else fixed
        path = radius * jnp.asarray(shape)
        end, history = stepping.follow(init(radius, columns), path, params, multiplicity, cell)
        by_column = jnp.broadcast_to(jnp.asarray(multiplicity, float), columns)
        particle = Particle(prepare(as_floats(params)), by_column)
        return Outcome(path, history, end, params, particle, cell)
