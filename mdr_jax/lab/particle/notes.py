"""The notes of a particle's fit: what was done to the data, and any reasons to doubt the result.

Each `_on_…` function yields the sentences on one topic. The misfit is the systematic part of the
error in force, as a fraction of the peak force.
"""

from collections.abc import Iterator, Sequence

from mdr_jax.fitting.result import MAX_MISFIT, NOT_CONVERGED, FitResult, notes_on_undetermined
from mdr_jax.lab.particle.density import LAST_WITH_PORES, relative_density
from mdr_jax.lab.particle.result import CurveFit, ParticleFit
from mdr_jax.lab.records.cleaning.clean import Cleaned
from mdr_jax.lab.records.curve import Curve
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


def _on_adhesion(result: FitResult) -> Iterator[str]:
    deepest = max(result.curves, key=_depth)
    is_known = not {"youngs_modulus", "yield_stress", "surface_energy"} & set(result.undetermined)
    if result.params.surface_energy > 0 and is_known and _depth(deepest) > 0:
        travel = deepest.contact_displacement.max()
        verdict = adhesion_validity(travel, deepest.radius, result.params).explain()
        yield verdict + " That is judged as between two flats." * _is_confined(result)


def _on_failure(result: FitResult, is_solved: bool) -> Iterator[str]:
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


def _on_range(result: FitResult) -> Iterator[str]:
    if result.in_range or not result.params.closure.validated_range:
        return
    params, depth = result.params, max(map(_depth, result.curves))
    is_known = not {"youngs_modulus", "yield_stress"} & set(result.undetermined)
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


def _is_confined(result: FitResult) -> bool:
    return any(fit.curve.cell is not None for fit in result.curves)


def _depth(fit: CurveFit) -> float:
    """The greatest displacement δ_o of the punch, divided by the particle's initial radius."""
    return float(fit.contact_displacement.max() / fit.radius)
