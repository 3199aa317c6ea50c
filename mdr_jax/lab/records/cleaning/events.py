"""Classifying drops, jumps and holds as events, and finding the edit that removes each event.

A drop in force is a break if it loses at least the fraction `BREAKING_DROP` of the load, and
otherwise a pop-in. It is also a pop-in if it is below the fraction `CHIP_DROP` of the peak load
and loses less than half of the load, as when an asperity chips off.

A long jump in displacement is a break if the force rises across it by less than the fraction
`BREAKING_RISE` of what the earlier slope predicts. Any other jump is a pop-in if loading resumes.

`holds.py` says how the curve is joined up after a hold.

The load is the force above the lowest force of the record. `trace.py` defines a point, and
`breaks.py` a stretch.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from mdr_jax.core.numerics.pytree import Pytree, static
from mdr_jax.lab.records.cleaning.breaks import LEAST_OF_RANGE, Drop, Jump, find_drops, find_jumps
from mdr_jax.lab.records.cleaning.holds import (
    Hold,
    find_holds,
    lasting_travel,
    rejoining_point,
    sudden_falls,
)
from mdr_jax.lab.records.cleaning.trace import Trace

BREAKING_DROP = 0.06
CHIP_DROP = 0.03
BREAKING_RISE = 0.15
Kind = Literal["break", "hold", "pop-in"]
BREAK: Kind = "break"
HOLD: Kind = "hold"
POP_IN: Kind = "pop-in"
STRENGTH_FORMULA = "2.8·F/(π·d²)"


class Event(Pytree):
    """A break, a hold or a pop-in in a record.

    Displacements and forces are as recorded, with compression positive. For a tablet they are its
    relative density and its axial stress.

    Attributes:
        kind: "break" for a fracture, "hold" for a pause with relaxation or creep, or "pop-in" for a
            small jump in displacement or dip in force.
        row: the last row before the event, counted from one.
        displacement: the displacement in that row.
        force: the force in that row.
        travel: the change in displacement during the event. For a pop-in it is the length that is
            subtracted from later rows, which is zero for a dip in force.
        force_change: the change in force during the event.
        rows_left_out: the number of rows that the fit leaves out because of the event.
        strength: for a break, the nominal tensile strength 2.8·F/(π·d²) of Hiramatsu and Oka
            (1966), where F is the force above the baseline and d is the particle's diameter. It is
            NaN for other events.
    """

    kind: Kind = static()
    row: int
    displacement: float
    force: float
    travel: float
    force_change: float
    rows_left_out: int = 0
    strength: float = math.nan

    def describe(self) -> str:
        """Say what happened and what the fit did about it.

        Returns:
            The text of a note. It gives row numbers only, so that it needs no units.
        """
        if self.kind == BREAK:
            return (
                f"the particle breaks after row {self.row:,}. Only the rows before the break are "
                f"fitted, and the other {self.rows_left_out:,} are left out."
            )
        if self.kind == HOLD:
            return (
                f"a hold begins after row {self.row:,}. The model has no relaxation or creep, so "
                f"{self.rows_left_out:,} rows are left out, and the rest are joined up."
            )
        if self.travel > 0:
            return (
                f"the displacement jumps after row {self.row:,}, a pop-in. "
                "The jump is taken out of the later rows."
            )
        return f"the force dips after row {self.row:,}, a pop-in too small to call a break."

    def with_strength(self, baseline: Callable[[float], Any], radius: float) -> "Event":
        """A break with its `strength`, given the force out of contact at each displacement."""
        load = self.force - baseline(self.displacement) if self.kind == BREAK else math.nan
        return self.replace(strength=float(2.8 * load / (math.pi * (2 * radius) ** 2)))


class Edit(NamedTuple):
    """The change to a trace that removes one event.

    Attributes:
        event: the event that it removes.
        before: the last point to keep before the event.
        after: the first point to keep after it. For a break, it lies past the end of the trace.
        shift: the displacement to subtract from all the points from `after` on.
    """

    event: Event
    before: int
    after: int
    shift: float = 0.0


def find_edits(trace: Trace, breaking_jump: float) -> list[Edit]:
    """Return the edits of a trace, in order and without overlap, ending with the first break.

    Only a jump in the recorded displacement that is longer than `breaking_jump` can be a break.
    """
    holds = find_holds(trace)
    stretches = _between_holds(trace.advances(), holds)
    edits = [_hold_edit(trace, hold) for hold in holds]
    edits += [_break_edit(trace, x, x + 1) for hold in holds for x in sudden_falls(trace, hold)]
    edits += [_drop_edit(trace, drop) for drop in find_drops(trace, stretches)]
    edits += _jump_edits(trace, find_jumps(trace, stretches), breaking_jump)

    breaks = [edit for edit in edits if edit.event.kind == BREAK]
    first_break = sorted(breaks, key=lambda edit: edit.before)[:1]
    end = first_break[0].before if first_break else len(trace.force)
    chosen: list[Edit] = []
    # Of several edits that begin at the same point, keep only the one that changes most.
    for edit in sorted(edits, key=lambda edit: (edit.before, -edit.after, -edit.shift)):
        if edit.before < end and (not chosen or edit.before >= chosen[-1].after):
            chosen.append(edit._replace(after=min(edit.after, end + 1)))
    return chosen + first_break


def _between_holds(stretches: list[tuple[int, int]], holds: list[Hold]) -> list[tuple[int, int]]:
    """Cut the holds at a fixed displacement out of the stretches in which the flat advances.

    The force relaxes during such a hold, and that must not be taken for a drop.
    """
    for hold in (hold for hold in holds if hold.relaxes):
        before = [(first, min(last, hold.first)) for first, last in stretches]
        after = [(max(first, hold.last), last) for first, last in stretches]
        stretches = [(first, last) for first, last in sorted(before + after) if first < last]
    return stretches


def _hold_edit(trace: Trace, hold: Hold) -> Edit:
    """Return the edit that joins the curve up as if the particle had not relaxed or crept."""
    event = _event(HOLD, trace, hold.first, hold.last)
    if (point := rejoining_point(trace, hold)) is not None:
        return Edit(event, hold.first, point)
    return Edit(event, hold.first, hold.last + 1, lasting_travel(trace, hold))


def _drop_edit(trace: Trace, drop: Drop) -> Edit:
    is_chip = (
        drop.fraction < 0.5
        and drop.fraction * trace.force_above_floor[drop.top]
        < CHIP_DROP * trace.force_above_floor.max()
    )
    if drop.fraction >= BREAKING_DROP and not is_chip:
        return _break_edit(trace, drop.top, drop.bottom)
    dip = _event(POP_IN, trace, drop.top, drop.bottom).replace(travel=0.0)
    return Edit(dip, drop.top, drop.top + 1)


def _jump_edits(trace: Trace, jumps: Iterable[Jump], breaking_jump: float) -> Iterator[Edit]:
    for jump in jumps:
        if jump.size > breaking_jump and jump.fraction_of_expected_rise < BREAKING_RISE:
            yield _break_edit(trace, jump.before, jump.after)
        elif jump.resumes:
            pop_in = _event(POP_IN, trace, jump.before, jump.after).replace(travel=jump.size)
            yield Edit(pop_in, jump.before, jump.after, jump.size)


def _break_edit(trace: Trace, before: int, after: int) -> Edit:
    return Edit(_event(BREAK, trace, before, after), before, len(trace.force))


def _event(kind: Kind, trace: Trace, first: int, last: int) -> Event:
    """Describe the event between two points. `clean` later fills in its rows of the record."""
    x, force = trace.displacement, trace.force
    changes = float(x[last] - x[first]), float(force[last] - force[first])
    return Event(kind, 0, float(x[first]), float(force[first]), *changes)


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
