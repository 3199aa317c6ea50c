"""`Tablet`, the record of one tablet in its die, and `FinishedTablets`, which have left it.

The approach is the part of a record before the punch reaches the powder. The fill is the state in
which the punch touches the powder, which does not yet carry load.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from mdr_jax.core.compaction import DENSITY
from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.pytree import Pytree, static
from mdr_jax.core.numerics.rules import FINITE, NON_NEGATIVE, POSITIVE
from mdr_jax.lab.powder.surrogate.measures import LOADED
from mdr_jax.lab.records.cleaning.faults import unmasked
from mdr_jax.lab.records.cleaning.replicates import is_table_of_peaks
from mdr_jax.lab.records.cleaning.smoothing import median_of_three

TABLET_ROWS = 6
LOOSEST_PACKING = 0.45  # the lowest relative density of a packing of spheres
NOISE = 1e-4  # before any load, a stress this fraction of the peak below zero reveals noise
COLUMNS: tuple[str, ...] = ("relative_density", "axial_stress", "radial_stress")
COLUMNS += ("lower_stress", "aspect_ratio", "time")
RULES = {"pressure": POSITIVE, "relative_density": DENSITY, "tensile_strength": NON_NEGATIVE}


class Ejection(NamedTuple):
    """What it took to push a tablet out of its die.

    Attributes:
        force: the greatest force on the punch that pushed it.
        work: the work of that punch, or None if its travel was not recorded.
    """

    force: float
    work: float | None


class Tablet(Pytree):
    """A record of stress against relative density, in the order recorded.

    Compression is positive, and the stresses may be in any one unit.

    It may instead hold a separate tablet in each row, at its peak in the die and in any order. If
    all the rows lie on one loading curve, they are fitted and measured as that curve.

    Attributes:
        relative_density: `[rows]`, the volume of the unloaded solid divided by the volume of the
            tablet in the die and under load. It can exceed 1. It must already be corrected for the
            deflection of the machine.
        axial_stress: `[rows]`, the force on the punch divided by its area.
        radial_stress: `[rows]`, the stress on the wall of the die. Give None if it was not measured
            at all, and NaN for any rows in which it was not.
        weight: the weight of the squared residuals in a fit, a scalar or `[rows]`. A boolean mask
            chooses the rows to fit. A row under a NumPy mask gets a weight of 0.
        name: what reports and messages call this tablet.
        has_approach: whether the record may begin with the punch above the powder. If false, the
            first row is taken as the filled die, unless its density is below 0.45 or the stress
            before loading is noisy.
        lower_stress: `[rows]`, the stress on the lower punch. `axial_stress` is then the mean of
            the two punches'. Only `mdr.powder.measures` uses this and the following.
        aspect_ratio: `[rows]`, the thickness of a round tablet divided by its diameter. It gives
            the friction on the wall, so leave it out if both punches press.
        time: `[rows]`, the time of each row.
        ejection: the `force` and the `work` of ejection, as `mdr.powder.read_press` found them.
    """

    relative_density: Any
    axial_stress: Any
    radial_stress: Any = None
    weight: Any = 1.0
    name: str = static(default="")
    has_approach: bool = static(default=False)
    lower_stress: Any = None
    aspect_ratio: Any = None
    time: Any = None
    ejection: Ejection | None = static(default=None)

    def __post_init__(self) -> None:
        columns, weight = unmasked(self.weight, {name: getattr(self, name) for name in COLUMNS})
        vars(self).update(columns, weight=weight)  # the class is frozen
        require(DENSITY, relative_density=self.relative_density)
        require(FINITE, axial_stress=self.axial_stress)
        shape = np.shape(self.relative_density)
        if len(shape) != 1 or shape[0] < TABLET_ROWS:
            raise ValueError(f"relative_density must be a list of {TABLET_ROWS} rows or more")
        radial = np.full(shape, np.nan) if self.radial_stress is None else self.radial_stress
        weight = self.weight if np.ndim(self.weight) else np.full(shape, self.weight)
        for name, values in (vars(self) | {"radial_stress": radial, "weight": weight}).items():
            if name in (*COLUMNS, "weight") and values is not None:
                if np.shape(values) != shape:
                    raise ValueError(f"{name} must have shape {shape}, not {np.shape(values)}")
                vars(self)[name] = np.asarray(values, float)
        require(NON_NEGATIVE, weight=self.weight)
        require(FINITE, radial_stress=self.radial_stress[~np.isnan(self.radial_stress)])
        if self.axial_stress.max() <= 0:
            raise ValueError("axial_stress is never positive, and compression must be")

    @property
    def has_wall_stress(self) -> bool:
        """Whether the radial stress was measured in any row."""
        return not np.isnan(self.radial_stress).all()

    @property
    def stress(self) -> np.ndarray:
        """`[2, rows]`: the axial stress and the radial stress."""
        return np.array([self.axial_stress, self.radial_stress])

    @property
    def loaded_rows(self) -> int:
        """The number of rows in which both the axial stress and the weight are positive."""
        return int(np.count_nonzero(self.weight * (self.axial_stress > 0)))

    @property
    def approach_rows(self) -> int:
        """The number of rows before the punch reaches the powder.

        It is taken to do so in the last row without stress before the load begins to rise.
        """
        if self.is_table_of_peaks:
            return 0
        at_rest = self.axial_stress[: self._first_loaded_row]
        is_noisy = at_rest.min(initial=0) < -NOISE * self.axial_stress.max()
        if not (self.has_approach or is_noisy or self.relative_density[0] < LOOSEST_PACKING):
            return 0
        fill = np.flatnonzero(at_rest <= 0).max(initial=0)
        return int(min(fill, len(self.axial_stress) - TABLET_ROWS))

    @property
    def _first_loaded_row(self) -> int:
        return int((median_of_three(self.axial_stress) > LOADED * self.axial_stress.max()).argmax())

    @property
    def is_table_of_peaks(self) -> bool:
        """Whether each row is a tablet of its own, so that a fall in density is only scatter."""
        return is_table_of_peaks(self.relative_density, self.axial_stress)

    def take(self, rows: slice | np.ndarray) -> "Tablet":
        """Select some of the rows.

        Args:
            rows: a slice, a boolean mask or an array of indices.

        Returns:
            A `Tablet` with those rows.
        """
        return jax.tree.map(lambda column: column[rows], self).replace()  # `replace` validates it


@dataclass(frozen=True, eq=False)
class FinishedTablets:
    """Tablets of one powder, with one in each row, as `mdr.powder.read_tablets` returns them.

    Each column has the shape `[tablets]`, and is NaN where it is not known. One that is not known
    at all may be None.

    Attributes:
        pressure: the greatest stress on the punch.
        relative_density: the solid fraction of the tablet, out of the die.
        tensile_strength: its strength in the diametral test, 2F/(π·d·t).
        true_density: the density of the solid without pores in kg/m³, or None if it is not known.
        is_si: whether the stresses are in Pa, as they are in a table that was read.
        understood: lines of text that say which columns and sizes of the file were used.
        path: the file's path.
        sha256: the SHA-256 hash of its contents, in hexadecimal.
    """

    pressure: Any = None
    relative_density: Any = None
    tensile_strength: Any = None
    true_density: float | None = None
    is_si: bool = True
    understood: tuple[str, ...] = field(default=(), repr=False)
    path: Path = Path("tablets")
    sha256: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        shapes = {np.shape(vars(self)[name]) for name in RULES if vars(self)[name] is not None}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 1:
            raise ValueError(f"{', '.join(RULES)} must be lists of one length, or None")
        for name, rule in RULES.items():
            given = vars(self)[name]
            column = vars(self)[name] = np.full(shape, np.nan if given is None else given, float)
            require(rule, **{name: column[~np.isnan(column)]})


def both_known(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two columns, without the rows in which either is NaN."""
    is_known = ~np.isnan(first + second)
    return first[is_known], second[is_known]
