"""The material for LAMMPS: a fit of its own law to a particle's data, and how closely it runs.

LAMMPS has only the paper's model, with fixed hardening constants. A material that was found under
any other law gives other forces there, so its numbers never go into a line.
"""

import contextlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mdr_jax.core.models import USUAL_FREE
from mdr_jax.core.models.params import Params, without_ignored_ratio
from mdr_jax.core.particle.stepping import simulate
from mdr_jax.fitting.result import AT_BOUND
from mdr_jax.lab.lammps.line import COEFFICIENTS, LammpsLine, to_lammps, wall_factor
from mdr_jax.lab.particle.data import Machine
from mdr_jax.lab.particle.fit import fit
from mdr_jax.lab.particle.result import CurveFit, ParticleFit
from mdr_jax.lab.records.curve import Curve, as_columns


class LammpsFit(NamedTuple):
    """A fit of LAMMPS's law, with the names of the values that must be left to the user."""

    result: ParticleFit
    undetermined: tuple[str, ...]

    @property
    def line(self) -> LammpsLine:
        return to_lammps(self.result.params, self.undetermined)

    @property
    def on_bounds(self) -> list[str]:
        estimates = self.result.estimates
        return [x for x in COEFFICIENTS if x in estimates and estimates[x].status == AT_BOUND]

    @property
    def rms_error(self) -> float:
        """The RMS error of a slow run between LAMMPS's walls, as a fraction of the peak force.

        It is at least the fit's own, and is rounded up.
        """
        squares, rows = np.sum(
            [_added_squares(fit, self.result.params) for fit in self.result.curves], axis=0
        )
        error = math.sqrt(self.result.rms_error**2 + max(squares / rows, 0))
        return math.ceil(1000 * error) / 1000


def fit_for_lammps(result: ParticleFit, curves: Sequence[Curve], **method: Any) -> LammpsFit:
    """Fit LAMMPS's law to the curves behind a result, unless that is the result's own law.

    The machine keeps the settings that the result has found.
    """
    start, free = _lammps_law(result.params, result.names, curves)
    if start is not result.params:
        curves = [
            curve.replace(**{name: getattr(each.curve, name) for name in Machine._fields})
            for curve, each in zip(curves, result.curves, strict=True)
        ]
        result = fit(curves, [each.radius for each in result.curves], start, free, **method)
        if start.confinement_ratio is None and "confinement_ratio" in result.undetermined:
            without_bulk = result.params.replace(confinement_ratio=0.0)  # the data end before it
            result, free = result.replace(params=without_bulk), free[:-1]
    return LammpsFit(result, tuple(name for name in free if name in result.undetermined))


def compile_for_lammps(
    params: Params, free: Sequence[str], curves: Sequence[Curve], radii: Sequence[float]
) -> None:
    """Compile the program that `fit_for_lammps` will need after a fit with these arguments."""
    start, free = _lammps_law(params, free, curves)
    if start is not params:
        with contextlib.suppress(ValueError):  # the fit itself reports any fault in the curves
            fit(curves, radii, start, free, max_iterations=0, detect_events=False)


def _lammps_law(
    params: Params, free: Sequence[str], curves: Sequence[Curve]
) -> tuple[Params, list[str]]:
    """The material and the free names for LAMMPS's law. It is `params` itself if that will do.

    A confined particle gets a free ψ_b, since LAMMPS cannot turn its bulk response off.
    """
    is_confined = any(np.sum(x.multiplicity * np.ones(len(x.flats))) > 2 for x in curves)
    has_bulk = without_ignored_ratio(params).confinement_ratio is not None
    adds_bulk = is_confined and params.poisson_ratio < 0.5 and not has_bulk
    if params.closure.is_in_lammps(params.hardening) and not adds_bulk:
        return params, [name for name in COEFFICIENTS if name in free]
    plain = Params(**without_ignored_ratio(params).scalars())
    names = {*USUAL_FREE, *free, *["confinement_ratio"] * bool(adds_bulk)}
    return plain, [x for x in COEFFICIENTS if x in names]


def _added_squares(fit: CurveFit, params: Params) -> tuple[float, int]:
    """What walls and the loss of adhesion add to the squared errors, and the rows in contact."""
    curve = fit.curve
    force, model = as_columns(curve.force), as_columns(fit.force)
    reading = as_columns(curve.displacement)[:, [curve.punch]]
    is_punch = np.arange(force.shape[1]) == curve.punch
    baseline = curve.baseline(reading) * is_punch
    force, model = force - baseline, model - baseline
    depth = as_columns(np.asarray(fit.load_path.displacement))[:, : force.shape[1]] / fit.radius
    in_lammps = model
    if params.surface_energy > 0:
        dry = simulate(fit, fit.radius, params.replace(surface_energy=0.0))
        in_lammps = as_columns(np.asarray(dry.force))[:, : force.shape[1]]
    peak = np.nanmax(abs(force))
    counts = (np.fmax(abs(force), abs(model)) > 1e-3 * peak) & (curve.weight[:, None] > 0)
    added = (in_lammps * wall_factor(depth) - force) ** 2 - (model - force) ** 2
    counts &= ~np.isnan(force)
    return added[counts].sum() / peak**2, counts.sum()
