"""Tells a fresh specimen from another load cycle of the same one, by the shape of the curve.

A specimen that has yielded keeps a dent. When it is loaded again, the force rises stiffly from that
dent, along the branch on which it was unloaded. A fresh specimen repeats the first loading of the
one before.

Only a few rows are tested: those where the displacement leaps back, and those where the table has
an interruption, such as a blank line, while the specimen is unloaded, is near its start or leaps
forwards. A row that starts a numbered cycle is never tested.

A *leap* is a step in displacement that is far longer than the usual one. The bare fractions of the
load and of the travel are empirical limits.
"""

import itertools
from typing import NamedTuple

import numpy as np

from mdr_jax.io.specimens.signs import find_signs
from mdr_jax.io.tables.table import MIN_ROWS
from mdr_jax.signals.spikes import without_strays


class Clues(NamedTuple):
    """For each row, what the file says about the step from the row above."""

    interrupted: np.ndarray  # by a blank line, text, a new ID or a counter that starts again
    header_or_clock_restarts: np.ndarray  # a heading or title recurs, or the time starts again
    next_cycle: np.ndarray  # a count of cycles goes up


class Junction(NamedTuple):
    """The step between two rows, at which a fresh specimen may start."""

    leap: int  # +1 if the depth leaps forwards, -1 if it leaps backwards, and else 0
    has_separator: bool  # whether the table is interrupted here, or its header or clock restarts
    header_or_clock_restarts: bool


class Oriented(NamedTuple):
    """A record with signs flipped so that compression is positive, and a least load near zero."""

    depth: np.ndarray
    load: np.ndarray

    def between(self, start: int, stop: int) -> "Oriented":
        return Oriented(self.depth[start:stop], self.load[start:stop])


def fresh_starts(displacement: np.ndarray, force: np.ndarray, clues: Clues) -> list[int]:
    """The first row of each specimen but the first. The columns must have no NaN."""
    record = _oriented(displacement, force)
    leaps = _leaps(record.depth)
    is_near_start = record.depth - record.depth[0] < 0.25 * np.ptp(record.depth)
    is_unloaded = record.load < 0.05 * record.load.max()
    has_separator = clues.interrupted | clues.header_or_clock_restarts
    is_candidate = (leaps < 0) | (has_separator & (is_near_start | is_unloaded | (leaps > 0)))
    candidates = np.flatnonzero(is_candidate & ~clues.next_cycle).tolist()

    starts = [0]
    for row, next_candidate in itertools.pairwise([*candidates, len(force)]):
        before, after = record.between(starts[-1], row), record.between(row, next_candidate)
        restarts = bool(clues.header_or_clock_restarts[row])
        junction = Junction(int(leaps[row]), bool(has_separator[row]), restarts)
        are_long_enough = min(len(before.load), len(after.load)) >= MIN_ROWS
        if are_long_enough and _is_fresh(before, after, junction):
            starts.append(row)
    return starts[1:]


def _oriented(displacement: np.ndarray, force: np.ndarray) -> Oriented:
    displacement, force = without_strays(displacement), without_strays(force)
    signs = find_signs(displacement, force)
    load = signs.force * force
    return Oriented(signs.displacement * displacement, load - min(load[0], np.quantile(load, 0.1)))


def _leaps(depth: np.ndarray) -> np.ndarray:
    """For each row, +1 or -1 if it lies far beyond or behind the row above, and else 0."""
    steps = np.diff(depth, prepend=depth[0])
    limit = max(5 * np.quantile(abs(steps), 0.75), 0.1 * np.ptp(depth))
    leaps = (steps > limit).astype(np.int8) - (steps < -limit)
    # A single stray row leaps there and back.
    strays = np.flatnonzero((leaps[:-1] * leaps[1:] < 0) & (abs(steps[:-1] + steps[1:]) < limit))
    leaps[strays] = leaps[strays + 1] = 0
    return leaps


def _is_fresh(before: Oriented, after: Oriented, junction: Junction) -> bool:
    """Whether the rows `after` a junction are of another specimen than those `before` it."""
    if not (_is_loaded(after) and _is_loaded(before)):
        # A test that missed its particle still makes the whole travel.
        travels = sorted([np.ptp(before.depth), np.ptp(after.depth)])
        travels_as_far = travels[0] > 0.5 * travels[1]
        leaps_back = junction.leap < 0
        return bool(leaps_back and junction.has_separator and travels_as_far)
    lower_peak, higher_peak = sorted([before.load.max(), after.load.max()])
    starts_under_load = after.load[0] > 0.5 * after.load.max()
    goes_on_under_load = junction.leap >= 0 and starts_under_load
    is_one_barely_loaded = lower_peak < 0.1 * higher_peak
    is_fragment = not junction.leap and is_one_barely_loaded  # a piece cut off by a page break
    if lower_peak <= 0 or goes_on_under_load or is_fragment:
        return False
    is_reloading = _reloads_from_dent(before, after, lower_peak)
    looks_fresh = bool(junction.leap or junction.header_or_clock_restarts)
    return looks_fresh if is_reloading is None else not is_reloading


def _reloads_from_dent(before: Oriented, after: Oriented, common_load: float) -> bool | None:
    """Whether the later loading rises stiffly from the dent that the earlier one left.

    The result is None if the earlier loading was elastic, and so left no dent. The branches are
    compared between 30% and 80% of `common_load`, which both loadings reach.

    A narrower ramp is stiffer. A ramp is clearly narrower if its width is at least a quarter of the
    way from the first loading's width to the unloading's.
    """
    low, high = 0.3 * common_load, 0.8 * common_load
    first_loading = _ramp(before, low, high)
    unloading = _ramp(Oriented(before.depth[::-1], before.load[::-1]), low, high)
    next_loading = _ramp(after, low, high)

    dent = unloading.depth - first_loading.depth
    travel_in_contact = np.ptp(before.depth[before.load >= 0.05 * before.load.max()])
    is_elastic = dent <= 0.1 * travel_in_contact
    if is_elastic:
        return None
    is_in_the_dent = abs(next_loading.depth - unloading.depth) < 0.5 * dent
    clearly_narrower = 0.75 * first_loading.width + 0.25 * unloading.width
    is_stiffer_than_at_first = next_loading.width < clearly_narrower
    is_as_stiff_as_unloading = next_loading.width < 1.25 * unloading.width
    return is_in_the_dent and (is_stiffer_than_at_first or is_as_stiff_as_unloading)


def _is_loaded(record: Oriented) -> bool:
    """Whether the force changes by more than its noise.

    The noise is the median size of the second differences in the last 2000 rows.
    """
    noise = np.median(abs(np.diff(record.load[-2000:], 2)))
    return bool(np.ptp(record.load) > 8 * noise)


class Ramp(NamedTuple):
    """The piece of a loading or unloading branch that lies between two loads."""

    depth: float  # at the lower load
    width: float  # the travel from there to the higher load


def _ramp(record: Oriented, low: float, high: float) -> Ramp:
    low_depth = _depth_at_first(record, low)
    return Ramp(low_depth, abs(_depth_at_first(record, high) - low_depth))


def _depth_at_first(record: Oriented, load: float) -> float:
    """The depth at which the record first reaches this load, interpolated between rows."""
    row = int((record.load >= load).argmax())
    around = slice(max(row - 1, 0), row + 1)
    return float(np.interp(load, record.load[around], record.depth[around]))
