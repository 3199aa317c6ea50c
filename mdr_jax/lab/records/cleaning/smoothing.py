"""Measures the noise in a signal, smooths it, and divides a long record into groups of rows.

A logger's filter makes neighbouring rows alike, and so does hum from the mains. The differences
between those rows then show only a small part of the noise, and averaging removes less of it.

Smoothing and averaging keep every reversal. The model remembers the deepest point so far, so it
would take noise in the displacement for a series of small unloadings, and rounding off a reversal
would shift the whole unloading curve that follows it.
"""

import functools
import hashlib
from itertools import pairwise
from typing import NamedTuple

import numpy as np

FEWEST_WINDOWS = 10  # anything slower than one such window of the record counts as signal
FEWEST_ROWS = 8  # in a window
LEVELLED_OFF = 1.6  # doubling a window raises noise by at most √2, and a corner's misfit by 2
GREATEST_NOISE = 0.05  # of a signal's range; larger ups and downs are load cycles
NOISE_PEAK_TO_PEAK = 12  # the range of a million normal samples, in standard deviations
HINGE_THRESHOLD = 25  # the sum of squares that a new corner must remove, in noise variances
FEW_REVERSALS = 12  # noise causes more than these
LONG = 128  # a signal of fewer rows does not show its noise well enough to be smoothed
# Reading, measuring and fitting all smooth the same signals, so their knots are kept by digest.
MOST_KNOWN = 1000
_known_knots: dict[bytes, np.ndarray] = {}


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


def median_of_three(signal: np.ndarray) -> np.ndarray:
    """Replace each row by the median of itself and its two neighbours along the last axis.

    The first and the last row stay as they are.
    """
    before, here, after = signal[..., :-2], signal[..., 1:-1], signal[..., 2:]
    median = np.clip(here, np.minimum(before, after), np.maximum(before, after))
    return np.concatenate([signal[..., :1], median, signal[..., -1:]], axis=-1)


def running_median(signal: np.ndarray, width: int) -> np.ndarray:
    """The median of a moving window of odd `width`. It removes spikes and keeps a step sharp."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(signal, width // 2, "edge"), width)
    return np.sort(windows)[:, width // 2]


def turning_points(signal: np.ndarray, threshold: float) -> list[int]:
    """Return the rows at which a signal reverses by more than `threshold`, and its two ends."""
    candidates = [*_reversals(signal).tolist(), len(signal) - 1]
    turns, trend = {0, len(signal) - 1}, 0  # +1 for up, −1 for down, and 0 until that is known
    high = low = (float(signal[0]), 0)
    for point in zip(signal[candidates].tolist(), candidates, strict=True):
        high, low = max(high, point), min(low, point)
        if trend >= 0 and high[0] - point[0] > threshold:
            turns.add(high[1])
            trend, low = -1, point
        elif trend <= 0 and point[0] - low[0] > threshold:
            turns.add(low[1])
            trend, high = 1, point
    return sorted(turns)


def _reversals(signal: np.ndarray) -> np.ndarray:
    moving = np.flatnonzero(np.diff(signal))
    direction = np.sign(np.diff(signal)[moving])
    return moving[:-1][direction[1:] != direction[:-1]] + 1


def wanders(signal: np.ndarray, noise: Noise) -> bool:
    """Whether a signal reverses many times by no more than its noise."""
    real = turning_points(signal, NOISE_PEAK_TO_PEAK * noise.level)
    return len(_reversals(signal)) - len(real) > FEW_REVERSALS


def is_noisy(displacement: np.ndarray, force: np.ndarray) -> bool:
    """Whether the displacement has noise that the model would take for unloading.

    Filtered noise and hum look like many small load cycles. Real cycles differ in that the force
    follows them closely, and at over twice the mean slope of the curve.
    """
    if is_jittery(displacement, force):
        return True
    if len(_reversals(displacement)) <= FEW_REVERSALS:
        return False
    moves = fluctuation(displacement) * np.ptp(force)
    follows = fluctuation(force) * np.ptp(displacement)
    is_close = moves @ follows > 0.7 * np.linalg.norm(moves) * np.linalg.norm(follows)
    is_real = is_close and moves @ follows > 2 * moves @ moves
    return not is_real and wanders(displacement, noise_of(displacement))


def may_be_noisy(displacement: np.ndarray, force: np.ndarray) -> bool:
    """Test quickly whether `is_noisy` can hold for any of some records. The last axis is rows."""
    steps = np.diff(displacement)
    reversals = np.count_nonzero(steps[..., 1:] * steps[..., :-1] < 0, axis=-1)
    return bool(np.any(reversals > FEW_REVERSALS) or is_jittery(displacement, force).any())


def is_jittery(displacement: np.ndarray, force: np.ndarray) -> np.ndarray:
    """Whether the displacement zigzags from row to row without the force following it.

    Such a zigzag is noise of the sensor, and not real motion. It is recognised by second
    differences that alternate in sign, and whose signs are not correlated with those of the force.
    The last axis runs over rows, and there is one answer for each record.

    The limits are empirical: the record needs 30 rows, over 55% of the signs must alternate, and
    the noise must lie between 1e-5 and 0.05 of the range of displacement.
    """
    bends, rows = np.sign(np.diff(displacement, 2)), displacement.shape[-1]
    alternates = np.mean(bends[..., 1:] * bends[..., :-1] < 0, axis=-1) > 0.55
    if rows < 30 or not alternates.any():
        return alternates & False
    force_bends = np.sign(np.diff(force, 2))
    is_real = np.sum(bends * force_bends, axis=-1) > 3 * np.sqrt(abs(force_bends).sum(axis=-1))
    relative_noise = row_noise(displacement) / np.ptp(displacement, axis=-1)
    return alternates & ~is_real & (relative_noise > 1e-5) & (relative_noise < 0.05)


def denoise(signal: np.ndarray, noise: Noise) -> np.ndarray:
    """Smooth a signal that consists of straight pieces, as a test at a steady speed gives."""
    return _piecewise_linear(signal, _corners(signal, noise))


def smoothed(signal: np.ndarray) -> np.ndarray:
    """Smooth a signal of any shape if it is long and noisy, and otherwise return it as it is."""
    if len(signal) < LONG or len(_reversals(signal)) <= FEW_REVERSALS:
        return signal
    digest = hashlib.sha256(signal.tobytes()).digest()
    if (knots := _known_knots.get(digest)) is None:
        if len(_known_knots) >= MOST_KNOWN:
            _known_knots.clear()
        knots = _known_knots[digest] = _smoothing_knots(signal)
    return _piecewise_linear(signal, knots) if len(knots) else signal


def _smoothing_knots(signal: np.ndarray) -> np.ndarray:
    """The rows between which a noisy signal is taken to be straight. A quiet one has none."""
    if not wanders(signal, noise := noise_of(signal)):
        return np.zeros(0, int)
    corners = _corners(signal, noise)
    # Halving each piece cuts the overshoot at a round peak to a quarter.
    return np.union1d(corners, (corners[:-1] + corners[1:]) // 2)


def _corners(signal: np.ndarray, noise: Noise) -> np.ndarray:
    """The rows between which a signal is straight, within its noise, and its two ends.

    They start with each reversal. Further corners are added only where they remove more of the
    residual than noise could account for, in at most 12 passes.
    """
    least_gain = HINGE_THRESHOLD * noise.level**2 * noise.rows

    @functools.cache
    def corner(first: int, last: int) -> int | None:
        row, gain = _best_hinge(signal[first : last + 1])
        return first + row if gain > least_gain else None

    def adjusted(knots: list[int]) -> list[int]:
        """Move each corner to the best row between its neighbours, or drop it if none helps."""
        kept = knots[:1]
        for after in knots[2:]:
            kept += [row] if (row := corner(kept[-1], after)) else []
        return kept + knots[-1:]

    knots = turning_points(signal, NOISE_PEAK_TO_PEAK * noise.level)
    for _ in range(12):
        new_corners = [row for ends in pairwise(knots) if (row := corner(*ends))]
        knots = adjusted(adjusted(sorted(knots + new_corners)))
        if not new_corners:
            break
    return np.array(knots)


def _piecewise_linear(signal: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The least-squares function of the row number that is straight between these rows."""
    from scipy.interpolate import make_lsq_spline

    rows = np.arange(float(len(signal)))
    return make_lsq_spline(rows, signal, np.pad(rows[knots], 1, "edge"), k=1, method="norm-eq")(
        rows
    )


