"""What a powder's fit has to tell in words: what was done to the data, and reasons for doubt."""

from collections.abc import Iterator

from mdr_jax.model.contact.refined import is_refined
from mdr_jax.model.packing.compaction import UNCHECKED
from mdr_jax.model.packing.traits import Powder, outside_campaign
from mdr_jax.powder.result import MAX_ERROR, PowderFit, TabletFit

USUAL_ERROR = 0.035  # of the peak stress: more than a fit to a LAMMPS run leaves
NEEDS = {
    "youngs_modulus": "That needs unloading, or the bulk response.",
    "confinement_ratio": "That needs a curve that stiffens as its pores close.",
    "friction": "Only the wall's stress shows it, and weakly: give it, if you know it.",
}


def notes_on(result: PowderFit, is_solved: bool) -> tuple[str, ...]:
    """The gravest come first."""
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
        yield (
            "The fit does not describe the data. Check the mass, the true density, the diameter "
            "and the machine's compliance, or fit from a higher least density."
        )
    if not is_solved:
        further = " They go further with a confinement_ratio." * (
            result.params.confinement_ratio is None and not is_refined(result.params)
        )
        yield f"The model's particles run out of room before the record ends.{further}"
    if not result.converged:
        yield "The fit did not converge, so its numbers mean little."


def _on_rows(fit: TabletFit) -> Iterator[str]:
    rows, recorded = fit.rows, fit.rows.from_fill
    if rows.approach_rows:
        yield f"the first {rows.approach_rows:,} rows are the punch's approach, and were left out."
    if loose := rows.loose_rows:
        first, reached = recorded.relative_density[0], recorded.axial_stress[loose - 1]
        yield (
            f"the first {loose:,} rows from the fill were left out: densities from {first:.2f} to "
            f"{rows.least_density:.2f}, and up to {reached / rows.peak:.0%} of the peak stress. "
            "Loose powder rearranges in a way that spheres do not."
        )
    if rows.lifted_rows:
        yield f"{rows.lifted_rows:,} rows long after the punch had lifted were left out."
    if abs(rows.fill - recorded.relative_density[0]) > 0.02:
        yield f"the model's spheres are filled at a density of {rows.fill:.3g}."
    if rows.is_denoised:
        yield "the density was noisy, and was smoothed between its reversals."
    if len(rows.tablet.weight) < len(recorded.weight):
        yield f"{len(recorded.weight):,} rows were averaged into {len(rows.tablet.weight):,}."


def _on_parameters(result: PowderFit) -> Iterator[str]:
    for name in result.undetermined:
        yield f"These data do not determine {name}. {NEEDS.get(name, '')}".strip()
    if result.setup.is_friction_assumed:
        yield (
            f"The friction was neither given nor fitted, and is taken as {result.friction:g}. The "
            "other values hold for that friction, and their errors leave it out."
        )


def _on_model(result: PowderFit) -> Iterator[str]:
    densest = max(fit.tablet.relative_density.max() for fit in result.tablets)
    powder = Powder(result.params, result.friction, result.setup.spread, result.fill)
    if is_refined(result.params):
        yield f"The total error is that of the paper's model, since {UNCHECKED}."
    elif outside := outside_campaign(powder, densest, unknown=result.undetermined):
        yield f"Outside the range that was checked against LAMMPS: {outside}."
    if result.worst_error > USUAL_ERROR:
        yield (
            f"A stress is missed by {result.worst_error:.1%} of the peak, which is more than in a "
            "fit to LAMMPS. Wall friction, creep, fracture and an uncorrected machine "
            "compliance all do that."
        )
