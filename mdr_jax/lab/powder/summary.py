"""Builds the `PowderFit` of `mdr.powder.fit` from the driver's `Assessment`, with its notes.

This also marks the fit as failed if Young's modulus E or the yield stress Y has run to a value that
no powder has.

Each `_on_…` function yields the sentences on one topic.
"""

from collections.abc import Iterator

import numpy as np

from mdr_jax.core.models.params import Params, reaches_full_density
from mdr_jax.core.parameters import HARDENING, stem
from mdr_jax.fitting.driver import Assessment
from mdr_jax.fitting.least_squares.linearisation import Linearisation
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.fitting.least_squares.uncertainty import band
from mdr_jax.fitting.result import NOT_CONVERGED, UNDETERMINED, Estimate, notes_on_undetermined
from mdr_jax.lab.powder.experiment import PLAUSIBLE, Setup, Tableting, has_fitted_density
from mdr_jax.lab.powder.packed import SPRING_BACK, WALL
from mdr_jax.lab.powder.priors import ANCHOR
from mdr_jax.lab.powder.result import MAX_ERROR, FinishedFit, PowderFit, TabletFit
from mdr_jax.lab.powder.rows import TabletRows
from mdr_jax.lab.powder.specimens import DENSITY_SCALE, InDie
from mdr_jax.lab.powder.strength import Strengths

LEAST_STIFFNESS = 10  # E/Y, below which Zunker and Kamrin (2024a) did not validate their model
USUAL_ERROR = 0.05  # RMS, of each pressure; no fit of a whole curve to a measured powder exceeds it
WHY_MISSED = (
    "Its spheres carry little load below a density of 0.65, and they neither break nor creep. "
    "A higher least density leaves loose powder out."
)
TOO_DENSE = 1.05  # a relative density that elastic compression of the solid can hardly explain


def summarise(found: Assessment, experiment: Tableting) -> PowderFit:
    (problem, solution, ambiguity), setup = found.minimum, experiment.setup
    fields, covariance = found.result_fields(), found.uncertainty.covariance[0]
    fits = tuple(_tablet_fit(*x, found.best, covariance) for x in enumerate(experiment.tablets))
    absurd = tuple(_absurd_values(problem, solution.theta[0], fields["estimates"], setup))
    if not absurd and _hardly_yields(fields["params"], fields["estimates"]):
        absurd = ("yield_stress",)
    fields["converged"] &= not absurd
    of_peaks = [fit.errors**2 for fit in fits]
    result = PowderFit(
        **fields,
        friction=float(found.minimum.settings.friction[0, 0]),
        tablets=fits,
        finished=_finished_fit(experiment, found.best),
        rms_error=float(np.sqrt(np.nanmean(of_peaks))) if fits else fields["misfit"],
        setup=setup,
        absurd=absurd,
        ambiguity=tuple(np.ravel(ambiguity).tolist()),
        source="LAMMPS" if experiment.in_lammps else "a packing",
    )
    if WALL in result.powder.unknown:
        axial_alone = np.array([[1], [np.nan]])
        fits = tuple(
            x.replace(stress=x.stress * axial_alone, band=x.band * axial_alone) for x in fits
        )
        result = result.replace(tablets=fits)
    curve = experiment.run_at(problem, solution.theta).curve
    problems = curve.problems() if curve else []
    return result.replace(notes=notes_on(result, bool(found.best.flags["solved"][0]), problems))


def with_strengths(
    result: PowderFit, adhesion: Estimate, strengths: Strengths, model: np.ndarray
) -> PowderFit:
    """The result, with the work of adhesion among its free parameters."""
    assert result.finished
    result = result.replace(
        estimates=result.estimates | {"surface_energy": adhesion},
        names=(*result.names, "surface_energy"),
        correlation=np.pad(result.correlation, (0, 1), constant_values=np.nan),
        finished=result.finished._replace(tensile_strength=model, strengths=strengths),
    )
    return result.replace(notes=(*notes_on_strengths(result), *result.notes))


def _tablet_fit(
    number: int, rows: TabletRows, best: Linearisation, covariance: np.ndarray
) -> TabletFit:
    own = slice(len(rows.tablet.weight))
    stress = InDie(rows).stress(best.residual[0, number, :, own])
    return TabletFit(
        rows, stress, rows.scale * band(best.jacobian[0, number, ..., own], covariance)
    )


def _finished_fit(experiment: Tableting, best: Linearisation) -> FinishedFit | None:
    if (table := experiment.finished) is None:
        return None
    kept = has_fitted_density(table, experiment.setup.least_density)
    density, strength = np.full((2, len(kept)), np.nan)
    misses = DENSITY_SCALE * best.residual[0, -1, 0, : kept.sum()]
    density[kept] = table.relative_density[kept] - misses
    return FinishedFit(table, density, strength)


def _absurd_values(
    problem: Problem, theta: np.ndarray, estimates: dict[str, Estimate], setup: Setup
) -> Iterator[str]:
    """Yield the name of E or Y if it has stopped at a bound that the user did not give.

    An undetermined E at its upper bound is allowed. A curve that shows no elasticity is that of
    rigid-plastic spheres, and their Y is still valid.
    """
    bounds = zip(problem.transform.low[0], problem.transform.high[0], strict=True)
    for name, value, (low, high) in zip(problem.names, theta, bounds, strict=True):
        given_low, given_high = setup.method.bounds.get(name, (None, None))
        is_too_low = value <= low and given_low is None
        is_too_high = value >= high and given_high is None
        is_rigid = name == "youngs_modulus" and estimates[name].status == UNDETERMINED
        if name in PLAUSIBLE and low < high and (is_too_low or (is_too_high and not is_rigid)):
            yield name


