"""Builds the result of `mdr.fit` from the driver's `Assessment`, with its notes.

The fit works on padded arrays in which the punch comes first (see `data.py`). This file returns the
results to the shape and the order of columns of the user's curves.

Each `_on_…` function yields the sentences on one topic. The misfit is the systematic part of the
error in force, as a fraction of the peak force.
"""

from collections.abc import Iterator, Sequence

import jax
import numpy as np

from mdr_jax.core.parameters import OF_ADHESION, STRESS_SCALES
from mdr_jax.fitting.driver import Assessment
from mdr_jax.fitting.least_squares.uncertainty import band
from mdr_jax.fitting.result import MAX_MISFIT, NOT_CONVERGED, notes_on_undetermined
from mdr_jax.lab.particle.data import Data, Machine, widened
from mdr_jax.lab.particle.density import LAST_WITH_PORES, relative_density
from mdr_jax.lab.particle.experiment import ContactError, contact_error, model_curves
from mdr_jax.lab.particle.response import contact_displacement
from mdr_jax.lab.particle.result import CurveFit, ParticleFit
from mdr_jax.lab.records.cleaning.clean import Cleaned
from mdr_jax.lab.records.curve import Curve, as_columns
from mdr_jax.theory.validity import adhesion_validity

CONFINED_MISFIT = 0.045  # a good fit to FEM of a die or another cell has a smaller misfit
GREATEST_DENSITY = 1.15  # above 1 the solid itself is compressed, and no test goes this far
NO_PORES = (
    f"This model ends at a relative density of {LAST_WITH_PORES}. To go further, free "
    "confinement_ratio or fit the refined model."
)
CHECK_THE_TEST = "Check the contact point, the baseline, the compliance and the travel."
FOR_TRUE_VALUES = (
    "The total error says how far the material's own values may be from the effective ones. "
    "To find them, and any strain hardening, fit without naming a model."
)
PERFECTLY_PLASTIC = (
    "The solid was fitted as perfectly plastic, so its yield stress is a mean over the strains "
    "that the test reaches. To find the flow curve, press each flat in by 0.2R, and unload."
)


def summarise(
    found: Assessment,
    records: list[Cleaned],
    dense_rows: list[int],
    instead_of: Assessment | None = None,
) -> ParticleFit:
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


def notes_on(
    result: ParticleFit, records: Sequence[Cleaned], denoised: Sequence[bool], is_solved: bool
) -> tuple[str, ...]:
    """Return all the notes on a fit, with the most serious first.

    `records` hold the result's curves before their rows were averaged, and `denoised` says which of
    them were smoothed. `is_solved` says whether the model has a solution in every row.
    """
    notes = list(_on_failure(result, is_solved))
    for i, (record, fit) in enumerate(zip(records, result.curves, strict=True)):
        name = record.record.name or f"curve {i}"
        notes += [f"{name}: {note}" for note in record.notes]
        notes += _on_curve(name, record.record, fit, denoised[i])
        if fit.worst_error > MAX_MISFIT and len(records) > 1:
            notes.append(
                f"{name} is missed by {fit.worst_error:.0%} of its peak. Fit it by itself."
            )
    if not result.failure:
        for topic in (notes_on_undetermined, _on_adhesion, _on_range, _on_model):
            notes += topic(result)
    return tuple(notes)


def _on_curve(name: str, curve: Curve, fit: CurveFit, denoised: bool) -> Iterator[str]:
    if denoised:
        yield f"{name}: the displacement was noisy, and was smoothed between its reversals."
    if len(fit.force) < len(curve.force):
        yield f"{name}: {len(curve.force):,} rows were averaged into {len(fit.force):,}."
    if fit.dense_rows:
        yield f"{name}: the last {fit.dense_rows:,} rows were not fitted. {NO_PORES}"
    check = "Check the radius, and whether the displacement is the platens'."
    density = relative_density(fit.with_dense_rows, fit.radius)
    if density is None and _depth(fit) > 0.51:
        yield f"{name} reaches a depth of {_depth(fit):.2f} radii at each contact. {check}"
    if density is not None and density.max() > GREATEST_DENSITY:
        yield f"{name} passes a relative density of {GREATEST_DENSITY}. {check}"


def _on_adhesion(result: ParticleFit) -> Iterator[str]:
    deepest = max(result.curves, key=_depth)
    is_known = not set(OF_ADHESION) & set(result.undetermined)
    if result.params.surface_energy > 0 and is_known and _depth(deepest) > 0:
        travel = deepest.contact_displacement.max()
        verdict = adhesion_validity(travel, deepest.radius, result.params).explain()
        yield verdict + " That is judged as between two flats." * _is_confined(result)


def _on_failure(result: ParticleFit, is_solved: bool) -> Iterator[str]:
    if not result.describes_data:
        yield (
            "The fit does not describe the data. Check the columns, their signs and units, and "
            "the radius. Free the contact point and the baseline if the record has an approach, or "
            "choose the rows to fit."
        )
    if not is_solved:
        further = " The model goes further with confinement_ratio free."
        yield (
            "The model's particle runs out of room before the record ends. Check the radius, or "
            f"fit only the earlier rows.{'' if result.params.closure.closes_pores else further}"
        )
    if not result.converged:
        yield NOT_CONVERGED


def _on_range(result: ParticleFit) -> Iterator[str]:
    if result.in_range or not result.params.closure.validated_range:
        return
    params, depth = result.params, max(map(_depth, result.curves))
    is_known = not set(STRESS_SCALES) & set(result.undetermined)
    ratio = f"{params.youngs_modulus / params.yield_stress:.3g}" if is_known else "unknown"
    note = (
        f"The fit lies outside the model's validated range, with E/Y = {ratio}, "
        f"ν = {params.poisson_ratio:g} and a depth of {depth:.4g}R."
    )
    densities = [x.relative_density.max() for x in result.curves if x.relative_density is not None]
    if densities and params.closure.confined_range:
        note += (
            f" The relative density reaches {max(densities):.3f}, "
            f"and the range for a confined particle is {params.closure.confined_range}."
        )
    yield note


def _on_model(result: ParticleFit) -> Iterator[str]:
    accuracy = result.params.closure.accuracy
    if accuracy is None:
        yield "This model has not been compared with FEM, so the fit has no total error."
        return
    if result.effective:
        yield FOR_TRUE_VALUES
    if result.lacks_hardening and "yield_stress" not in result.undetermined:
        yield PERFECTLY_PLASTIC
    departure = f"from the data by {result.misfit:.1%} of the peak"
    if _is_confined(result):
        yield "The total error was measured between two flats, and may not hold under confinement."
        if result.misfit > CONFINED_MISFIT:
            remedy = CHECK_THE_TEST if result.material_curve else accuracy.confined_remedy
            yield f"The curves depart {departure}. {remedy}"
    elif result.misfit > accuracy.usual_misfit:
        cause = f"{accuracy.remedy} A wrong contact point has the same effect."
        yield (
            f"The curve departs {departure}, which is more than this model departs from FEM of a "
            f"material that it suits. {CHECK_THE_TEST if result.material_curve else cause}"
        )


def _is_confined(result: ParticleFit) -> bool:
    return any(fit.curve.cell is not None for fit in result.curves)


def _depth(fit: CurveFit) -> float:
    """The greatest displacement δ_o of the punch, divided by the particle's initial radius."""
    return float(fit.contact_displacement.max() / fit.radius)
