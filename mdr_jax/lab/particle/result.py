"""What `mdr.fit` returns: a `FitResult` with a `CurveFit` for each curve.

The file also builds the entries for those curves in `fit.json`.
"""

import math
from collections.abc import Collection
from typing import Any, cast

import numpy as np

from mdr_jax.core.models import USUAL_FREE
from mdr_jax.core.models.params import Params
from mdr_jax.core.numerics.pytree import Pytree
from mdr_jax.core.parameters import OF_A_MACHINE
from mdr_jax.core.particle.loading import Path
from mdr_jax.fitting.result import FitResult
from mdr_jax.lab.particle.data import Machine
from mdr_jax.lab.particle.density import relative_density
from mdr_jax.lab.records.cleaning.events import BREAK, Event
from mdr_jax.lab.records.curve import Curve, as_columns

MACHINE_SETTINGS = ("travel", "compliance", *Machine._fields)
EFFECTIVE = " (effective)"
NO_HARDENING = "The test cannot show strain hardening."


class CurveFit(Pytree):
    """One curve of a fit, with the model's force at each of its rows.

    Attributes:
        curve: the data as they were fitted. Events are removed, a long record is averaged, and the
            contact point and the baseline have their fitted values.
        radius: the initial radius of the particle.
        contact_displacement: `[rows]`, the displacement δ_o of the punch toward the particle's
            centre, after correcting for the machine's settings.
        force: the model's force with the baseline added, shaped like `curve.force`.
        band: the half-width of the 95% confidence band of `force`, from the noise alone.
        area: the model's contact area, or None if areas were not fitted.
        rms_error: the RMS error in force over the rows in contact of all the measured flats, as a
            fraction of the peak force.
        events: any holds and pop-ins and any break, in the order in which they occurred.
        recorded: the whole original record if events or dense rows were removed, and else None.
        flat_errors: the RMS error of each column of flats, as a fraction of the peak force. It is
            NaN for a column whose force was not measured.
        dense_rows: the number of rows that were dropped from the end because the model cannot reach
            their relative density.
    """

    curve: Curve
    radius: float
    contact_displacement: np.ndarray
    force: np.ndarray
    band: np.ndarray
    area: np.ndarray | None
    rms_error: float
    events: tuple[Event, ...] = ()
    recorded: Curve | None = None
    flat_errors: tuple[float, ...] = ()
    dense_rows: int = 0

    @property
    def relative_density(self) -> np.ndarray | None:
        """`[rows]`: the undeformed sphere's volume over its cell's. None without a closed cell."""
        return relative_density(self.curve, self.radius)

    @property
    def load_path(self) -> Path:
        """The displacement δ_o of each flat as it was fitted, which `mdr.simulate` follows."""
        path = self.curve.load_path
        displacement = np.array(path.displacement)
        as_columns(displacement)[:, self.curve.punch] = self.contact_displacement
        return path._replace(displacement=cast(Any, displacement))

    @property
    def with_dense_rows(self) -> Curve:
        """The whole original record if dense rows were dropped from it, and else `curve`."""
        return self.recorded if self.dense_rows and self.recorded else self.curve

    @property
    def worst_error(self) -> float:
        """The greatest RMS error of any one flat, as a fraction of the peak force."""
        return max([self.rms_error, *(x for x in self.flat_errors if not math.isnan(x))])

    @property
    def residual(self) -> np.ndarray:
        """The measured force minus the model's force, shaped like `curve.force`."""
        return self.curve.force - self.force


class ParticleFit(FitResult):
    """The `FitResult` of `mdr.fit`.

    Attributes:
        curves: a `CurveFit` for each curve, in the order given.
    """

    curves: tuple[CurveFit, ...] = ()

    SETTINGS = OF_A_MACHINE

    @property
    def worst_error(self) -> float:
        """The greatest RMS error of any one flat of any curve, as a fraction of the peak."""
        return max(fit.worst_error for fit in self.curves)

    @property
    def effective(self) -> tuple[str, ...]:
        """The fitted names whose values suit this model alone, and are not the material's own."""
        return effective_names(self.params, self.names)

    @property
    def lacks_hardening(self) -> bool:
        """Whether the solid was fitted as perfectly plastic, since the test shows no more."""
        curve = self.material_curve
        return curve is not None and not curve.is_determined and not curve.coefficients

    @property
    def verdict(self) -> str:
        """Whether the fit succeeded, how closely it follows the data, and what its values mean."""
        if self.failure:
            return super().verdict
        effective = f" {effective_values(self.params)}" * bool(self.effective)
        return super().verdict + effective + f" {NO_HARDENING}" * self.lacks_hardening

    def label(self, name: str) -> str:
        return super().label(name) + EFFECTIVE * (name in self.effective)

    def _record(self) -> dict[str, Any]:
        return {"curves": [_curve_entry(fit) for fit in self.curves]}

    def _remarks(self) -> list[str]:
        return [
            f"The particle breaks at a displacement of {x.displacement:.4g} and a force of "
            f"{x.force:.4g}. Its nominal strength is {x.strength:.4g}."
            for fit in self.curves
            for x in fit.events
            if x.kind == BREAK
        ]


def effective_names(params: Params, free: Collection[str]) -> tuple[str, ...]:
    accuracy = params.closure.accuracy
    return tuple(x for x in USUAL_FREE if x in free and accuracy and accuracy.is_effective)


def effective_values(params: Params) -> str:
    return f"E and Y are effective values for {params.closure.title}, and not the material's own."


def _curve_entry(fit: CurveFit) -> dict[str, Any]:
    entry = {"name": fit.curve.name, "radius": fit.radius, "rms_error": fit.rms_error}
    entry |= {name: getattr(fit.curve, name) for name in MACHINE_SETTINGS}
    if fit.curve.cell is not None or len(fit.curve.flats) > 1:
        entry |= _flats_entry(fit)
    return entry | {"events": [vars(event) for event in fit.events]}


def _flats_entry(fit: CurveFit) -> dict[str, Any]:
    """Describe a curve's flats for `fit.json`. Loading the material does not need this entry."""
    curve = fit.curve
    counts = np.broadcast_to(curve.multiplicity, len(curve.flats)).tolist()
    return {
        "cell": None if curve.cell is None else vars(curve.cell),
        "dense_rows": fit.dense_rows,
        "punch": curve.flats[curve.punch],
        "flats": [
            {"name": name, "multiplicity": count, "rms_error": error}
            for name, count, error in zip(curve.flats, counts, fit.flat_errors, strict=True)
        ],
    }