def _hardly_yields(params: Params, estimates: dict[str, Estimate]) -> bool:
    """Whether Y is undetermined and so high that the spheres stay elastic.

    The cost then no longer depends on Y, which therefore stops before it reaches its bound.
    """
    is_unknown = "yield_stress" in estimates and estimates["yield_stress"].status == UNDETERMINED
    return is_unknown and params.youngs_modulus < LEAST_STIFFNESS * params.yield_stress


def notes_on(result: PowderFit, is_solved: bool, problems: list[str]) -> tuple[str, ...]:
    """Return the notes on a fit, with the most serious first.

    `is_solved` says whether the model has a solution in every row, and `problems` are its
    packing's.
    """
    notes = list(_on_failure(result, is_solved))
    for number, fit in enumerate(result.tablets, 1):
        name, error = fit.name(number), np.nanmax(fit.relative_errors)
        notes += [f"{name}: {note}" for note in _on_rows(fit)]
        if error > MAX_ERROR and len(result.tablets) > 1:
            notes.append(f"{name} is missed by {error:.0%} of each pressure. Fit it alone.")
    if not result.failure:
        notes += [*_on_finished(result), *_on_parameters(result), *_on_model(result)]
    return (*notes, *(f"In the packing, {problem}." for problem in problems))


def notes_on_strengths(result: PowderFit) -> Iterator[str]:
    assert result.finished
    table, model = result.finished.table, result.finished.tensile_strength
    if result.params.surface_energy:
        yield (
            f"One work of adhesion follows {np.sum(model > 0)} strengths within "
            f"{result.finished.strength_error:.0%} (RMS). It is an effective value, since only its "
            "ratio to the radius matters."
        )
    elif np.any(model > 0):
        measured, simulated = (
            x[model > 0].max() / x[model > 0].min() for x in (table.tensile_strength, model)
        )
        yield (
            "One work of adhesion cannot follow these strengths, so none is predicted. They span a "
            f"factor of {measured:.1f}, and the model's of {simulated:.1f}. That is usual for a "
            "brittle powder, whose fragments make new bonds. Use the measured profiles instead."
        )
    else:
        yield "No simulated tablet could be freed and broken, so no strength is predicted."


def _on_failure(result: PowderFit, is_solved: bool) -> Iterator[str]:
    if not result.describes_data:
        where = f" {_greatest_miss(result)}" if result.tablets else ""
        yield f"The model cannot reach these data.{where} {WHY_MISSED}"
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
    fit = max(result.tablets, key=lambda fit: np.nanmax(fit.relative_errors))
    direction = int(np.nanargmax(fit.relative_errors))
    row = np.nanargmax(abs(misses := fit.misses[direction]))
    side, name = "above" if misses[row] > 0 else "below", ("axial", "radial")[direction]
    return (
        f"At a density of {fit.tablet.relative_density[row]:.2f}, its closest curve lies {side} "
        f"the {name} stress by {abs(misses[row]):.0%} of the pressure."
    )


def _on_rows(fit: TabletFit) -> Iterator[str]:
    rows, recorded = fit.rows, fit.rows.from_fill
    if rows.approach_rows:
        yield f"the first {rows.approach_rows:,} rows are the punch's approach, and were left out."
    yield from rows.record.notes
    if rows.record.reloading and rows.loose_rows:
        yield f"the {rows.loose_rows:,} rows below {rows.least_density:.2f} were left out."
    elif rows.record.reloading:
        yield "the model cannot follow that reloading."
    elif loose := rows.loose_rows:
        first, reached = recorded.relative_density[0], rows.record.smooth.axial_stress[loose - 1]
        yield (
            f"the first {loose:,} rows from the fill were left out: densities from {first:.2f} to "
            f"{rows.least_density:.2f}, and up to {reached / rows.peak:.0%} of the peak stress. "
            "Spheres do not describe so loose a powder."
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


def _on_finished(result: PowderFit) -> Iterator[str]:
    least = result.setup.least_density
    if result.finished and (loose := np.sum(result.finished.table.relative_density < least)):
        yield f"{loose:,} finished tablets below a relative density of {least:g} were left out."


def _on_parameters(result: PowderFit) -> Iterator[str]:
    yield from notes_on_undetermined(result)
    if SPRING_BACK in result.powder.unknown:
        yield (
            "No spring-back or wall stress is predicted, since they rest on Young's modulus. If "
            "you know it, give `youngs_modulus`."
        )
    if {"yield_stress", HARDENING.name} <= set(map(stem, result.names)):
        yield f"Y is that of a perfectly plastic solid with the fitted pressure at δ/R = {ANCHOR}."
    if result.setup.is_friction_assumed:
        yield (
            f"The friction was neither given nor fitted, and is taken as {result.friction:g}. The "
            "other values hold for that friction, and their errors leave it out."
        )


def _on_model(result: PowderFit) -> Iterator[str]:
    model = result.params.closure
    if model.packing_caveat:
        error = "that of the paper's model" if model.accuracy else "unknown"
        yield f"The total error is {error}, since {model.packing_caveat}."
    if result.relative_error > USUAL_ERROR:
        lacks = "hardening curve of the powder's own, " * (result.material_curve is None)
        yield (
            f"A stress is missed by {result.relative_error:.1%} of each pressure (RMS), which is "
            f"more than usual. {_greatest_miss(result)} This model has no {lacks}wall friction, "
            "creep or fracture, and no compliance of the machine."
        )
