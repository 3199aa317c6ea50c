"""Measuring the noise in a signal, without assuming that it is white.

A logger's filter makes neighbouring rows alike, and so does hum from the mains. The differences
between those rows then show only a small part of the noise, and averaging removes less of it.
"""

import functools
from typing import NamedTuple

import numpy as np

FEWEST_WINDOWS = 10  # anything slower than one such window of the record counts as signal
FEWEST_ROWS = 8  # in a window
LEVELLED_OFF = 1.6  # doubling a window raises noise by at most √2, and a corner's misfit by 2
GREATEST_NOISE = 0.05  # of a signal's range; larger ups and downs are load cycles


class Noise(NamedTuple):
    """The noise in a signal.

    Attributes:
        level: its standard deviation.
        rows: how many successive rows are worth one independent sample. It is 1 for white noise.
    """

    level: float
    rows: float

    def of_mean(self, rows: float) -> float:
        """The standard deviation of the mean of so many successive rows."""
        return self.level / np.sqrt(max(rows / self.rows, 1))


def noise_of(signal: np.ndarray) -> Noise:
    """Estimate the noise from the scatter of a signal about cubics, each fitted to one window.

    That scatter grows with the window until it holds all of the noise, and then levels off. It
    grows again once a cubic can no longer follow the signal itself. The noise is the scatter in the
    widest window at which it has levelled off.
    """
    white = Noise(float(row_noise(signal)), 1.0)
    width, limit = len(signal) // FEWEST_WINDOWS, GREATEST_NOISE * np.ptp(signal)
    if width < 2 * FEWEST_ROWS:
        return white
    residuals = _about_cubics(signal, width)
    while width >= 2 * FEWEST_ROWS:
        narrower = _about_cubics(signal, width // 2)
        level = _typical_rms(residuals)
        if white.level < level < min(LEVELLED_OFF * _typical_rms(narrower), limit):
            return Noise(level, _rows_per_sample(residuals, level))
        width, residuals = width // 2, narrower
    return white


def row_noise(signal: np.ndarray) -> np.ndarray:
    """The standard deviation of the part of the noise that changes from one row to the next.

    Second differences along the last axis remove a smooth trend, and have six times the variance of
    white noise. For normal noise, the standard deviation is 1.4826 times the median absolute value.
    """
    return 1.4826 / np.sqrt(6) * np.median(abs(np.diff(signal, 2)), axis=-1)


def fluctuation(signal: np.ndarray) -> np.ndarray:
    """What is left of a long signal without its slow course, except for a few rows at its end."""
    return _about_cubics(signal, max(len(signal) // FEWEST_WINDOWS**2, FEWEST_ROWS)).ravel()


def _about_cubics(signal: np.ndarray, width: int) -> np.ndarray:
    """`[windows, width]`: the residuals, enlarged for the four degrees of freedom of each cubic."""
    windows, basis = signal[: len(signal) // width * width].reshape(-1, width), _cubics(width)
    return (windows - windows @ basis @ basis.T) * np.sqrt(width / (width - 4))


@functools.lru_cache(maxsize=64)
def _cubics(width: int) -> np.ndarray:
    """An orthonormal basis of the cubic polynomials on a window."""
    return np.linalg.qr(np.vander(np.linspace(-1, 1, width), 4))[0]


def _typical_rms(residuals: np.ndarray) -> float:
    """The median over the windows, which ignores the few that hold a corner or a spike."""
    return float(np.sqrt(np.median(np.mean(residuals**2, axis=1))))


def _rows_per_sample(residuals: np.ndarray, level: float) -> float:
    """Estimate `Noise.rows` by the method of batch means, with batches of 2, 4, 8, … rows."""
    rows, batch, means = 1.0, 1, residuals
    while means.shape[1] >= 2 * FEWEST_ROWS:
        pairs = means.shape[1] // 2
        batch, means = 2 * batch, (means[:, : 2 * pairs : 2] + means[:, 1 : 2 * pairs : 2]) / 2
        rows = max(rows, batch * (_typical_rms(means) / level) ** 2)
    return rows
