"""The simulation of a powder by the surrogate, at one point of a sweep.

The loading of a powder is a function that returns a history of relative density, beginning with the
fill density. Its arguments all have defaults, and a sweep can vary them.

An unloading stage, here called the release, is appended to that history if the user asks for it or
if an output needs it. In the usual release, the powder's volume grows by 20%. A soft powder still
presses on the punch after that, so the summaries of unloading continue through the gains in volume
that `FURTHER_RELEASE` lists. `sweeps/__init__.py` defines the other terms.
"""

import json
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.core.compaction import USUAL_FILL, Compaction, powder_solver
from mdr_jax.core.models.model import short_hash
from mdr_jax.core.models.params import may_adhere, named_leaves
from mdr_jax.core.numerics.arithmetic import as_floats
from mdr_jax.core.numerics.pytree import static
from mdr_jax.lab.powder.surrogate.compaction import (
    WAYPOINTS,
    check_powder,
    compact_unchecked,
    cycle,
)
from mdr_jax.lab.powder.surrogate.constants import FITTED, REVISION
from mdr_jax.lab.powder.surrogate.measures import Measures, measures_of
from mdr_jax.lab.powder.surrogate.neighbours import ANGLES, PARTICLES, SHELLS
from mdr_jax.lab.sweeps.identity import SURROGATE_REVISION
from mdr_jax.lab.sweeps.outputs import (
    OF_LINES,
    OF_LOADING,
    OF_UNLOADING,
    POWDER_HISTORIES,
    check_known,
)
from mdr_jax.lab.sweeps.simulation import Point, Simulation, other_values, slope_name

# A point needs about eight working arrays, but blocks are fastest when sized for this many.
ARRAYS_IN_CACHE = 4
Densities = Callable[..., Any]  # the loading of a powder
USUAL_PEAK = 0.95
FURTHER_RELEASE = np.linspace(0.22, 0.6, 20)


