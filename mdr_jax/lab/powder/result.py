"""What `mdr.powder.fit` returns: a `PowderFit`, with a `TabletFit` for each tablet."""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from mdr_jax.core.compaction import USUAL_FRICTION
from mdr_jax.core.numerics.pytree import Pytree, static
from mdr_jax.core.parameters import FRICTION, Parameter
from mdr_jax.dem.curve import PackingCurve
from mdr_jax.dem.tablets import MadeTablets
from mdr_jax.fitting.result import FITTED, FitResult
from mdr_jax.lab.powder.experiment import Setup
from mdr_jax.lab.powder.measuring import check_options, measures_of_record, measures_of_rows
from mdr_jax.lab.powder.packed import IN_DIE, OUT_OF_DIE, WALL, FittedRange, PackedPowder
from mdr_jax.lab.powder.rows import TabletRows
from mdr_jax.lab.powder.strength import Strengths
from mdr_jax.lab.powder.surrogate.measures import Measures
from mdr_jax.lab.records.tablet import FinishedTablets, Tablet

# A fit fails beyond these RMS errors: of each pressure, and of a density out of the die.
MAX_ERROR, MAX_DENSITY_ERROR = 0.15, 0.03
NEEDS = {
    "youngs_modulus": "an unloading, densities both in and out of the die, or closed pores",
    "confinement_ratio": "pores that nearly close",
    "surface_energy": "strengths, or an unloading that shows tension",
}


class TabletFit(Pytree):
    """One tablet of a fit, with the model's stresses at each of its rows.

    Arrays of stress are `[2, rows]`, with the axial stress first and the radial stress second.

    Attributes:
        rows: the tablet as it was prepared for the fit, with counts of the rows that were left out.
        stress: the stresses of the packing, or of LAMMPS if that has finished the fit.
        band: the half-width of the 95% confidence band of `stress`, from the noise alone.
    """

    rows: TabletRows = static()
    stress: np.ndarray
    band: np.ndarray

    @property
    def tablet(self) -> Tablet:
        """The data as fitted. A long record is averaged, and rows left out have zero weight."""
        return self.rows.tablet

    def name(self, number: int) -> str:
        """Give the name that reports use for this tablet.

        Args:
            number: its position among the tablets of the fit, counted from one.

        Returns:
            The tablet's own name, or a name such as "tablet 2" if it has none.
        """
        return self.tablet.name or f"tablet {number}"

    @property
    def residual(self) -> np.ndarray:
        """`[2, rows]`: the measured stress minus the model's, with NaN where none was measured."""
        return self.tablet.stress - self.stress

    @property
    def errors(self) -> np.ndarray:
        """The RMS errors of the axial and the radial stress, as fractions of the peak stress.

        They cover the fitted rows. The error of a stress that was not measured is NaN.
        """
        return self._rms(self.residual) / self.rows.peak

    @property
    def misses(self) -> np.ndarray:
        """`[2, rows]`: the model's stress minus the measured one, over the greatest stress so far.

        On loading, that is the relative error of each pressure. It is NaN in a row that is left
        out.
        """
        return np.where(self.rows.is_fitted, -self.residual / self.rows.scale, np.nan)

    @property
    def relative_errors(self) -> np.ndarray:
        """The RMS of `misses`, for the axial and the radial stress. The fit is judged by these."""
        return self._rms(self.misses)

    def _rms(self, errors: np.ndarray) -> np.ndarray:
        used = ~np.isnan(errors) & self.rows.is_fitted
        counts = np.where(used.any(axis=1), used.sum(axis=1), np.nan)
        return np.sqrt(np.sum(errors**2, axis=1, where=used) / counts)

    @property
    def worst_error(self) -> float:
        """The greater of the two `errors`."""
        return float(np.nanmax(self.errors))

    def measures(
        self, stress_range: tuple[float, float] | None = None, bulk_density: float | None = None
    ) -> tuple[Measures, Measures]:
        """Compute the measures of `mdr.powder.measures` for the data and for the fitted curve.

        Both use the same rows, range of stress and bulk density, so that they can be compared.

        Args:
            stress_range: the (low, high) axial stress between which the equations of Heckel and
                Kawakita are fitted, in the tablet's unit of stress. The default is that of
                `mdr.powder.measures`, but starts at the first fitted row if that leaves enough of
                it.
            bulk_density: the relative density of the poured powder. By default it is the density at
                which the load begins.

        Returns:
            The `Measures` of the data, and those of the fitted curve.
        """
        check_options(stress_range, bulk_density)
        usual = measures_of_record(self.rows.record, None, bulk_density)
        stress_range = stress_range or self._within_fitted_rows(usual.stress_range)
        density, shared = self.tablet.relative_density, (stress_range, usual.kawakita.bulk_density)
        both = (measures_of_rows(density, x, *shared) for x in (self.tablet.stress, self.stress))
        return jax.tree.map(float, tuple(both))

    def _within_fitted_rows(self, stress_range: tuple[Any, Any]) -> tuple[float, float]:
        low, high = map(float, stress_range)
        first = float(self.tablet.axial_stress[self.rows.is_fitted][0])
        return (first, high) if low < first < 0.7 * high else (low, high)


