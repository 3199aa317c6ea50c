"""The simulation of a single particle at one point of a sweep.

A loading is a function that returns a `Path`: the displacements of the flats at each load step, in
units of the particle's radius. Each column of a path stands for one flat, or for several that move
alike, and their number is the column's multiplicity. The arguments of a loading all have defaults,
and a sweep can vary them. `sweeps/__init__.py` defines the other terms.
"""

import functools
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.core.mechanics.cell import Cell
from mdr_jax.core.mechanics.material import Number, Particle
from mdr_jax.core.mechanics.solver import Outcome, Solver
from mdr_jax.core.models.params import may_adhere, prepare
from mdr_jax.core.numerics.arithmetic import as_floats
from mdr_jax.core.numerics.build import Build
from mdr_jax.core.numerics.checks import is_traced
from mdr_jax.core.particle import loading as paths
from mdr_jax.core.particle import stepping
from mdr_jax.core.particle.loading import Path, path_through
from mdr_jax.core.particle.stepping import init
from mdr_jax.lab.sweeps.outputs import OF_A_CELL, SUMMARIES, check_cell, check_known, history_named
from mdr_jax.lab.sweeps.simulation import Point, Simulation, other_values, slope_name

Loading = Callable[..., Path]
# Earlier releases did not cut a load step where one flat joins others that advance. This setting
# marks the sweeps in which that can happen, so that all their other stores still resume.
STAGES = "stages"
DENSITIES_AS_LOADING = (
    "a loading of your own must be a Path or return one; "
    "give a powder's densities as relative_density, with loading='powder'"
)


class FixedFlats(NamedTuple):
    """The properties of the flats that are the same at every point of a sweep.

    Attributes:
        columns: the number of columns of the path.
        multiplicity: the number of flats in each column, or None if it depends on a varied value.
        cell: the directions of the flats, if the path has them.
    """

    columns: int
    multiplicity: Number
    cell: Cell | None


class ParticleSimulation(Simulation):
    """The simulation of one particle, whose `loading` returns a `Path` in units of the radius."""

    radius: float

    @functools.cached_property
    def flats(self) -> FixedFlats:
        changing = set(self.changing) & set(self.loading_defaults)
        return flats_of(self.loading_function, changing)

    @property
    def solver(self) -> Solver:
        """The model's solver for these flats. A varied multiplicity is assumed to be large."""
        columns, fixed, _ = self.flats
        return stepping.solver_for(self.params, columns, np.inf if fixed is None else fixed)

    def settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = self._model_revision(self.solver)
        is_standard = getattr(self.loading, "__module__", "") == __name__
        if self.solver.couples_contacts and (not is_standard or "lateral_ratio" in self.varied):
            settings[STAGES] = True
        if (cell := self.flats.cell) is not None:
            affects_forces = self.solver.couples_contacts and cell.is_closed
            if affects_forces or set(self.outputs) & set(OF_A_CELL):
                settings["cell"] = [np.round(cell.normals, 12).tolist(), cell.columns]
        return settings

    def check(self) -> None:
        check_known(self.outputs, of_powder=False)
        super().check()
        check_cell(self.outputs, self.flats.cell)

    def working_numbers(self) -> int:
        return np.size(self.loading()[0])

    def probes(self) -> tuple[Any, ...]:
        return self.loading(), self.loading(**other_values(self.loading_defaults))

    def _history_at(self, point: Point) -> tuple[Array, Array]:
        displacement, multiplicity, _ = Path(*self._loading_at(point))
        return jnp.asarray(displacement, float), jnp.asarray(multiplicity, float)

    def _compiled_into_loading(self) -> str:
        columns, multiplicity, cell = self.flats
        return repr((columns, np.asarray(multiplicity).tolist(), cell))

    def _results(self, point: Point) -> dict[str, Array]:
        results = self._measure(point)
        for name in self.sensitivities:
            at = jnp.asarray((self.defaults | point)[name], float)

            def outputs(value: Array, name: str = name) -> dict[str, Array]:
                measured = self._measure(point | {name: value})
                return {output: measured[output] for output in self.outputs}

            _, slopes = jax.jvp(outputs, (at,), (jnp.ones_like(at),))
            results |= {slope_name(output, name): slope for output, slope in slopes.items()}
        return results

    def _measure(self, point: Point) -> dict[str, Array]:
        """Return the outputs and the flags at one point, without sensitivities."""
        outcome = self._follow(point)

        def output(name: str) -> Array:
            if name in SUMMARIES:
                return getattr(outcome, name)()
            return history_named(name, outcome.path, outcome.history)

        flags = outcome.flags()
        if outcome.particle.adhesive:  # these two outputs pull the flats off, after the path's end
            if "pull_off_force" in self.outputs:
                flags["in_range"] &= outcome.bears_pull_off("force")[0]
            if "dissipated_work" in self.outputs:
                flags["in_range"] &= outcome.bears_pull_off("displacement").all()
        return flags | {name: output(name) for name in self.outputs}

    def _follow(self, point: Point) -> Outcome:
        """Press the particle along the path of one point."""
        params, radius = self._params_at(point), point.get("radius", self.radius)
        relative_path, multiplicity = self._history_at(point)
        columns, fixed, cell = self.flats
        # The faster solver for two flats can be chosen only if the multiplicity is not traced.
        multiplicity = multiplicity if fixed is None else fixed
        path = radius * relative_path
        end, history = stepping.follow(init(radius, columns), path, params, multiplicity, cell)
        by_column = jnp.broadcast_to(jnp.asarray(multiplicity, float), columns)
        particle = Particle(by_column, Build.PLAIN, prepare(as_floats(params)), may_adhere(params))
        return self.solver.outcome(path, history, end, particle, cell)


