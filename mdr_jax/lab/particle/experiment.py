"""The `Experiment` behind `mdr.fit`: a sphere that a machine presses between flats.

`response.py` simulates each curve. This file compares that with the data, and judges the result:
how large the model's own error is, and whether the data show the tension or the rows out of contact
without which adhesion or the baseline cannot be determined.

The load is the force minus the baseline. The approach is the part of a record before the first
touch. `data.py` describes the arrays, `curve.py` defines δ_o, and `fitting/driver.py` defines θ.

`contact_error` gives the RMS error in force, with the noise. `misfit_of` gives its systematic part.
Both are fractions of the curve's peak load, which is the greatest force on any of its flats after
the baseline is subtracted. Arrays are `[..., flats, rows]`, with the punch first. The baseline
applies only to the punch, and so has no axis of flats.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from mdr_jax.core.models.params import Params
from mdr_jax.core.parameters import OF_A_MACHINE, stem
from mdr_jax.fitting.experiment import Doubts, Experiment, Flags, Minimum
from mdr_jax.fitting.least_squares.linearisation import Linearisation
from mdr_jax.fitting.least_squares.uncertainty import Uncertainty, systematic_rms
from mdr_jax.fitting.material_curve import fitted_curve
from mdr_jax.lab.particle.data import Data, Machine
from mdr_jax.lab.particle.response import in_pieces, recorded, undeformed
from mdr_jax.lab.particle.starts import STARTS, estimate, overlap_at
from mdr_jax.lab.records.cleaning.smoothing import row_noise

ROUNDING = 1e-12  # a load below this fraction of the peak force counts as zero


class Compression(Experiment):
    """Curves of force against displacement, each from a sphere that a machine presses.

    With `is_large_batch`, they get a program of their own, which runs faster than the shared one.
    """

    parameters = OF_A_MACHINE
    shares_settings = False
    data: Data

    def __init__(self, data: Data, start_count: int = STARTS, is_large_batch: bool = False) -> None:
        self.data, self.start_count = data, start_count
        self.jacobian = None if is_large_batch else in_pieces
        self.settings, self.weight = data.machine, data.weight.mT
        self.recorded_rows = data.count.sum(axis=1)
        span, peak = np.ptp(data.reading, axis=-1), data.peak_force
        self.typical_sizes = {
            "length": np.minimum(span, data.radius),
            "force": peak,
            "stiffness": peak / span,
            "stress": peak / data.radius**2,
        }

    @staticmethod
    def residual(params: Params, settings: Machine, data: Data) -> tuple[Array, Flags]:
        """The model minus the data, over the peak: first for the forces, then for any areas."""
        _, model, flags = recorded(undeformed(data), params, settings, data)
        residual = (model[:, : len(data.scale)] - data.target) * (1 / data.scale[None])
        return residual.T, flags

    def starts(self, params: Params, given: Mapping[str, np.ndarray]) -> np.ndarray:
        """Estimate starting values from the data, and use the given value where there is none.

        If there are several starts, the last consists of the user's values, except any zeros.
        """
        estimated = estimate(self.data, set(given), params, self.start_count)
        given_values = np.stack(list(given.values()), axis=-1)
        starts = np.tile(given_values, (self.start_count, 1, 1))
        for i, name in enumerate(given):
            starts[..., i] = estimated.get(name, given_values[:, i])
        if self.start_count > 1:
            starts[-1] = np.where(given_values != 0, given_values, starts[-1])
        return starts

    def doubts(self, minimum: Minimum, best: Linearisation, uncertainty: Uncertainty) -> Doubts:
        """Compute the misfit and the model's own error, and find what the data cannot determine.

        The model's error in an unknown depends on the sensitivity of that unknown to an error in
        force, on the misfit, and on the greatest depth δ_o/R_o, where R_o is the initial radius.
        """
        (params, _, data), machine = minimum.problem.inputs, minimum.settings
        model, baseline = model_curves(best, data), machine.baselines(data.reading)
        weight = data.by_flat(data.weight * best.influence.mT)
        misfit = misfit_of(data.by_flat(data.target), data.by_flat(model), baseline, weight)

        travel = data.displacement[..., 0].max(axis=-1) - machine.contact_point
        depth = (data.travel_factor * travel / data.radius).max(axis=1)

        def error_in(name: str, sensitivity: np.ndarray) -> np.ndarray:
            """The relative error for each of some sensitivities, both `[fits, any number]`."""
            if (accuracy := params.closure.accuracy) is None:
                return np.full_like(sensitivity, np.nan)
            error = accuracy.error_in(name, is_of_material=stem(name) not in Machine._fields)
            return error(sensitivity, misfit[:, None], depth[:, None])

        columns = zip(minimum.problem.names, uncertainty.sensitivity.T, strict=True)
        model_error = np.hstack([error_in(name, column[:, None]) for name, column in columns])
        curve = fitted_curve(minimum, uncertainty, overlap_at(depth), error_in)
        return Doubts(model_error, lacking_evidence(minimum, model), misfit, curve)


def model_curves(best: Linearisation, data: Data) -> np.ndarray:
    """`[fits, curves, rows, targets]`: the model's forces and areas, with the baseline included."""
    peak = data.scale[..., None, :]
    model = data.target + best.residual.mT * peak
    return np.where(abs(model) < 1e-14 * peak, 0.0, model)  # exactly zero out of contact


