"""What a powder's fit compares with the model: records in the die, and densities out of it.

The surrogate has one compiled program for all values and tablets. A new one is needed only for
another model or loading, for adhesion, for a material without a bulk response, or for a history of
over `LEAST_ROWS` rows.

Each residual, of the shape `[2, rows]`, is about a relative error of the pressure. Each specimen
gets it from the packing, or from LAMMPS, and gets its slopes from the surrogate.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mdr_jax.core.models.params import Params, may_adhere
from mdr_jax.core.numerics.pytree import Pytree, static
from mdr_jax.dem.attempts import Shown
from mdr_jax.dem.curve import PackingCurve
from mdr_jax.dem.tablets import MadeTablets, make_tablets_quietly
from mdr_jax.fitting.least_squares import programs
from mdr_jax.lab.lammps.turns import along
from mdr_jax.lab.powder.packed import PackedPowder, press_quietly
from mdr_jax.lab.powder.profiles import level_means
from mdr_jax.lab.powder.rows import TabletRows
from mdr_jax.lab.powder.surrogate.compaction import compact_unchecked
from mdr_jax.lab.powder.surrogate.constants import FITTED
from mdr_jax.lab.powder.surrogate.measures import LOADED

LEAST_ROWS = 128  # a history is padded to this, or to a greater power of two
ROWS_A_STAGE = 60
MOST_TABLETS = 4  # that are simulated; a smooth curve through them gives the others
DENSITY_SCALE = 0.1  # a powder's density rises by about this much as its pressure grows e-fold
DENSEST = 1.05
RELEASE = 1 / (1 + 0.35 * np.linspace(0, 1, 30) ** 2)  # the densities of an unloading from 1


class Pressed(NamedTuple):
    """The fields of a `Compaction` that a fit uses. `stress` has the axial and the radial one."""

    stress: np.ndarray
    in_range: np.ndarray
    converged: np.ndarray
    bulk_share: np.ndarray


class Pressing(Pytree):
    history: Any
    params: Params
    friction: Any
    spread: Any
    radius: Any
    isostatic: bool = static()


def press(history: np.ndarray, powder: PackedPowder) -> Pressed:
    """Compute `mdr.powder.compact` from NumPy's arrays and into them. It needs float64."""
    rows = max(LEAST_ROWS, 1 << (len(history) - 1).bit_length())
    longer = np.pad(history, (0, rows - len(history)), "edge")
    params, sample, isostatic = powder.params, powder.sample, powder.loading == "isostatic"
    radius = sample.radius if may_adhere(params) else None
    pressing = Pressing(longer, params, powder.friction, sample.spread, radius, isostatic)
    columns = programs.call(_pressed, jax.tree.map(lambda x: np.asarray(x, float), pressing))
    return Pressed(*(np.asarray(column)[..., : len(history)] for column in columns))


@jax.jit
def _pressed(x: Pressing) -> tuple[jax.Array, ...]:
    curve = compact_unchecked(
        x.history, x.params, x.friction, x.spread, x.radius, x.isostatic, FITTED, may_pull=True
    )
    stress = jnp.stack([curve.axial_stress, curve.radial_stress])
    return stress, curve.in_range, curve.converged, curve.bulk_share


