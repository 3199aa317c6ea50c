"""The record of one tablet, as a press or a many-particle simulation gives it."""

from typing import Any

import jax
import numpy as np

from mdr_jax.fitting.conditioning import noise_level
from mdr_jax.model.checks import FINITE, NON_NEGATIVE, require
from mdr_jax.model.packing.compaction import DENSITY
from mdr_jax.model.pytree import Pytree, static

MIN_ROWS = 6
LOOSEST_PACKING = 0.45


class Tablet(Pytree):
    """Stress against density, in the order recorded. Compression is positive.

    Attributes:
        relative_density: `[rows]`, in the die and under load: the unloaded solid's volume over the
            tablet's. It can pass 1. The machine's own deflection must be taken out already.
        axial_stress: `[rows]`, the punch's force over its area.
        radial_stress: `[rows]`, on the die's wall; None or NaN where it was not measured.
        weight: of the squared residuals in a fit; a scalar or `[rows]`. A mask chooses rows.
    """

    relative_density: Any
    axial_stress: Any
    radial_stress: Any = None
    weight: Any = 1.0
    name: str = static(default="")

    def __post_init__(self) -> None:
        require(DENSITY, relative_density=self.relative_density)
        require(FINITE, axial_stress=self.axial_stress)
        shape = np.shape(self.relative_density)
        if len(shape) != 1 or shape[0] < MIN_ROWS:
            raise ValueError(f"relative_density must be a list of {MIN_ROWS} rows or more")
        radial = np.full(shape, np.nan) if self.radial_stress is None else self.radial_stress
        weight = self.weight if np.ndim(self.weight) else np.full(shape, self.weight)
        for name, values in (vars(self) | {"radial_stress": radial, "weight": weight}).items():
            if name != "name":
                if np.shape(values) != shape:
                    raise ValueError(f"{name} must have shape {shape}, not {np.shape(values)}")
                vars(self)[name] = np.asarray(values, float)  # the class is frozen
        require(NON_NEGATIVE, weight=self.weight)
        require(FINITE, radial_stress=self.radial_stress[~np.isnan(self.radial_stress)])
        if self.axial_stress.max() <= 0:
            raise ValueError("axial_stress is never positive, and compression must be")

    @property
    def has_wall_stress(self) -> bool:
        return not np.isnan(self.radial_stress).all()

    @property
    def stress(self) -> np.ndarray:
        """`[2, rows]`: axial and radial."""
        return np.array([self.axial_stress, self.radial_stress])

    @property
    def noise_at_rest(self) -> float:
        """In the axial stress before the load rises. It is zero for a computed curve."""
        rising = self.axial_stress[: self.axial_stress.argmax()]
        at_rest = rising[: int((rising > 0.02 * self.axial_stress.max()).argmax())]
        return float(noise_level(at_rest)) if len(at_rest) > 10 and at_rest.min() < 0 else 0.0

    def without_approach(self) -> "Tablet":
        """From the last row without load. A computed packing starts at its fill, and stays whole."""
        if self.relative_density[0] >= LOOSEST_PACKING and not self.noise_at_rest:
            return self
        unloaded = np.flatnonzero(self.axial_stress[: self.axial_stress.argmax()] <= 0)
        first = min(unloaded.max(initial=0), len(self.axial_stress) - MIN_ROWS)
        return self.take(slice(first, None))

    def take(self, rows: slice | np.ndarray) -> "Tablet":
        """Some of the rows, by a slice or a mask."""
        return jax.tree.map(lambda column: column[rows], self).replace()  # which checks it