class FinishedFit(NamedTuple):
    """The finished tablets of a fit, with the model's values for each. Those not fitted are NaN.

    Attributes:
        table: the tablets as they were given.
        relative_density: the model's density out of the die, at each tablet's pressure.
        tensile_strength: its strength at each tablet's density, or else at its pressure. If the
            work of adhesion is undetermined, these are only the closest strengths that were found.
        strengths: which of the strengths were fitted, and from which simulated tablets.
    """

    table: FinishedTablets
    relative_density: np.ndarray
    tensile_strength: np.ndarray
    strengths: Strengths | None = None

    @property
    def density_error(self) -> float:
        """The RMS error of the fitted relative densities, or NaN if there are none."""
        return _rms(self.relative_density - self.table.relative_density)

    @property
    def strength_error(self) -> float:
        """The RMS relative error of the fitted strengths, or NaN if there are none."""
        return _rms(self.tensile_strength / self.table.tensile_strength - 1)


def _rms(errors: np.ndarray) -> float:
    known = errors[~np.isnan(errors)]
    return float(np.sqrt(np.mean(known**2))) if known.size else np.nan


class LammpsRun(NamedTuple):
    """One finished run of LAMMPS in `mdr.powder.correct_with_lammps`.

    Attributes:
        folder: the folder that holds its input deck and its output.
        values: the value of each free parameter in this run, by name.
        error: its greatest RMS error against the data, of either stress of any tablet, as a
            fraction of the peak stress.
    """

    folder: Path
    values: dict[str, float]
    error: float


class PackingRun(NamedTuple):
    """One run of the packing in a fit.

    Attributes:
        values: the value of each free parameter in this run, by name.
        error: its RMS error against the data, as a fraction of each pressure.
    """

    values: dict[str, float]
    error: float

    def describe(self, number: int) -> str:
        """Give the line that shows a fit's progress.

        Args:
            number: the run's position, counted from one.

        Returns:
            The line.
        """
        return f"Packing, run {number}: RMS error {self.error:.1%} of each pressure"


