"""Building the `PowderFit` of `mdr.powder.fit` from the driver's `Assessment`.

This also marks the fit as failed if Young's modulus E or the yield stress Y has run to a value that
no powder has.
"""

from collections.abc import Iterator

import numpy as np

from mdr_jax.core.models.params import Params
from mdr_jax.fitting.driver import Assessment
from mdr_jax.fitting.least_squares.covariance import band
from mdr_jax.fitting.least_squares.linearisation import Linearisation
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.fitting.result import UNDETERMINED, Estimate
from mdr_jax.lab.powder.experiment import PLAUSIBLE, Setup, Tableting, has_fitted_density
from mdr_jax.lab.powder.notes import notes_on, notes_on_strengths
from mdr_jax.lab.powder.packed import WALL
from mdr_jax.lab.powder.result import FinishedFit, PowderFit, TabletFit
from mdr_jax.lab.powder.rows import TabletRows
from mdr_jax.lab.powder.specimens import DENSITY_SCALE, InDie
from mdr_jax.lab.powder.strength import Strengths

LEAST_STIFFNESS = 10  # E/Y, below which Zunker and Kamrin (2024a) did not validate their model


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
        curves=(),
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
