"""The notes of a powder's fit: what was done to the data, and any reasons to doubt the result.

Each `_on_…` function yields the sentences on one topic.
"""

from collections.abc import Iterator

import numpy as np

from mdr_jax.calibrate.result import NOT_CONVERGED, notes_on_undetermined
from mdr_jax.experiments.tablet.cleaning import describe_pauses, describe_reloading
from mdr_jax.experiments.tablet.result import MAX_ERROR, PowderFit, TabletFit
from mdr_jax.models.params import reaches_full_density
from mdr_jax.surrogate.packing import Powder, outside_campaign

USUAL_ERROR = 0.035  # RMS, as a fraction of the peak stress; few fits to LAMMPS runs exceed it
WHY_MISSED = (
    "Its spheres carry little load below a density of 0.65, and they neither break nor creep. "
    "A higher least density leaves loose powder out."
)
TOO_DENSE = 1.05  # a relative density that elastic compression of the solid can hardly explain


def notes_on(result: PowderFit, is_solved: bool) -> tuple[str, ...]:
    """Return all the notes on a fit, with the most serious first.

    `is_solved` says whether the model has a solution in every row.
    """
    notes = list(_on_failure(result, is_solved))
    for number, fit in enumerate(result.tablets, 1):
        name = fit.name(number)
        notes += [f"{name}: {note}" for note in _on_rows(fit)]
        if fit.worst_error > MAX_ERROR and len(result.tablets) > 1:
            notes.append(f"{name} is missed by {fit.worst_error:.0%} of its peak. Fit it alone.")
    if not result.failure:
        notes += [*_on_parameters(result), *_on_model(result)]
    return tuple(notes)


def _on_failure(result: PowderFit, is_solved: bool) -> Iterator[str]:
    if not result.describes_data:
        yield f"The model cannot reach these data. {_greatest_miss(result)} {WHY_MISSED}"
    elif result.absurd:
        yield (
            f"The model cannot reach these data with a sensible {' and '.join(result.absurd)}. "
            "If you know a value, give it and leave it out of the free ones."
        )
    if result.failure and (densest := result.fitted_range.peak_density) > TOO_DENSE:
        yield (
            f"A relative density of {densest:.2f} is more than a solid reaches, so the mass, the "
            "true density, the diameter or the machine's compliance may be wrong."
        )
    if not is_solved:
        further = " They go further with a confinement_ratio."
        further *= not reaches_full_density(result.params)
        yield f"The model's particles run out of room before the record ends.{further}"
    if not result.converged and not result.absurd:
        yield NOT_CONVERGED


def _greatest_miss(result: PowderFit) -> str:
    """A sentence on where, and by how much, the worst-fitted stress is farthest from the data."""
    fit = max(result.tablets, key=lambda fit: fit.worst_error)
    direction = int(np.nanargmax(fit.errors))
    residual = np.nan_to_num(fit.residual[direction]) * fit.rows.is_fitted / fit.rows.peak
    row = abs(residual).argmax()
    side, name = "below" if residual[row] > 0 else "above", ("axial", "radial")[direction]
    return (
        f"At a density of {fit.tablet.relative_density[row]:.2f}, its closest curve lies {side} "
        f"the {name} stress by {abs(residual[row]):.0%} of the peak."
    )


def _on_rows(fit: TabletFit) -> Iterator[str]:
    rows, recorded = fit.rows, fit.rows.from_fill
    if rows.approach_rows:
        yield f"the first {rows.approach_rows:,} rows are the punch's approach, and were left out."
    yield from (f"{fault}." for fault in rows.record.faults)
    yield from (f"{sentence}. It was taken out." for sentence in describe_pauses(rows.record))
    if sentence := describe_reloading(rows.record):
        is_left_out = rows.loose_rows > 0
        yield f"{sentence}. " + (
            f"The {rows.loose_rows:,} rows below {rows.least_density:.2f} were left out."
            if is_left_out
            else "The model cannot follow that."
        )
    elif loose := rows.loose_rows:
        first, reached = recorded.relative_density[0], rows.record.smooth.axial_stress[loose - 1]
        yield (
            f"the first {loose:,} rows from the fill were left out: densities from {first:.2f} to "
            f"{rows.least_density:.2f}, and up to {reached / rows.peak:.0%} of the peak stress. "
            "Loose powder rearranges in a way that spheres do not."
        )
    if rows.lifted_rows:
        yield f"{rows.lifted_rows:,} rows after the punch had left the tablet were left out."
    if abs(rows.fill - recorded.relative_density[0]) > 0.02:
        yield f"the simulated spheres start at a fill density of {rows.fill:.3g}."
    if rows.is_denoised:
        yield "the density was noisy, and was smoothed between its reversals."
    joined = len(recorded.weight) - sum(x.resumed - x.first - 1 for x in rows.record.pauses)
    if len(rows.tablet.weight) < joined:
        yield f"{joined:,} rows were averaged into {len(rows.tablet.weight):,}."


def _on_parameters(result: PowderFit) -> Iterator[str]:
    yield from notes_on_undetermined(result)
    for name, change, density in result.drift:
        yield (
            f"{result.label(name)} depends on the range that is fitted. If the record is fitted "
            f"only up to a density of {density:.2f}, it changes by "
            f"{change / result.values[name]:+.0%}. Its total error includes that."
        )
    if result.setup.is_friction_assumed:
        yield (
            f"The friction was neither given nor fitted, and is taken as {result.friction:g}. The "
            "other values hold for that friction, and their errors leave it out."
        )


def _on_model(result: PowderFit) -> Iterator[str]:
    setup, densest = result.setup, result.fitted_range.peak_density
    powder = Powder(result.params, result.friction, setup.spread, result.fill, setup.radius)
    model = result.params.closure
    if caveat := model.packing_caveat if setup.on_packing else model.powder_caveat:
        error = "that of the paper's model" if model.accuracy else "unknown"
        yield f"The total error is {error}, since {caveat}."
    elif not setup.on_packing and (
        outside := outside_campaign(powder, densest, unknown=result.undetermined)
    ):
        yield f"The fit lies outside the range that was checked against LAMMPS: {outside}."
    if result.worst_error > USUAL_ERROR:
        yield (
            f"A stress is missed by {result.worst_error:.1%} of the peak, which is more than in "
            f"most fits to LAMMPS. {_greatest_miss(result)} The model has no wall friction, creep "
            "or fracture, and no compliance of the machine."
        )
