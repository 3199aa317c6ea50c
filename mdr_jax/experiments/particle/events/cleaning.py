"""Removing stray rows and events from a record, to leave a curve that the model can describe.

A quick test first rules out records without events. The others are reduced to a `Trace` and
searched, and the resulting edits are applied to the recorded rows. `__init__.py` defines the three
events, `signals/trace.py` a point, and `../curve.py` the punch.
"""

from typing import NamedTuple

import numpy as np

from mdr_jax.experiments.particle.curve import TRAVEL_FACTOR, Curve, as_columns
from mdr_jax.experiments.particle.events.drops import LEAST_OF_RANGE
from mdr_jax.experiments.particle.events.edits import find_edits
from mdr_jax.experiments.particle.events.event import Event
from mdr_jax.io.tables.table import MIN_ROWS
from mdr_jax.signals.faults import INTERLEAVED, is_interleaved
from mdr_jax.signals.spikes import stray_rows
from mdr_jax.signals.trace import trace_of

BREAKING_JUMP = 0.1  # as a fraction of the radius, at one contact; a smaller jump is a pop-in


class Cleaned(NamedTuple):
    """A record before and after its events were removed.

    Attributes:
        curve: the curve to fit.
        events: the events that were found, in order.
        recorded: the original record.
        dense_rows: the number of rows that were dropped from the end because the model cannot reach
            their relative density.
        strays: the rows that were dropped as spikes or placeholders, counted from one.
    """

    curve: Curve
    events: tuple[Event, ...]
    recorded: Curve
    dense_rows: int = 0
    strays: tuple[int, ...] = ()


def untouched(curve: Curve) -> Cleaned:
    return Cleaned(curve, (), curve)


def clean(curve: Curve, radius: float) -> Cleaned:
    """Drop a curve's stray rows, cut it at its first break, and remove holds and pop-ins before it.

    Rows whose weight is zero are not searched for events. Nor is a curve in which other flats than
    the punch move, since their motion can lower the force on the punch without any event.
    """
    name = curve.name or "a curve"
    displacement, force = (as_columns(x)[:, curve.punch] for x in (curve.displacement, curve.force))
    if curve.moves.sum() > 1:
        return untouched(curve)
    if is_interleaved(displacement, force):
        raise ValueError(f"{name}: {INTERLEAVED}")
    kept = ~stray_rows(displacement, force, np.delete(as_columns(curve.force).T, curve.punch, 0))
    strays, rows = np.flatnonzero(~kept) + 1, np.flatnonzero(kept & (curve.weight > 0))

    shift, events = np.zeros(len(force)), []
    if len(rows) >= 2 * MIN_ROWS and may_have_events(displacement[rows], force[None, rows])[0]:
        trace = trace_of(displacement[rows], force[rows])
        row_at = np.append(rows, len(force))[trace.edges]  # each point's first row, then the end
        for edit in find_edits(trace, BREAKING_JUMP * radius / TRAVEL_FACTOR[curve.travel]):
            start, end = int(row_at[edit.before + 1]), int(row_at[edit.after])
            kept[start:end] = False
            shift[end:] += edit.shift
            events.append(edit.event.replace(row=start, rows_left_out=end - start))
    if not events and not len(strays):
        return untouched(curve)
    if np.count_nonzero(kept) < MIN_ROWS:
        raise ValueError(f"{name}: too few rows come before its {events[0].kind}")
    return Cleaned(_edited(curve, kept, shift), tuple(events), curve, strays=tuple(strays.tolist()))


def may_have_events(displacement: np.ndarray, force: np.ndarray) -> np.ndarray:
    """Test quickly which curves are worth searching. `force` is `[curves, rows]`.

    `clean` does not search a curve for which the answer is false.
    """
    steps = np.diff(displacement)
    return _changes_speed(steps) | _force_dips(steps, force)


def _changes_speed(steps: np.ndarray) -> np.ndarray:
    """Whether the increments of displacement change abruptly, as they do at a hold or a jump.

    A change at a reversal is normal, and counts only if the flat nearly comes to a standstill,
    at under a twentieth of its speed. Elsewhere, neighbouring increments must differ by more than
    a fifth of their sum. Both are empirical limits.
    """
    earlier, later = steps[..., :-1], steps[..., 1:]
    is_uneven = abs(later - earlier) > 0.2 * abs(later + earlier)
    stops = abs(later) < abs(earlier) / 20
    return np.asarray(((is_uneven & (earlier * later >= 0)) | stops).any(axis=-1))


def _force_dips(steps: np.ndarray, force: np.ndarray) -> np.ndarray:
    """Whether the force falls below its earlier peak while the flat advances.

    The dip must last for two rows, or until the advance ends. The peak is the greatest force since
    the flat last retreated. To restart the running maximum, the whole range of the force is added
    to it at each retreat.
    """
    advancing = np.broadcast_to(steps > 0, force[:, 1:].shape)
    force_range = np.ptp(force, axis=1)[:, None]
    retreats = np.cumsum(np.broadcast_to(steps < 0, advancing.shape), axis=1)
    offset_force = force + force_range * np.pad(retreats, [(0, 0), (1, 0)])
    below_peak = (np.maximum.accumulate(offset_force, axis=1) - offset_force)[:, 1:]
    is_low = advancing & (below_peak > LEAST_OF_RANGE * force_range)
    dip_lasts = is_low[:, :-1] & (is_low[:, 1:] | ~advancing[:, 1:])
    return dip_lasts.any(axis=1) | is_low[:, -1]


def _edited(curve: Curve, kept: np.ndarray, shift: np.ndarray) -> Curve:
    """Subtract `shift` from the displacement of the punch, and select the `kept` rows."""
    displacement = as_columns(curve.displacement).copy()
    displacement[:, curve.punch] -= shift
    return curve.replace(displacement=displacement.reshape(curve.displacement.shape)).take(kept)
