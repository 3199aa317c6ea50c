"""`Trace`, the form in which a record is searched for events, and the detectors' shared statistics.

A trace has at most `MAX_POINTS` points, so that it can be searched quickly. A point is one recorded
row or, in a longer record, the mean of several consecutive rows.
"""

from itertools import pairwise
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mdr_jax.lab.records.cleaning.smoothing import (
    FEW_REVERSALS,
    is_noisy,
    noise_of,
    running_median,
    turning_points,
)

MAX_POINTS = 4000


class Trace(NamedTuple):
    """The displacement and the force of the punch, with one entry for each point.

    Attributes:
        displacement: the recorded displacement.
        force: the recorded force.
        force_above_floor: the force above the lowest force of the record, which stands in for the
            unknown baseline. The detectors call it the load.
        edges: point i covers the rows from `edges[i]` up to, but not including, `edges[i + 1]`.
        displacement_noise: the standard deviation of the noise in the displacement, or zero if that
            is negligible.
        force_noise: the standard deviation of the noise in the force.
    """

    displacement: np.ndarray
    force: np.ndarray
    force_above_floor: np.ndarray
    edges: np.ndarray
    displacement_noise: float
    force_noise: float

    def advances(self) -> list[tuple[int, int]]:
        """The first and last point of each stretch in which the flat never turns back."""
        turns = turning_points(self.displacement, threshold=8 * self.displacement_noise)
        return [(a, b) for a, b in pairwise(turns) if self.displacement[b] > self.displacement[a]]


def trace_of(displacement: np.ndarray, force: np.ndarray) -> Trace:
    """Average a record into a trace, and estimate its noise.

    The displacement counts as noisy if `is_noisy` says so, or if it reverses many times and at over
    a tenth of its steps. That is an empirical limit. Rounding adds noise of about a third of the
    resolution.
    """
    rows = len(force)
    edges = np.append(np.arange(0, rows, -(-rows // MAX_POINTS)), rows)
    displacement, force = (
        np.add.reduceat(signal, edges[:-1]) / np.diff(edges) for signal in (displacement, force)
    )
    steps = np.diff(displacement)
    reversals = np.count_nonzero(np.diff(np.sign(steps[steps != 0])))
    jitter = 0.0
    if reversals > max(len(steps) / 10, FEW_REVERSALS) or is_noisy(displacement, force):
        jitter = max(noise_of(displacement).level, resolution(displacement) / 3)
    load = force - running_median(force, 3).min()
    return Trace(displacement, force, load, edges, jitter, noise_of(force).level)


def scatter(x: np.ndarray, force: np.ndarray, where: np.ndarray, lag: int) -> float:
    """Estimate the noise in the force from its distance to the chord between nearby points.

    The chord joins the points that lie `lag` before and after each point. A lag above one also
    detects noise that a filter has smoothed, and the ripple of a finite-element mesh. Only the
    points marked in `where` count, unless they are fewer than ten.

    The chord can be drawn against the row number or against the displacement x. Uneven increments
    inflate the first estimate and noise in x inflates the second, so the smaller one is returned.
    """
    if len(x) <= 2 * lag:
        return 0.0
    before, here, after = slice(None, -2 * lag), slice(lag, -lag), slice(2 * lag, None)
    counted = where[here] if np.count_nonzero(where[here]) >= 10 else slice(None)

    def about_chord(fraction: np.ndarray | float) -> float:
        straight = force[before] + fraction * (force[after] - force[before])
        # The chord's middle has half the variance of a point.
        return deviation((force[here] - straight)[counted]) / np.sqrt(1.5)

    span = x[after] - x[before]
    along_x = np.divide(x[here] - x[before], span, out=np.full(len(span), 0.5), where=span != 0)
    return min(about_chord(0.5), about_chord(along_x))


def deviation(values: np.ndarray) -> float:
    """Estimate the standard deviation of normal values with zero mean, ignoring outliers.

    It uses a quantile of their magnitudes. With few values that is the median, since a single
    outlier is then a larger fraction of them.
    """
    fraction = 0.7 if len(values) >= 30 else 0.5
    return float(np.quantile(abs(values), fraction)) / NormalDist().inv_cdf((1 + fraction) / 2)


def chord(trace: Trace, first: int, last: int) -> float:
    """The slope of force against displacement between two points; NaN at equal displacements."""
    advance = trace.displacement[last] - trace.displacement[first]
    return float((trace.force[last] - trace.force[first]) / advance) if advance else np.nan


def resolution(signal: np.ndarray) -> float:
    """The step to which an instrument rounds a signal, or zero if values seldom repeat."""
    steps = abs(np.diff(signal))
    moving = steps[steps > 0]
    if len(moving) < 10:
        return 0.0
    repeats_between_steps = np.count_nonzero((steps[1:] == 0) & (steps[:-1] > 0))
    return float(moving.min()) if repeats_between_steps > len(moving) / 5 else 0.0
