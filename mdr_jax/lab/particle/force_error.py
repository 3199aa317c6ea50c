"""Two measures of the difference between the model's force and the measured force.

`contact_error` gives the RMS error, which includes the noise. `misfit` gives its systematic part.
Both are fractions of the curve's peak load, which is the greatest force on any of its flats after
the baseline is subtracted. Arrays are `[..., flats, rows]`, with the punch first. The baseline
applies only to the punch, and so has no axis of flats.
"""

from typing import NamedTuple

import numpy as np

from mdr_jax.fitting.least_squares.covariance import systematic_rms
from mdr_jax.lab.records.cleaning.noise import row_noise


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


def misfit(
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