def flats_of(loading: Loading, varied: Iterable[str]) -> FixedFlats:
    """Find what is fixed about the flats, by tracing the loading in its `varied` arguments only."""
    found = []

    def record_flats(arguments: dict[str, Any]) -> None:
        with jax.ensure_compile_time_eval():  # otherwise `jnp` constants would seem to vary
            path = loading(**arguments)
        if getattr(path, "ndim", None) == 1:
            raise ValueError(DENSITIES_AS_LOADING)
        displacement, multiplicity, cell = Path(*path)
        fixed = None if is_traced(multiplicity) else np.asarray(multiplicity, float)
        found.append(FixedFlats(jnp.asarray(displacement).shape[1], fixed, cell))

    jax.eval_shape(record_flats, dict.fromkeys(varied, 0.0))
    return found[0]


def standard_loading(name: str, depth: float | None, steps: int, unload: bool) -> Loading:
    """Return the loading of this name, whose `relative_depth` has the default `depth`."""
    if not isinstance(name, str):
        raise ValueError(DENSITIES_AS_LOADING)
    depth = paths.default_depth(name) if depth is None else float(depth)

    def uniaxial(relative_depth: Any = depth) -> Path:
        return paths.uniaxial(relative_depth, steps, unload_to=0.0 if unload else None)

    def cyclic(relative_depth: Any = depth) -> Path:
        return paths.cyclic([relative_depth * k / 3 for k in (1, 2, 3)], steps)

    def triaxial(relative_depth: Any = depth) -> Path:
        return path_through(paths.CUBE, uniaxial(relative_depth).displacement)

    def die(relative_depth: Any = depth, lateral_ratio: Any = 0.0, relative_gap: Any = 0.0) -> Path:
        punch = uniaxial(relative_depth).displacement
        walls = lateral_ratio * punch - relative_gap
        return path_through(paths.DIE, jnp.hstack([punch, walls]))

    known: dict[str, Loading] = {each.__name__: each for each in (uniaxial, cyclic, die, triaxial)}
    if name not in known:
        raise ValueError(
            f"loading must be one of {', '.join(known)}, powder, powder-isostatic, "
            f"a Path or a function, not {name!r}"
        )
    return known[name]


def loading_warnings(
    loading: Any, depth: float | None, steps: int | None, unload: bool, varied: Collection[str]
) -> Iterator[str]:
    """Yield a warning for each keyword of `sweep` that has no effect with this loading."""
    if not isinstance(loading, str):
        is_given = {
            "relative_depth": depth is not None,
            "steps": steps is not None,
            "unload": unload,
        }
        for name in (name for name, given in is_given.items() if given):
            yield f"`{name}` has no effect, since your own loading sets the whole path."
        return
    if unload and loading == "cyclic":
        yield "`unload` has no effect, since a cyclic loading always unloads after each peak."
    if depth is not None and "relative_depth" in varied:
        yield f"`relative_depth={depth}` has no effect, since it is also varied."