def lacking_evidence(minimum: Minimum, model: np.ndarray) -> np.ndarray:
    """`[fits, θ]`: true for an unknown whose effect the data do not show.

    That is the work of adhesion if no curve shows tension, and the baseline of a curve that has too
    few rows out of contact.
    """
    data, machine, places = minimum.problem.inputs.data, minimum.settings, minimum.places
    baseline, peak = machine.baselines(data.reading), data.peak_force[..., None]
    load, model_load = (data.force - baseline) / peak, (model[..., 0] - baseline) / peak
    used, lacking = data.force_weight > 0, np.zeros(minimum.solution.theta.shape, bool)
    if "surface_energy" in places:
        in_some_curve = shows_tension(load, model_load, used).any(axis=1, keepdims=True)
        lacking[:, places["surface_energy"]] = ~in_some_curve
    if "baseline_offset" in places:
        travel = data.reading - machine.contact_point[..., None]
        unseen = ~shows_baseline(travel, model_load, data.count * used)
        lacking[:, places["baseline_offset"]] = lacking[:, places["baseline_slope"]] = unseen
    return lacking


def shows_tension(load: np.ndarray, model_load: np.ndarray, used: np.ndarray) -> np.ndarray:
    """`[fits, curves]`: whether the data show tension in the rows where the model has tension.

    The measured load, projected on the model's tension, must exceed three times the noise.
    """
    tension = np.where(used & (model_load < -ROUNDING), model_load, 0)
    projection = (tension * load).sum(axis=-1)
    return projection > 3 * row_noise(load - model_load) * np.linalg.norm(tension, axis=-1)


def shows_baseline(travel: np.ndarray, model_load: np.ndarray, count: np.ndarray) -> np.ndarray:
    """`[fits, curves]`: whether enough rows are out of contact to determine the baseline.

    Either three recorded rows must come before the first touch, or the rows out of contact must
    span half of the range of displacement. A few rows after unloading are not enough. They all lie
    at one end, so the baseline at the first touch would be set by the model's error.

    `travel` is measured from the contact point, and `count` says how many recorded rows each row
    stands for.
    """
    is_out_of_contact = (abs(model_load) < ROUNDING) & (count > 0)
    has_approach = np.sum(count, axis=-1, where=is_out_of_contact & (travel < 0)) >= 3
    highest = np.max(travel, axis=-1, where=is_out_of_contact, initial=-np.inf)
    lowest = np.min(travel, axis=-1, where=is_out_of_contact, initial=np.inf)
    return has_approach | (highest - lowest >= np.ptp(travel, axis=-1) / 2)


class ContactError(NamedTuple):
    """The squared errors in force over the rows in contact, in units of the peak load."""

    squares: np.ndarray  # their sum, [..., flats]
    rows: np.ndarray  # the number of rows in that sum, [..., flats]

    @property
    def pooled(self) -> "ContactError":
        """The error of all the flats together."""
        return ContactError(self.squares.sum(axis=-1), self.rows.sum(axis=-1))

    @property
    def rms(self) -> np.ndarray:
        return np.sqrt(self.squares / np.maximum(self.rows, 1))


def contact_error(
    force: np.ndarray, model: np.ndarray, baseline: np.ndarray, used: np.ndarray
) -> ContactError:
    """Sum the squared errors of each flat, over those of the `used` rows that are in contact.

    A row is in contact if its load exceeds three times the noise. Out of contact, a computed record
    has a load of exactly zero, so a flat with three such rows is taken to have no noise. For flats
    other than the punch, a row also counts if only the model presses on the flat.
    """
    load = np.where(used, force - _on_punch(baseline, force), 0)
    peak = _peak(load)
    has_noise = np.sum(used & (load == 0), axis=-1) < 3
    error = np.nan_to_num(force - model)  # rows with NaN were not measured, and are not used
    noise = has_noise * row_noise(error)
    touching = used & (abs(load) > 3 * noise[..., None])
    touching[..., 1:, :] |= (used & (abs(model) > 3 * noise[..., None]))[..., 1:, :]
    squares = (error / peak) ** 2 * touching
    return ContactError(squares.sum(axis=-1), touching.sum(axis=-1))


def misfit_of(
    force: np.ndarray, model: np.ndarray, baseline: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """The systematic part of the RMS error, over all the curves and flats of a fit.

    It covers the rows in which the load of the model or of the data exceeds 2% of the peak.
    """
    baseline = _on_punch(baseline, force)
    peak = _peak(np.where(weight > 0, force - baseline, 0))
    in_contact = np.maximum(abs(force - baseline), abs(model - baseline)) > 0.02 * peak
    return systematic_rms((model - force) / peak, weight * in_contact)


def _on_punch(baseline: np.ndarray, force: np.ndarray) -> np.ndarray:
    is_punch = np.arange(force.shape[-2]) == 0
    return baseline[..., None, :] * is_punch[:, None]


def _peak(load: np.ndarray) -> np.ndarray:
    return abs(load.max(axis=(-2, -1), keepdims=True)) + 1e-300
