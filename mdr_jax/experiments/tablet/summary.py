"""Building the `PowderFit` of `mdr.powder.fit` from the driver's `Assessment`.

This adds any drift to the total errors. It also marks the fit as failed if Young's modulus E or the
yield stress Y has run to a value that no powder has.
"""

from collections.abc import Iterator

import numpy as np

from mdr_jax.calibrate.driver import Assessment
from mdr_jax.calibrate.least_squares.covariance import band
from mdr_jax.calibrate.least_squares.linearisation import Linearisation
from mdr_jax.calibrate.least_squares.problem import Problem
from mdr_jax.calibrate.result import UNDETERMINED, Estimate
from mdr_jax.experiments.tablet.experiment import PLAUSIBLE, Setup, Tableting
from mdr_jax.experiments.tablet.notes import notes_on
from mdr_jax.experiments.tablet.result import Drift, PowderFit, TabletFit
from mdr_jax.experiments.tablet.rows import TabletRows
from mdr_jax.models.params import Params

LEAST_STIFFNESS = 10  # E/Y, below which Zunker and Kamrin (2024a) did not validate their model


def summarise(found: Assessment, experiment: Tableting, drift: tuple[Drift, ...] = ()) -> PowderFit:
    (problem, solution, ambiguity), setup = found.minimum, experiment.setup
    fields, covariance = found.result_fields(), found.uncertainty.covariance[0]
    fits = tuple(_tablet_fit(*x, found.best, covariance) for x in enumerate(experiment.tablets))
    estimates = fields["estimates"]
    for name, change, _ in drift:
        # The value from the lower part of the record then lies within ±2σ of this one.
        total = np.hypot(estimates[name].total_error, change / 2)
        estimates[name] = estimates[name].replace(total_error=float(total))

    absurd = tuple(_absurd_values(problem, solution.theta[0], estimates, setup))
    if not absurd and _hardly_yields(fields["params"], estimates):
        absurd = ("yield_stress",)
    fields["converged"] &= not absurd
    result = PowderFit(
        **fields,
        friction=float(found.minimum.settings.friction[0, 0]),
        curves=(),
        tablets=fits,
        rms_error=float(np.sqrt(np.nanmean([fit.errors**2 for fit in fits]))),
        setup=setup,
        drift=drift,
        absurd=absurd,
        ambiguity=tuple(np.ravel(ambiguity).tolist()),
    )
    return result.replace(notes=notes_on(result, is_solved=bool(found.best.flags["solved"][0])))


def _tablet_fit(
    number: int, rows: TabletRows, best: Linearisation, covariance: np.ndarray
) -> TabletFit:
    own = slice(len(rows.tablet.weight))
    stress = np.nan_to_num(rows.tablet.stress) + rows.peak * best.residual[0, number, :, own]
    return TabletFit(rows, stress, rows.peak * band(best.jacobian[0, number, ..., own], covariance))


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
        if name in PLAUSIBLE and (is_too_low or (is_too_high and not is_rigid)):
            yield name


def _hardly_yields(params: Params, estimates: dict[str, Estimate]) -> bool:
    """Whether Y is undetermined and so high that the spheres stay elastic.

    The cost then no longer depends on Y, which therefore stops before it reaches its bound.
    """
    is_unknown = "yield_stress" in estimates and estimates["yield_stress"].status == UNDETERMINED
    return is_unknown and params.youngs_modulus < LEAST_STIFFNESS * params.yield_stress