class PowderFit(FitResult):
    """The material and the friction that reproduce a set of tablets. Printing it gives a report.

    It has all the fields of a `FitResult`.
    `rms_error` is a fraction of the peak stress, and `misfit` of each pressure. The total error
    includes the scatter between packings, and the effect of any value that the data do not show.

    Attributes:
        friction: the coefficient of friction between the particles, whether fitted or fixed.
        tablets: a `TabletFit` for each record, in the order given.
        finished: the `FinishedFit` of any finished tablets.
        setup: the settings of the fit, such as its `loading`, `radius` and `spread`.
        source: what gave the fitted curves, "a packing" or "LAMMPS".
        packing_runs: the runs of the packing, in order.
        lammps_runs: the runs that `mdr.powder.correct_with_lammps` made or reused, in order.
        reproduced: whether the closest of those is within the tolerance, or None without LAMMPS.
        absurd: the names of the parameters that ran to a value which no powder has. If there are
            any, the fit has failed.
        ambiguity: for each free parameter, the distance to the farthest other minimum that fits as
            well, in the scaled coordinates of the optimiser. The total error includes half of it.
    """

    friction: float = USUAL_FRICTION
    tablets: tuple[TabletFit, ...] = ()
    finished: FinishedFit | None = static(default=None)
    setup: Setup = static(default=None)
    source: str = static(default="a packing")
    packing_runs: tuple[PackingRun, ...] = static(default=())
    lammps_runs: tuple[LammpsRun, ...] = static(default=())
    reproduced: bool | None = static(default=None)
    absurd: tuple[str, ...] = static(default=())
    ambiguity: tuple[float, ...] = static(default=())

    QUANTITY = "stress"
    SETTINGS = (FRICTION,)

    @property
    def values(self) -> dict[str, float]:
        """The value of every parameter of the material, and of the friction, by name."""
        return super().values | {"friction": self.friction}

    @property
    def rolling_friction(self) -> float:
        """The coefficient of rolling friction for which the values hold."""
        return self.setup.sample.rolling_friction

    @property
    def worst_error(self) -> float:
        """The greatest RMS error of either stress of any tablet, as a fraction of its peak."""
        return max((fit.worst_error for fit in self.tablets), default=self.rms_error)

    @property
    def relative_error(self) -> float:
        """The greatest RMS error of either stress of any tablet, as a fraction of each pressure.

        It is NaN for finished tablets alone.
        """
        return max((float(np.nanmax(x.relative_errors)) for x in self.tablets), default=np.nan)

    @property
    def describes_data(self) -> bool:
        """Whether each pressure is followed within 15% RMS, and each density within 0.03 RMS."""
        is_too_dense = self.finished is not None and self.finished.density_error > MAX_DENSITY_ERROR
        return not (self.relative_error > MAX_ERROR or is_too_dense)

    @property
    def failure(self) -> str | None:
        """Why none of the numbers can be used, or None if they can."""
        if not self.describes_data:
            return f"does not describe the data: it follows {self._closeness()}"
        if self.absurd:
            return f"drives {' and '.join(self.absurd)} to an absurd value"
        return super().failure

    def parameter(self, name: str) -> Parameter:
        """Look up the description of a parameter.

        Args:
            name: one of `names`, or a key of `values`.

        Returns:
            Its `Parameter`, or that of the curve to which it belongs.
        """
        found = super().parameter(name)
        return dataclasses.replace(found, needs=NEEDS.get(name, found.needs))

    def _closeness(self) -> str:
        parts = []
        if self.tablets:
            worst = max(np.nanmax(abs(fit.misses[0])) for fit in self.tablets)
            parts.append(
                f"each pressure within {self.relative_error:.1%} (RMS), and {worst:.1%} at worst"
            )
        if self.finished and not np.isnan(error := self.finished.density_error):
            parts.append(f"the densities out of the die within {error:.3f} (RMS)")
        return ", and ".join(parts)

    @property
    def determines_nothing(self) -> bool:
        """Whether every free parameter is undetermined or at a bound."""
        return all(estimate.status != FITTED for estimate in self.estimates.values())

    @property
    def fill(self) -> float:
        """The relative density of the spheres before they are pressed."""
        return self.setup.fill

    @property
    def fitted_range(self) -> FittedRange:
        """The densities and stresses for which the values hold."""
        rows = [fit.rows for fit in self.tablets]
        densities = [x.densest_so_far[x.is_fitted] for x in rows]
        stresses = [x.tablet.axial_stress[x.is_fitted] for x in rows]
        if self.finished:
            table, is_fitted = self.finished.table, ~np.isnan(self.finished.relative_density)
            densities.append(table.relative_density[is_fitted])
            stresses.append(table.pressure[is_fitted])
        return FittedRange.of(np.concatenate(densities), np.concatenate(stresses))

    @property
    def powder(self) -> PackedPowder:
        """The fitted material on the fit's own packing."""
        was_fitted = {
            IN_DIE: bool(self.tablets),
            OUT_OF_DIE: self.finished is not None and not np.isnan(self.finished.density_error),
            WALL: any(fit.tablet.has_wall_stress for fit in self.tablets),
        }
        return dataclasses.replace(
            self.setup.powder(self.params, self.friction),
            fitted_range=self.fitted_range,
            undetermined=self.undetermined,
            measured=tuple(name for name, is_fitted in was_fitted.items() if is_fitted),
        )

    def compact(self, relative_density: Any) -> PackingCurve:
        """Press the fit's own packing through a history of densities, as `powder.compact` does.

        Args:
            relative_density: `[rows]`, the history.

        Returns:
            The `PackingCurve`, with the stresses at each density.
        """
        return self.powder.compact(relative_density)

    def make_tablets(self, pressures: Any) -> MadeTablets:
        """Make tablets of the fit's own packing, as `powder.make_tablets` does.

        Args:
            pressures: `[pressures]`, the greatest stresses on the punch.

        Returns:
            The `MadeTablets`, with NaN for whatever rests on an undetermined value.
        """
        return self.powder.make_tablets(pressures)

    def _record(self) -> dict[str, Any]:
        powder, finished = self.powder, self.finished
        conditions = powder.sample._asdict() | {"radius": self.setup.radius}
        conditions |= {
            x: getattr(powder, x) for x in ("loading", "fill", "true_density", "measured")
        }
        return super()._record() | {
            "relative_error": self.relative_error,
            "powder": conditions,
            "fitted_range": self.fitted_range._asdict(),
            "tablets": [_tablet_entry(fit) for fit in self.tablets],
            "finished_tablets": finished
            and {
                "density_error": finished.density_error,
                "strength_error": finished.strength_error,
            },
            "source": self.source,
            "packing": {"runs": [run._asdict() for run in self.packing_runs]},
            "lammps": {
                "reproduced": self.reproduced,
                "runs": [run._asdict() | {"folder": run.folder.name} for run in self.lammps_runs],
            },
        }

    def _remarks(self) -> list[str]:
        return [] if self.failure else [self.fitted_range.describe()]


def _tablet_entry(fit: TabletFit) -> dict[str, Any]:
    return {
        "name": fit.tablet.name,
        "fill": fit.rows.fill,
        "least_density": fit.rows.least_density,
        "approach_rows": fit.rows.approach_rows,
        "loose_rows": fit.rows.loose_rows,
        "lifted_rows": fit.rows.lifted_rows,
        "axial_error": fit.errors[0],
        "radial_error": fit.errors[1],
        "relative_axial_error": fit.relative_errors[0],
        "relative_radial_error": fit.relative_errors[1],
    }