@dataclass(frozen=True)
class InDie:
    """One tablet's axial and radial stress."""

    rows: TabletRows

    @property
    def weight(self) -> np.ndarray:
        return ~np.isnan(self.rows.tablet.stress) * self.rows.tablet.weight

    def residual(self, stress: np.ndarray) -> np.ndarray:
        return (stress - np.nan_to_num(self.rows.tablet.stress)) / self.rows.scale

    def stress(self, residual: np.ndarray) -> np.ndarray:
        """The inverse of `residual`."""
        return np.nan_to_num(self.rows.tablet.stress) + residual * self.rows.scale

    def by_surrogate(self, powder: PackedPowder, shift: float = 0.0) -> tuple[np.ndarray, Pressed]:
        """The residual and the curve, if all densities but the fill were higher by `shift`."""
        curve = press(np.r_[powder.fill, self.rows.history[1:] + shift], powder)
        return self.residual(curve.stress[:, 1:]), curve

    def in_run(self, density: np.ndarray, stress: np.ndarray) -> np.ndarray:
        """The residual from a run through the turning points of all the tablets."""
        return self.residual(along(self.rows.history, density, stress)[:, 1:])

    def gain(self, exact: np.ndarray, rough: np.ndarray) -> np.ndarray:
        """The factor on the surrogate's slopes, which is the ratio of the two curves' heights."""
        heights = [np.maximum.accumulate(self.stress(x)[0]) for x in (exact, rough)]
        return np.divide(*(np.maximum(x, self.rows.scale / 10) for x in heights))


@dataclass(frozen=True)
class OutOfDie:
    """The densities of finished tablets. The second series of the residual is empty."""

    pressure: np.ndarray
    density: np.ndarray

    @property
    def weight(self) -> np.ndarray:
        return np.outer([1, 0], np.ones(len(self.pressure)))

    @property
    def simulated(self) -> np.ndarray:
        """The pressures at which tablets are simulated."""
        levels = level_means(self.pressure, self.density)[0]
        if len(levels) <= MOST_TABLETS:
            return levels
        return np.geomspace(levels[0], levels[-1], MOST_TABLETS)

    def residual(self, densities: np.ndarray) -> np.ndarray:
        """From the model's densities at the `simulated` pressures."""
        model = through(np.log(self.simulated), densities, np.log(self.pressure))
        return self.weight * (self.density - model) / DENSITY_SCALE

    def by_surrogate(self, powder: PackedPowder, shift: float = 0.0) -> tuple[np.ndarray, Pressed]:
        """The surrogate cannot leave its die, so it gives the density at which the punch lifts."""
        rising = np.linspace(powder.fill, DENSEST, LEAST_ROWS)
        stress = np.maximum.accumulate(press(rising, powder).stress[0])
        cycles = np.outer(np.interp(self.simulated, stress, rising), RELEASE)
        curve = press(np.r_[powder.fill, cycles.ravel()], powder)
        lifted = [
            np.interp(-LOADED * axial[0], -np.minimum.accumulate(axial), density)
            for density, axial in zip(
                cycles, curve.stress[0, 1:].reshape(cycles.shape), strict=True
            )
        ]
        return self.residual(np.array(lifted) - shift), curve

    def gain(self, exact: np.ndarray, rough: np.ndarray) -> np.ndarray:
        return np.ones(len(self.pressure))


Specimen = InDie | OutOfDie


def through(x: np.ndarray, y: np.ndarray, at: np.ndarray, degree: int = 3) -> np.ndarray:
    """A polynomial through a few simulated tablets. It is NaN if any of them is."""
    powers = min(len(x), degree + 1)
    return np.vander(at - x.mean(), powers) @ np.linalg.pinv(np.vander(x - x.mean(), powers)) @ y


def pressed_through(turns: np.ndarray, powder: PackedPowder, progress: Shown) -> PackingCurve:
    """Press the packing, with the rows closest together near each turning point."""
    done = np.sin(np.linspace(0, np.pi / 2, ROWS_A_STAGE + 1)[1:]) ** 2
    history = np.concatenate([turns[:1], *(a + done * (b - a) for a, b in pairwise(turns))])
    # The record of a periodic box shows tension, and that of a press has ended by then.
    return press_quietly(history, powder, progress, may_pull=True)


def tablets_at(pressures: Any, powder: PackedPowder, progress: Shown) -> MadeTablets:
    frictions = powder.friction, powder.sample.rolling_friction
    return make_tablets_quietly(pressures, powder.params, powder.packing, *frictions, progress)[0]


def with_values(powder: PackedPowder, **values: float) -> PackedPowder:
    return replace(powder, params=powder.params.replace(**values))
