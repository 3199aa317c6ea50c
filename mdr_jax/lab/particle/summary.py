"""Building the `FitResult` of `mdr.fit` from the driver's `Assessment`.

The fit works on padded arrays in which the punch comes first (see `data.py`). This file returns the
results to the shape and the order of columns of the user's curves.
"""

import jax
import numpy as np

from mdr_jax.fitting.driver import Assessment
from mdr_jax.fitting.least_squares.covariance import band
from mdr_jax.fitting.result import FitResult
from mdr_jax.lab.particle.data import Data, Machine, widened
from mdr_jax.lab.particle.experiment import model_curves
from mdr_jax.lab.particle.force_error import ContactError, contact_error
from mdr_jax.lab.particle.notes import notes_on
from mdr_jax.lab.particle.response import contact_displacement
from mdr_jax.lab.particle.result import CurveFit, ParticleFit
from mdr_jax.lab.records.cleaning.clean import Cleaned
from mdr_jax.lab.records.curve import Curve, as_columns


def summarise(
    found: Assessment,
    records: list[Cleaned],
    dense_rows: list[int],
    instead_of: Assessment | None = None,
) -> FitResult:
    """Build the result. `found` must hold a single fit, whose curves are those of `records`.

    `instead_of` is a fit with a free curve, which these data turned out not to show.
    """
    fits, errors = zip(
        *(_curve_fit(i, x, dense_rows[i], found) for i, x in enumerate(records)), strict=True
    )
    rms_error = float(ContactError(*np.sum(errors, axis=0)).rms)
    result = ParticleFit(**found.result_fields(), curves=fits, rms_error=rms_error)
    if instead_of is not None:
        unseen = instead_of.result_fields()["material_curve"]
        nothing = dict.fromkeys(("stress", "stderr", "total_error"), np.nan * unseen.argument)
        unseen = unseen.replace(**nothing, is_determined=False, coefficients=())
        result = result.replace(material_curve=unseen)
    is_solved = bool(found.best.flags["solved"][0])
    denoised = found.minimum.problem.inputs.data.denoised[0]
    return result.replace(notes=notes_on(result, records, denoised, is_solved))


def _curve_fit(
    number: int, record: Cleaned, dense_rows: int, found: Assessment
) -> tuple[CurveFit, ContactError]:
    problem, machines = found.minimum.problem, found.minimum.settings
    padded, machine = jax.tree.map(lambda x: x[0, number], (problem.inputs.data, machines))
    curve, data = record.record, padded.without_padding()
    rows, own = len(data.reading), problem.positions[number]  # its parameters' indices in θ
    model = model_curves(found.best, problem.inputs.data)[0, number, :rows]
    covariance = found.uncertainty.covariance[0][np.ix_(own, own)]
    half_width = band(found.best.jacobian[0, number, ..., :rows], covariance).T * data.scale
    error = _error_as_recorded(curve, data, model, machine)
    flat_errors = np.where(data.by_flat(data.weight).any(axis=1), error.rms, np.nan)
    fit = CurveFit(
        curve=_as_fitted(curve, data, machine),
        radius=float(data.radius),
        contact_displacement=contact_displacement(data, machine),
        force=_forces(model, curve, data),
        band=_forces(half_width, curve, data),
        area=_areas(model, curve, data),
        rms_error=float(error.pooled.rms),
        events=tuple(x.with_strength(machine.baseline, data.radius) for x in record.events),
        recorded=record.recorded if record.events or dense_rows else None,
        flat_errors=tuple(flat_errors[_column_indices(curve.displacement, data)].tolist()),
        dense_rows=dense_rows,
    )
    return fit, error.pooled


def _as_fitted(curve: Curve, data: Data, machine: Machine) -> Curve:
    """Return the curve with its rows averaged as in the fit, and with the fitted settings."""
    path = np.column_stack([data.reading, data.displacement[:, 1:]])
    is_fitted = data.weight > 0
    unmeasured = ~is_fitted & (is_fitted[:, :1] | ~is_fitted.any(axis=0))
    measured = np.where(unmeasured, np.nan, data.target)
    return curve.replace(
        displacement=_shaped_like(curve.displacement, path, data),
        force=_forces(measured, curve, data),
        area=_areas(measured, curve, data),
        weight=data.weight[:, 0],
        **{name: float(value) for name, value in machine._asdict().items()},
    )


def _error_as_recorded(
    curve: Curve, data: Data, model: np.ndarray, machine: Machine
) -> ContactError:
    """Compute the error in force at the recorded rows, interpolating the model to them.

    The averaged rows have less noise, and would make the error look smaller than it is.
    """
    force = widened(curve.force, data.flats).T[data.order]
    rows, centres = np.arange(len(curve.force)), np.cumsum(data.count) - (data.count + 1) / 2
    baseline = np.interp(rows, centres, machine.baseline(data.reading))
    model = np.array([np.interp(rows, centres, flat) for flat in data.by_flat(model)])
    return contact_error(force, model, baseline, used=(curve.weight > 0) & ~np.isnan(force))


def _column_indices(array: np.ndarray, data: Data) -> np.ndarray:
    """For each column of an array of the original curve, its index among the columns of `data`."""
    return np.argsort(data.order)[: as_columns(array).shape[1]]


def _shaped_like(array: np.ndarray, flats: np.ndarray, data: Data) -> np.ndarray:
    """Give `flats`, of shape `[rows, n]`, the columns of an array of the original curve."""
    return flats[:, _column_indices(array, data)].reshape(-1, *array.shape[1:])


def _forces(targets: np.ndarray, curve: Curve, data: Data) -> np.ndarray:
    return _shaped_like(curve.force, targets, data)


def _areas(targets: np.ndarray, curve: Curve, data: Data) -> np.ndarray | None:
    """Take the areas, which come after the forces in `targets`, or None if none were fitted."""
    if curve.area is None or not data.has_areas:
        return None
    return _shaped_like(curve.area, targets[:, data.flats :], data)