def _best_hinge(values: np.ndarray) -> tuple[int, float]:
    """Find the corner that most improves on a straight line, and the sum of squares it removes.

    A corner at row k is the hinge function h = max(k − row, 0). Let r be the residual of the best
    straight line through the values, and h⊥ the residual of the best straight line through h.
    Adding the hinge to the line then lowers the sum of squares by (h·r)²/|h⊥|². This is computed
    for every k at once, since h·r is a double cumulative sum of r, and |h⊥|² has a closed form.
    """
    n = len(values)
    if n < 3:
        return 0, 0.0
    rows = np.arange(float(n))
    centred, cubed = rows - (n - 1) / 2, n * (n * n - 1.0)
    residual = values - values.sum() / n - centred * (12 * (centred @ values) / cubed)
    product = rows[1:-1] * rows[-2:0:-1]  # k·(n − 1 − k)
    hinge_norm = product * (product + n) * (2 * product + (n + 1))
    gain = residual.cumsum().cumsum()[:-2] ** 2 / hinge_norm
    best = int(gain.argmax())
    return best + 1, 6 * cubed * float(gain[best])


def bin_starts(
    displacement: np.ndarray, force: np.ndarray, bins: int, per_landmark: int = 20
) -> np.ndarray:
    """Divide a record into about `bins` groups of consecutive rows, and return each first row.

    The caller averages each group. The groups are evenly spaced along the curve, so that a steep
    unloading and the jump at pull-off keep their detail. Each reversal of the displacement or the
    force forms a group of its own, and so does the row of the greatest tension.

    Those rows are the landmarks, and there are at least about `per_landmark` groups for each. A
    reversal counts if it exceeds the noise, and also 0.2% of the range of displacement or 3% of
    that of force.
    """
    if len(force) <= bins:
        return np.arange(len(force))
    landmarks = {int(force.argmin()), int(displacement.argmax())}
    for signal, fraction in ((displacement, 0.002), (force, 0.03)):
        threshold = max(NOISE_PEAK_TO_PEAK * noise_of(signal).level, fraction * np.ptp(signal))
        landmarks.update(turning_points(signal, threshold))
    arc_steps = np.full(len(force), 1 / len(force))
    for signal in (displacement, force):
        for first, last in pairwise(sorted(landmarks)):
            leg = signal[first : last + 1]
            # Measure along the envelope, since the arc length of a noisy line is mostly noise.
            envelope = np.maximum.accumulate(leg if leg[-1] > leg[0] else -leg)
            arc_steps[first + 1 : last + 1] += np.diff(envelope) / np.ptp(signal)
    bins = min(max(bins, per_landmark * len(landmarks)), len(force))
    group = np.floor(np.cumsum(arc_steps) / arc_steps.sum() * bins)
    single_rows = np.array(list(landmarks))
    starts = np.unique(np.r_[np.flatnonzero(np.diff(group)) + 1, single_rows, single_rows + 1])
    return starts[starts < len(force)]
