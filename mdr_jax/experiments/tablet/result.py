"""What `mdr.powder.fit` returns: a `PowderFit`, with a `TabletFit` for each tablet."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from mdr_jax.calibrate.result import FITTED, FitResult
from mdr_jax.compaction import USUAL_FRICTION, Compaction
from mdr_jax.experiments.tablet.experiment import Setup
from mdr_jax.experiments.tablet.fitted_range import FittedRange
from mdr_jax.experiments.tablet.measuring import check_options, measures_of_record, measures_of_rows
from mdr_jax.experiments.tablet.rows import TabletRows
from mdr_jax.experiments.tablet.tablet import Tablet
from mdr_jax.numerics.pytree import Pytree, static
from mdr_jax.parameters import FRICTION
from mdr_jax.surrogate.compaction import compact
from mdr_jax.surrogate.measures import Measures

MAX_ERROR = 0.1  # RMS, as a fraction of the peak stress; no fit to a LAMMPS run has exceeded it
NO_ROLLING = (
    "the values were fitted with a rolling friction of {:g}. The surrogate has none, so its "
    "curve is not the fitted one"
)


class TabletFit(Pytree):
    """One tablet of a fit, with the model's stresses at each of its rows.

    Arrays of stress are `[2, rows]`, with the axial stress first and the radial stress second.

    Attributes:
        rows: the tablet as it was prepared for the fit, with counts of the rows that were left out.
        stress: the surrogate's stresses, including any correction by a packing or by LAMMPS.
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
        used = ~np.isnan(self.residual) & self.rows.is_fitted
        squares = np.sum(self.residual**2, axis=1, where=used)
        counts = np.where(used.any(axis=1), used.sum(axis=1), np.nan)
        return np.sqrt(squares / counts) / self.rows.peak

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


class Drift(NamedTuple):
    """A significant change in a fitted value when only the lower part of the record is fitted.

    Attributes:
        name: the name of the parameter.
        change: the value from that part minus the value from the whole record, in the parameter's
            own unit.
        peak_density: the highest relative density of that part.
    """

    name: str
    change: float
    peak_density: float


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
    """One run on a packing in `mdr.powder.correct_with_packing`.

    Attributes:
        values: the value of each free parameter in this run, by name.
        error: its greatest RMS error against the data, as in a `LammpsRun`.
    """

    values: dict[str, float]
    error: float


class PowderFit(FitResult):
    """The material and the friction that reproduce a set of tablets. Printing it gives a report.

    It has all the fields of a `FitResult`, but `curves` is empty and `tablets` takes its place.
    `rms_error` and `misfit` are fractions of the peak stress. The total error says how far a value
    may be from the one that LAMMPS needs, and includes any drift.

    Attributes:
        friction: the coefficient of friction between the particles, whether fitted or fixed.
        tablets: a `TabletFit` for each tablet, in the order given.
        setup: the settings of the fit, such as its `loading`, `radius` and `spread`.
        drift: a `Drift` for each value that changes significantly when only the lower part of the
            record is fitted.
        absurd: the names of the parameters that ran to a value which no powder has. If there are
            any, the fit has failed.
        rolling_friction: the coefficient of rolling friction in the runs that corrected the
            values. It is zero without such runs.
        lammps_runs: the runs that `mdr.powder.correct_with_lammps` made or reused, in order.
        is_corrected: whether the values and the fitted curves are those of the closest such run.
        reproduced: whether that run is within the tolerance, or None if LAMMPS was not used.
        packing_runs: the runs that `mdr.powder.correct_with_packing` made, in order.
        ambiguity: for each free parameter, the distance to the farthest other minimum that fits as
            well, in the scaled coordinates of the optimiser. The total error includes half of it.
    """

    friction: float = USUAL_FRICTION
    tablets: tuple[TabletFit, ...] = ()
    setup: Setup = static(default=None)
    lammps_runs: tuple[LammpsRun, ...] = static(default=())
    is_corrected: bool = static(default=False)
    reproduced: bool | None = static(default=None)
    drift: tuple[Drift, ...] = static(default=())
    absurd: tuple[str, ...] = static(default=())
    rolling_friction: float = static(default=0.0)
    packing_runs: tuple[PackingRun, ...] = static(default=())
    ambiguity: tuple[float, ...] = static(default=())

    QUANTITY = "stress"
    SETTINGS = (FRICTION,)

    @property
    def values(self) -> dict[str, float]:
        """The value of every parameter of the material, and of the friction, by name."""
        return super().values | {"friction": self.friction}

    @property
    def free_values(self) -> dict[str, float]:
        """The value of each free parameter, by name."""
        return {name: self.values[name] for name in self.names}

    @property
    def source(self) -> str:
        """What gave the fitted curves: "LAMMPS", "a packing" or "the surrogate"."""
        if self.is_corrected:
            return "LAMMPS"
        return "a packing" if self.setup.on_packing else "the surrogate"

    @property
    def worst_error(self) -> float:
        """The greatest RMS error of either stress of any tablet, as a fraction of its peak."""
        return max(fit.worst_error for fit in self.tablets)

    @property
    def describes_data(self) -> bool:
        """Whether every stress is followed within 10% of the peak. If not, use no numbers."""
        return self.worst_error <= MAX_ERROR

    @property
    def failure(self) -> str | None:
        """Why none of the numbers can be used, or None if they can."""
        if self.absurd and self.describes_data:
            return f"drives {' and '.join(self.absurd)} to an absurd value"
        return super().failure

    @property
    def determines_nothing(self) -> bool:
        """Whether every free parameter is undetermined or at a bound."""
        return all(estimate.status != FITTED for estimate in self.estimates.values())

    @property
    def fill(self) -> float:
        """The relative density at which the spheres begin to carry load, averaged over tablets."""
        return float(np.mean([fit.rows.fill for fit in self.tablets]))

    @property
    def fitted_range(self) -> FittedRange:
        """The densities and stresses for which the values hold."""
        return FittedRange.of([fit.rows for fit in self.tablets])

    def compact(self, relative_density: Any) -> Compaction:
        """Press the fitted powder through a history of densities, with `mdr.powder.compact`.

        It warns if the peak density lies outside `fitted_range`, or if the values were fitted with
        rolling friction, which the surrogate lacks.

        Args:
            relative_density: `[rows]`, the history. Its first entry is the fill density, at which
                the powder carries no load.

        Returns:
            The `Compaction`, with the stresses at each density.
        """
        self.fitted_range.warn_if_beyond(np.max(relative_density))
        if self.rolling_friction:
            warnings.warn(NO_ROLLING.format(self.rolling_friction), stacklevel=2)
        return compact(relative_density, self.params, self.friction, **self.setup.packing)

    def _record(self) -> dict[str, Any]:
        packing, runs = self.setup.packing, self.lammps_runs
        return super()._record() | {
            "powder": packing | {"fill": self.fill, "rolling_friction": self.rolling_friction},
            "fitted_range": self.fitted_range._asdict(),
            "drift": [drift._asdict() for drift in self.drift],
            "tablets": [_tablet_entry(fit) for fit in self.tablets],
            "source": self.source,
            "packing": {"runs": [run._asdict() for run in self.packing_runs]},
            "lammps": {
                "reproduced": self.reproduced,
                "runs": [run._asdict() | {"folder": run.folder.name} for run in runs],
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
    }
