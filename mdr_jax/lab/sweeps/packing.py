"""The simulation of a powder by a packing of spheres, at one point of a sweep."""

import dataclasses
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from mdr_jax.core.compaction import Compaction
from mdr_jax.core.models.model import short_hash
from mdr_jax.dem.attempts import USUAL_SLOTS
from mdr_jax.dem.compaction import check_history, check_packing, press, slot_count
from mdr_jax.dem.interaction import USUAL_DAMPING, Properties
from mdr_jax.dem.packing import Packing
from mdr_jax.dem.pressing import REVISION
from mdr_jax.lab.sweeps.identity import SPHERES, SURROGATE_REVISION
from mdr_jax.lab.sweeps.powder import PowderSimulation, check_rows
from mdr_jax.lab.sweeps.simulation import Point


class PackingSimulation(PowderSimulation):
    """The simulation of one powder with `mdr.dem`. The packing sets the radii and the fill."""

    packing: Packing
    rolling_friction: float

    @property
    def defaults(self) -> dict[str, Any]:
        of_powder = {n: x for n, x in super().defaults.items() if n not in ("radius", "spread")}
        return of_powder | {"rolling_friction": self.rolling_friction}

    @property
    def needs_radius(self) -> bool:
        return False

    def settings(self) -> dict[str, Any]:
        spheres = b"".join(
            np.asarray(x, np.float32).tobytes() for x in jax.tree.leaves(self.packing)
        )
        settings = super().settings() | {SPHERES: f"{REVISION}-{short_hash(spheres)}"}
        del settings[SURROGATE_REVISION]
        return settings

    def working_numbers(self) -> int:
        return 2**30  # more than any cache holds, so that a block has a single point

    def _check_fixed_values(self, point: Point) -> None:
        with jax.ensure_compile_time_eval():
            check_history(density := self._history_at(point), "die", None)
            check_rows(density)
            if np.any(self.packing.kinds):
                raise ValueError("a sweep has one material: use jax.vmap of mdr.dem for a blend")
            check_packing(self.packing, self._properties(point).materials)

    def _properties(self, point: Point) -> Properties:
        values = self.defaults | point
        coefficients = values["friction"], values["rolling_friction"], USUAL_DAMPING
        return Properties.checked(self._params_at(point), *coefficients)

    def _press(self, density: Array, point: Point) -> Compaction:
        slots = slot_count(USUAL_SLOTS, self.packing)
        curve = press(density, self._properties(point), self.packing, None, slots, self.isostatic)
        return Compaction(*(getattr(curve, x.name) for x in dataclasses.fields(Compaction)))  # type: ignore[arg-type]