class PowderSimulation(Simulation):
    """The simulation of one powder, whose `loading` returns a history of relative density.

    Attributes:
        friction: the coefficient of friction between particles, unless it is varied.
        spread: the relative spread of the radii, unless it is varied.
        isostatic: whether the powder is pressed from all sides, and not in a die.
        stress_range: the range for Heckel's and Kawakita's equations, or None for the default.
        steps: the number of rows in the usual release.
        unload: whether the histories that are returned include the release.
    """

    friction: float
    spread: float
    isostatic: bool = static()
    stress_range: tuple[float, float] | None
    steps: int = static()
    unload: bool = static()

    @property
    def defaults(self) -> dict[str, Any]:
        return super().defaults | {"friction": self.friction, "spread": self.spread}

    @property
    def is_adhesive(self) -> bool:
        return may_adhere(self.params) or "surface_energy" in self.changing

    @property
    def needs_radius(self) -> bool:
        return self.is_adhesive

    @property
    def measures_unloading(self) -> bool:
        return any(name in OF_UNLOADING for name in self.outputs)

    @property
    def is_released(self) -> bool:
        """Whether an unloading stage has to be computed."""
        return self.unload or self.measures_unloading

    @property
    def fits_lines(self) -> bool:
        """Whether an output needs the fit of Heckel's or Kawakita's equation."""
        return any(name in OF_LINES for name in self.outputs)

    @property
    def fixed(self) -> dict[str, Any]:
        return {n: x for n, x in super().fixed.items() if n != "radius" or self.is_adhesive}

    def settings(self) -> dict[str, Any]:
        constants = json.dumps(FITTED, sort_keys=True).encode()
        settings = {
            "loading": "powder-isostatic" if self.isostatic else "powder",
            SURROGATE_REVISION: f"{REVISION}-{short_hash(constants)}",
            "stress_range": self.stress_range if self.fits_lines else None,
            "unloading_steps": self.steps if self.is_released else 0,
            "unload": self.unload,
        }
        return settings | self._model_revision(powder_solver(self.params))

    def check(self) -> None:
        check_known(self.outputs, of_powder=True)
        super().check()
        reserved_names = {*named_leaves(self.params), "radius", "friction", "spread"}
        if shared := reserved_names & set(self.loading_defaults):
            raise ValueError(f"{min(shared)!r} is the powder's: give your argument another name")
        if self.radius is None and "radius" not in self.varied:
            if self.needs_radius:
                raise ValueError("a powder with adhesion needs its particles' radius")
            if "radius" in self.sensitivities:
                raise ValueError("a sensitivity to radius needs a radius")
        jax.eval_shape(lambda x: self._check_fixed_values(x), dict.fromkeys(self.varied, 0.0))

    def working_numbers(self) -> int:
        point = dict.fromkeys(self.varied, 0.0)
        density = jax.eval_shape(lambda x: self._with_release(self._history_at(x)), point)
        rows = density.size + len(WAYPOINTS)
        flats = PARTICLES * ANGLES * SHELLS
        return ARRAYS_IN_CACHE * flats * rows * (1 + len(self.sensitivities))

    def probes(self) -> tuple[Any, ...]:
        arguments = {n: float(x) for n, x in self.loading_defaults.items() if n in self.changing}
        shared = self.shared()
        return tuple(_unchecked_history(shared, x) for x in (arguments, other_values(arguments)))

    def _check_fixed_values(self, point: Point) -> None:
        """Check the values that are not varied, as `compact` would. Those in `point` are traced."""
        with jax.ensure_compile_time_eval():  # so that only what is varied goes unchecked
            density, radius = self._history_at(point), point.get("radius", self.radius)
            check_powder(density, self.params, self.friction, "die", radius, self.spread)
        check_rows(density)

    def _results(self, point: Point) -> dict[str, Array]:
        if not self.sensitivities:
            return self._measure(point)

        def shifted(shifts: Array) -> tuple[dict[str, Array], dict[str, Array]]:
            values = self.defaults | point
            moved = {name: values[name] + shifts[k] for k, name in enumerate(self.sensitivities)}
            results = self._measure(point | moved)
            return {output: results[output] for output in self.outputs}, results

        # One pass gives the values and all their derivatives, since each pass is slow to compile.
        slopes, results = jax.jacfwd(shifted, has_aux=True)(jnp.zeros(len(self.sensitivities)))
        return results | {
            slope_name(output, name): jnp.where(jnp.isnan(results[output]), jnp.nan, slope[..., k])
            for k, name in enumerate(self.sensitivities)
            for output, slope in slopes.items()
        }

    def _measure(self, point: Point) -> dict[str, Array]:
        """Return the outputs and the flags at one point, without sensitivities."""
        density = self._history_at(point)
        all_rows = self._press(self._with_release(density), point)
        returned_rows = _first_rows(all_rows, len(density) + self.steps * self.unload)

        def output(name: str) -> Array:
            if name in POWDER_HISTORIES:
                return getattr(returned_rows, name)
            if name in OF_UNLOADING:
                return OF_UNLOADING[name](self._measures_at_release(all_rows, len(density)))
            return OF_LOADING[name](self._measures_of(returned_rows))

        converged = all_rows.converged.all() & (density.max() > density[0])
        flags = {"in_range": converged & all_rows.in_range.all(), "converged": converged}
        return flags | {name: output(name) for name in self.outputs}

    def _history_at(self, point: Point) -> Array:
        return jnp.asarray(self._loading_at(point), float)

    def _with_release(self, density: Array) -> Array:
        if not self.is_released:
            return density
        return released(density, self.steps, further=self.measures_unloading)

    def _press(self, density: Array, point: Point) -> Compaction:
        values, params = self.defaults | point, self._params_at(point)
        friction, spread = values["friction"], values["spread"]
        radius = values["radius"] if self.is_adhesive else None
        return compact_unchecked(
            density, params, friction, spread, radius, self.isostatic, FITTED, False
        )

    def _measures_of(self, curve: Compaction) -> Measures:
        columns = curve.relative_density, curve.axial_stress, curve.radial_stress
        return measures_of(*as_floats((*columns, self.stress_range)))

    def _measures_at_release(self, all_rows: Compaction, loading_rows: int) -> Measures:
        """Return the measures of the usual release, or of the longer one if the punch needs it.

        The longer release is used if the punch is still loaded at the end of the usual one.
        """
        usual = self._measures_of(_first_rows(all_rows, loading_rows + self.steps))
        has_lifted = ~jnp.isnan(usual.elastic_recovery)
        further = self._measures_of(all_rows)
        return jax.tree.map(lambda a, b: jnp.where(has_lifted, a, b), usual, further)


@jax.jit  # tracing skips the checks that a probe might fail
def _unchecked_history(simulation: PowderSimulation, point: Point) -> Array:
    return simulation._history_at(point)


def check_rows(density: Array) -> None:
    if len(density) < 2:
        raise ValueError("relative_density needs the fill and at least one more row")


def _first_rows(curve: Compaction, count: int) -> Compaction:
    return jax.tree.map(lambda column: column[:count], curve)


def usual_compression(peak: float | None, fill: float | None, steps: int) -> Densities:
    """Return the default loading, from the fill density to the peak density in equal steps."""
    peak, fill = USUAL_PEAK if peak is None else peak, USUAL_FILL if fill is None else fill

    def compression(peak_density: Any = peak, fill: Any = fill) -> Array:
        return cycle(peak_density, fill, steps, release=None)

    return compression


def own_history(relative_density: Any) -> Densities:
    """Return the user's `relative_density`, which is a list or a function, as a loading."""
    if callable(relative_density):
        return relative_density
    densities = np.asarray(relative_density)
    if densities.dtype.kind not in "fiu":
        raise ValueError("relative_density must be a list of numbers, or a function that gives one")
    return lambda: densities


def released(density: Array, steps: int, further: bool) -> Array:
    """Append the unloading stage of `cycle` to a history, starting from its last density.

    With `further`, the rows of `FURTHER_RELEASE` follow it.
    """
    fractions = cycle(peak=1.0, steps=steps)[-steps:]
    if further:
        fractions = jnp.append(fractions, (1 / (1 + FURTHER_RELEASE)).astype(fractions.dtype))
    return jnp.append(density, density[-1] * fractions)
